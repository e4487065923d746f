//! One regex, and the question whether it matches.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use super::Scratch;
use super::backtrack::Backtracker;
use super::dfa::{AccelSet, Automaton, Expr, Goal, Member, Runner, Stop, Until};
use super::set::LoneProgram;
use super::submatch::Extractor;
use super::syntax::{self, Assertion, ByteSet, Flags, SyntaxError};

/// A regex in PCRE's dialect. It is checked when made, and compiled when first used.
#[derive(Debug)]
pub struct Regex {
    pattern: Box<[u8]>,
    flags: Flags,
    min_len: usize,
    unrolled_size: u32,
    looks_at_start: bool,
    looks_ahead: bool,
    /// Has the last word on a pattern that the automaton only over-approximates.
    backtracker: Option<Box<Backtracker>>,
    compiled: OnceLock<Box<Compiled>>,
    extractor: OnceLock<Box<Extractor>>,
}

#[derive(Debug)]
struct Compiled {
    automaton: Automaton,
    backward: bool,
    /// Stands in for an automaton whose counters a text could start at every byte.
    program: Option<LoneProgram>,
    /// No text of these bytes alone has a match. Skipping them is far faster than the automaton.
    insufficient: Option<AccelSet>,
}

/// An anchored automaton that has a program gets this many bytes to die in, as it mostly does.
const HEAD: usize = 16;

impl Regex {
    pub fn new(pattern: impl AsRef<[u8]>, flags: Flags) -> Result<Regex, SyntaxError> {
        let pattern = pattern.as_ref();
        let parsed = syntax::parse(pattern, flags)?;
        let backtracker = (!parsed.exact).then(|| Backtracker::new(pattern, flags).map(Box::new));
        let looks = || parsed.hir.properties().look_set().iter().map(Assertion::of);
        let at_start = |look| matches!(look, Assertion::Start | Assertion::LineStart);
        Ok(Regex {
            looks_at_start: looks().any(at_start),
            looks_ahead: !parsed.exact || !looks().all(at_start),
            pattern: pattern.into(),
            flags,
            min_len: parsed.hir.properties().minimum_len().unwrap_or(0),
            unrolled_size: parsed.unrolled_size() as u32,
            backtracker: backtracker.transpose()?,
            compiled: OnceLock::new(),
            extractor: OnceLock::new(),
        })
    }

    pub fn source(&self) -> &[u8] {
        &self.pattern
    }

    pub fn flags(&self) -> Flags {
        self.flags
    }

    /// Its size with all counted repeats written out, which is what it can take once compiled.
    pub fn unrolled_size(&self) -> u64 {
        self.unrolled_size.into()
    }

    /// Whether it has `^` or `\A`.
    pub fn looks_at_start(&self) -> bool {
        self.looks_at_start
    }

    /// Whether a match may be undone by more bytes after the text.
    pub fn looks_ahead(&self) -> bool {
        self.looks_ahead
    }

    /// Whether the automaton decides alone, with no need of the backtracker.
    pub fn is_exact(&self) -> bool {
        self.backtracker.is_none()
    }

    /// The same regex, for finding where it matches and what it captures.
    pub fn extractor(&self) -> &Extractor {
        let make = || Extractor::new(&self.pattern, self.flags).expect("it was parsed in `new`");
        self.extractor.get_or_init(|| Box::new(make()))
    }

    /// Whether the regex matches anywhere in `text`. If the backtracker reaches its step limit,
    /// the answer is no, and `scratch` counts it.
    #[inline]
    pub fn is_match(&self, scratch: &mut Scratch, text: &[u8]) -> bool {
        text.len() >= self.min_len
            && self.may_match(scratch, text)
            && (self.backtracker.as_ref())
                .is_none_or(|backtracker| scratch.backtracks.count(backtracker.is_match(text)))
    }

    /// For a text that grows: given that no match starts before `from`, `None` if it may match now,
    /// and otherwise the `from` to give next time.
    pub fn rules_out(&self, scratch: &mut Scratch, text: &[u8], from: usize) -> Option<usize> {
        if self.looks_ahead {
            return None;
        }
        let Compiled { automaton, program, .. } = &**self.compiled.get_or_init(|| self.compile());
        if let Some(program) = program {
            let rest = if self.looks_at_start { text } else { &text[from..] };
            let next = program.longest.map_or(from, |len| text.len().saturating_sub(len).max(from));
            return (!self.may_match(scratch, rest)).then_some(next);
        }
        let until = if automaton.is_anchored() { Until::Idle } else { Until::End };
        scratch.grow_cores();
        let mut runner = Runner::new(&mut scratch.cache, 0);
        runner.start(automaton, text[..from].last().copied());
        let stop = runner.run(&text[from..], until, &mut |_, _, _| ControlFlow::Break(()));
        let may_match = stop == Stop::Asked || self.min_len == 0;
        (!may_match).then(|| if runner.is_idle(0) { text.len() } else { from })
    }

    fn may_match(&self, scratch: &mut Scratch, text: &[u8]) -> bool {
        let compiled = self.compiled.get_or_init(|| self.compile());
        let Compiled { automaton, backward, program, insufficient } = &**compiled;
        if insufficient.as_ref().is_some_and(|bytes| bytes.run_length(text) == text.len()) {
            return false;
        }
        scratch.grow_cores();
        if let Some(program) = program {
            let known = automaton.is_anchored().then(|| compiled.answer_from_head(scratch, text));
            return known
                .flatten()
                .unwrap_or_else(|| program.earliest_end(scratch, text).is_some());
        }
        let mut found = false;
        let mut listener = |_, _, _| {
            found = true;
            ControlFlow::Break(())
        };
        if *backward {
            automaton.scan_backward(&mut scratch.cache, text, &mut listener);
        } else {
            automaton.scan(&mut scratch.cache, text, &mut listener);
        }
        found
    }

    fn compile(&self) -> Box<Compiled> {
        let parsed = syntax::parse(&self.pattern, self.flags).expect("it was parsed in `new`");
        let forward = Member::new(&parsed.hir, Goal::First);
        let backward = Some(forward.expr()).filter(|it| !it.is_anchored()).and_then(Expr::backward);
        let backward = backward.map(|expr| Member::of_expr(expr, Goal::First));
        let member = backward.as_ref().unwrap_or(&forward);
        let program = LoneProgram::new(&forward, member);
        let reads_all = program.is_none() && !member.expr().is_anchored();
        let needed = last_narrow_class(forward.expr()).filter(|_| reads_all);
        Box::new(Compiled {
            automaton: Automaton::new(&[member]),
            backward: backward.is_some(),
            program,
            insufficient: needed.map(|class| class.complement().iter().collect()),
        })
    }
}

/// The last byte, or letter in either case, that every match has. A text of near misses has the first.
fn last_narrow_class(expr: &Expr) -> Option<ByteSet> {
    expr.parts().iter().rev().find_map(|part| match part {
        Expr::Class(class) if class.count() <= 2 => Some(*class),
        _ => None,
    })
}

impl Compiled {
    /// Whether the anchored automaton matches, if the first bytes that it reads decide that.
    fn answer_from_head(&self, scratch: &mut Scratch, text: &[u8]) -> Option<bool> {
        let (mut head, len) = ([0; HEAD], text.len().min(HEAD));
        let nth = |n: usize| text[if self.backward { text.len() - 1 - n } else { n }];
        (0..len).for_each(|n| head[n] = nth(n));
        let mut runner = Runner::new(&mut scratch.cache, 0);
        runner.start(&self.automaton, None);
        let stop = runner.run(&head[..len], Until::Idle, &mut |_, _, _| ControlFlow::Break(()));
        (stop != Stop::End).then_some(stop == Stop::Asked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_growing_text_is_ruled_out_just_until_it_matches() {
        let (mut random, mut scratch) = (fastrand::Rng::with_seed(1), Scratch::default());
        for source in
            [r"(?m)^ab\s*c", "^a.b", "b[^c]{17}a", "a.*cc", "(?m)^a.*b.{9}c", "a +b.{9,20}cc"]
        {
            let (ours, oracle) = (
                Regex::new(source, Flags::empty()).unwrap(),
                regex::bytes::Regex::new(source).unwrap(),
            );
            for _ in 0..500 {
                let (mut text, mut from) = (Vec::new(), Some(0));
                while let Some(known) = from.filter(|_| text.len() < 60) {
                    text.extend((0..random.usize(1..8)).map(|_| b"aabbbc \n"[random.usize(..8)]));
                    from = ours.rules_out(&mut scratch, &text, known);
                    assert_eq!(from.is_none(), oracle.is_match(&text), "{source} {text:?}");
                }
            }
        }
    }

    #[test]
    fn a_text_without_the_last_letter_takes_no_dfa_step() {
        let (regex, mut scratch) =
            (Regex::new("a[ab]{8}c[ab]?", Flags::CASELESS).unwrap(), Scratch::default());
        let near_misses = b"ab".repeat(100);
        assert!(!regex.is_match(&mut scratch, &near_misses));
        assert_eq!(scratch.cache.clock(), 0);
        for (end, is_match) in [("ac", true), ("aC", true), ("c", false)] {
            assert_eq!(
                regex.is_match(&mut scratch, &[&near_misses, end.as_bytes()].concat()),
                is_match
            );
        }
    }

    #[test]
    fn dense_counters_give_the_oracles_answer_with_next_to_no_dfa_steps() {
        let mut random = fastrand::Rng::with_seed(1);
        for source in ["a[ab]{40}c", "^b.*a[ab]{12,30}c", r"c[ab]{20}a.*b\z", r"a.{16}c\b"] {
            let (ours, mut scratch) =
                (Regex::new(source, Flags::empty()).unwrap(), Scratch::default());
            let (oracle, mut matches) = (regex::bytes::Regex::new(source).unwrap(), 0);
            for _ in 0..200 {
                let byte = |_| if random.u8(..) == 0 { b'c' } else { b"ab"[random.usize(..2)] };
                let mut text: Vec<u8> = (0..600).map(byte).collect();
                text.truncate(random.usize(..600));
                text.extend(random.bool().then_some(b'c').filter(|_| random.bool()));
                let is_match = ours.is_match(&mut scratch, &text);
                assert_eq!(is_match, oracle.is_match(&text), "{source} {}", text.escape_ascii());
                matches += usize::from(is_match);
            }
            assert!((5..195).contains(&matches), "{source}: {matches}");
            assert!(scratch.cache.clock() <= 200 * HEAD as u64, "{source}");
        }
    }
}
