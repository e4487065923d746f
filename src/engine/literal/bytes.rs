//! Word-at-a-time reading and comparing of byte strings.

use std::hint::cold_path;

const ONES: u64 = u64::MAX / 255;

/// The case bit of each byte. Filters and tree keys fold coarsely, by setting it in *every* byte:
/// that takes one instruction, and the exact comparison at a leaf undoes the confusion.
pub const CASE_BITS: u64 = ONES * 0x20;

/// The eight bytes from `at`, the first lowest, with zeros for those past the end.
#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    // One comparison, whose right side a loop computes once.
    if at < bytes.len().saturating_sub(7) {
        // SAFETY: eight bytes follow `at`.
        u64::from_le_bytes(unsafe { bytes.as_ptr().add(at).cast::<[u8; 8]>().read() })
    } else {
        cold_path();
        short_word(bytes.get(at..).unwrap_or_default())
    }
}

/// Fewer than eight bytes as a word, by overlapping reads.
#[inline(always)]
fn short_word(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&low), Some(&high)) => {
            u64::from(u32::from_le_bytes(low))
                | u64::from(u32::from_le_bytes(high)) << (8 * (len - 4))
        }
        _ if len == 0 => 0,
        _ => [0, len / 2, len - 1]
            .iter()
            .fold(0, |word, &at| word | u64::from(bytes[at]) << (8 * at)),
    }
}

/// A mask of the first `count` bytes of a word, from one to eight.
#[inline(always)]
pub const fn first_bytes(count: usize) -> u64 {
    u64::MAX >> (64 - 8 * count)
}

/// `byte` in each of a word's bytes.
#[inline(always)]
pub const fn repeated(byte: u8) -> u64 {
    ONES * byte as u64
}

/// The index of each bit that is set, lowest first.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (mask != 0).then_some(mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(index)
    })
}

/// Each ASCII capital of `word` in lower case.
#[inline(always)]
pub fn lower_case(word: u64) -> u64 {
    let ascii = word & repeated(0x7f);
    let capitals = (ascii + repeated(0x80 - b'A')) & !(ascii + repeated(0x7f - b'Z')) & !word;
    word | (capitals & repeated(0x80)) >> 2
}

/// Whether two strings of one length are equal.
#[inline(always)]
pub fn equal(left: &[u8], right: &[u8], caseless: bool) -> bool {
    let same = |a: u64, b: u64| a == b || caseless && lower_case(a) == lower_case(b);
    let same_words =
        |a: &[u8; 8], b: &[u8; 8]| same(u64::from_le_bytes(*a), u64::from_le_bytes(*b));
    match (left.last_chunk(), right.last_chunk()) {
        (Some(a), Some(b)) => {
            same_words(a, b)
                && left.as_chunks().0.iter().zip(right.as_chunks().0).all(|(a, b)| same_words(a, b))
        }
        _ => same(short_word(left), short_word(right)),
    }
}
