//! The loops for any CPU.

use std::ops::ControlFlow::{self, Continue};

use super::{Probe, Simd, WIDE};
use crate::engine::literal::anchor::RUN;
use crate::engine::literal::bytes::{equal, first_bytes, repeated, set_bits, word_at};
use crate::engine::literal::filter::{Block, CHUNK, GramFilter, Marks, NibbleFilter, Positions};

#[derive(Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    #[inline(never)]
    fn run<T>(self, task: impl FnOnce() -> T) -> T {
        task()
    }

    fn filter_nibbles(self, filter: &NibbleFilter, block: Block, marks: &mut Marks) {
        block.mark_from(0, 1, marks, |window| filter.passes(window));
    }

    fn filter_grams(self, filter: &GramFilter, block: Block, marks: &mut Marks) {
        block.mark_from(0, filter.stride, marks, |gram| filter.passes(gram));
    }

    fn runs(self, text: &[u8], at: usize, fold: u8) -> u32 {
        let starts = (at..(at + CHUNK).min(text.len() + 1 - RUN)).rev();
        starts.fold(0, |all, start| {
            let bytes = word_at(text, start) | repeated(fold);
            all << 1 | u32::from((bytes ^ bytes >> 8) & first_bytes(RUN - 1) == 0)
        })
    }

    #[inline(always)]
    fn list(self, positions: u32, first: u16, listed: &mut Positions) {
        set_bits(positions.into()).for_each(|bit| listed.push(first + bit as u16));
    }

    #[inline(always)]
    fn agree(
        self,
        text: &[u8; WIDE],
        literal: &[u8; WIDE],
        start: usize,
        len: usize,
        caseless: Option<bool>,
    ) -> bool {
        start + len <= WIDE
            && equal(&text[start..][..len], &literal[start..][..len], caseless == Some(true))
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
