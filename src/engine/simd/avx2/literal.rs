//! The literal matcher's loops.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::ControlFlow::{self, Continue};

use super::{Avx2, load};
use crate::engine::literal::anchor::RUN;
use crate::engine::literal::buffer::Storage;
use crate::engine::literal::bytes::{set_bits, word_at};
use crate::engine::literal::filter::{
    Block, CHUNK, CHUNKS, GramFilter, HIGHS, Marks, NibbleFilter, Positions,
};
use crate::engine::simd::{Portable, Probe, Simd, WIDE};

impl Simd for Avx2 {
    #[inline(always)]
    fn run<T>(self, task: impl FnOnce() -> T) -> T {
        // SAFETY: `self` proves the features.
        unsafe { run(task) }
    }

    #[inline(always)]
    fn filter_nibbles(self, filter: &NibbleFilter, Block { text, len }: Block, marks: &mut Marks) {
        // SAFETY: `self` proves the features.
        unsafe {
            match filter.width {
                3 => filter_nibbles::<3>(filter, text, len, marks),
                4 => filter_nibbles::<4>(filter, text, len, marks),
                6 => filter_nibbles::<6>(filter, text, len, marks),
                _ => filter_nibbles::<8>(filter, text, len, marks),
            }
        }
    }

    #[inline(always)]
    fn filter_grams(self, filter: &GramFilter, Block { text, len }: Block, marks: &mut Marks) {
        // SAFETY: `self` proves the features.
        unsafe {
            // By rounds to a chunk.
            match filter.stride {
                1 => filter_grams::<4>(filter, text, len, marks),
                2 => filter_grams::<2>(filter, text, len, marks),
                _ => filter_grams::<1>(filter, text, len, marks),
            }
        }
    }

    #[inline(always)]
    fn runs(self, text: &[u8], at: usize, fold: u8) -> u32 {
        // SAFETY: `self` proves the features.
        unsafe { runs(text, at, fold) }
    }

    #[inline(always)]
    fn list(self, positions: u32, first: u16, listed: &mut Positions) {
        // SAFETY: `self` proves the features.
        unsafe { list(positions, first, listed) }
    }

    #[inline(always)]
    fn agree(
        self,
        text: &[u8; WIDE],
        literal: &[u8; WIDE],
        start: usize,
        len: usize,
        caseless: Option<bool>,
    ) -> bool {
        // SAFETY: `self` proves the features.
        let same = unsafe { same_bytes(text, literal, caseless) };
        (same >> start).trailing_ones() as usize >= len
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

/// Both first stages take their block in parts, which then come in registers.
#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn filter_nibbles<const WIDTH: usize>(
    filter: &NibbleFilter,
    text: &[u8],
    len: usize,
    marks: &mut Marks,
) {
    let (chunks, covered) = Block { text, len }.chunks(WIDTH);
    for (at, chunk) in chunks {
        if let Some(positions) = pass_nibbles::<WIDTH>(filter, |offset| load(chunk, offset)) {
            marks.set(at, positions);
        }
    }
    if covered < len {
        // The last positions all lie in one word, where shifts stand in for reading on.
        let word = _mm256_set1_epi64x(word_at(text, text.len() - 8) as i64);
        let bytes = |offset| _mm256_srl_epi64(word, _mm_cvtsi32_si128(8 * offset as i32));
        let positions = pass_nibbles::<WIDTH>(filter, bytes).unwrap_or(0) as u8;
        for at in set_bits(positions.into()).map(|bit| text.len() - 8 + bit) {
            if (covered..len).contains(&at) {
                marks.add(at);
            }
        }
    }
}

/// The positions that pass, given the `bytes` at each offset from them. `None` is a quick way to say none.
#[inline]
#[target_feature(enable = "avx2")]
fn pass_nibbles<const WIDTH: usize>(
    filter: &NibbleFilter,
    bytes: impl Fn(usize) -> __m256i,
) -> Option<u32> {
    let empty = |all| _mm256_movemask_epi8(_mm256_cmpeq_epi8(all, _mm256_setzero_si256())) as u32;
    let mut buckets = _mm256_set1_epi8(-1);
    for offset in 0..WIDTH {
        buckets = _mm256_and_si256(buckets, look_up(filter.lows[offset], bytes(offset)));
    }
    // One comparison does for both conditions.
    if u64::from(empty(buckets)) == u64::from(u32::MAX) + u64::from(!filter.is_sparse) {
        return None;
    }
    for offset in 0..WIDTH.min(HIGHS) {
        let highs = _mm256_srli_epi16::<4>(bytes(offset));
        buckets = _mm256_and_si256(buckets, look_up(filter.highs[offset], highs));
    }
    Some(!empty(buckets))
}

/// The entry of `table` for the low half of each byte.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(table: [u8; 16], bytes: __m256i) -> __m256i {
    // SAFETY: both types are sixteen plain bytes.
    let table = _mm256_broadcastsi128_si256(unsafe { transmute::<[u8; 16], __m128i>(table) });
    _mm256_shuffle_epi8(table, _mm256_and_si256(bytes, _mm256_set1_epi8(15)))
}

/// Eight samples, hashed.
#[derive(Clone, Copy)]
struct Samples {
    indexes: [u32; 8],
    /// The bits that the word at each index must have.
    bits: __m256i,
}

/// Hashes in one loop and looks up in another, which keeps loads from waiting on stores. A lane holds
/// four positions, so a chunk takes `ROUNDS` of eight samples.
#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn filter_grams<const ROUNDS: usize>(
    filter: &GramFilter,
    text: &[u8],
    len: usize,
    marks: &mut Marks,
) {
    let block = Block { text, len };
    let (stride, last_four) = (4 / ROUNDS, filter.last_four % 4);
    let hash = |chunk: &[u8], at: usize| {
        let stems = _mm256_or_si256(load(chunk, at), _mm256_set1_epi32(filter.fold as i32));
        let hashes = _mm256_mullo_epi32(stems, _mm256_set1_epi32(filter.multiplier as i32));
        let indexes = _mm256_srlv_epi32(hashes, _mm256_set1_epi32(filter.index_shift() as i32));
        // SAFETY: `at` is below four, and a chunk has room for that and `last_four`.
        let last = unsafe { _mm256_loadu_si256(chunk.as_ptr().add(at + last_four).cast()) };
        Samples {
            // SAFETY: both types are 32 plain bytes.
            indexes: unsafe { transmute::<__m256i, [u32; 8]>(indexes) },
            bits: look_up(filter.bits, last),
        }
    };
    let mut storage = Storage::<[Samples; ROUNDS], CHUNKS>::new();
    let (mut hashed, (chunks, covered)) = (storage.buffer(), block.chunks(4 + last_four));
    for (_, chunk) in chunks {
        let mut rounds = [hash(chunk, 3); ROUNDS];
        for round in 1..ROUNDS {
            rounds[round - 1] = hash(chunk, round * stride - 1);
        }
        hashed.push(rounds);
    }
    marks.fill(&hashed, covered, |rounds| {
        let mut passed = _mm256_setzero_si256();
        for (round, Samples { indexes, bits }) in rounds.iter().enumerate() {
            // SAFETY: the shift left as many bits as the table, a power of two long, has in an index.
            let missing = _mm256_andnot_si256(unsafe { gather(filter.table(), indexes) }, *bits);
            let answers = _mm256_cmpeq_epi32(missing, _mm256_setzero_si256());
            let its_bytes = _mm256_set1_epi32(-1 << (8 * round * stride));
            passed = _mm256_blendv_epi8(passed, answers, its_bytes);
        }
        _mm256_movemask_epi8(passed) as u32
    });
    block.mark_from(covered, stride, marks, |gram| filter.passes(gram));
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
#[target_feature(enable = "avx2")]
fn runs(text: &[u8], at: usize, fold: u8) -> u32 {
    let from = at.min(text.len() - (CHUNK + RUN - 1));
    let chunk = &text[from..from + CHUNK + RUN - 1];
    let folded = |at: usize| _mm256_or_si256(load(chunk, at), _mm256_set1_epi8(fold as i8));
    let mut same = _mm256_set1_epi8(-1);
    for offset in 1..RUN {
        same = _mm256_and_si256(same, _mm256_cmpeq_epi8(folded(0), folded(offset)));
    }
    (u64::from(_mm256_movemask_epi8(same) as u32) >> (at - from)) as u32
}

/// For each set of eight bits, the index of each bit that is set.
static SET_BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut rest, mut count) = (mask, 0);
        while rest != 0 {
            table[mask][count] = rest.trailing_zeros() as u8;
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        mask += 1;
    }
    table
};

/// Takes no branch, as none could be foreseen.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn list(positions: u32, first: u16, listed: &mut Positions) {
    let part = |at: u32| {
        let mask = (positions >> at) as u8;
        let bits = _mm_cvtsi64_si128(i64::from_le_bytes(SET_BITS[usize::from(mask)]));
        let sums = _mm_add_epi16(_mm_cvtepu8_epi16(bits), _mm_set1_epi16(first as i16));
        let sums = _mm_or_si128(sums, _mm_set1_epi16(at as i16));
        // SAFETY: both types are sixteen plain bytes.
        (unsafe { transmute::<__m128i, [u16; 8]>(sums) }, mask.count_ones() as usize)
    };
    listed.push_firsts([part(0), part(8), part(16), part(24)]);
}

/// A bit for each byte that is the same in both.
#[inline]
#[target_feature(enable = "avx2")]
fn same_bytes(text: &[u8; WIDE], literal: &[u8; WIDE], caseless: Option<bool>) -> u64 {
    let mut folds = [_mm256_setzero_si256(); 2];
    if let Some(caseless) = caseless {
        let fold = |at: usize| {
            // Moves the letters to the bottom of the signed range, where one comparison finds them.
            let moved = _mm256_add_epi8(load(literal, at), _mm256_set1_epi8((0x80 - b'a') as i8));
            let letters = _mm256_cmpgt_epi8(_mm256_set1_epi8(i8::MIN + 26), moved);
            _mm256_and_si256(letters, _mm256_set1_epi8(i8::from(caseless) << 5))
        };
        folds = [fold(0), fold(32)];
    }
    let same = |at: usize| {
        let folded = _mm256_or_si256(load(text, at), folds[at / 32]);
        u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(folded, load(literal, at))) as u32)
    };
    same(0) | same(32) << 32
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
