//! The literal matcher's loops.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::ControlFlow::{self, Continue};

use super::{Avx2, load};
use crate::engine::literal::anchor::RUN;
use crate::engine::literal::buffer::Storage;
use crate::engine::literal::bytes::set_bits;
use crate::engine::literal::filter::{
    BLOCK, Block, CHUNK, GramFilter, NOISE_WIDTH, NibbleFilter, Positions, Stretch,
};
use crate::engine::simd::portable::list_nibbles_from;
use crate::engine::simd::{Portable, Probe, Simd, WIDE};

impl Simd for Avx2 {
    #[inline(always)]
    fn run<T>(self, task: impl FnOnce() -> T) -> T {
        // SAFETY: `self` proves the features.
        unsafe { run(task) }
    }

    #[inline(always)]
    fn filter_nibbles(self, filter: &NibbleFilter, stretch: Stretch, passed: &mut Positions) {
        // SAFETY: `self` proves the features.
        unsafe {
            match filter.width {
                2 => filter_nibbles::<2>(filter, stretch, passed),
                3 => filter_nibbles::<3>(filter, stretch, passed),
                4 => filter_nibbles::<4>(filter, stretch, passed),
                _ => filter_nibbles::<NOISE_WIDTH>(filter, stretch, passed),
            }
        }
    }

    #[inline(always)]
    fn filter_grams<const STRIDE: usize>(
        self,
        filter: &GramFilter,
        block: &Block,
        passed: &mut Positions,
    ) {
        // SAFETY: `self` proves the features.
        unsafe { filter_grams::<STRIDE>(filter, block, passed) }
    }

    #[inline(always)]
    fn find_run_starts(self, fold: u8, block: &Block, starts: &mut Positions) {
        // SAFETY: `self` proves the features.
        unsafe { find_run_starts(fold, block, starts) }
    }

    #[inline(always)]
    fn has_word(self, word: u32, fold: u8, block: &Block) -> bool {
        // SAFETY: `self` proves the features.
        unsafe { has_word(word, fold, block) }
    }

    #[inline(always)]
    fn starts_with(
        self,
        text: &[u8; WIDE],
        literal: &[u8; WIDE],
        len: usize,
        caseless: bool,
    ) -> bool {
        // SAFETY: `self` proves the features.
        unsafe { common_prefix(text, literal, caseless) >= len }
    }

    #[inline(always)]
    fn find_pairs<B>(
        self,
        pair: [(&[u8], Probe); 2],
        visit: impl FnMut(usize) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        // SAFETY: `self` proves the features.
        unsafe { find_pairs(pair, visit) }
    }

    #[inline(always)]
    fn prefetch(self, words: &[u32], at: usize) {
        // SAFETY: a prefetch reads nothing and never faults, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(words.as_ptr().wrapping_add(at).cast()) }
    }
}

#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn run<T>(task: impl FnOnce() -> T) -> T {
    task()
}

#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn filter_nibbles<const WIDTH: usize>(
    filter: &NibbleFilter,
    stretch @ Stretch { text, start, end, skip_runs }: Stretch,
    passed: &mut Positions,
) {
    let table = |offset: usize, half: usize| {
        // SAFETY: both types are sixteen plain bytes.
        _mm256_broadcastsi128_si256(unsafe {
            transmute::<[u8; 16], __m128i>(filter.halves[offset][half])
        })
    };
    let low_half = _mm256_set1_epi8(15);
    // The last chunk overlaps the one before, so that nothing is read past the text.
    let last = text.len().checked_sub(CHUNK + WIDTH - 1).expect("a stretch holds a chunk");
    let (mut next, covered) = (start, end.min(last + CHUNK));
    while next < covered {
        let at = next.min(last);
        // SAFETY: `at` is at most `last`, which leaves that many bytes.
        let chunk = unsafe { text.get_unchecked(at..at + CHUNK + WIDTH - 1) };
        let mut buckets = _mm256_set1_epi8(-1);
        for offset in 0..WIDTH {
            let bytes = load(chunk, offset);
            let low = _mm256_shuffle_epi8(table(offset, 0), _mm256_and_si256(bytes, low_half));
            let high = _mm256_shuffle_epi8(
                table(offset, 1),
                _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low_half),
            );
            buckets = _mm256_and_si256(buckets, _mm256_and_si256(low, high));
        }
        if _mm256_testz_si256(buckets, buckets) == 0 {
            let empty = _mm256_cmpeq_epi8(buckets, _mm256_setzero_si256());
            let skipped = if skip_runs { positions_in_runs(text, at) } else { 0 };
            let mask = !(_mm256_movemask_epi8(empty) as u32 | skipped) >> (next - at);
            for position in set_bits(mask.into()).map(|bit| next + bit).filter(|&it| it < end) {
                passed.push((position - start) as u16);
            }
        }
        next += CHUNK;
    }
    if filter.shortest < WIDTH {
        list_nibbles_from(covered.max(start), filter, stretch, passed);
    }
}

/// Lists the positions that a chunk's mask stands for.
#[inline(always)]
fn list(mask: u32, start: usize, block: &Block, positions: &mut Positions) {
    for bit in set_bits(mask.into()) {
        if start + bit < block.len() {
            positions.push((start + bit) as u16);
        }
    }
}

#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn find_run_starts(fold: u8, block: &Block, starts: &mut Positions) {
    for (start, chunk) in block.chunks() {
        let folded = |at: usize| _mm256_or_si256(load(chunk, at), _mm256_set1_epi8(fold as i8));
        let mut run = _mm256_set1_epi8(-1);
        for offset in 2..=RUN {
            run = _mm256_and_si256(run, _mm256_cmpeq_epi8(folded(1), folded(offset)));
        }
        let continued = _mm256_movemask_epi8(_mm256_cmpeq_epi8(folded(0), folded(1))) as u32
            & !u32::from(start == 0);
        list(_mm256_movemask_epi8(run) as u32 & !continued, start, block, starts);
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn has_word(word: u32, fold: u8, block: &Block) -> bool {
    let (word, fold) = (_mm256_set1_epi32(word as i32), _mm256_set1_epi8(fold as i8));
    let mut found = _mm256_setzero_si256();
    for (_, chunk) in block.chunks() {
        let words = _mm256_or_si256(load(chunk, 4), fold);
        found = _mm256_or_si256(found, _mm256_cmpeq_epi32(words, word));
    }
    signs(found) != 0
}

/// A bit for each position from `at` whose first bytes all equal the byte before it. None is set
/// where that would take bytes outside the text.
#[inline]
#[target_feature(enable = "avx2")]
fn positions_in_runs(text: &[u8], at: usize) -> u32 {
    let Some(chunk) = text.get(at.wrapping_sub(1)..at + CHUNK + RUN - 1) else { return 0 };
    let mut same = _mm256_set1_epi8(-1);
    for offset in 1..=RUN {
        same = _mm256_and_si256(same, _mm256_cmpeq_epi8(load(chunk, 0), load(chunk, offset)));
    }
    _mm256_movemask_epi8(same) as u32
}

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

/// Three loops, which keeps loads from waiting on stores: hash, look up, and list.
#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn filter_grams<const STRIDE: usize>(filter: &GramFilter, block: &Block, passed: &mut Positions) {
    let (mut index_storage, mut mask_storage) =
        (Storage::<[u32; 8], { BLOCK / 8 }>::new(), Storage::<u8, { BLOCK / 8 }>::new());
    let (mut indexes, mut masks) = (index_storage.buffer(), mask_storage.buffer());
    for (_, chunk) in block.chunks() {
        for phase in 0..4 / STRIDE {
            let words = _mm256_srli_epi32::<4>(stems(filter, load(chunk, (phase + 1) * STRIDE)));
            // SAFETY: both types are 32 plain bytes.
            indexes.push(unsafe { transmute::<__m256i, [u32; 8]>(words) });
        }
    }
    let kept = if block.input.skip_runs { 0 } else { 0xff };
    for ((_, chunk), indexes) in block.chunks().zip(indexes.chunks_exact(4 / STRIDE)) {
        for (phase, indexes) in indexes.iter().enumerate() {
            let grams = load(chunk, (phase + 1) * STRIDE);
            // Five equal bytes. With a stride of two they cover both positions, and no long literal starts so.
            let in_run = _mm256_cmpeq_epi32(load(chunk, (phase + 1) * STRIDE - 1), grams);
            // SAFETY: the shifts left as many bits as the table, a power of two long, has in an index.
            let words = unsafe { gather(filter.table(), indexes) };
            masks.push(signs(have_bits(filter, grams, words)) & (!signs(in_run) | kept));
        }
    }
    let mut first = _mm_setzero_si128();
    for chunk in masks.chunks_exact(4 / STRIDE) {
        for &mask in chunk {
            let offsets = _mm_cvtepu8_epi16(_mm_cvtsi64_si128(i64::from_le_bytes(
                SET_BITS[usize::from(mask)],
            )));
            // SAFETY: both types are sixteen plain bytes.
            let positions =
                unsafe { transmute::<__m128i, [u16; 8]>(_mm_add_epi16(offsets, first)) };
            passed.push_first(&positions, mask.count_ones() as usize);
            first = _mm_add_epi16(first, _mm_set1_epi16(STRIDE as i16));
        }
        first = _mm_add_epi16(first, _mm_set1_epi16(CHUNK as i16 - 4));
    }
}

/// The index of each gram's word, above four bits that choose its low bit.
#[inline]
#[target_feature(enable = "avx2")]
fn stems(filter: &GramFilter, grams: __m256i) -> __m256i {
    let hashes = hash(filter, grams, filter.stem_multiplier);
    _mm256_srl_epi32(hashes, _mm_cvtsi32_si128(filter.index_shift() as i32 - 4))
}

#[inline]
#[target_feature(enable = "avx2")]
fn hash(filter: &GramFilter, grams: __m256i, multiplier: u32) -> __m256i {
    _mm256_mullo_epi32(
        _mm256_or_si256(grams, _mm256_set1_epi32(filter.fold as i32)),
        _mm256_set1_epi32(multiplier as i32),
    )
}

/// Whether each word has both bits of its gram, in the sign bits.
#[inline]
#[target_feature(enable = "avx2")]
fn have_bits(filter: &GramFilter, grams: __m256i, words: __m256i) -> __m256i {
    let low = _mm256_and_si256(stems(filter, grams), _mm256_set1_epi32(15));
    let high = _mm256_srli_epi32::<28>(hash(filter, grams, filter.gram_multiplier));
    _mm256_and_si256(
        _mm256_sllv_epi32(_mm256_slli_epi32::<16>(words), low),
        _mm256_sllv_epi32(words, high),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
fn signs(words: __m256i) -> u8 {
    _mm256_movemask_ps(_mm256_castsi256_ps(words)) as u8
}

/// Eight loads, which beat the gather instruction on AMD, and on Intel with the Downfall microcode.
///
/// # Safety
///
/// Every index is within `table`.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn gather(table: &[u32], indexes: &[u32; 8]) -> __m256i {
    // SAFETY: the caller's promise.
    let word = |lane: usize| unsafe { *table.get_unchecked(indexes[lane] as usize) } as i32;
    _mm256_setr_epi32(word(0), word(1), word(2), word(3), word(4), word(5), word(6), word(7))
}

#[inline]
#[target_feature(enable = "avx2,bmi1")]
fn common_prefix(text: &[u8; WIDE], literal: &[u8; WIDE], caseless: bool) -> usize {
    let case_bit = _mm256_set1_epi8(i8::from(caseless) << 5);
    let same = |at: usize| {
        let literal = load(literal, at);
        // Moves the letters to the bottom of the signed range, where one comparison finds them.
        let moved = _mm256_add_epi8(literal, _mm256_set1_epi8((0x80 - b'a') as i8));
        let fold =
            _mm256_and_si256(_mm256_cmpgt_epi8(_mm256_set1_epi8(i8::MIN + 26), moved), case_bit);
        u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(
            _mm256_or_si256(load(text, at), fold),
            literal,
        )) as u32)
    };
    (same(0) | same(32) << 32).trailing_ones() as usize
}

#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn find_pairs<B>(
    pair: [(&[u8], Probe); 2],
    mut visit: impl FnMut(usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let Some(last) = pair[0].0.len().checked_sub(32) else {
        return Portable.find_pairs(pair, visit);
    };
    let fits = |(bytes, probe): (&[u8], Probe), at: usize| {
        let folded = _mm256_or_si256(load(bytes, at), _mm256_set1_epi8(probe.fold as i8));
        _mm256_cmpeq_epi8(folded, _mm256_set1_epi8(probe.folded as i8))
    };
    for start in (0..last + 32).step_by(32) {
        // The last step overlaps the one before, and drops what that has seen.
        let at = start.min(last);
        let mask = _mm256_movemask_epi8(_mm256_and_si256(fits(pair[0], at), fits(pair[1], at)))
            as u32
            >> (start - at);
        for bit in set_bits(mask.into()) {
            visit(start + bit)?;
        }
    }
    Continue(())
}
