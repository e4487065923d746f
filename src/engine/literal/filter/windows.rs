//! The second stage, which looks at the first bytes from each marked position.

use super::super::bytes::{first_bytes, set_bits, word_at};
use super::super::tree::{Entry, fold_for};
use super::{Positions, shortest};

/// Tells which positions may hold a literal that fills the wide window, and which a narrower one.
#[derive(Debug)]
pub struct WindowFilter {
    /// The bits to set in a window before hashing.
    fold: u64,
    narrow: Narrow,
    wide: Wide,
}

/// A slot, chosen by the bytes that all narrow literals have, holds what its literals agree on in
/// the last of those and the next three. So each is tested on all its bytes, however many.
#[derive(Debug)]
struct Narrow {
    slots: Box<[Agreed]>,
    hasher: Hasher,
    /// The bits of a window before those that a slot tests.
    skipped: u32,
}

/// Some bits, and their values.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Agreed {
    mask: u32,
    value: u32,
}

/// A Bloom filter, with two bits of one word set for each window.
#[derive(Debug)]
struct Wide {
    words: Box<[u32]>,
    hasher: Hasher,
}

#[derive(Clone, Copy, Debug)]
struct Hasher {
    /// Its low zero bits shift out the bytes that must not count.
    multiplier: u64,
    shift: u32,
}

impl Hasher {
    /// Of `width` bytes, for a table of `len` entries: a power of two, above one.
    fn new(width: usize, len: usize) -> Self {
        Self { multiplier: 0xd6e8_feb8_6659_fd93 << (64 - 8 * width), shift: 64 - len.ilog2() }
    }

    #[inline(always)]
    fn index(self, folded: u64) -> usize {
        folded.wrapping_mul(self.multiplier).wrapping_shr(self.shift) as usize
    }
}

impl Agreed {
    /// No bytes have a bit that the mask has cleared.
    const NOTHING: Self = Self { mask: 0, value: 1 };

    fn of(bytes: &[u8], caseless: bool) -> Self {
        let word = word_at(bytes, 0) as u32;
        let exact = |byte: u8| !(u8::from(caseless && byte.is_ascii_alphabetic()) << 5);
        let mask = u32::from_le_bytes(word.to_le_bytes().map(exact));
        let mask = mask & first_bytes(bytes.len().min(4)) as u32;
        Self { mask, value: word & mask }
    }

    fn with(self, other: Self) -> Self {
        let mask = self.mask & other.mask & !(self.value ^ other.value);
        if self == Self::NOTHING { other } else { Self { mask, value: self.value & mask } }
    }
}

impl Narrow {
    fn new(entries: &[Entry], width: usize, fold: u64) -> Self {
        let len = (entries.len() * 4).clamp(2, 1 << 11).max(entries.len()).next_power_of_two();
        let (mut slots, hasher) = (vec![Agreed::NOTHING; len], Hasher::new(width, len));
        for entry in entries {
            let slot = &mut slots[hasher.index(word_at(entry.suffix(), 0) | fold)];
            *slot = slot.with(Agreed::of(&entry.suffix()[width - 1..], entry.caseless));
        }
        Self { slots: slots.into(), hasher, skipped: 8 * (width as u32 - 1) }
    }

    #[inline(always)]
    fn passes(&self, window: u64, fold: u64) -> bool {
        // SAFETY: the hasher was made for this table.
        let slot = unsafe { self.slots.get_unchecked(self.hasher.index(window | fold)) };
        window.wrapping_shr(self.skipped) as u32 & slot.mask == slot.value
    }
}

impl Wide {
    fn new(entries: &[Entry], width: usize, fold: u64) -> Self {
        let len = (entries.len() * 2).clamp(2, 1 << 11).max(entries.len() / 2).min(1 << 22);
        let mut words = vec![0; len.next_power_of_two()];
        // Two indexes of five bits lie below the word's.
        let hasher = Hasher::new(width, words.len() << 10);
        for entry in entries {
            let (index, [first, second]) = Self::locate(hasher, word_at(entry.suffix(), 0) | fold);
            words[index] |= 1u32.wrapping_shl(first) | 1u32.wrapping_shl(second);
        }
        Self { words: words.into(), hasher }
    }

    /// The word for a window, and its two bits, each to be taken modulo 32.
    #[inline(always)]
    fn locate(hasher: Hasher, folded: u64) -> (usize, [u32; 2]) {
        let hash = hasher.index(folded);
        (hash >> 10, [(hash >> 5) as u32, hash as u32])
    }

    #[inline(always)]
    fn passes(&self, folded: u64) -> u64 {
        let (index, [first, second]) = Self::locate(self.hasher, folded);
        // SAFETY: the hasher was made for this table.
        let word = unsafe { *self.words.get_unchecked(index) };
        u64::from(word.wrapping_shr(first) & word.wrapping_shr(second) & 1)
    }
}

impl WindowFilter {
    /// The `wide` entries have at least `width` bytes from their anchor on.
    pub fn new(narrow: &[Entry], wide: &[Entry], width: usize) -> Self {
        let fold = fold_for(narrow) | fold_for(wide);
        Self {
            fold,
            narrow: Narrow::new(narrow, shortest(narrow).clamp(1, 4), fold),
            wide: Wide::new(wide, width, fold),
        }
    }

    /// Lists those of `positions` in `text` that pass for narrow literals, and for wide ones.
    #[inline(always)]
    pub fn filter(&self, text: &[u8], positions: &[u16], passed: [&mut Positions; 2]) {
        for positions in positions.chunks(64) {
            // Answers gather in registers, the first position in the lowest bit, so that no load waits for one.
            let (mut narrow, mut wide) = (0, 0);
            for &position in positions.iter().rev() {
                let window = word_at(text, position.into());
                narrow = narrow * 2 + u64::from(self.narrow.passes(window, self.fold));
                wide = wide * 2 + self.wide.passes(window | self.fold);
            }
            set_bits(narrow).for_each(|index| passed[0].push(positions[index]));
            set_bits(wide).for_each(|index| passed[1].push(positions[index]));
        }
    }

    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.narrow.slots) + size_of_val(&*self.wide.words)
    }
}
