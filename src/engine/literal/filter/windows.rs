//! The second stage for many literals: a Bloom filter of the first bytes from each anchor.

use super::super::bytes::{first_bytes, word_at};
use super::super::tree::{Entry, fold_for};
use super::{Block, Positions, Shape};

#[derive(Debug)]
pub struct WindowFilter {
    /// A power of two of words, with two bits set for each window.
    table: Box<[u64]>,
    shape: Shape,
    fold: u64,
}

impl WindowFilter {
    pub fn new(entries: &[Entry], shape: Shape) -> Self {
        let words =
            entries.len().clamp(8, 1 << 11).max(entries.len() / 3).min(1 << 21).next_power_of_two();
        let mut filter = Self { table: vec![0; words].into(), shape, fold: fold_for(entries) };
        for entry in entries {
            let width = if entry.bytes.len() < shape.wide { shape.narrow } else { shape.wide };
            let (word, bits) = filter.locate(word_at(entry.suffix(), 0), width);
            filter.table[word] |= bits;
        }
        filter
    }

    #[inline(always)]
    fn locate(&self, window: u64, width: usize) -> (usize, u64) {
        let product = u128::from((window | self.fold) & first_bytes(width)) * 0xd6e8_feb8_6659_fd93;
        let hash = (product >> 64) as u64 ^ product as u64;
        ((hash >> 32) as usize & (self.table.len() - 1), 1 << (hash >> 58) | 1 << (hash >> 20 & 63))
    }

    #[inline(always)]
    fn passes(&self, window: u64, width: usize) -> bool {
        let (word, bits) = self.locate(window, width);
        self.table[word] & bits == bits
    }

    /// Lists the positions that `samples` stand for and that pass, for narrow and for wide windows.
    pub fn sift(&self, block: &Block, samples: &[u16], passed: &mut [Positions; 2]) {
        if self.shape == Shape::LONG {
            self.sift_shape(Shape::LONG, block, samples, passed);
        } else {
            self.sift_shape(Shape::SHORT, block, samples, passed);
        }
    }

    #[inline(always)]
    fn sift_shape(
        &self,
        shape: Shape,
        block: &Block,
        samples: &[u16],
        [narrow, wide]: &mut [Positions; 2],
    ) {
        let (mut narrow, mut wide) = (narrow.writer(), wide.writer());
        for &sample in samples {
            for position in usize::from(sample)..usize::from(sample) + shape.stride {
                let window = block.word(position);
                narrow.push_if(position, self.passes(window, shape.narrow));
                wide.push_if(position, self.passes(window, shape.wide));
            }
        }
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.table)
    }
}
