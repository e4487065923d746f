//! Spares the automata most of a text, if the pattern has a counter that would multiply their states.

use std::ops::Range;

use super::Extractor;
use crate::engine::Scratch;
use crate::engine::dfa::{Goal, Member};
use crate::engine::set::LoneProgram;
use crate::engine::syntax;

/// Finds where the earliest match ends. The first match lies within a match's length of there.
#[derive(Debug)]
pub(super) struct Narrowing {
    program: LoneProgram,
    longest: usize,
    /// If so, the program would take the cut of a text for its start.
    has_assertion: bool,
}

impl Extractor {
    /// A part of `text` that has the same first match as all from `from` on, for
    /// [`find_at`](Self::find_at) to be given the text up to its end. `None` if there is no match.
    pub fn narrow(&self, scratch: &mut Scratch, text: &[u8], from: usize) -> Option<Range<usize>> {
        let narrowing = self.narrowing.get_or_init(|| self.make_narrowing());
        let Some(it) = narrowing.as_ref().filter(|it| from == 0 || !it.has_assertion) else {
            return Some(from..text.len());
        };
        let end = from + it.program.earliest_end(scratch, &text[from..])?;
        // `$` can hold at the cut, or a byte before it, but only for a match that starts too late.
        Some(end.saturating_sub(it.longest).max(from)..text.len().min(end + it.longest + 2))
    }

    fn make_narrowing(&self) -> Option<Box<Narrowing>> {
        let hir = syntax::parse(&self.pattern, self.flags).ok().filter(|parsed| parsed.exact)?.hir;
        let (longest, member) = (hir.properties().maximum_len()?, Member::new(&hir, Goal::First));
        let has_assertion = !hir.properties().look_set().is_empty();
        let program = LoneProgram::new(&member, &member)?;
        Some(Box::new(Narrowing { program, longest, has_assertion }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::submatch::Cache;
    use crate::engine::syntax::Flags;

    #[test]
    fn the_part_has_the_first_match_and_little_else() {
        let (mut random, mut scratch) = (fastrand::Rng::with_seed(1), Scratch::default());
        for source in ["a[ab]{20}c", "b{0,5}c.{9,30}c{1,3}", r"a.{9,20}(?:c|\b$)", r"\bc.{12}a"] {
            let (ours, mut cache) =
                (Extractor::new(source.as_bytes(), Flags::empty()).unwrap(), Cache::default());
            let (oracle, mut matches) = (regex::bytes::Regex::new(source).unwrap(), 0);
            for round in 0..400 {
                let byte = |_| {
                    if random.u8(..20) == 0 {
                        b"c "[random.usize(..2)]
                    } else {
                        b"ab"[random.usize(..2)]
                    }
                };
                let text: Vec<u8> = (0..400).map(byte).collect();
                let from = if round % 2 == 0 { 0 } else { random.usize(..=400) };
                let found = ours.narrow(&mut scratch, &text, from).and_then(|part| {
                    assert!(from > 0 || part.len() < 90, "{source}: {part:?}");
                    ours.find_at(&mut cache, &text[..part.end], part.start).unwrap()
                });
                matches += usize::from(found.is_some());
                let want = oracle.find_at(&text, from).map(|it| it.range());
                assert_eq!(found, want, "{source} from {from} in {}", text.escape_ascii());
            }
            assert!(matches > 10, "{source}: {matches}");
        }
    }
}
