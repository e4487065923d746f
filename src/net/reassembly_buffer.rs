//! Bytes that arrive out of order, kept until the holes between them fill.
//!
//! They are stored by position in small pages, so neither time nor memory depends on how finely they
//! were cut. Overlaps follow the BSD rule, which is Suricata's default for segments and fragments
//! alike: of two pieces, the one that starts first wins, and the older wins a tie.

use std::collections::BTreeMap;
use std::ops::Range;

const PAGE: usize = 512;

/// The rank of a position that holds no byte.
const ABSENT: u16 = 0;

struct Page {
    bytes: [u8; PAGE],
    /// Each byte's place in the piece that brought it, from 1: the piece that starts first ranks highest.
    ranks: [u16; PAGE],
    /// How many positions hold no byte. Most pages are filled at one stroke, and need no search.
    holes: usize,
}

impl Page {
    /// Returns whether any of `bytes` fills a hole. Each loop is simple enough to be vectorised.
    fn write(&mut self, range: Range<usize>, bytes: &[u8], first_rank: u16) -> bool {
        let (held, ranks) = (&mut self.bytes[range.clone()], &mut self.ranks[range]);
        let rank = |at: usize| first_rank.saturating_add(at as u16);
        let holes = if self.holes == PAGE { bytes.len() } else { count_holes(ranks) };
        self.holes -= holes;
        if holes == bytes.len() {
            held.copy_from_slice(bytes);
        } else {
            for at in (0..bytes.len()).filter(|&at| rank(at) > ranks[at]) {
                held[at] = bytes[at];
            }
        }
        ranks.iter_mut().enumerate().for_each(|(at, held)| *held = rank(at).max(*held));
        holes > 0
    }

    /// How many positions of `range`, from the first, are all holes or all bytes, as `holes` says.
    fn run_length(&self, range: Range<usize>, holes: bool) -> usize {
        const STRIDE: usize = 32;
        if self.holes == 0 {
            return if holes { 0 } else { range.len() };
        }
        let (ranks, uniform) = (&self.ranks[range], if holes { STRIDE } else { 0 });
        let strides = ranks.as_chunks::<STRIDE>().0.iter();
        let skipped = STRIDE * strides.take_while(|stride| count_holes(*stride) == uniform).count();
        skipped + ranks[skipped..].iter().take_while(|&&rank| (rank == ABSENT) == holes).count()
    }
}

fn count_holes(ranks: &[u16]) -> usize {
    ranks.iter().map(|&rank| u16::from(rank == ABSENT)).sum::<u16>().into()
}

#[derive(Default)]
pub struct ReassemblyBuffer {
    pages: BTreeMap<u64, Box<Page>>,
}

/// The page numbers, and the ranges within those pages, that `positions` covers.
fn paged(positions: Range<u64>) -> impl Iterator<Item = (u64, Range<usize>)> {
    let mut at = positions.start;
    std::iter::from_fn(move || {
        let left = positions.end.checked_sub(at).filter(|&left| left > 0)?;
        let (number, start) = (at / PAGE as u64, (at % PAGE as u64) as usize);
        let length = left.min((PAGE - start) as u64);
        at += length;
        Some((number, start..start + length as usize))
    })
}

impl ReassemblyBuffer {
    pub fn memory(&self) -> usize {
        const TREE_ROOT: usize = 256;
        const TREE_SLOT_AND_MALLOC: usize = 56;
        TREE_ROOT + self.pages.len() * (size_of::<Page>() + TREE_SLOT_AND_MALLOC)
    }

    /// Stores `bytes` at `position`. Returns whether any of them fills a hole.
    pub fn insert(&mut self, position: u64, bytes: &[u8]) -> bool {
        let (mut done, mut fresh) = (0, false);
        for (number, range) in paged(position..position + bytes.len() as u64) {
            let page = self.page(number);
            let first_rank = u16::try_from(done + 1).unwrap_or(u16::MAX);
            fresh |= page.write(range.clone(), &bytes[done..][..range.len()], first_rank);
            done += range.len();
        }
        fresh
    }

    /// Stores those of `bytes` that fill holes, with the lowest rank.
    pub fn fill(&mut self, position: u64, mut bytes: &[u8]) {
        for (number, range) in paged(position..position + bytes.len() as u64) {
            let (page, part) = (self.page(number), bytes.split_off(..range.len()).unwrap_or(&[]));
            page.holes -= count_holes(&page.ranks[range.clone()]);
            let places = page.bytes[range.clone()].iter_mut().zip(&mut page.ranks[range]);
            for ((held, rank), &byte) in places.zip(part) {
                *held = if *rank == ABSENT { byte } else { *held };
                *rank = (*rank).max(ABSENT + 1);
            }
        }
    }

    fn page(&mut self, number: u64) -> &mut Page {
        let blank = || Box::new(Page { bytes: [0; PAGE], ranks: [ABSENT; PAGE], holes: PAGE });
        self.pages.entry(number).or_insert_with(blank)
    }

    /// The first of `positions` that is a hole, or else their end.
    pub fn run_end(&self, positions: Range<u64>) -> u64 {
        let hole = paged(positions.clone()).find_map(|(number, range)| {
            let page = self.pages.get(&number);
            let held = page.map_or(0, |page| page.run_length(range.clone(), false));
            (held < range.len()).then(|| number * PAGE as u64 + (range.start + held) as u64)
        });
        hole.unwrap_or(positions.end)
    }

    /// Appends the bytes at `positions`, among which there must be no hole.
    pub fn copy(&self, positions: Range<u64>, out: &mut Vec<u8>) {
        for (number, range) in paged(positions) {
            out.extend_from_slice(&self.pages[&number].bytes[range]);
        }
    }

    /// Frees what lies before `position`, and says where the next byte from there is.
    pub fn advance(&mut self, position: u64) -> Option<u64> {
        loop {
            let page = self.pages.first_entry()?;
            let start = page.key() * PAGE as u64;
            let behind = position.saturating_sub(start).min(PAGE as u64) as usize;
            let first = behind + page.get().run_length(behind..PAGE, true);
            if first < PAGE {
                return Some(start + first as u64);
            }
            page.remove();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rule itself: each position belongs to the piece that starts first, then to the oldest.
    fn winner(pieces: &[(u64, Vec<u8>)], position: u64) -> Option<u8> {
        let covering = pieces.iter().filter_map(|(start, bytes)| {
            Some((start, *bytes.get(position.checked_sub(*start)? as usize)?))
        });
        covering.min_by_key(|&(start, _)| start).map(|(_, byte)| byte)
    }

    #[test]
    fn overlaps_follow_the_bsd_rule() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..300 {
            let mut buffer = ReassemblyBuffer::default();
            let mut pieces = Vec::new();
            for tag in 0..random.u8(1..12) {
                let piece = (random.u64(480..560), vec![tag; random.usize(1..30)]);
                buffer.insert(piece.0, &piece.1);
                pieces.push(piece);
            }
            for position in 470..600 {
                let mut held = Vec::new();
                buffer.copy(position..buffer.run_end(position..position + 1), &mut held);
                assert_eq!(held.pop(), winner(&pieces, position), "round {round} at {position}");
            }
        }
    }

    #[test]
    fn advancing_frees_pages_and_finds_the_next_byte() {
        let mut buffer = ReassemblyBuffer::default();
        buffer.insert(100, &[1; 1000]);
        buffer.insert(9000, &[2]);
        assert_eq!(buffer.advance(0), Some(100));
        assert_eq!(buffer.advance(700), Some(700));
        assert_eq!(buffer.advance(1100), Some(9000));
        assert_eq!(buffer.pages.len(), 1);
        assert_eq!(buffer.advance(9001), None);
    }
}
