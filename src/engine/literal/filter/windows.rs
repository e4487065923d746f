//! The second stage for many literals: a Bloom filter of the first bytes from each anchor.

use super::super::bytes::{set_bits, word_at};
use super::super::tree::{Entry, fold_for};
use super::{Block, Positions, Shape};

#[derive(Debug)]
pub struct WindowFilter {
    /// A power of two of words, with two bits set for each window.
    table: Box<[u32]>,
    hasher: Hasher,
}

#[derive(Clone, Copy, Debug)]
struct Hasher {
    fold: u64,
    /// For narrow and for wide windows. Their low zero bits shift out the bytes that must not count.
    multipliers: [u64; 2],
    /// Leaves a word's index, above the five-bit indexes of its two bits.
    shift: u32,
}

impl Hasher {
    /// The word for a window, and its two bits, each to be taken modulo 32.
    #[inline(always)]
    fn locate(self, window: u64, wide: bool) -> (usize, [u32; 2]) {
        let hash =
            (window | self.fold).wrapping_mul(self.multipliers[usize::from(wide)]) >> self.shift;
        ((hash >> 10) as usize, [(hash >> 5) as u32, hash as u32])
    }
}

impl WindowFilter {
    pub fn new(entries: &[Entry], shape: Shape) -> Self {
        let words = (entries.len() * 2)
            .clamp(16, 1 << 12)
            .max(entries.len() * 2 / 3)
            .min(1 << 22)
            .next_power_of_two();
        let multipliers =
            [shape.narrow, shape.wide].map(|width| 0xd6e8_feb8_6659_fd93 << (64 - 8 * width));
        let hasher = Hasher {
            fold: fold_for(entries),
            multipliers,
            shift: 64 - 10 - words.trailing_zeros(),
        };
        let mut table = vec![0; words];
        for entry in entries {
            let (word, [first, second]) =
                hasher.locate(word_at(entry.suffix(), 0), entry.suffix().len() >= shape.wide);
            table[word] |= 1u32.wrapping_shl(first) | 1u32.wrapping_shl(second);
        }
        Self { table: table.into(), hasher }
    }

    /// Lists the positions that `samples` stand for and that pass, for narrow and for wide windows.
    #[inline(always)]
    pub fn sift<const STRIDE: usize>(
        &self,
        block: &Block,
        samples: &[u16],
        passed: &mut [Positions; 2],
    ) {
        let (table, hasher) = (&*self.table, self.hasher);
        for samples in samples.chunks(64 / STRIDE) {
            // Answers gather in registers, the last position in the lowest bit, so that no load waits for one.
            let mut masks = [0u64; 2];
            for &sample in samples {
                for offset in 0..STRIDE {
                    let window = block.word(usize::from(sample) + offset);
                    for (mask, wide) in masks.iter_mut().zip([false, true]) {
                        let (word, [first, second]) = hasher.locate(window, wide);
                        let word = table[word];
                        *mask = *mask * 2
                            + u64::from(word.wrapping_shr(first) & word.wrapping_shr(second) & 1);
                    }
                }
            }
            for (passed, mask) in passed.iter_mut().zip(masks) {
                for bit in set_bits(mask) {
                    let index = samples.len() * STRIDE - 1 - bit;
                    passed.push(samples[index / STRIDE] + (index % STRIDE) as u16);
                }
            }
        }
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.table)
    }
}
