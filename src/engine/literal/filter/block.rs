//! What the filters read and write: a padded piece of the haystack, and lists of positions in it.

use super::super::buffer::{Buffer, Storage};
use super::super::input::Input;

/// The positions in a block.
pub const BLOCK: usize = 2048;
/// The positions that a filter takes in one step.
pub const CHUNK: usize = 32;
/// The bytes that can be read after a block: enough for its last chunk, and for a leaf's comparison.
const AFTER: usize = 64;

/// Positions in a block.
pub type Positions<'r> = Buffer<'r, u16, { BLOCK + 2 * CHUNK }>;
/// Storage for a block that lies too near an end of the haystack to be read in place.
pub type Padding = Storage<u8, { 1 + BLOCK + 2 * AFTER }>;
/// The byte before a chunk, the chunk, and the bytes that its last positions look at.
pub type Chunk = [u8; 1 + CHUNK + 7];

/// Up to [`BLOCK`] positions of a text, which is read in place and may end with them.
#[derive(Clone, Copy)]
pub struct Stretch<'b> {
    /// At least [`Stretch::SHORTEST`] bytes.
    pub text: &'b [u8],
    pub start: usize,
    pub end: usize,
    /// As [`Input::skip_runs`].
    pub skip_runs: bool,
}

impl Stretch<'_> {
    /// A chunk, and the bytes that its last positions look at.
    pub const SHORTEST: usize = CHUNK + 8;
}

/// Up to [`BLOCK`] positions of a haystack, with readable bytes on both sides.
pub struct Block<'b> {
    /// The byte before the block, the block, and `AFTER` more.
    padded: &'b [u8],
    /// Where it starts in the haystack.
    pub start: usize,
    /// The search, reading from the padded copy if that holds the whole haystack.
    pub input: Input<'b>,
}

impl<'b> Block<'b> {
    /// The haystack is `history` and then `input.readable`. Only one that fits a block has both.
    #[inline(always)]
    pub fn new(history: &[u8], input: &Input<'b>, start: usize, padding: &'b mut Padding) -> Self {
        let haystack = input.readable;
        if input.len <= BLOCK {
            let first = history.first().unwrap_or_else(|| &haystack[0]);
            let whole = pad(!first, [history, haystack], padding);
            return Self {
                padded: &whole[start..],
                start,
                input: Input { readable: &whole[1..], ..*input },
            };
        }
        let end = haystack.len().min(start + BLOCK);
        let padded = match haystack.get(start.wrapping_sub(1)..end + AFTER) {
            Some(in_place) => in_place,
            None => {
                let before = if start == 0 { !haystack[0] } else { haystack[start - 1] };
                let bytes = &haystack[start..haystack.len().min(end + AFTER)];
                &pad(before, [&[], bytes], padding)[..1 + end - start + AFTER]
            }
        };
        Self { padded, start, input: *input }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.padded.len() - 1 - AFTER
    }

    #[inline(always)]
    pub fn stretch(&self) -> Stretch<'b> {
        let (text, skip_runs) = (self.padded, self.input.skip_runs);
        Stretch { text, start: 1, end: 1 + self.len(), skip_runs }
    }

    /// The byte before the position `at`, and the bytes from it.
    #[inline(always)]
    pub fn around(&self, at: usize) -> &[u8; 16] {
        self.padded[at..at + 16].as_array().expect("the range has that length")
    }

    /// Whether its middle has as many high bits as random bytes have. Text and most tables have few.
    #[inline(always)]
    pub fn looks_like_noise(&self) -> bool {
        let words = self.padded[self.len() / 2..][..CHUNK].as_chunks::<8>().0.iter();
        let high =
            words.map(|word| (u64::from_le_bytes(*word) & 0x8080_8080_8080_8080).count_ones());
        (10..=24).contains(&high.sum::<u32>())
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

/// Copies `parts` between `before` and zeros. At a haystack's start `before` differs from the first
/// byte, so that no run seems to begin earlier.
#[inline(always)]
fn pad<'p>(before: u8, parts: [&[u8]; 2], padding: &'p mut Padding) -> &'p [u8] {
    let mut copy = padding.buffer();
    copy.push(before);
    if !parts[0].is_empty() {
        copy.extend(parts[0]);
    }
    copy.extend(parts[1]);
    copy.extend(&[0; AFTER]);
    copy.into_slice()
}
