//! What the filters read and write: a piece of the haystack, and the positions in it that pass.

use std::hint::cold_path;
use std::mem::MaybeUninit;

use super::super::buffer::{Buffer, Storage};
use super::super::bytes::{set_bits, word_at};

/// The positions that a first stage takes in one step.
pub const CHUNK: usize = u32::BITS as usize;
/// The most chunks in a block, and the most positions.
pub const CHUNKS: usize = u64::BITS as usize;
pub const BLOCK: usize = CHUNKS * CHUNK;

/// Positions, counted from the start of a block.
pub type Positions<'r> = Buffer<'r, u16, { BLOCK + CHUNK }>;

/// The first `len` positions of a text, which is read in place and may end with them.
#[derive(Clone, Copy)]
pub struct Block<'b> {
    /// At least [`WIDE`](crate::engine::simd::WIDE) bytes.
    pub text: &'b [u8],
    /// From one to [`BLOCK`].
    pub len: usize,
}

impl<'b> Block<'b> {
    /// The place and the bytes of each chunk, for a filter that reads `width` bytes from a position;
    /// and the first position that is too near the end of the text to be in any. A last chunk that
    /// would read past the text begins early.
    #[inline(always)]
    pub fn chunks(self, width: usize) -> (impl Iterator<Item = (usize, &'b [u8])>, usize) {
        let size = CHUNK + width - 1;
        let room = self.text.len().checked_sub(size).expect("a text holds a chunk");
        let (last, mut next) = (room.min((self.len - 1) % BLOCK / CHUNK * CHUNK), 0);
        let chunks = std::iter::from_fn(move || {
            let at = (next < last + CHUNK).then_some(next.min(last))?;
            next += CHUNK;
            // SAFETY: no chunk begins after `room`.
            Some((at, unsafe { self.text.get_unchecked(at..at + size) }))
        });
        (chunks, last + CHUNK)
    }

    /// Marks the positions from `from` on with no vector's help. `passes` gets the bytes at the last
    /// of each `stride` positions, and answers for them all.
    #[inline(always)]
    pub fn mark_from(
        self,
        from: usize,
        stride: usize,
        marks: &mut Marks,
        passes: impl Fn(u64) -> bool,
    ) {
        let mut at = from;
        while at < self.len {
            let sample = at + stride - 1;
            let from = sample.min(self.text.len() - 8);
            if passes(word_at(self.text, from).unbounded_shr(8 * (sample - from) as u32)) {
                cold_path();
                (at..self.len.min(at + stride)).for_each(|it| marks.add(it));
            }
            at += stride;
        }
    }
}

/// A bit for each position of a block that passes a first stage. No address depends on whether one
/// does, so no load waits for the answer.
pub struct Marks<'r> {
    /// A bit for each chunk with a mark.
    chunks: u64,
    /// Written for those chunks at least, and for the last.
    positions: &'r mut [MaybeUninit<u32>; CHUNKS],
    /// The block's last position.
    last: usize,
}

impl<'r> Marks<'r> {
    #[inline(always)]
    pub fn new(storage: &'r mut Storage<u32, CHUNKS>, block: Block) -> Self {
        let (positions, last) = (&mut storage.0, (block.len - 1) % BLOCK);
        positions[last / CHUNK].write(0);
        Self { chunks: 0, positions, last }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.chunks == 0
    }

    /// Takes the marks of the chunk at `at`, which is new and may begin early.
    #[inline(always)]
    pub fn set(&mut self, at: usize, positions: u32) {
        let (chunk, positions) =
            (at.div_ceil(CHUNK) % CHUNKS, positions >> (at.wrapping_neg() % CHUNK));
        self.positions[chunk].write(positions);
        self.chunks |= u64::from(positions != 0) << chunk;
    }

    /// Takes the marks of each chunk in turn, which costs less. They end before the position `end`.
    #[inline(always)]
    pub fn fill<T>(&mut self, chunks: &[T], end: usize, marks_of: impl Fn(&T) -> u32) {
        let (mut marked, mut early) = (0, end.wrapping_neg() % CHUNK);
        for (positions, chunk) in self.positions.iter_mut().zip(chunks).rev() {
            marked = marked * 2 + u64::from(*positions.write(marks_of(chunk) >> early) != 0);
            early = 0;
        }
        self.chunks = marked;
    }

    #[inline(always)]
    pub fn add(&mut self, position: usize) {
        let (chunk, bit) = (position / CHUNK % CHUNKS, 1 << (position % CHUNK));
        let others = if self.chunks >> chunk & 1 == 0 { 0 } else { self.written(chunk) };
        self.set(chunk * CHUNK, others | bit);
    }

    /// Drops the marks that the last chunk has past the block. It may then have none.
    #[inline(always)]
    pub fn truncate(&mut self) {
        let chunk = self.last / CHUNK % CHUNKS;
        let positions = self.written(chunk) & u32::MAX >> (!self.last % CHUNK);
        self.positions[chunk].write(positions);
    }

    /// The first position and the marks of each chunk that has any.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, u32)> {
        set_bits(self.chunks).map(|chunk| (chunk * CHUNK, self.written(chunk % CHUNKS)))
    }

    /// `chunk` has a mark, or is the last.
    #[inline(always)]
    fn written(&self, chunk: usize) -> u32 {
        // SAFETY: those are written, and this type's methods ask for no other.
        unsafe { self.positions[chunk].assume_init() }
    }
}
