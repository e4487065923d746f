//! Where a match and its groups start and end, as PCRE would report them.
//!
//! The method is that of Haber, Horne, Manadhata, Mowbray and Rao, "Efficient Submatch Extraction
//! for Practical Regular Expressions". A DFA reads the text backwards and journals its states; each
//! is the set of NFA states from which the rest of the text leads to a match, here called a
//! *future*. A second automaton reads the journal forwards. Knowing the future, it never takes a
//! path that fails, so it follows the one preferred path and writes down each tag that it passes.
//!
//! It serves whatever needs more than a match's end: `grep`'s output, a rule's relative `pcre`, and
//! the fields of log lines.
//!
//! # Example
//!
//! `(a*)(ab|b)` on `aab`. Read backwards, the text leaves a future at each offset: before `b` only
//! the choice `b` can finish, and before the second `a` both the loop and the choice `ab` can.
//! Going forwards, the greedy loop is preferred for as long as it is in the future, so it takes
//! `aa`, and group 2 is `b`. No path is tried and given up.
//!
//! | file | runs when |
//! |---|---|
//! | `lazy` | at first: both automata are built on demand, within a budget |
//! | `compact` | a small pattern has read enough text to pay for complete, faster tables |
//! | `pike` | the budget is spent, or the text is too long to journal |
//!
//! All three take linear time and give the same answer. Patterns that are not regular go to the
//! backtracker, which is the only source of [`StepLimit`]. [`Extractor::of_marked`] keeps most
//! look-around and atomic groups on the automata, as `probes` explains.
//!
//! The first pass reads from the end of the text, so a call costs the whole text after `from`
//! wherever the match is. Ask a [`Regex`](super::Regex) first if most texts do not match, and use
//! [`Extractor::find_iter`] for several matches.

mod cache;
mod compact;
mod journal;
mod lazy;
mod loops;
mod narrow;
mod nfa;
mod pike;
mod preference;
mod prefixes;
mod probes;
mod sides;
mod table;
#[cfg(test)]
mod tests;
mod viable;

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

pub use cache::Cache;
use cache::Journal;
use compact::Compact;
use nfa::Nfa;
pub use preference::Preference;
pub use prefixes::Prefixes;

use super::backtrack::{Backtracker, StepLimit};
use super::syntax::{self, Flags, Parsed, SyntaxError};

/// The offset of a group that took no part in the match.
const UNSET: usize = usize::MAX;

/// A pattern, ready to extract with. It is cheap to make: its automata are built on first use.
#[derive(Debug)]
pub struct Extractor {
    pattern: Box<[u8]>,
    flags: Flags,
    group_names: Vec<Option<Box<str>>>,
    /// `None` for a pattern that is not regular, or is too large for an NFA.
    program: OnceLock<Option<Box<Program>>>,
    /// Made when there is no other way. `None` for a pattern that is too large for PCRE2.
    backtracker: OnceLock<Option<Backtracker>>,
    narrowing: OnceLock<Option<Box<narrow::Narrowing>>>,
}

#[derive(Debug)]
struct Program {
    /// Names this pattern in each thread's cache.
    id: u64,
    nfa: Nfa,
    slots: usize,
    compact: OnceLock<Option<Compact>>,
}

impl Program {
    fn new(parsed: &Parsed) -> Option<Box<Program>> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Some(Box::new(Program {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            nfa: Nfa::new(&parsed.hir, &parsed.marks)?,
            slots: 2 * parsed.group_names.len(),
            compact: OnceLock::new(),
        }))
    }
}

/// A search of `text[from..to]`, whose assertions see all of `text`.
#[derive(Clone, Copy)]
struct Query<'t> {
    text: &'t [u8],
    from: usize,
    to: usize,
    /// Whether a match may lie anywhere from `from` to the text's end, or must span `from..to`.
    open_ended: bool,
    /// The text that is likely to be searched next; empty if that is not known.
    next: &'t [u8],
}

impl<'t> Query<'t> {
    fn search(text: &'t [u8], from: usize) -> Query<'t> {
        Query { text, from, to: text.len(), open_ended: true, next: &[] }
    }
}

/// The offsets of one match and its groups.
#[derive(Clone, Copy, Debug)]
pub struct Captures<'c> {
    slots: &'c [usize],
}

impl Captures<'_> {
    /// The whole match.
    #[inline]
    pub fn span(&self) -> Range<usize> {
        self.slots[0]..self.slots[1]
    }

    /// What `group` matched last, if it took part. Group 0 is the whole match.
    #[inline]
    pub fn get(&self, group: usize) -> Option<Range<usize>> {
        let &[start, end] = self.slots.as_chunks().0.get(group)?;
        (start != UNSET).then_some(start..end)
    }
}

impl Extractor {
    pub fn new(pattern: &[u8], flags: Flags) -> Result<Extractor, SyntaxError> {
        Extractor::unbuilt(pattern, flags, &syntax::parse(pattern, flags)?)
    }

    /// An extractor for what [`syntax::parse_marked`] made of `pattern`, with no flags.
    pub fn of_marked(pattern: &[u8], parsed: &Parsed) -> Result<Extractor, SyntaxError> {
        let extractor = Extractor::unbuilt(pattern, Flags::empty(), parsed)?;
        extractor.program.get_or_init(|| Program::new(parsed));
        Ok(extractor)
    }

    fn unbuilt(pattern: &[u8], flags: Flags, parsed: &Parsed) -> Result<Extractor, SyntaxError> {
        let (program, backtracker) = match parsed.exact {
            true => Default::default(),
            false => (None.into(), Some(Backtracker::new(pattern, flags)?).into()),
        };
        let group_names = parsed.group_names.clone();
        let (pattern, narrowing) = (pattern.into(), OnceLock::new());
        Ok(Extractor { pattern, flags, group_names, program, backtracker, narrowing })
    }

    /// Each group's name, by its number. Entry 0 stands for the whole match.
    pub fn group_names(&self) -> &[Option<Box<str>>] {
        &self.group_names
    }

    /// The first match that starts at `from` or later. Assertions see the bytes before `from`.
    pub fn find_at(
        &self,
        cache: &mut Cache,
        text: &[u8],
        from: usize,
    ) -> Result<Option<Range<usize>>, StepLimit> {
        Ok(self.captures_at(cache, text, from)?.map(|captures| captures.span()))
    }

    /// [`find_at`](Self::find_at), with the groups.
    #[inline]
    pub fn captures_at<'c>(
        &self,
        cache: &'c mut Cache,
        text: &[u8],
        from: usize,
    ) -> Result<Option<Captures<'c>>, StepLimit> {
        self.run(cache, Query::search(text, from), &mut None)
    }

    /// The first match in `text`. If `next` is the text of the next call, the two take less time.
    #[inline]
    pub fn captures_before<'c>(
        &self,
        cache: &'c mut Cache,
        text: &[u8],
        next: &[u8],
    ) -> Result<Option<Captures<'c>>, StepLimit> {
        self.run(cache, Query { next, ..Query::search(text, 0) }, &mut None)
    }

    /// The preferred way to match exactly `span`. A pattern that is not regular has only one match
    /// to offer from each start, and fails if that ends elsewhere.
    pub fn captures_spanning<'c>(
        &self,
        cache: &'c mut Cache,
        text: &[u8],
        span: Range<usize>,
    ) -> Result<Option<Captures<'c>>, StepLimit> {
        let query = Query { to: span.end, open_ended: false, ..Query::search(text, span.start) };
        Ok(self.run(cache, query, &mut None)?.filter(|captures| captures.span().end == span.end))
    }

    /// Every match, from left to right and without overlap, from one reverse pass.
    pub fn find_iter<'a>(&'a self, cache: &'a mut Cache, text: &'a [u8]) -> Matches<'a> {
        self.find_iter_at(cache, text, 0)
    }

    /// [`find_iter`](Self::find_iter) from `from` on. Assertions see the bytes before it.
    pub fn find_iter_at<'a>(
        &'a self,
        cache: &'a mut Cache,
        text: &'a [u8],
        from: usize,
    ) -> Matches<'a> {
        Matches { extractor: self, cache, query: Query::search(text, from), journal: None }
    }

    /// The leftmost start of a match that ends at `end`. For a pattern that is not regular, the
    /// start of the first of [`find_iter`](Self::find_iter)'s matches that reaches `end`.
    pub fn start_of_match_ending_at(
        &self,
        cache: &mut Cache,
        text: &[u8],
        end: usize,
    ) -> Result<Option<usize>, StepLimit> {
        if let Some(program) = self.program(false) {
            return Ok(cache.leftmost_start(program, text, end));
        }
        let reaching =
            |found: &Result<Range<usize>, _>| found.as_ref().map_or(true, |span| span.end >= end);
        let span = self.find_iter(cache, text).find(reaching).transpose()?;
        Ok(span.map(|span| span.start).filter(|&start| start <= end))
    }

    /// The automata, if they can answer. Probes need to have read from the end of the text.
    #[inline]
    fn program(&self, open_ended: bool) -> Option<&Program> {
        let build = || Program::new(&syntax::parse(&self.pattern, self.flags).ok()?);
        let program = self.program.get_or_init(build).as_deref()?;
        (open_ended || program.nfa.probe_ends.is_empty()).then_some(program)
    }

    fn backtrack(&self, query: Query, slots: &mut [usize]) -> Result<bool, StepLimit> {
        let backtracker =
            self.backtracker.get_or_init(|| Backtracker::new(&self.pattern, self.flags).ok());
        backtracker.as_ref().ok_or(StepLimit)?.search(
            query.text,
            query.from,
            !query.open_ended,
            slots,
        )
    }

    /// Answers `query`, making the first pass unless `journal` has it already.
    #[inline]
    fn run<'a, 'c>(
        &'a self,
        cache: &'c mut Cache,
        query: Query,
        journal: &mut Option<Journal<'a>>,
    ) -> Result<Option<Captures<'c>>, StepLimit> {
        let slots = 2 * self.group_names.len();
        if query.from > query.to {
            return Ok(None);
        }
        let answer = self.program(query.open_ended).and_then(|program| {
            let journal = journal.get_or_insert_with(|| cache.first_pass(program, &query));
            cache.second_pass(program, journal, &query)
        });
        let matched = match answer {
            Some(matched) => matched,
            None => {
                cache.reset_slots(slots);
                self.backtrack(query, &mut cache.slots[..slots])?
            }
        };
        Ok(matched.then(|| Captures { slots: &cache.slots[..slots] }))
    }
}

/// The matches in a text. After an empty match the search moves on by a byte.
pub struct Matches<'a> {
    extractor: &'a Extractor,
    cache: &'a mut Cache,
    query: Query<'a>,
    journal: Option<Journal<'a>>,
}

impl Matches<'_> {
    /// The next match, with its groups. Nothing follows an error.
    pub fn next_captures(&mut self) -> Option<Result<Captures<'_>, StepLimit>> {
        let found = self.extractor.run(self.cache, self.query, &mut self.journal).transpose();
        self.query.from = match &found {
            Some(Ok(captures)) => captures.span().end.max(captures.span().start + 1),
            _ => usize::MAX,
        };
        found
    }
}

impl Iterator for Matches<'_> {
    type Item = Result<Range<usize>, StepLimit>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.next_captures()?.map(|captures| captures.span()))
    }
}
