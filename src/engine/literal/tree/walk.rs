//! Searches the tree: the paper's Algorithms 2 to 4.

use std::ops::ControlFlow::{self, Continue};

use super::super::bytes::{equal, first_bytes, repeated, set_bits, word_at};
use super::super::search::{Found, Search};
use super::super::simd::{Simd, WIDE};
use super::{Header, Kind, Leaf, ROOT, Tree, as_bytes, slot};

/// The walks whose first steps are taken together.
const GROUP: usize = 16;

impl Tree {
    /// Reports the literals whose anchor lies at one of `positions`, counted from `base`.
    #[inline(always)]
    pub fn walk_all(
        &self,
        simd: impl Simd,
        search: &Search,
        base: usize,
        positions: &[u16],
        found: &mut Found,
    ) -> ControlFlow<()> {
        if positions.is_empty() || self.is_empty() {
            return Continue(());
        }
        simd.run(
            #[inline(always)]
            || {
                let search = *search;
                for positions in positions.chunks(GROUP) {
                    let (nodes, live) = self.first_steps(simd, &search, base, positions);
                    for index in set_bits(live) {
                        self.walk(
                            simd,
                            &search,
                            nodes[index] as usize,
                            base + usize::from(positions[index]),
                            found,
                        )?;
                    }
                }
                Continue(())
            },
        )
    }

    /// The node at which each walk goes on, and a bit for each that does. A hashed root is passed
    /// here, for all the positions at once, so that their cache misses overlap.
    #[inline(always)]
    fn first_steps(
        &self,
        simd: impl Simd,
        search: &Search,
        base: usize,
        positions: &[u16],
    ) -> ([u32; GROUP], u64) {
        let (mut nodes, mut live) = ([ROOT as u32; GROUP], 0);
        let header = Header(self.arena[ROOT]);
        if header.kind() != Kind::Hash {
            return (nodes, (1 << positions.len()) - 1);
        }
        for (index, (node, &position)) in nodes.iter_mut().zip(positions).enumerate() {
            *node = self.hashed_child(ROOT, self.key(search, base + usize::from(position), header));
            live |= u64::from(*node != 0) << index;
            simd.prefetch(&self.arena, *node as usize);
            simd.prefetch(&self.arena, *node as usize + 16);
        }
        (nodes, live)
    }

    /// One matching round, from a node that has read none of the bytes at `position`.
    #[inline(always)]
    fn walk(
        &self,
        simd: impl Simd,
        search: &Search,
        mut node: usize,
        position: usize,
        found: &mut Found,
    ) -> ControlFlow<()> {
        let mut at = position;
        while node != 0 {
            let header = Header(self.arena[node]);
            if header.is_leaf() {
                let leaf = self.leaf(node);
                let start = position.wrapping_sub(leaf.anchor);
                found.record(leaf.id, start, self.occurs(simd, &leaf, search, start))?;
                if !leaf.more {
                    break;
                }
                node = leaf.end();
            } else if header.kind() == Kind::Hash {
                node = self.hashed_child(node, self.key(search, at, header)) as usize;
            } else {
                node = self.keyed_child(node, header, self.key(search, at, header)) as usize;
                at += header.key_len();
            }
        }
        Continue(())
    }

    /// Past the haystack's end a key is garbage, which does no harm: only leaves decide a match.
    #[inline(always)]
    fn key(&self, search: &Search, at: usize, branch: Header) -> u64 {
        (word_at(search.readable, at) | self.fold) & first_bytes(branch.key_len())
    }

    #[inline(always)]
    fn hashed_child(&self, node: usize, key: u64) -> u32 {
        let body = &self.arena[node + 1..];
        body[2 + slot(key, body[0], body[1])]
    }

    #[inline(always)]
    fn keyed_child(&self, node: usize, header: Header, key: u64) -> u32 {
        let (body, count) = (&self.arena[node + 1..], header.count());
        if header.kind() == Kind::Strings {
            let (keys, children) = body.split_at(2 * count);
            return find_key(keys.as_chunks().0, key).map_or(0, |index| children[index]);
        }
        let byte = key as u8;
        let listed =
            |index: usize, children: usize| if index < count { body[children + index] } else { 0 };
        match header.kind() {
            Kind::Map4 => listed(find_byte(body[0].into(), byte), 1),
            Kind::Map16 => match find_byte(join([body[0], body[1]]), byte) {
                8 => listed(8 + find_byte(join([body[2], body[3]]), byte), 4),
                index => listed(index, 4),
            },
            Kind::Map48 => {
                listed(usize::from(as_bytes(body)[usize::from(byte)]).wrapping_sub(1), 64)
            }
            _ => body[usize::from(byte)],
        }
    }

    #[inline(always)]
    fn occurs(&self, simd: impl Simd, leaf: &Leaf, search: &Search, start: usize) -> bool {
        let Some(text) = search.readable.get(start..) else { return false };
        let literal = as_bytes(&self.arena[leaf.text..]);
        let same = match (text.first_chunk(), literal.first_chunk()) {
            (Some(text), Some(literal)) if leaf.len <= WIDE => {
                simd.starts_with(text, literal, leaf.len, leaf.caseless)
            }
            _ => starts_with(text, &literal[..leaf.len], leaf.caseless),
        };
        same & (start + leaf.len >= search.min_end) & (start + leaf.len <= search.len)
    }
}

/// For long literals, and near the end of a long haystack.
#[inline(never)]
fn starts_with(text: &[u8], literal: &[u8], caseless: bool) -> bool {
    text.get(..literal.len()).is_some_and(|text| equal(text, literal, caseless))
}

/// Searches a string array: in order below five keys, else by halving.
#[inline(always)]
fn find_key(keys: &[[u32; 2]], key: u64) -> Option<usize> {
    if keys.len() < 5 {
        keys.iter().position(|&words| join(words) == key)
    } else {
        keys.binary_search_by_key(&key, |&words| join(words)).ok()
    }
}

/// The index of the first byte of `word` that equals `byte`, or eight.
#[inline(always)]
fn find_byte(word: u64, byte: u8) -> usize {
    let differences = word ^ repeated(byte);
    (differences.wrapping_sub(repeated(1)) & !differences & repeated(0x80)).trailing_zeros()
        as usize
        / 8
}

#[inline(always)]
fn join([low, high]: [u32; 2]) -> u64 {
    u64::from(low) | u64::from(high) << 32
}
