//! The one seam behind which vector instructions live.
//!
//! Each loop exists twice, in `avx2` and in `portable`, and the two lead to the same matches.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use std::ops::ControlFlow;

use super::filter::{Block, GramFilter, NibbleFilter, Positions};

/// Which loops to run.
#[derive(Clone, Copy, Debug)]
pub enum Cpu {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Detected),
}

/// Proof that the CPU has the instructions: only [`Cpu::detect`] makes one.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug)]
pub struct Detected(());

/// Calls the function of this name in `avx2` or in `portable`.
macro_rules! dispatch {
    ($cpu:expr, $function:ident($($argument:expr),*)) => {
        match $cpu {
            Cpu::Portable => portable::$function($($argument),*),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `Detected` proves that the CPU has the features that `avx2` enables.
            Cpu::Avx2(Detected(())) => unsafe { avx2::$function($($argument),*) },
        }
    };
}

impl Cpu {
    #[inline]
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
        {
            return Self::Avx2(Detected(()));
        }
        Self::Portable
    }

    /// Lists the positions of `block` that pass.
    #[inline]
    pub fn sift_nibbles(self, filter: &NibbleFilter, block: &Block, passed: &mut Positions) {
        dispatch!(self, sift_nibbles(filter, block, passed))
    }

    /// Lists the first position of each stride of `block` whose last position starts a gram that passes.
    #[inline]
    pub fn sift_grams(self, filter: &GramFilter, block: &Block, passed: &mut Positions) {
        dispatch!(self, sift_grams(filter, block, passed))
    }

    /// Visits, in order, each index at which both slices, of one length, hold a byte that fits their probe.
    #[inline]
    pub fn find_pairs<B>(
        self,
        pair: [(&[u8], Probe); 2],
        visit: impl FnMut(usize) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        dispatch!(self, find_pairs(pair, visit))
    }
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
