//! The loops of the DFA's acceleration, of class bitmaps and of the Shift-And prefilter.

use std::arch::x86_64::*;

use super::load;
use crate::engine::simd::classes::{BITS, ClassTest, Members};
use crate::engine::simd::shift_and::{Bits, Checkpoints, Masks, STRIDE, Vector};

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

/// `N` is the number of vectors.
#[target_feature(enable = "avx2")]
pub fn shift_and<const N: usize, const CARRIES: bool>(
    masks: &Masks,
    state: &mut Bits,
    text: &[u8],
    checkpoints: Option<Checkpoints>,
) {
    assert!(N == masks.vectors());
    let (row_of, rows) = masks.rows();
    let step = |now: &mut [__m256i; N], byte: u8| {
        let row = row_of[usize::from(byte)] as usize;
        debug_assert!(row + N * size_of::<[Vector; 2]>() <= size_of_val(rows));
        // SAFETY: `row_of` holds the offsets of rows of `N` pairs of vectors.
        let row = unsafe { &*rows.as_ptr().byte_add(row).cast::<[[__m256i; 2]; N]>() };
        let mut below = _mm256_setzero_si256();
        for (bits, &[enter, stay]) in now.iter_mut().zip(row) {
            let mut moved = _mm256_add_epi64(*bits, *bits);
            if CARRIES {
                // Each word's top bit, one word up. The last comes round, for the next vector.
                let tops = _mm256_permute4x64_epi64::<0x93>(_mm256_srli_epi64::<63>(*bits));
                moved = _mm256_or_si256(moved, _mm256_blend_epi32::<3>(tops, below));
                below = tops;
            }
            *bits = _mm256_or_si256(_mm256_and_si256(moved, enter), _mm256_and_si256(*bits, stay));
        }
    };
    let run = |now: &mut [__m256i; N], text: &[u8]| {
        let (fours, rest) = text.as_chunks::<4>();
        fours.iter().for_each(|four| four.iter().for_each(|&byte| step(now, byte)));
        rest.iter().for_each(|&byte| step(now, byte));
    };
    let mut now = *vectors(state);
    if let Some(Checkpoints { states, transient, union }) = checkpoints {
        let (transient, union) = (*vectors::<N>(&mut { *transient }), vectors::<N>(union));
        let mut states = states.iter_mut();
        let mut note = |now: &mut [__m256i; N]| {
            *vectors(states.next().expect("there is one for each stride")) = *now;
            for vector in 0..N {
                union[vector] = _mm256_or_si256(union[vector], now[vector]);
                now[vector] = _mm256_andnot_si256(transient[vector], now[vector]);
            }
        };
        let (first, strides) = text.as_rchunks::<STRIDE>();
        if !first.is_empty() {
            run(&mut now, first);
            note(&mut now);
        }
        let (mut previous, mut from, mut to) = (None, now, now);
        for stride in strides {
            // In padding and other filler, the same bytes lead from the same state over and over.
            if previous != Some(stride) || !are_equal(&now, &from) {
                from = now;
                run(&mut now, stride);
                to = now;
            }
            (now, previous) = (to, Some(stride));
            note(&mut now);
        }
    } else {
        run(&mut now, text);
    }
    *vectors(state) = now;
}

#[inline]
#[target_feature(enable = "avx2")]
fn are_equal<const N: usize>(one: &[__m256i; N], other: &[__m256i; N]) -> bool {
    one.iter().zip(other).all(|(&one, &other)| {
        let unlike = _mm256_xor_si256(one, other);
        _mm256_testz_si256(unlike, unlike) != 0
    })
}

#[inline(always)]
fn vectors<const N: usize>(bits: &mut Bits) -> &mut [__m256i; N] {
    const { assert!(size_of::<[__m256i; N]>() <= size_of::<Bits>()) };
    // SAFETY: `Bits` is as large and has a vector's alignment, and any bits are valid for both.
    unsafe { &mut *std::ptr::from_mut(bits).cast() }
}
