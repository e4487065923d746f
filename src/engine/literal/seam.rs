//! Where a stream's new bytes meet its old ones.

use super::filter::CHUNK;
use super::tree::Entry;

/// Tells whether a literal with its anchor in the old bytes can end in the new ones. It can only if
/// the two bytes at the seam are neighbours in it, from the anchor on.
#[derive(Debug)]
pub struct Seam {
    pairs: Pairs,
    /// The pairs of the few literals with more than a chunk after their anchor.
    far_pairs: Pairs,
    /// The most bytes that a literal has after its anchor: among the others, and among all.
    near: usize,
    far: usize,
}

impl Seam {
    pub fn new(entries: &[Entry]) -> Self {
        let suffixes = entries.iter().map(Entry::suffix);
        let lengths = suffixes.clone().map(|suffix| suffix.len() - 1);
        Self {
            pairs: Pairs::new(suffixes.clone()),
            far_pairs: Pairs::new(suffixes.filter(|suffix| suffix.len() - 1 > CHUNK)),
            near: lengths.clone().filter(|&len| len <= CHUNK).max().unwrap_or(0),
            far: lengths.max().unwrap_or(0),
        }
    }

    /// How many bytes on each side of the seam such a literal may take from its anchor on.
    #[inline(always)]
    pub fn reach(&self, history: &[u8], new: &[u8]) -> usize {
        match (history, new) {
            (&[.., old], &[new, ..]) if self.pairs.may_hold([old, new]) => {
                if self.far_pairs.may_hold([old, new]) { self.far } else { self.near }
            }
            _ => 0,
        }
    }

    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        self.pairs.0.len() + self.far_pairs.0.len()
    }
}

/// A Bloom filter of pairs of bytes, with one bit for each. Its size is a power of two.
#[derive(Debug)]
struct Pairs(Box<[u8]>);

impl Pairs {
    const BYTES_PER_PAIR: usize = 2;
    const MOST_BYTES: usize = 1 << 12;

    fn new<'a>(strings: impl Iterator<Item = &'a [u8]> + Clone) -> Self {
        let wanted = strings.clone().map(<[u8]>::len).sum::<usize>() * Self::BYTES_PER_PAIR;
        let mut pairs = Self(vec![0; wanted.min(Self::MOST_BYTES).next_power_of_two()].into());
        for string in strings {
            for &pair in string.array_windows() {
                let (byte, bit) = pairs.locate(pair);
                pairs.0[byte] |= bit;
            }
        }
        pairs
    }

    #[inline(always)]
    fn may_hold(&self, pair: [u8; 2]) -> bool {
        let (byte, bit) = self.locate(pair);
        self.0[byte] & bit != 0
    }

    #[inline(always)]
    fn locate(&self, pair: [u8; 2]) -> (usize, u8) {
        let hash = u32::from(u16::from_le_bytes(pair) | 0x2020).wrapping_mul(0x9e37_79b1);
        ((hash >> 17) as usize & (self.0.len() - 1), 1 << (hash >> 29))
    }
}
