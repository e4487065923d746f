//! The loop of the Shift-And prefilter.
//!
//! Each step needs the one before, so with few vectors the time is that of the instructions in a row.

use std::arch::asm;
use std::arch::x86_64::*;

use crate::engine::simd::shift_and::{
    Bits, Checkpoints, Kernel, MOST_VECTORS, Masks, STRIDE, Vector,
};

/// The loops that this CPU can run, the fastest first.
pub fn kernels(vectors: usize, carries: bool) -> impl Iterator<Item = Kernel> {
    let has_avx2 = is_x86_feature_detected!("avx2");
    let has_ternary = has_avx2 && is_x86_feature_detected!("avx512vl");
    let plain =
        if carries { kernel::<true, false>(vectors) } else { kernel::<false, false>(vectors) };
    let ternary = (has_ternary && !carries).then(|| kernel::<false, true>(vectors));
    ternary.into_iter().chain(has_avx2.then_some(plain))
}

fn kernel<const CARRIES: bool, const TERNARY: bool>(vectors: usize) -> Kernel {
    match vectors {
        1 => shift_and::<1, CARRIES, TERNARY>,
        2 => shift_and::<2, CARRIES, TERNARY>,
        3 => shift_and::<3, CARRIES, TERNARY>,
        _ => shift_and::<MOST_VECTORS, CARRIES, TERNARY>,
    }
}

/// `N` is the number of vectors.
///
/// # Safety
///
/// With `TERNARY`, the CPU has AVX-512VL.
#[target_feature(enable = "avx2")]
unsafe fn shift_and<const N: usize, const CARRIES: bool, const TERNARY: bool>(
    masks: &Masks,
    state: &mut Bits,
    text: &[u8],
    checkpoints: Option<Checkpoints>,
) {
    assert!(N == masks.vectors());
    let (row_of, rows) = masks.rows();
    let and = |one, other| _mm256_and_si256(one, other);
    let and_or = |one, other, mut rest| {
        if !TERNARY {
            return _mm256_or_si256(and(one, other), rest);
        }
        // SAFETY: the caller's promise. The intrinsic would need all of this function compiled for it.
        unsafe {
            asm!(
                "vpternlogq {}, {}, {}, 0xf8",
                inout(ymm_reg) rest, in(ymm_reg) one, in(ymm_reg) other,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        rest
    };
    let up = |bits| _mm256_add_epi64(bits, bits);
    let row = |byte: u8| {
        let row = row_of[usize::from(byte)] as usize;
        debug_assert!(row + N * size_of::<[Vector; 2]>() <= size_of_val(rows));
        // SAFETY: `row_of` holds the offsets of rows of `N` pairs of vectors.
        unsafe { &*rows.as_ptr().byte_add(row).cast::<[[__m256i; 2]; N]>() }
    };
    let step = |now: &mut [__m256i; N], byte: u8| {
        let mut below = _mm256_setzero_si256();
        for (bits, &[enter, stay]) in now.iter_mut().zip(row(byte)) {
            let mut moved = up(*bits);
            if CARRIES {
                // Each word's top bit, one word up. The last comes round, for the next vector.
                let tops = _mm256_permute4x64_epi64::<0x93>(_mm256_srli_epi64::<63>(*bits));
                moved = _mm256_or_si256(moved, _mm256_blend_epi32::<3>(tops, below));
                below = tops;
            }
            *bits = and_or(moved, enter, and(*bits, stay));
        }
    };
    // A lone vector takes two bytes at once. Joining their masks is more work, but waits for nothing.
    let step_twice = |now: &mut [__m256i; N], [first, second]: [u8; 2]| {
        if N > 1 || CARRIES {
            step(now, first);
            return step(now, second);
        }
        let (bits, [enter, stay], [then_enter, then_stay]) =
            (now[0], row(first)[0], row(second)[0]);
        let by_none = opaque(and(stay, then_stay));
        let by_one = opaque(and_or(up(stay), then_enter, and(enter, then_stay)));
        let by_two = opaque(and(up(enter), then_enter));
        let stayed_or_moved_once = and_or(up(bits), by_one, and(bits, by_none));
        now[0] = and_or(_mm256_slli_epi64::<2>(bits), by_two, stayed_or_moved_once);
    };
    let run = |now: &mut [__m256i; N], text: &[u8]| {
        let (fours, rest) = text.as_chunks::<4>();
        for &[a, b, c, d] in fours {
            step_twice(now, [a, b]);
            step_twice(now, [c, d]);
        }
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

/// Keeps the compiler from regrouping the operations on `bits` into a longer row.
#[inline]
#[target_feature(enable = "avx2")]
fn opaque(mut bits: __m256i) -> __m256i {
    // SAFETY: it has no instruction.
    unsafe {
        asm!("/* {} */", inout(ymm_reg) bits, options(pure, nomem, nostack, preserves_flags))
    };
    bits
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
