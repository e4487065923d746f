//! The loops for any CPU.

use std::ops::ControlFlow::{self, Continue};

use super::super::bytes::{repeated, word_at};
use super::super::filter::{Block, GramFilter, NibbleFilter, Positions};
use super::Probe;

pub fn sift_nibbles(filter: &NibbleFilter, block: &Block, passed: &mut Positions) {
    let mut passed = passed.writer();
    for position in 0..block.len() {
        passed.push_if(position, filter.passes(block.word(position)));
    }
}

pub fn sift_grams(filter: &GramFilter, block: &Block, passed: &mut Positions) {
    let mut passed = passed.writer();
    for position in (0..block.len()).step_by(filter.stride) {
        passed.push_if(position, filter.passes(block.word(position + filter.stride - 1) as u32));
    }
}

#[inline]
pub fn find_pairs<B>(
    pair: [(&[u8], Probe); 2],
    mut visit: impl FnMut(usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let len = pair[0].0.len();
    for at in (0..len).step_by(8) {
        let [first, second] = pair.map(|(bytes, probe)| {
            (word_at(bytes, at) | repeated(probe.fold)) ^ repeated(probe.folded)
        });
        let differences = first | second;
        let mut zeros =
            !((differences & repeated(0x7f)) + repeated(0x7f) | differences) & repeated(0x80);
        while zeros != 0 {
            let index = at + zeros.trailing_zeros() as usize / 8;
            if index < len {
                visit(index)?;
            }
            zeros &= zeros - 1;
        }
    }
    Continue(())
}
