//! What the filters read and write: a padded piece of the haystack, and lists of positions in it.

use super::super::buffer::{Buffer, Room};
use super::super::search::Search;

/// The positions in a block.
pub const BLOCK: usize = 2048;
/// The positions that a filter takes in one step.
pub const CHUNK: usize = 32;
/// The bytes that can be read after a block: enough for its last chunk, and for a leaf's comparison.
const AFTER: usize = 64;

/// Positions in a block.
pub type Positions<'r> = Buffer<'r, u16, { BLOCK + 2 * CHUNK }>;
/// Room for a block that lies too near an end of the haystack to be read in place.
pub type Padding = Room<u8, { 1 + BLOCK + 2 * AFTER }>;
/// The byte before a chunk, the chunk, and the bytes that its last positions look at.
pub type Chunk = [u8; 1 + CHUNK + 7];

/// Up to [`BLOCK`] positions of a haystack, with readable bytes on both sides.
pub struct Block<'b> {
    /// The byte before the block, the block, and `AFTER` more.
    padded: &'b [u8],
    /// Where it starts in the haystack.
    pub start: usize,
    /// The first position in the block from which runs may be skipped.
    pub skip_runs_from: usize,
    /// The search, reading from the padded copy if that holds the whole haystack.
    pub search: Search<'b>,
}

impl<'b> Block<'b> {
    #[inline(always)]
    pub fn new(search: &Search<'b>, start: usize, padding: &'b mut Padding) -> Self {
        let (mut search, haystack) = (*search, search.readable);
        let len = BLOCK.min(haystack.len() - start);
        let padded = match haystack.get(start.wrapping_sub(1)..start + len + AFTER) {
            Some(in_place) => in_place,
            None => {
                let mut copy = padding.buffer();
                // No run may seem to begin before the haystack does.
                copy.extend(&[if start == 0 { !haystack[0] } else { haystack[start - 1] }]);
                copy.extend(&haystack[start..haystack.len().min(start + len + AFTER)]);
                copy.extend(&[0; AFTER]);
                &copy.into_slice()[..1 + len + AFTER]
            }
        };
        if len == haystack.len() {
            search.readable = &padded[1..];
        }
        Self { padded, start, skip_runs_from: search.skip_runs_from.saturating_sub(start), search }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.padded.len() - 1 - AFTER
    }

    /// The eight bytes from the position `at`.
    #[inline(always)]
    pub fn word(&self, at: usize) -> u64 {
        self.word_before(at + 1)
    }

    /// The eight bytes from the one before the position `at`.
    #[inline(always)]
    pub fn word_before(&self, at: usize) -> u64 {
        u64::from_le_bytes(*self.padded[at..at + 8].as_array().expect("eight bytes"))
    }

    /// Each chunk, with its first position.
    #[inline(always)]
    pub fn chunks(&self) -> impl Iterator<Item = (usize, &'b Chunk)> {
        let (mut rest, mut next) = (self.padded, 0);
        std::iter::from_fn(move || {
            let chunk = rest.first_chunk::<{ 1 + AFTER + 1 }>()?.first_chunk()?;
            (rest, next) = (&rest[CHUNK..], next + CHUNK);
            Some((next - CHUNK, chunk))
        })
    }
}
