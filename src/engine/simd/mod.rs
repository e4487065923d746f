//! The one seam behind which vector instructions live.
//!
//! The literal scan is written once, over the trait [`Simd`], and compiled for each CPU that
//! implements it. The other kernels are single functions. All CPUs give the same results.

#[cfg(target_arch = "x86_64")]
mod avx2;
pub mod classes;
mod compare;
mod portable;
pub mod shift_and;

use std::ops::ControlFlow;

pub use compare::{changes, differences};
pub use portable::Portable;

use super::literal::filter::{Block, GramFilter, Marks, NibbleFilter, Positions};

/// The most bytes that [`Simd::agree`] compares.
pub const WIDE: usize = 64;

pub(super) trait Simd: Copy {
    /// Runs `task` in a function of its own, compiled with this CPU's instructions. Only what is
    /// inlined into it gets them, so the closure and all that it calls are `#[inline(always)]`.
    fn run<T>(self, task: impl FnOnce() -> T) -> T;

    /// Marks the positions of `block` that pass.
    fn filter_nibbles(self, filter: &NibbleFilter, block: Block, marks: &mut Marks);

    /// Marks each stride of `block` whose last position starts a gram that passes.
    fn filter_grams(self, filter: &GramFilter, block: Block, marks: &mut Marks);

    /// A bit for each position of the chunk at `at` that starts [`RUN`](super::literal::anchor::RUN)
    /// equal bytes, when they are compared with `fold` set.
    fn runs(self, text: &[u8], at: usize, fold: u8) -> u32;

    /// Lists the `positions` of the chunk that starts at `first`.
    fn list(self, positions: u32, first: u16, listed: &mut Positions);

    /// Whether the `len` bytes from `start` are there, and equal. A caseless `literal` is in lower case.
    /// `None` is a faster no, for callers that nearly always say so.
    fn agree(
        self,
        text: &[u8; WIDE],
        literal: &[u8; WIDE],
        start: usize,
        len: usize,
        caseless: Option<bool>,
    ) -> bool;

    /// Visits, in order, each index at which both slices, of one length, hold a byte that fits their probe.
    fn find_pairs<B>(
        self,
        pair: [(&[u8], Probe); 2],
        visit: impl FnMut(usize) -> ControlFlow<B>,
    ) -> ControlFlow<B>;

    /// Hints that `words[at]`, which need not exist, will soon be read.
    fn prefetch(self, _words: &[u32], _at: usize) {}
}

/// The implementation chosen at run time.
#[derive(Clone, Copy, Debug)]
pub enum Cpu {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
}

impl Cpu {
    #[inline]
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2::Avx2::detect() {
            return Self::Avx2(avx2);
        }
        Self::Portable
    }
}

/// Evaluates `$body` with `$simd` bound to the [`Simd`] that a [`Cpu`] stands for.
macro_rules! with_simd {
    ($cpu:expr, |$simd:ident| $body:expr) => {
        match $cpu {
            Cpu::Portable => {
                let $simd = Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx2($simd) => $body,
        }
    };
}
pub(super) use with_simd;

/// Runs `task`, which must be inlined, as code for the best instructions that the CPU has. Vector
/// routines can then be inlined into it too.
#[inline(always)]
pub fn vectorised<T>(task: impl FnOnce() -> T) -> T {
    with_simd!(Cpu::detect(), |simd| simd.run(task))
}

/// How many bytes at the start of `text` are in `set`, which is laid out as an
/// [`AccelSet`](super::dfa::AccelSet). `None` where vectors cannot help.
#[inline(always)]
pub fn run_length(set: &[u8; 32], text: &[u8]) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if text.len() >= 32 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return Some(unsafe { avx2::automata::run_length(set, text) });
    }
    let _ = (set, text);
    None
}

/// A test for one byte, or for a letter in either case.
#[derive(Clone, Copy)]
pub struct Probe {
    fold: u8,
    folded: u8,
}

impl Probe {
    #[inline]
    pub fn new(byte: u8, caseless: bool) -> Self {
        let fold = if caseless && byte.is_ascii_alphabetic() { 0x20 } else { 0 };
        Self { fold, folded: byte | fold }
    }
}
