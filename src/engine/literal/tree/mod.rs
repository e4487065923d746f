//! The adaptive matching tree (Peng, Wang, Hu and Jing, 2017), in one flat arena.
//!
//! A node branches on the next `lss` bytes, the length of the shortest suffix below it, and takes
//! the form that suits that length and its number of keys. Keys are cut at eight bytes, so each is
//! a machine word, and are folded coarsely. A leaf holds a whole literal and compares it exactly,
//! which settles its case and the bytes before its anchor.
//!
//! The arena is 32-bit words. A node is a header and a body; a child is an offset, or zero for none.
//!
//! | kind | body |
//! |---|---|
//! | map of 4, of 16 | the key bytes in one word or four, then the children |
//! | map of 48 | 256 one-byte indexes, counted from one, then the children |
//! | map of 256 | 256 children |
//! | string array | sorted keys of two words each, then the children |
//! | hash table | a multiplier, a size, then the slots; a slot's child reads the same bytes again |
//! | leaf | the id, then the bytes; a long leaf has its length and anchor between them |
//!
//! Literals that end at a node are leaves laid just before it, each marked "more follows".

mod build;

use std::ops::ControlFlow::{self, Continue};

pub use build::{Entry, shards};

use super::bytes::{CASE_BITS, equal, first_bytes, repeated, word_at};
use super::{Literal, Search, Sink};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Leaf,
    LongLeaf,
    Map4,
    Map16,
    Map48,
    Map256,
    Strings,
    Hash,
}

/// The first word of a node. From the lowest bit: the kind (3); then for a leaf, caseless (1), more
/// follows (1), the anchor (11) and the length (16); for others, the key length (5) and key count.
#[derive(Clone, Copy)]
struct Header(u32);

impl Header {
    /// The longest literal whose length and anchor fit in a header.
    const SHORT_LEAF: usize = (1 << 11) - 1;

    fn branch(kind: Kind, key_len: usize, count: usize) -> Self {
        Self(kind as u32 | (key_len as u32) << 3 | (count as u32) << 8)
    }

    fn leaf(entry: &Entry, more: bool) -> Self {
        let flags = u32::from(entry.caseless) << 3 | u32::from(more) << 4;
        match entry.bytes.len() {
            len @ ..=Self::SHORT_LEAF => {
                Self(Kind::Leaf as u32 | flags | entry.anchor << 5 | (len as u32) << 16)
            }
            _ => Self(Kind::LongLeaf as u32 | flags),
        }
    }

    #[inline(always)]
    fn kind(self) -> Kind {
        match self.0 & 7 {
            0 => Kind::Leaf,
            1 => Kind::LongLeaf,
            2 => Kind::Map4,
            3 => Kind::Map16,
            4 => Kind::Map48,
            5 => Kind::Map256,
            6 => Kind::Strings,
            _ => Kind::Hash,
        }
    }

    fn is_leaf(self) -> bool {
        matches!(self.kind(), Kind::Leaf | Kind::LongLeaf)
    }

    fn key_len(self) -> usize {
        (self.0 >> 3 & 31) as usize
    }

    fn count(self) -> usize {
        (self.0 >> 8) as usize
    }

    /// Where a branch's children begin, in words from its header.
    #[inline(always)]
    fn children(self) -> usize {
        1 + match self.kind() {
            Kind::Map4 => 1,
            Kind::Map16 => 4,
            Kind::Map48 => 64,
            Kind::Strings => 2 * self.count(),
            Kind::Hash => 2,
            Kind::Map256 | Kind::Leaf | Kind::LongLeaf => 0,
        }
    }
}

/// A leaf, decoded.
struct Leaf<'t> {
    literal: Literal<'t>,
    id: u32,
    anchor: usize,
    more: bool,
    /// The offset just past it.
    end: usize,
}

#[derive(Debug)]
pub struct Tree {
    /// Word zero is unused, so that zero can mean no child. The root follows.
    arena: Box<[u32]>,
    /// The bits that keys have set: the case bits if any literal is caseless.
    fold: u64,
}

const ROOT: usize = 1;

impl Tree {
    /// Reports the literals whose anchor lies at `position`: one matching round of the paper.
    #[inline]
    pub fn walk(&self, search: &Search, position: usize, sink: &mut Sink) -> ControlFlow<()> {
        let haystack = search.haystack;
        let (mut node, mut at) = (ROOT, position);
        if self.arena.len() <= ROOT
            || position >= search.skip_runs_from && in_run(haystack, position)
        {
            return Continue(());
        }
        while node != 0 {
            let header = Header(self.arena[node]);
            if header.is_leaf() {
                let leaf = self.leaf(node);
                let (start, len) = (position.wrapping_sub(leaf.anchor), leaf.literal.bytes.len());
                if let Some(text) = haystack.get(start..start.wrapping_add(len))
                    && equal(text, leaf.literal.bytes, leaf.literal.caseless)
                    && start + len >= search.min_end
                {
                    sink(leaf.id, start)?;
                }
                node = if leaf.more { leaf.end } else { 0 };
            } else {
                let key = (word_at(haystack, at) | self.fold) & first_bytes(header.key_len());
                at += if header.kind() == Kind::Hash { 0 } else { header.key_len() };
                node = if at <= haystack.len() { self.child(node, header, key) } else { 0 };
            }
        }
        Continue(())
    }

    /// The child of a branch for `key`, or zero.
    #[inline(always)]
    fn child(&self, node: usize, header: Header, key: u64) -> usize {
        let body = &self.arena[node + 1..];
        let index = match header.kind() {
            Kind::Hash => Some(slot(key, body[0], body[1])),
            Kind::Strings => find_key(body[..2 * header.count()].as_chunks().0, key),
            Kind::Map4 => {
                find_byte(u64::from(body[0]), key as u8).filter(|&index| index < header.count())
            }
            Kind::Map16 => {
                let half = |at: usize| find_byte(join([body[at], body[at + 1]]), key as u8);
                half(0).or_else(|| Some(8 + half(2)?)).filter(|&index| index < header.count())
            }
            Kind::Map48 => usize::from(as_bytes(body)[key as usize]).checked_sub(1),
            Kind::Map256 => Some(key as usize),
            Kind::Leaf | Kind::LongLeaf => None,
        };
        index.map_or(0, |index| self.arena[node + header.children() + index] as usize)
    }

    #[inline(always)]
    fn leaf(&self, node: usize) -> Leaf<'_> {
        let header = self.arena[node];
        let (len, anchor, text) = match Header(header).kind() {
            Kind::Leaf => {
                ((header >> 16) as usize, (header >> 5) as usize & Header::SHORT_LEAF, node + 2)
            }
            _ => (self.arena[node + 2] as usize, self.arena[node + 3] as usize, node + 4),
        };
        let literal = Literal::new(&as_bytes(&self.arena[text..])[..len], header & 8 != 0);
        Leaf {
            literal,
            id: self.arena[node + 1],
            anchor,
            more: header & 16 != 0,
            end: text + len.div_ceil(4),
        }
    }

    /// The offset of every node.
    fn nodes(&self) -> impl Iterator<Item = usize> {
        let within = |node: usize| (node < self.arena.len()).then_some(node);
        std::iter::successors(within(ROOT), move |&node| {
            let header = Header(self.arena[node]);
            within(match header.kind() {
                Kind::Leaf | Kind::LongLeaf => self.leaf(node).end,
                Kind::Map256 => node + header.children() + 256,
                Kind::Hash => node + header.children() + self.arena[node + 2] as usize,
                _ => node + header.children() + header.count(),
            })
        })
    }

    /// The tree's literals, not yet anchored.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let leaves = self
            .nodes()
            .filter(|&node| Header(self.arena[node]).is_leaf())
            .map(|node| self.leaf(node));
        leaves.map(|leaf| Entry::new(leaf.literal, leaf.id))
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.arena)
    }
}

/// Whether the byte before `position` and the eight from it are all the same.
#[inline(always)]
fn in_run(haystack: &[u8], position: usize) -> bool {
    haystack
        .get(position - 1)
        .is_some_and(|&before| word_at(haystack, position) == repeated(before))
}

#[inline(always)]
fn slot(key: u64, multiplier: u32, size: u32) -> usize {
    let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15 ^ u64::from(multiplier) << 17);
    (((hash ^ hash << 29) >> 32) * u64::from(size) >> 32) as usize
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

/// The index of the first byte of `word` that equals `byte`.
#[inline(always)]
fn find_byte(word: u64, byte: u8) -> Option<usize> {
    let differences = word ^ repeated(byte);
    let zeros = differences.wrapping_sub(repeated(1)) & !differences & repeated(0x80);
    (zeros != 0).then(|| zeros.trailing_zeros() as usize / 8)
}

#[inline(always)]
fn join([low, high]: [u32; 2]) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

#[inline(always)]
fn as_bytes(words: &[u32]) -> &[u8] {
    // SAFETY: the same memory and lifetime; a `u32` has no padding, and a `u8` needs no alignment.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
}

/// The fold for a set of entries. Sets without a caseless literal keep all their bits.
pub fn fold_for(entries: &[Entry]) -> u64 {
    if entries.iter().any(|entry| entry.caseless) { CASE_BITS } else { 0 }
}
