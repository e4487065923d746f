//! The loops for x86-64 with AVX2.

use std::arch::x86_64::*;
use std::ops::ControlFlow::{self, Continue};

use super::super::filter::{Block, CHUNK, GramFilter, NibbleFilter, Positions};
use super::{Probe, portable};

/// For each set of eight bits, four times the index of each bit that is set.
static SET_BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut rest, mut count) = (mask, 0);
        while rest != 0 {
            table[mask][count] = 4 * rest.trailing_zeros() as u8;
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        mask += 1;
    }
    table
};

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8], at: usize) -> __m256i {
    // SAFETY: the slice is 32 bytes long, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes[at..at + 32].as_ptr().cast()) }
}

/// Whether every position of a chunk lies in a run of one byte.
#[inline]
#[target_feature(enable = "avx2")]
fn is_run(chunk: &[u8; CHUNK + 16]) -> bool {
    let same = |left, right| {
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(load(chunk, left), load(chunk, right))) == -1
    };
    same(0, 1) && same(0, 9)
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn sift_nibbles(filter: &NibbleFilter, block: &Block, passed: &mut Positions) {
    let mut passed = passed.writer();
    let table = |half: &[u8; 16]| {
        // SAFETY: the array is 16 bytes long, and the load needs no alignment.
        _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(half.as_ptr().cast()) })
    };
    let tables: [_; NibbleFilter::WIDTH] = std::array::from_fn(|offset| {
        (table(&filter.halves[offset][0]), table(&filter.halves[offset][1]))
    });
    let low_half = _mm256_set1_epi8(15);
    for (start, chunk) in block.chunks() {
        let mut buckets = _mm256_set1_epi8(-1);
        for (offset, &(low, high)) in tables.iter().enumerate() {
            let bytes = load(chunk, 1 + offset);
            let low = _mm256_shuffle_epi8(low, _mm256_and_si256(bytes, low_half));
            let high = _mm256_shuffle_epi8(
                high,
                _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low_half),
            );
            buckets = _mm256_and_si256(buckets, _mm256_and_si256(low, high));
        }
        let mut mask =
            !_mm256_movemask_epi8(_mm256_cmpeq_epi8(buckets, _mm256_setzero_si256())) as u32;
        if mask == u32::MAX && start >= block.skip_runs_from && is_run(chunk) {
            continue;
        }
        while mask != 0 {
            let position = start + mask.trailing_zeros() as usize;
            passed.push_if(position, position < block.len());
            mask &= mask - 1;
        }
    }
}

#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn sift_grams(filter: &GramFilter, block: &Block, passed: &mut Positions) {
    if filter.stride == 2 {
        sift_grams_by::<2>(filter, block, passed);
    } else {
        sift_grams_by::<1>(filter, block, passed);
    }
}

#[inline]
#[target_feature(enable = "avx2,bmi2,popcnt")]
fn sift_grams_by<const STRIDE: usize>(filter: &GramFilter, block: &Block, passed: &mut Positions) {
    let mut passed = passed.writer();
    let splat = |value: u32| _mm256_set1_epi32(value as i32);
    let (fold, stem_multiplier, gram_multiplier) =
        (splat(filter.fold), splat(filter.stem_multiplier), splat(filter.gram_multiplier));
    let (index_shift, bit_shift) = (splat(filter.index_shift()), splat(filter.index_shift() - 4));
    for (start, chunk) in block.chunks() {
        if is_run(chunk) && start >= block.skip_runs_from {
            continue;
        }
        for phase in 0..4 / STRIDE {
            let grams = _mm256_or_si256(load(chunk, (phase + 1) * STRIDE), fold);
            let stems = _mm256_mullo_epi32(grams, stem_multiplier);
            let indexes = _mm256_srlv_epi32(stems, index_shift);
            // SAFETY: the shift leaves as many bits as the table, a power of two long, has in an index.
            let words =
                unsafe { _mm256_i32gather_epi32::<4>(filter.table().as_ptr().cast(), indexes) };
            let low = _mm256_and_si256(_mm256_srlv_epi32(stems, bit_shift), splat(15));
            let low = _mm256_sllv_epi32(words, _mm256_or_si256(low, splat(16)));
            let high = _mm256_sllv_epi32(
                words,
                _mm256_srli_epi32::<28>(_mm256_mullo_epi32(grams, gram_multiplier)),
            );
            let mask = _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_and_si256(low, high))) as u8;
            let offsets = _mm_cvtepu8_epi16(_mm_cvtsi64_si128(i64::from_le_bytes(
                SET_BITS[usize::from(mask)],
            )));
            let positions = _mm_add_epi16(offsets, _mm_set1_epi16((start + phase * STRIDE) as i16));
            // SAFETY: both types are sixteen plain bytes.
            passed.push_first(
                unsafe { std::mem::transmute::<__m128i, [u16; 8]>(positions) },
                mask.count_ones() as usize,
            );
        }
    }
}

#[inline]
#[target_feature(enable = "avx2,bmi2,popcnt")]
pub fn find_pairs<B>(
    pair: [(&[u8], Probe); 2],
    mut visit: impl FnMut(usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let Some(last) = pair[0].0.len().checked_sub(32) else {
        return portable::find_pairs(pair, visit);
    };
    let fits = |(bytes, probe): (&[u8], Probe), at: usize| {
        let folded = _mm256_or_si256(load(bytes, at), _mm256_set1_epi8(probe.fold as i8));
        _mm256_cmpeq_epi8(folded, _mm256_set1_epi8(probe.folded as i8))
    };
    for start in (0..last + 32).step_by(32) {
        // The last step overlaps the one before, and drops what that has seen.
        let at = start.min(last);
        let mut mask = _mm256_movemask_epi8(_mm256_and_si256(fits(pair[0], at), fits(pair[1], at)))
            as u32
            >> (start - at);
        while mask != 0 {
            visit(start + mask.trailing_zeros() as usize)?;
            mask &= mask - 1;
        }
    }
    Continue(())
}
