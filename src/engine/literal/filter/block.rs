//! What the filters read and write: a padded piece of the haystack, and lists of positions in it.

use std::mem::MaybeUninit;
use std::ops::Deref;

use super::super::Search;

/// The positions in a block.
pub const BLOCK: usize = 2048;
/// The positions that a filter takes in one step.
pub const CHUNK: usize = 32;
/// The bytes that can be read before a block.
const BEFORE: usize = 2;
/// The bytes that can be read after a block: the rest of its last chunk, and a window.
const AFTER: usize = CHUNK + 16;

/// Room for a block that lies too near an end of the haystack to be read in place.
pub struct Padding([MaybeUninit<u8>; BEFORE + BLOCK + 2 * AFTER]);

impl Padding {
    #[inline(always)]
    pub fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; _])
    }
}

/// Up to [`BLOCK`] positions of a haystack, with readable bytes on both sides.
pub struct Block<'b> {
    /// The block with `BEFORE` and `AFTER` bytes around it. Those outside the haystack are zeros.
    padded: &'b [u8],
    /// Where it starts in the haystack.
    pub start: usize,
    /// The first position in the block from which runs may be skipped.
    pub skip_runs_from: usize,
}

impl<'b> Block<'b> {
    #[inline(always)]
    pub fn new(search: &Search<'b>, start: usize, padding: &'b mut Padding) -> Self {
        let haystack = search.haystack;
        let len = BLOCK.min(haystack.len() - start);
        let padded =
            haystack.get(start.wrapping_sub(BEFORE)..start + len + AFTER).unwrap_or_else(|| {
                let before = start.min(BEFORE);
                let source = &haystack[start - before..haystack.len().min(start + len + AFTER)];
                let (room, end) = (&mut padding.0, BEFORE - before + source.len());
                room[..BEFORE].write_copy_of_slice(&[0; BEFORE]);
                room[BEFORE - before..end].write_copy_of_slice(source);
                room[end..end + AFTER].write_copy_of_slice(&[0; AFTER]);
                // SAFETY: all up to `end + AFTER` was just written, and `end` is at least `BEFORE + len`.
                unsafe { room[..BEFORE + len + AFTER].assume_init_ref() }
            });
        Self { padded, start, skip_runs_from: search.skip_runs_from.saturating_sub(start) }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.padded.len() - BEFORE - AFTER
    }

    /// The eight bytes from the position `at`.
    #[inline(always)]
    pub fn word(&self, at: usize) -> u64 {
        u64::from_le_bytes(*self.padded[BEFORE + at..].first_chunk().expect("blocks are padded"))
    }

    /// Each chunk's first position, and its bytes from one before it to fifteen after it.
    #[inline(always)]
    pub fn chunks(&self) -> impl Iterator<Item = (usize, &'b [u8; CHUNK + 16])> {
        let padded = self.padded;
        (0..self.len().div_ceil(CHUNK)).map_while(move |chunk| {
            Some((chunk * CHUNK, padded.get(BEFORE - 1 + chunk * CHUNK..)?.first_chunk()?))
        })
    }
}

/// Positions in a block. It starts uninitialised: clearing it would cost more than a short scan.
pub struct Positions {
    len: usize,
    items: [MaybeUninit<u16>; BLOCK + CHUNK],
}

impl Positions {
    #[inline(always)]
    pub fn new() -> Self {
        Self { len: 0, items: [const { MaybeUninit::uninit() }; _] }
    }

    /// Runs `fill` with a writer, whose count can live in a register.
    #[inline(always)]
    pub fn writer(&mut self) -> Writer<'_> {
        Writer { len: 0, positions: self }
    }
}

impl Deref for Positions {
    type Target = [u16];

    #[inline(always)]
    fn deref(&self) -> &[u16] {
        // SAFETY: a writer counts only items that it has written.
        unsafe { self.items[..self.len].assume_init_ref() }
    }
}

/// Fills a list of positions from its start, without branching on whether each is kept.
pub struct Writer<'p> {
    len: usize,
    positions: &'p mut Positions,
}

impl Writer<'_> {
    #[inline(always)]
    pub fn push_if(&mut self, position: usize, keep: bool) {
        self.positions.items[self.len].write(position as u16);
        self.len += usize::from(keep);
    }

    /// Keeps the first `count` of `positions`.
    #[inline(always)]
    pub fn push_first(&mut self, positions: [u16; 8], count: usize) {
        self.positions.items[self.len..self.len + 8].write_copy_of_slice(&positions);
        self.len += count.min(8);
    }
}

impl Drop for Writer<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.positions.len = self.len;
    }
}
