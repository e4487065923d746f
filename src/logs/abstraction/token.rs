//! A token's regex, compiled to find where it can end.

use regex_syntax::hir::{Hir, HirKind};

use crate::engine::backtrack::Backtracker;
use crate::engine::submatch::{Extractor, Prefixes};
use crate::engine::syntax::{self, ByteSet, Flags};

#[derive(Debug)]
pub(super) struct Token {
    pub matcher: Matcher,
    /// A lazy repeat, such as `.*?`, offers its shortest match first.
    pub shortest_first: bool,
    /// Present if the regex has named groups.
    pub extractor: Option<Extractor>,
    /// The regex's meaning, if that is regular and does not depend on the text around it.
    pub language: Option<Hir>,
    /// Every byte that a match can hold.
    pub bytes: ByteSet,
}

#[derive(Debug)]
pub(super) enum Matcher {
    /// One class, repeated: the automaton of most tokens needs no states.
    Run(Box<Run>),
    Automaton(Box<Prefixes>),
    /// A regex that is not regular has just the one match that PCRE prefers.
    Backtracker(Backtracker),
}

#[derive(Debug)]
pub(super) struct Run {
    pub members: [bool; 256],
    /// The only byte that is not a member, as in `[^ ]` or `.`.
    stop: Option<u8>,
    pub min: usize,
    pub max: Option<usize>,
}

impl Token {
    pub fn new(regex: &str) -> Result<Token, String> {
        let (regex, flags) = (regex.as_bytes(), Flags::empty());
        let parsed = syntax::parse(regex, flags).map_err(|error| error.to_string())?;
        let core = without_groups(&parsed.hir);
        let matcher = if !parsed.exact {
            Matcher::Backtracker(Backtracker::new(regex, flags).map_err(|error| error.to_string())?)
        } else if let Some(run) = Run::of(core) {
            Matcher::Run(Box::new(run))
        } else {
            Matcher::Automaton(Box::new(Prefixes::new(core).ok_or_else(|| {
                let limit = Prefixes::MOST_STATES;
                format!("its automaton is past the limit of {limit} states; split it into tokens")
            })?))
        };
        let has_names = parsed.group_names.iter().any(Option::is_some);
        let extractor = has_names.then(|| Extractor::new(regex, flags)).transpose();
        let is_plain = parsed.exact && core.properties().look_set().is_empty();
        Ok(Token {
            matcher,
            shortest_first: matches!(core.kind(), HirKind::Repetition(repeat) if !repeat.greedy),
            extractor: extractor.map_err(|error| error.to_string())?,
            bytes: ByteSet::within(core),
            language: is_plain.then_some(parsed.hir),
        })
    }
}

fn without_groups(hir: &Hir) -> &Hir {
    match hir.kind() {
        HirKind::Capture(group) => without_groups(&group.sub),
        _ => hir,
    }
}

impl Run {
    fn of(hir: &Hir) -> Option<Run> {
        let HirKind::Repetition(repeat) = hir.kind() else { return None };
        let set = match repeat.sub.kind() {
            HirKind::Class(class) => ByteSet::of_class(class),
            HirKind::Literal(literal) if literal.0.len() == 1 => ByteSet::of_byte(literal.0[0]),
            _ => return None,
        };
        Some(Run {
            members: std::array::from_fn(|byte| set.contains(byte as u8)),
            stop: set.complement().iter().next().filter(|_| set.count() == 255),
            min: repeat.min as usize,
            max: repeat.max.map(|max| max as usize),
        })
    }

    /// How many bytes of `text` the run can take, were there no minimum.
    #[inline]
    pub fn longest(&self, text: &[u8]) -> usize {
        let text = &text[..self.max.map_or(text.len(), |max| max.min(text.len()))];
        let end = match self.stop {
            Some(stop) => memchr::memchr(stop, text),
            None => text.iter().position(|&byte| !self.members[usize::from(byte)]),
        };
        end.unwrap_or(text.len())
    }
}
