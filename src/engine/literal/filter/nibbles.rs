//! The filter for a few literals: byte shuffles look up each half of each byte.
//!
//! Literals share eight buckets, one to a bit. A position passes if, for some bucket, each of the
//! next bytes has a low half and a high half that some literal of the bucket has there.

use super::super::tree::Entry;

#[derive(Debug)]
pub struct NibbleFilter {
    /// For each byte from the anchor, the buckets that allow each low half and each high half.
    pub halves: [[[u8; 16]; 2]; Self::WIDTH],
}

impl NibbleFilter {
    /// The bytes looked at from each position.
    pub const WIDTH: usize = 4;

    pub fn new(entries: &mut [Entry]) -> Self {
        let mut filter = Self { halves: Default::default() };
        // Neighbours in this order blur one another least.
        entries
            .sort_unstable_by_key(|entry| (entry.suffix().len().min(Self::WIDTH), entry.suffix()));
        for (index, entry) in entries.iter().enumerate() {
            filter.add(entry, 1 << (index * 8 / entries.len()));
        }
        filter
    }

    fn add(&mut self, entry: &Entry, bucket: u8) {
        for (offset, [low, high]) in self.halves.iter_mut().enumerate() {
            let Some(&byte) = entry.suffix().get(offset) else {
                low.iter_mut().chain(high).for_each(|buckets| *buckets |= bucket);
                continue;
            };
            let other_case =
                if entry.caseless && byte.is_ascii_alphabetic() { byte ^ 0x20 } else { byte };
            low[usize::from(byte & 15)] |= bucket;
            high[usize::from(byte >> 4)] |= bucket;
            high[usize::from(other_case >> 4)] |= bucket;
        }
    }

    #[inline(always)]
    pub fn passes(&self, window: u64) -> bool {
        let halves = self.halves.iter().zip(window.to_le_bytes());
        halves.fold(0xff, |all, ([low, high], byte)| {
            all & low[usize::from(byte & 15)] & high[usize::from(byte >> 4)]
        }) != 0
    }
}
