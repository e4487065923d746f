//! The filters in front of the tree. Each passes every position where an anchor lies, and few others.
//!
//! A few literals get the [`NibbleFilter`]. Many get two stages: the [`GramFilter`] samples the
//! haystack with vector instructions, and the [`WindowFilter`] looks at more bytes around each sample
//! that passed. Stages work on a [`Block`] and hand on lists of [`Positions`]. This folder builds
//! their tables; the vector loops are in `simd`.

mod block;
mod grams;
mod nibbles;
mod windows;

pub use block::{BLOCK, Block, CHUNK, Padding, Positions, Stretch};
pub use grams::GramFilter;
pub use nibbles::{NOISE_WIDTH, NibbleFilter};
pub use windows::WindowFilter;

/// How a two-stage filter samples the haystack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sampling {
    /// The distance between samples.
    pub stride: usize,
    /// The bytes that the first stage hashes at a sample.
    pub gram: usize,
    /// The second stage's window for literals with too few bytes after their anchor for the wide one.
    /// No literal is shorter.
    pub narrow: usize,
    pub wide: usize,
}

impl Sampling {
    pub const LONG: Self = Self { stride: 2, gram: 4, narrow: 4, wide: 8 };
    pub const SHORT: Self = Self { stride: 1, gram: 3, narrow: 2, wide: 3 };
    /// What the nibble filter looks at, for choosing anchors.
    pub const NIBBLES: Self = Self { stride: 1, gram: 4, narrow: 4, wide: 4 };
}
