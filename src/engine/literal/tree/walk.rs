//! Searches the tree: the paper's Algorithms 2 to 4.

use std::hint::select_unpredictable;
use std::ops::ControlFlow::{self, Continue};

use super::super::buffer::{Buffer, Storage};
use super::super::bytes::{equal, first_bytes, repeated, word_at};
use super::super::input::{Hit, Input, Reporter, Sink};
use super::{Header, Kind, Leaf, ROOT, Tree, as_bytes, slot};
use crate::engine::simd::{Simd, WIDE};

/// The walks that begin together.
const GROUP: usize = 64;

/// One matching round of the paper, under way.
#[derive(Clone, Copy)]
struct Walk {
    /// Zero once it is over.
    node: u32,
    /// The bytes from its position that the nodes so far have read.
    depth: u32,
    position: usize,
}

impl Tree {
    /// Reports the literals whose anchor lies at one of `positions`, counted from `base`.
    #[inline(always)]
    pub fn walk_all(
        &self,
        simd: impl Simd,
        input: &Input,
        base: usize,
        positions: &[u16],
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        simd.run(
            #[inline(always)]
            move || {
                assert!(input.readable.len() >= WIDE);
                let walker = Walker { arena: &self.arena, fold: self.fold, input: *input, simd };
                let (mut match_storage, mut walk_storage) = (Storage::new(), Storage::new());
                let mut found = Reporter::new(&mut match_storage, sink);
                for positions in positions.chunks(GROUP) {
                    let mut walks = walk_storage.buffer();
                    walker.begin(base, positions, &mut walks);
                    walker.finish(&mut walks, &mut found)?;
                }
                found.flush()
            },
        )
    }
}

struct Walker<'w, S> {
    arena: &'w [u32],
    fold: u64,
    /// At least [`WIDE`] bytes are readable.
    input: Input<'w>,
    simd: S,
}

impl<S: Simd> Walker<'_, S> {
    /// Starts a walk at each position. A hashed root is passed here, so that the cache misses of even
    /// a few walks overlap.
    #[inline(always)]
    fn begin(&self, base: usize, positions: &[u16], walks: &mut Buffer<Walk, GROUP>) {
        for &position in positions {
            let mut walk =
                Walk { node: ROOT as u32, depth: 0, position: base + usize::from(position) };
            let root = self.header(&walk);
            if root.kind() == Kind::Hash {
                walk.node = self.hashed_child(&walk, self.key(&walk, root));
                self.prefetch(&walk);
            }
            walks.push(walk);
        }
    }

    /// Takes each walk one branch further in turn, so that they all wait for memory at the same time.
    #[inline(always)]
    fn finish(&self, mut walks: &mut [Walk], found: &mut Reporter) -> ControlFlow<()> {
        while !walks.is_empty() {
            let mut kept = 0;
            for index in 0..walks.len() {
                let mut walk = walks[index];
                while walk.node != 0 {
                    let header = self.header(&walk);
                    if !header.is_leaf() {
                        self.pass_branch(&mut walk, header);
                        self.prefetch(&walk);
                        (walks[kept], kept) = (walk, kept + 1);
                        break;
                    }
                    self.pass_leaf(&mut walk, found)?;
                }
            }
            walks = &mut walks[..kept];
        }
        Continue(())
    }

    #[inline(always)]
    fn header(&self, walk: &Walk) -> Header {
        Header(self.words(walk)[0])
    }

    #[inline(always)]
    fn prefetch(&self, walk: &Walk) {
        self.simd.prefetch(self.arena, walk.node as usize);
        self.simd.prefetch(self.arena, walk.node as usize + 16);
    }

    /// Past the haystack's end a key is garbage, which does no harm: only leaves decide a match.
    #[inline(always)]
    fn key(&self, walk: &Walk, branch: Header) -> u64 {
        (word_at(self.input.readable, walk.position + walk.depth as usize) | self.fold)
            & first_bytes(branch.key_len())
    }

    #[inline(always)]
    fn pass_branch(&self, walk: &mut Walk, header: Header) {
        let key = self.key(walk, header);
        if header.kind() == Kind::Hash {
            walk.node = self.hashed_child(walk, key);
            return;
        }
        let (body, count) = (&self.arena[walk.node as usize + 1..], header.count());
        let listed = |children: usize, index: usize| {
            select_unpredictable(index < count, body[children + index.min(count)], 0)
        };
        walk.depth += header.key_len() as u32;
        walk.node = if header.kind() == Kind::Strings {
            listed(2 * count, find_key(body.as_chunks().0, count, key))
        } else if header.kind() == Kind::Map4 {
            listed(1, find_byte(body[0].into(), key as u8))
        } else if header.kind() == Kind::Map16 {
            let [low, high] = [0, 2].map(|at| find_byte(join([body[at], body[at + 1]]), key as u8));
            listed(4, low + low / 8 * high)
        } else if header.kind() == Kind::Map48 {
            listed(64, usize::from(as_bytes(body)[key as usize]).wrapping_sub(1))
        } else {
            body[key as usize]
        };
    }

    #[inline(always)]
    fn hashed_child(&self, walk: &Walk, key: u64) -> u32 {
        let &[_, seed, size] = self.words(walk);
        self.arena[walk.node as usize + 3 + slot(key, seed, size)]
    }

    #[inline(always)]
    fn pass_leaf(&self, walk: &mut Walk, found: &mut Reporter) -> ControlFlow<()> {
        let (&[header, id, _], readable) = (self.words(walk), self.input.readable);
        let [flags, anchor, len, size] = header.to_le_bytes();
        let (hit, matched);
        if Header(header).kind() == Kind::Leaf
            && let Some(start) = walk.position.checked_sub(anchor.into())
        {
            // Near the end of the haystack, both reads begin before the literal does.
            let from = start.min(readable.len() - WIDE);
            let early = (start - from) % WIDE;
            // SAFETY: `from` leaves that many bytes. The arena has as many before its first leaf, and
            // after its last.
            let (text, literal) = unsafe {
                let literal = 4 * (walk.node as usize + 2) - early;
                (wide(readable, from), wide(as_bytes(self.arena), literal))
            };
            let caseless = (self.fold != 0).then_some(flags & Header::CASELESS != 0);
            let same = self.simd.agree(text, literal, early, len.into(), caseless);
            hit = Hit { id, len: len.into(), start: self.input.history.len() + start };
            matched = same & self.input.wants_end(start + usize::from(len));
            walk.node = if size == 0 { 0 } else { walk.node + u32::from(size) };
        } else {
            (hit, matched, walk.node) = any_leaf(self.arena, self.input, *walk);
        }
        found.record(hit, matched)
    }

    /// The first words of a walk's node.
    #[inline(always)]
    fn words(&self, walk: &Walk) -> &[u32; 3] {
        debug_assert!(walk.node as usize + 3 <= self.arena.len());
        // SAFETY: a walk holds only what the builder wrote as a node's offset, and spare words follow.
        unsafe { &*self.arena.as_ptr().add(walk.node as usize).cast() }
    }
}

/// # Safety
///
/// [`WIDE`] bytes follow `at`.
#[inline(always)]
unsafe fn wide(bytes: &[u8], at: usize) -> &[u8; WIDE] {
    debug_assert!(at + WIDE <= bytes.len());
    // SAFETY: the caller's promise.
    unsafe { &*bytes.as_ptr().add(at).cast() }
}

/// A leaf's hit and outcome, and the next node: for long literals, and those that start in the history.
#[cold]
#[inline(never)]
fn any_leaf(arena: &[u32], input: Input, walk: Walk) -> (Hit, bool, u32) {
    let (leaf, history) = (Leaf::at(arena, walk.node as usize), input.history);
    let (old, new) = leaf.bytes(arena).split_at(leaf.anchor.saturating_sub(walk.position));
    let first_new = walk.position.saturating_sub(leaf.anchor);
    let matched = old.len() <= history.len()
        && input.wants_end(first_new + new.len())
        && equal(&input.readable[first_new..][..new.len()], new, leaf.caseless)
        && equal(&history[history.len() - old.len()..], old, leaf.caseless);
    let start = (history.len() + walk.position).wrapping_sub(leaf.anchor);
    let hit = Hit { id: leaf.id, len: leaf.len as u32, start };
    (hit, matched, if leaf.more { leaf.end() as u32 } else { 0 })
}

/// The index of `key` among the first `count` of `keys`, or one that is not below `count`. Up to
/// four keys are all compared, without a branch; more are searched by halving.
#[inline(always)]
fn find_key(keys: &[[u32; 2]], count: usize, key: u64) -> usize {
    if count <= 4 {
        let equal = keys[..4]
            .iter()
            .rev()
            .fold(1u32, |bits, &words| bits * 2 + u32::from(join(words) == key));
        equal.trailing_zeros() as usize
    } else {
        keys[..count].binary_search_by_key(&key, |&words| join(words)).unwrap_or(count)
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
