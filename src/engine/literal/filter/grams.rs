//! The first stage for many literals: a Bloom filter of grams, one table word to a sample.
//!
//! The first bytes of a gram, its *stem*, choose a word. The word has a byte for each of the gram's
//! last four, whose low half chooses bits there. A literal that ends within the gram sets all the
//! bits for the bytes that it lacks, so each literal is tested on as many bytes as it has.

use super::super::bytes::word_at;
use super::super::tree::{Entry, fold_for};
use super::shortest;

/// The bits for each low half of a byte. Two tell all halves apart, and one fills a word more slowly.
const TWO_BITS: [u8; 16] = [
    0x03, 0x0c, 0x30, 0xc0, 0x05, 0x0a, 0x50, 0xa0, 0x11, 0x22, 0x44, 0x88, 0x81, 0x42, 0x24, 0x18,
];
const ONE_BIT: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 128, 64, 32, 16, 8, 4, 2, 1];
/// The shift of each byte of a word.
const BYTES: [usize; 4] = [0, 8, 16, 24];

#[derive(Debug)]
pub struct GramFilter {
    /// A power of two of words.
    table: Box<[u32]>,
    /// The distance between samples.
    pub stride: usize,
    /// Where a gram's last four bytes start: at the last byte of its stem.
    pub last_four: usize,
    /// The bits to set in a stem before hashing.
    pub fold: u32,
    /// Its low zero bits shift out the bytes after the stem.
    pub multiplier: u32,
    pub bits: [u8; 16],
}

impl GramFilter {
    /// Every entry has more than `stride` bytes from its anchor on.
    pub fn new(entries: &[Entry], stride: usize) -> Self {
        let (grams, last_four) = (entries.len() * stride, (shortest(entries) - stride).min(3));
        let known = |gram: &[u8]| (gram.len() - last_four).min(4);
        let (stem, words) = (last_four + 1, table_words(each_gram(entries, stride).map(known)));
        let mut filter = Self {
            table: vec![0; words].into(),
            stride,
            last_four,
            fold: fold_for(entries) as u32,
            multiplier: (0x9e37_79b1 >> (32 - 8 * stem) | 1) << (32 - 8 * stem),
            bits: if grams > words { ONE_BIT } else { TWO_BITS },
        };
        for gram in each_gram(entries, stride) {
            let (word, lacking) = (word_at(gram, 0), (u64::MAX << (8 * known(gram))) as u32);
            let bits = BYTES.iter().fold(lacking, |bits, &at| bits | filter.bits_at(word, at));
            filter.table[filter.index(word)] |= bits;
        }
        filter
    }

    pub fn table(&self) -> &[u32] {
        &self.table
    }

    /// How far a stem's hash is shifted right to index the table.
    #[inline(always)]
    pub fn index_shift(&self) -> u32 {
        32 - self.table.len().trailing_zeros()
    }

    #[inline(always)]
    fn index(&self, gram: u64) -> usize {
        ((gram as u32 | self.fold).wrapping_mul(self.multiplier) >> self.index_shift()) as usize
    }

    /// A gram's bits in the byte of its word that is shifted by `at`.
    #[inline(always)]
    fn bits_at(&self, gram: u64, at: usize) -> u32 {
        u32::from(self.bits[(gram >> (8 * self.last_four + at) & 15) as usize]) << at
    }

    #[inline(always)]
    pub fn passes(&self, gram: u64) -> bool {
        let word = self.table[self.index(gram)];
        BYTES.iter().all(|&at| self.bits_at(gram, at) & !word == 0)
    }
}

/// The bytes from each place in a literal where a sample may fall.
fn each_gram<'a>(entries: &[Entry<'a>], stride: usize) -> impl Iterator<Item = &'a [u8]> {
    entries.iter().flat_map(move |entry| (0..stride).map(|offset| &entry.suffix()[offset..]))
}

/// Generous while the table fits the first-level cache, and thrifty beyond it. Each gram needs more
/// room, the fewer of its last four bytes are `known`.
fn table_words(known: impl Iterator<Item = usize>) -> usize {
    let (grams, wanted) =
        known.fold((0, 0), |(grams, wanted), it| (grams + 1, wanted + [32, 4, 2, 2][it - 1]));
    usize::clamp(wanted, 256, 1 << 12)
        .max(grams / 2)
        .max(wanted / 16)
        .min(1 << 20)
        .next_power_of_two()
}
