//! The loops for any CPU.

use std::ops::ControlFlow::{self, Continue};

use super::{Probe, Simd, WIDE};
use crate::engine::literal::anchor::RUN;
use crate::engine::literal::bytes::{equal, first_bytes, repeated, set_bits, word_at};
use crate::engine::literal::filter::{Block, GramFilter, NibbleFilter, Positions, Stretch};

#[derive(Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    #[inline(never)]
    fn run<T>(self, task: impl FnOnce() -> T) -> T {
        task()
    }

    fn filter_nibbles(self, filter: &NibbleFilter, stretch: Stretch, passed: &mut Positions) {
        list_nibbles_from(stretch.start, filter, stretch, passed);
    }

    fn filter_grams<const STRIDE: usize>(
        self,
        filter: &GramFilter,
        block: &Block,
        passed: &mut Positions,
    ) {
        for position in (0..block.len()).step_by(STRIDE) {
            if filter.passes(word_at(block.around(position), STRIDE) as u32)
                && !skippable(block, position + STRIDE - 1)
            {
                passed.push(position as u16);
            }
        }
    }

    fn find_run_starts(self, fold: u8, block: &Block, starts: &mut Positions) {
        for position in 0..block.len() {
            let bytes = word_at(block.around(position), 0) | repeated(fold);
            let changes = bytes ^ bytes >> 8;
            if changes >> 8 & first_bytes(RUN - 1) == 0 && (changes as u8 != 0 || position == 0) {
                starts.push(position as u16);
            }
        }
    }

    #[inline(always)]
    fn starts_with(
        self,
        text: &[u8; WIDE],
        literal: &[u8; WIDE],
        len: usize,
        caseless: bool,
    ) -> bool {
        equal(&text[..len], &literal[..len], caseless)
    }

    #[inline(always)]
    fn find_pairs<B>(
        self,
        pair: [(&[u8], Probe); 2],
        mut visit: impl FnMut(usize) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let len = pair[0].0.len();
        for at in (0..len).step_by(8) {
            let differ = |(bytes, probe): (&[u8], Probe)| {
                (word_at(bytes, at) | repeated(probe.fold)) ^ repeated(probe.folded)
            };
            let differences = differ(pair[0]) | differ(pair[1]);
            let zeros =
                !(((differences & repeated(0x7f)) + repeated(0x7f)) | differences) & repeated(0x80);
            set_bits(zeros)
                .map(|bit| at + bit / 8)
                .filter(|&index| index < len)
                .try_for_each(&mut visit)?;
        }
        Continue(())
    }
}

/// Does the work of [`Simd::filter_nibbles`] from the position `from` on.
#[inline(always)]
pub fn list_nibbles_from(
    from: usize,
    filter: &NibbleFilter,
    stretch: Stretch,
    passed: &mut Positions,
) {
    for at in from..stretch.end {
        let is_in_run = || at > 0 && is_run(word_at(stretch.text, at - 1));
        if filter.passes(word_at(stretch.text, at)) && !(stretch.skip_runs && is_in_run()) {
            passed.push((at - stretch.start) as u16);
        }
    }
}

/// Whether the bytes from the one before `position` are a run that may be skipped.
#[inline(always)]
fn skippable(block: &Block, position: usize) -> bool {
    block.input.skip_runs && is_run(word_at(block.around(position), 0))
}

#[inline(always)]
fn is_run(bytes: u64) -> bool {
    (bytes ^ repeated(bytes as u8)) & first_bytes(1 + RUN) == 0
}
