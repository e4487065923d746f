//! A gate for patterns that have no rare literal: all their [sequences](class_seq) at once.
//!
//! This is Shift-And with loops. Each position is a bit, set while the text so far ends in that
//! position. A byte costs four vector instructions for every 256 positions, and no branch depends on
//! it, so no traffic makes it slower.

mod bank;
mod class_seq;
mod stream;

pub use bank::Subscriber;
use bank::{Bank, BankBuilder};
pub use class_seq::ClassSeqs;
use class_seq::Ending;
pub use stream::{Findings, SavedBits};

use crate::engine::dfa::AccelSet;
use crate::engine::simd::shift_and::{MOST_VECTORS, WORD_BITS};
use crate::engine::syntax::ByteSet;

#[derive(Debug, Default)]
pub struct ShiftAndBuilder {
    /// Those whose sequences each lie within a word, and the slower ones for longer sequences.
    banks: [Vec<BankBuilder>; 2],
    leading_runs: Vec<(AccelSet, Subscriber)>,
}

/// How much of the prefilter a pattern is worth.
#[derive(Clone, Copy, Debug)]
pub enum Room {
    /// Only what is free in the vectors that run anyway.
    Spare,
    OneBank,
    /// For a pattern that would make a DFA explode.
    AllBanks,
}

/// Each leading run is a separate look at the text.
const MOST_LEADING_RUNS: usize = 64;
/// Each bank is a separate pass. Past the first, a group's DFA takes most patterns for less.
const MOST_BANKS: usize = 32;

impl ShiftAndBuilder {
    /// Says whether there was `room`.
    pub fn add(&mut self, seqs: &ClassSeqs, room: Room, subscriber: Subscriber) -> bool {
        let mut seqs = seqs.seqs.clone();
        if subscriber.triggers {
            seqs.iter_mut().for_each(|seq| seq.ending = Ending::Anywhere);
        } else {
            // Sequences that are alike but for these can be shared.
            seqs.iter_mut().flat_map(|seq| &mut seq.positions).for_each(|it| it.exact_loop = None);
        }
        let banks = &mut self.banks[usize::from(seqs.iter().any(|seq| seq.bits() > WORD_BITS))];
        let most = match room {
            Room::Spare => {
                let add = |bank: &mut BankBuilder| bank.add(&seqs, subscriber, bank.vectors());
                return banks.iter_mut().any(add);
            }
            Room::OneBank => 1,
            Room::AllBanks => MOST_BANKS,
        };
        if banks.iter_mut().take(most).any(|bank| bank.add(&seqs, subscriber, MOST_VECTORS)) {
            return true;
        }
        let mut bank = BankBuilder::default();
        let fits = banks.len() < most && bank.add(&seqs, subscriber, MOST_VECTORS);
        banks.extend(fits.then_some(bank));
        fits
    }

    /// Asks whether a block opens with `subscriber.min_len` bytes of `class`, which would take a
    /// position for each. Says whether there was room.
    pub fn add_leading_run(&mut self, class: ByteSet, subscriber: Subscriber) -> bool {
        let has_room = self.leading_runs.len() < MOST_LEADING_RUNS;
        self.leading_runs.extend(has_room.then(|| (class.iter().collect(), subscriber)));
        has_room
    }

    /// Whether there is a bank of short sequences.
    pub fn has_bank(&self) -> bool {
        !self.banks[0].is_empty()
    }

    pub fn build(self) -> ShiftAnd {
        let banks = self.banks.into_iter().flatten().filter_map(BankBuilder::build).collect();
        ShiftAnd { banks, leading_runs: self.leading_runs }
    }
}

#[derive(Debug, Default)]
pub struct ShiftAnd {
    banks: Vec<Bank>,
    leading_runs: Vec<(AccelSet, Subscriber)>,
}

impl ShiftAnd {
    /// Reports the id of each subscriber that passes, at least once.
    #[inline]
    pub fn scan(&self, block: &[u8], mut report: impl FnMut(u32)) {
        for (class, Subscriber { id, min_len, .. }) in &self.leading_runs {
            if block.get(..*min_len).is_some_and(|start| class.run_length(start) == *min_len) {
                report(*id);
            }
        }
        for Bank { masks, roles, subscribers, .. } in &self.banks {
            let mut state = roles.preset;
            masks.advance(&mut state, block, None);
            (state & roles.last).for_each(|bit| {
                let long_enough = subscribers[bit].iter().filter(|it| block.len() >= it.min_len);
                long_enough.for_each(|it| report(it.id));
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::dfa::{Goal, Member};
    use crate::engine::simd::shift_and::{Bits, Checkpoints, STRIDE};
    use crate::engine::syntax::random::{signature, signature_text};
    use crate::engine::{oracle, syntax};

    #[test]
    fn every_match_passes_and_exact_sequences_pass_nothing_else() {
        let (mut random, mut exact_passes) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..60 {
            let (mut builder, mut added) = (ShiftAndBuilder::default(), Vec::new());
            for (source, flags) in (0..2 * round).map(|_| signature(&mut random)) {
                let hir = syntax::parse(source.as_bytes(), flags).unwrap().hir;
                let member = Member::new(&hir, Goal::First);
                let unrolled = ClassSeqs::unrolled(member.expr()).filter(|_| round % 3 == 0);
                let seqs = unrolled.unwrap_or_else(|| ClassSeqs::of(member.expr()));
                let subscriber = Subscriber { id: added.len() as u32, min_len: 0, triggers: false };
                if builder.add(&seqs, [Room::AllBanks, Room::OneBank][round % 2], subscriber) {
                    added.push((source, flags, hir, seqs.exact));
                }
            }
            let shift_and = builder.build();
            for period in [0, 0, 1, 8] {
                let mut text = signature_text(&mut random);
                // Strides that repeat are passed over once the state does too.
                let at = random.usize(..=text.len());
                let filler = text[at..text.len().min(at + period)].repeat(130 / period.max(1));
                text.splice(at..at, filler);
                let mut passed = vec![false; added.len()];
                shift_and.scan(&text, |id| passed[id as usize] = true);
                for ((source, flags, hir, exact), passed) in added.iter().zip(passed) {
                    let matches = !oracle::match_ends(hir, &text).is_empty();
                    let right = if *exact { passed == matches } else { passed || !matches };
                    assert!(right, "/{source}/ {flags:?} on {}", text.escape_ascii());
                    exact_passes += usize::from(*exact && passed);
                }
                for Bank { masks, roles, .. } in &shift_and.banks {
                    let outcomes = masks.with_each_kernel().map(|masks| {
                        let (mut state, mut union) = (roles.preset, Bits::default());
                        let mut states = vec![Bits::default(); text.len().div_ceil(STRIDE)];
                        let transient = &roles.passed;
                        let noted =
                            Checkpoints { states: &mut states, transient, union: &mut union };
                        masks.advance(&mut state, &text, Some(noted));
                        (state, states, union)
                    });
                    outcomes.reduce(|one, other| {
                        assert_eq!(one, other);
                        other
                    });
                }
            }
        }
        assert!(exact_passes > 500, "{exact_passes}");
    }
}
