//! Builds the tree: the paper's Algorithms 1 and 5, depth first, so that a subtree is contiguous.

use super::super::Literal;
use super::super::bytes::{first_bytes, word_at};
use super::{Header, Kind, ROOT, SPARE, Tree, fold_for, slot};

/// Up to this many literals are compared one after another, which beats branching among them.
const LEAF_RUN: usize = 3;
/// Past this many keys a string array gives way to a hash table.
const MAX_STRINGS: usize = 100;
/// The inverse of the hash tables' load factor.
const SLOTS_PER_KEY: usize = 2;

/// A literal on its way into a tree.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub bytes: &'a [u8],
    pub caseless: bool,
    pub id: u32,
    /// The offset in `bytes` from which it is keyed.
    pub anchor: u32,
    /// Its key in the node being built.
    key: u64,
}

impl<'a> Entry<'a> {
    pub fn new(literal: Literal<'a>, id: u32) -> Self {
        Self { bytes: literal.bytes, caseless: literal.caseless, id, anchor: 0, key: 0 }
    }

    /// The bytes from the anchor on.
    pub fn suffix(&self) -> &'a [u8] {
        &self.bytes[self.anchor as usize..]
    }
}

/// Splits entries into parts whose trees surely fit 32-bit offsets. One part holds over a gigabyte.
pub fn shards<'s, 'a>(mut rest: &'s mut [Entry<'a>]) -> impl Iterator<Item = &'s mut [Entry<'a>]> {
    std::iter::from_fn(move || {
        let mut words = 0u64;
        let count = rest.iter().position(|entry| {
            words += entry.bytes.len() as u64 + 64;
            words > u64::from(u32::MAX)
        });
        let count = count.map_or(rest.len(), |count| count.max(1));
        rest.split_off_mut(..count).filter(|shard| !shard.is_empty())
    })
}

/// A suffix set that waits for its node.
struct Pending<'s, 'a> {
    entries: &'s mut [Entry<'a>],
    /// How many bytes of each suffix the nodes above have matched.
    depth: usize,
    /// The word that will point to the node.
    link: usize,
}

struct Builder<'s, 'a> {
    arena: Vec<u32>,
    fold: u64,
    pending: Vec<Pending<'s, 'a>>,
}

impl Tree {
    pub fn new(entries: &mut [Entry]) -> Self {
        let fold = fold_for(entries);
        let mut builder = Builder {
            arena: vec![0; ROOT],
            fold,
            pending: vec![Pending { entries, depth: 0, link: 0 }],
        };
        while let Some(Pending { entries, depth, link }) = builder.pending.pop() {
            builder.arena[link] = builder.arena.len() as u32;
            builder.node(entries, depth);
        }
        builder.reserve(SPARE);
        Self { arena: builder.arena.into(), fold }
    }
}

impl<'s, 'a> Builder<'s, 'a> {
    fn node(&mut self, entries: &'s mut [Entry<'a>], depth: usize) {
        let mut ended = 0;
        for at in 0..entries.len() {
            if entries[at].suffix().len() == depth {
                entries.swap(ended, at);
                ended += 1;
            }
        }
        let leaf_count = if entries.len() - ended <= LEAF_RUN { entries.len() } else { ended };
        for (index, entry) in entries[..leaf_count].iter().enumerate() {
            self.leaf(entry, index + 1 < entries.len());
        }
        if leaf_count < entries.len() {
            self.branch(&mut entries[leaf_count..], depth);
        }
    }

    fn leaf(&mut self, entry: &Entry, more: bool) {
        let header = Header::leaf(entry, more);
        self.arena.extend([header.0, entry.id]);
        if header.kind() == Kind::LongLeaf {
            self.arena.extend([entry.bytes.len() as u32, entry.anchor]);
        }
        self.push_bytes(entry.bytes, |bytes| {
            u32::from_ne_bytes(if entry.caseless {
                bytes.map(|byte| byte.to_ascii_lowercase())
            } else {
                bytes
            })
        });
    }

    fn branch(&mut self, entries: &'s mut [Entry<'a>], depth: usize) {
        let key_len = entries.iter().map(|entry| entry.suffix().len() - depth).fold(8, usize::min);
        for entry in &mut *entries {
            entry.key = (word_at(entry.suffix(), depth) | self.fold) & first_bytes(key_len);
        }
        entries.sort_unstable_by_key(|entry| entry.key);
        let count = entries.chunk_by(same_key).count();
        let kind = match (key_len, count) {
            (1, ..=4) => Kind::Map4,
            (1, ..=16) => Kind::Map16,
            (1, ..=48) => Kind::Map48,
            (1, _) => Kind::Map256,
            (_, ..=MAX_STRINGS) => Kind::Strings,
            _ => return self.hash_table(entries, depth, key_len, count),
        };
        self.arena.push(Header::branch(kind, key_len, count).0);
        self.push_keys(kind, entries.chunk_by(same_key).map(|group| group[0].key));
        let children = self.reserve(if kind == Kind::Map256 { 256 } else { count });
        for (index, entries) in entries.chunk_by_mut(same_key).enumerate() {
            let link =
                children + if kind == Kind::Map256 { entries[0].key as usize } else { index };
            self.pending.push(Pending { entries, depth: depth + key_len, link });
        }
    }

    fn push_keys(&mut self, kind: Kind, keys: impl Iterator<Item = u64>) {
        match kind {
            Kind::Map4 | Kind::Map16 => {
                let mut bytes = [0; 16];
                bytes.iter_mut().zip(keys).for_each(|(byte, key)| *byte = key as u8);
                self.push_bytes(
                    &bytes[..if kind == Kind::Map4 { 4 } else { 16 }],
                    u32::from_le_bytes,
                );
            }
            Kind::Map48 => {
                let mut indexes = [0; 256];
                keys.zip(1..).for_each(|(key, index)| indexes[key as usize] = index);
                self.push_bytes(&indexes, u32::from_ne_bytes);
            }
            Kind::Strings => {
                self.arena.extend(keys.flat_map(|key| [key as u32, (key >> 32) as u32]))
            }
            Kind::Map256 | Kind::Hash | Kind::Leaf | Kind::LongLeaf => {}
        }
    }

    fn hash_table(
        &mut self,
        entries: &'s mut [Entry<'a>],
        depth: usize,
        key_len: usize,
        count: usize,
    ) {
        // Each table hashes in its own way, so that keys that collide in one part in the next.
        let seed = (self.arena.len() as u32).wrapping_mul(0x85eb_ca6b);
        let size = (count * SLOTS_PER_KEY) as u32;
        self.arena.extend([Header::branch(Kind::Hash, key_len, 0).0, seed, size]);
        let slots = self.reserve(size as usize);
        entries.iter_mut().for_each(|entry| entry.key = slot(entry.key, seed, size) as u64);
        entries.sort_unstable_by_key(|entry| entry.key);
        for entries in entries.chunk_by_mut(same_key) {
            let link = slots + entries[0].key as usize;
            self.pending.push(Pending { entries, depth, link });
        }
    }

    /// Appends `count` empty children, and returns the offset of the first.
    fn reserve(&mut self, count: usize) -> usize {
        let first = self.arena.len();
        self.arena.resize(first + count, 0);
        first
    }

    fn push_bytes(&mut self, bytes: &[u8], to_word: impl Fn([u8; 4]) -> u32) {
        let (words, rest) = bytes.as_chunks();
        self.arena.extend(words.iter().copied().map(&to_word));
        if !rest.is_empty() {
            self.arena.push(to_word((word_at(rest, 0) as u32).to_le_bytes()));
        }
    }
}

fn same_key(left: &Entry, right: &Entry) -> bool {
    left.key == right.key
}
