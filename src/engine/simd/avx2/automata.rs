//! The loops of the DFA's acceleration and of class bitmaps.

use std::arch::x86_64::*;

use super::load;
use crate::engine::simd::classes::{BITS, ClassTest, Members};

/// A bit for each of `bytes` that is not in `set`. If that is all `ASCII`, half of it is not read.
#[inline]
#[target_feature(enable = "avx2")]
fn outside<const ASCII: bool>(set: __m256i, bytes: __m256i) -> u32 {
    // A shuffle gives zero for an index whose top bit is set.
    let mut entries = _mm256_shuffle_epi8(_mm256_permute2x128_si256::<0x00>(set, set), bytes);
    if !ASCII {
        let upper = _mm256_permute2x128_si256::<0x11>(set, set);
        let flipped = _mm256_xor_si256(bytes, _mm256_set1_epi8(i8::MIN));
        entries = _mm256_or_si256(entries, _mm256_shuffle_epi8(upper, flipped));
    }
    let bits = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
    let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), _mm256_set1_epi8(7));
    let inside = _mm256_and_si256(entries, _mm256_shuffle_epi8(bits, high));
    _mm256_movemask_epi8(_mm256_cmpeq_epi8(inside, _mm256_setzero_si256())) as u32
}

#[target_feature(enable = "avx2")]
pub fn mark_class(test: &ClassTest, text: &[[u8; BITS]], bitmap: &mut [u64]) {
    match test.members {
        Members::Byte { fold, folded } => {
            let (fold, folded) = (_mm256_set1_epi8(fold as i8), _mm256_set1_epi8(folded as i8));
            mark(text, bitmap, test.flip, |bytes| {
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_or_si256(bytes, fold), folded)) as u32
            });
        }
        Members::Ascii(set) => {
            let set = load(set.entries(), 0);
            mark(text, bitmap, !test.flip, |bytes| outside::<true>(set, bytes));
        }
        Members::Any(set) => {
            let set = load(set.entries(), 0);
            mark(text, bitmap, !test.flip, |bytes| outside::<false>(set, bytes));
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn mark(text: &[[u8; BITS]], bitmap: &mut [u64], flip: u64, test: impl Fn(__m256i) -> u32) {
    for (word, chunk) in bitmap.iter_mut().zip(text) {
        *word = (u64::from(test(load(chunk, 0))) | u64::from(test(load(chunk, 32))) << 32) ^ flip;
    }
}

/// `text` has at least `32` bytes.
#[inline]
#[target_feature(enable = "avx2")]
pub fn run_length(set: &[u8; 32], text: &[u8]) -> usize {
    let set = load(set, 0);
    let first_outside = |at: usize| {
        let outside = outside::<false>(set, load(text, at));
        (outside != 0).then(|| at + outside.trailing_zeros() as usize)
    };
    let (mut at, last) = (0, text.len() - 32);
    while at < last {
        if let Some(found) = first_outside(at) {
            return found;
        }
        at += 32;
    }
    first_outside(last).unwrap_or(text.len())
}
