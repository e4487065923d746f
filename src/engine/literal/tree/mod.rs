//! The adaptive matching tree (Peng, Wang, Hu and Jing, 2017), in one flat arena.
//!
//! A node branches on the next `lss` bytes, the length of the shortest suffix below it, and takes
//! the form that suits that length and its number of keys. Keys are cut at eight bytes, so each is
//! a machine word, and are folded coarsely. A leaf holds a whole literal and compares it exactly,
//! which decides its case and the bytes before its anchor.
//!
//! The arena is 32-bit words. A node is a header and a body; a child is an offset, or zero for none.
//!
//! | kind | body |
//! |---|---|
//! | map of 4, of 16 | the key bytes in one word or four, then the children |
//! | map of 48 | 256 one-byte indexes, counted from one, then the children |
//! | map of 256 | 256 children |
//! | string array | sorted keys of two words each, then the children |
//! | hash table | a seed, a size, then the slots; a slot's child reads the same bytes again |
//! | leaf | the id, then the bytes; one of over 64 bytes has its length and anchor between them |
//!
//! Literals that end at a node are leaves laid just before it, each marked "more follows".

mod build;
#[cfg(test)]
mod tests;
mod walk;

pub use build::{Entry, shards};

use super::bytes::CASE_BITS;
use crate::engine::simd::WIDE;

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

/// The first word of a node. Its lowest three bits are the kind. A branch has its key length in the
/// rest of that byte, and its key count above. A leaf has a bit for caseless, and then a byte each
/// for its anchor, its length, and its size in words if more follows it, else zero.
#[derive(Clone, Copy)]
struct Header(u32);

impl Header {
    const CASELESS: u8 = 8;

    fn branch(kind: Kind, key_len: usize, count: usize) -> Self {
        Self(kind as u32 | (key_len as u32) << 3 | (count as u32) << 8)
    }

    fn leaf(entry: &Entry, more: bool) -> Self {
        let (len, caseless) = (entry.bytes.len(), u8::from(entry.caseless) * Self::CASELESS);
        Self(u32::from_le_bytes(match len {
            ..=WIDE => [
                Kind::Leaf as u8 | caseless,
                entry.anchor as u8,
                len as u8,
                u8::from(more) * (2 + len.div_ceil(4) as u8),
            ],
            _ => [Kind::LongLeaf as u8 | caseless, 0, 0, u8::from(more)],
        }))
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
}

/// A leaf, decoded.
struct Leaf {
    id: u32,
    anchor: usize,
    /// The offset of the literal's bytes, which are in lower case if it is caseless.
    text: usize,
    len: usize,
    caseless: bool,
    more: bool,
}

impl Leaf {
    fn at(arena: &[u32], node: usize) -> Self {
        let [flags, anchor, len, more] = arena[node].to_le_bytes();
        let (len, anchor, text) = match Header(arena[node]).kind() {
            Kind::Leaf => (len.into(), anchor.into(), node + 2),
            _ => (arena[node + 2] as usize, arena[node + 3] as usize, node + 4),
        };
        Self {
            id: arena[node + 1],
            anchor,
            text,
            len,
            caseless: flags & Header::CASELESS != 0,
            more: more != 0,
        }
    }

    fn bytes<'t>(&self, arena: &'t [u32]) -> &'t [u8] {
        &as_bytes(&arena[self.text..])[..self.len]
    }

    /// The offset just past it.
    fn end(&self) -> usize {
        self.text + self.len.div_ceil(4)
    }
}

#[derive(Debug)]
pub struct Tree {
    /// The words before the root are unused, so zero can mean no child.
    arena: Box<[u32]>,
    /// The bits that keys have set: the case bits if any literal is caseless.
    fold: u64,
}

/// This leaves room for a wide read that ends in the first leaf.
const ROOT: usize = WIDE / 4;
/// Words after the last node, so that reading as much as the largest short leaf stays inside the arena.
const SPARE: usize = 2 + WIDE / 4;

#[cfg(feature = "internals")]
impl Tree {
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&*self.arena)
    }
}

#[inline(always)]
fn slot(key: u64, seed: u32, size: u32) -> usize {
    let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15 ^ u64::from(seed) << 17);
    (((hash >> 32) * u64::from(size)) >> 32) as usize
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
