//! The filters in front of the tree. Each passes every position where an anchor lies, and few others.
//!
//! A first stage reads a [`Block`] with vector instructions and leaves [`Marks`]: the
//! [`NibbleFilter`] for a few literals, and the [`GramFilter`] for many. Where those pass much,
//! the [`WindowFilter`] hashes more bytes at each of the marked [`Positions`]. This folder builds their
//! tables; the vector loops are in `simd`.

mod block;
mod grams;
mod nibbles;
mod windows;

pub use block::{BLOCK, Block, CHUNK, CHUNKS, Marks, Positions};
pub use grams::GramFilter;
pub use nibbles::{HIGHS, NibbleFilter};
pub use windows::WindowFilter;

use super::tree::Entry;

/// How a two-stage filter samples the haystack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sampling {
    /// The distance between samples.
    pub stride: usize,
    /// The second stage's window for literals with too few bytes after their anchor for the wide one.
    /// No literal is shorter.
    pub narrow: usize,
    pub wide: usize,
}

impl Sampling {
    pub const LONG: Self = Self { stride: 2, narrow: 4, wide: 8 };
    pub const SHORT: Self = Self { stride: 1, narrow: 2, wide: 3 };

    /// Literals that all fill the wide window leave a whole stem at twice the distance too.
    pub fn stride_for(self, entries: &[Entry]) -> usize {
        if self == Self::LONG && shortest(entries) >= self.wide { 4 } else { self.stride }
    }
}

/// The fewest bytes that an entry has from its anchor on.
pub fn shortest(entries: &[Entry]) -> usize {
    entries.iter().map(|entry| entry.suffix().len()).min().unwrap_or(0)
}
