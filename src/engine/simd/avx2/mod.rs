//! The loops for x86-64 with AVX2.

pub mod automata;
mod literal;
pub mod shift_and;

use std::arch::x86_64::{__m256i, _mm256_loadu_si256};

/// Proof that the CPU has the instructions: only [`Avx2::detect`] makes one.
#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

impl Avx2 {
    #[inline]
    pub fn detect() -> Option<Self> {
        let bits = is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
        (is_x86_feature_detected!("avx2") && bits && is_x86_feature_detected!("popcnt"))
            .then_some(Self(()))
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8], at: usize) -> __m256i {
    // SAFETY: the slice is 32 bytes long, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes[at..at + 32].as_ptr().cast()) }
}
