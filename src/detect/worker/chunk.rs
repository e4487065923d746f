//! The part of a TCP stream that payload rules see at once, and the rules that wait on it.
//!
//! Rules are written for Suricata, which inspects a stream in chunks: one ends with each message of
//! a known protocol, and once about 2.5 KB are acknowledged. `depth` and `offset` count from a
//! chunk's start, and a rule alerts once in a chunk. We keep those boundaries, but try a rule as
//! soon as its fast pattern arrives, and carry the end of a chunk over so that a match can span two.
//!
//! Bytes are copied only to outlive their packet. A piece that is a whole message, and gives no
//! candidate, is searched where it lies and never has a `Chunk`.

use smallvec::SmallVec;

use super::retry::Blocker;
use super::rule_key::RuleKey;
use crate::detect::prefilter::{ListId, RegexStream, Search};
use crate::detect::signature::Signature;
use crate::detect::{Detector, RuleIndex};

/// A chunk of this size ends even if the peer is never heard.
const OVERFULL: usize = 64 << 10;
/// How much of a chunk that ended for its size is carried over.
const CARRIED: usize = 2048;
/// Waiting rules are tried again after each of a chunk's first pieces. After that they wait for it
/// to grow by a quarter, so that tiny segments cost linear time.
const EAGER_PIECES: u32 = 16;

/// The room that each chunk starts with. Most never need more.
const FIRST_CAPACITY: usize = 4096;
const MOST_SPARE: usize = 64;
/// Room comes in this many sizes, each twice the one before, and so many of each are kept.
const SIZES: usize = 6;
const MOST_SPARE_ROOM: usize = 8;

/// Emptied chunks, and room for those that grow. A chunk gets the same room whether or not that is
/// used, so what a flow is charged does not depend on the worker's other flows.
#[derive(Default)]
pub struct SpareChunks {
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")]
    chunks: Vec<Box<Chunk>>,
    room: [Vec<Vec<u8>>; SIZES],
}

impl SpareChunks {
    #[inline]
    pub fn take(&mut self) -> Box<Chunk> {
        self.chunks
            .pop()
            .unwrap_or_else(|| Box::new(Chunk { bytes: self.room_for(0), ..Chunk::default() }))
    }

    pub fn give(&mut self, mut chunk: Box<Chunk>) {
        let mut bytes = std::mem::take(&mut chunk.bytes);
        if bytes.capacity() == FIRST_CAPACITY && self.chunks.len() < MOST_SPARE {
            bytes.clear();
            *chunk = Chunk { bytes, ..Chunk::default() };
            self.chunks.push(chunk);
        } else {
            self.keep_room(bytes);
        }
    }

    fn room_for(&mut self, length: usize) -> Vec<u8> {
        let capacity = length.max(FIRST_CAPACITY).next_power_of_two();
        let used = self.room.get_mut((capacity / FIRST_CAPACITY).ilog2() as usize);
        used.and_then(Vec::pop).unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    fn keep_room(&mut self, mut bytes: Vec<u8>) {
        let alike = self.room.get_mut((bytes.capacity() / FIRST_CAPACITY).ilog2() as usize);
        if let Some(alike) = alike.filter(|alike| alike.len() < MOST_SPARE_ROOM) {
            bytes.clear();
            alike.push(bytes);
        }
    }
}

#[derive(Default)]
pub struct Chunk {
    bytes: Vec<u8>,
    /// The bytes before this were carried over.
    start: usize,
    pieces: u32,
    /// The length when the waiting rules were last tried.
    retried_at: usize,
    /// In the order of their rules.
    entries: SmallVec<[Entry; 2]>,
    /// The bytes before this have been searched for the fast patterns of the half's rule group.
    searched: usize,
    regexes: RegexStream,
}

struct Entry {
    rule: RuleKey,
    /// It has alerted, or cannot.
    settled: bool,
    /// Its fast pattern was last found in the previous chunk.
    carried: bool,
    /// It alerted in the previous chunk, so the carried bytes must not count again.
    skips_carried: bool,
    /// The length at which its steps last failed.
    failed_at: usize,
    blocker: Blocker,
}

impl Chunk {
    #[inline]
    pub fn push(&mut self, piece: &[u8], spare: &mut SpareChunks) {
        if self.bytes.len() + piece.len() > self.bytes.capacity() {
            let mut larger = spare.room_for(self.bytes.len() + piece.len());
            larger.extend_from_slice(&self.bytes);
            spare.keep_room(std::mem::replace(&mut self.bytes, larger));
        }
        self.pieces += 1;
        self.bytes.extend_from_slice(piece);
    }

    /// Takes a first piece that has been searched where it was, and in which no state began.
    pub fn push_searched(&mut self, piece: &[u8], spare: &mut SpareChunks) {
        self.push(piece, spare);
        (self.searched, self.retried_at) = (piece.len(), piece.len());
    }

    pub fn own_bytes(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// Searches the bytes that are new to the half's rule group.
    #[inline]
    pub fn search(&mut self, search: &mut Search<'_>, list: ListId) {
        if self.searched < self.bytes.len() {
            search.chunk(list, &self.bytes, self.start, self.searched, &mut self.regexes);
            self.searched = self.bytes.len();
        }
    }

    /// Searches as though no more bytes were to come.
    #[inline]
    pub fn finish_search(&mut self, search: &mut Search<'_>, list: ListId) {
        self.search(search, list);
        search.finish(&mut self.regexes);
    }

    /// The half is in another rule group, whose rules have seen none of the bytes.
    pub fn search_again(&mut self) {
        (self.searched, self.regexes) = (0, RegexStream::default());
    }

    pub fn is_searched(&self) -> bool {
        self.searched == self.bytes.len()
    }

    pub fn is_overfull(&self) -> bool {
        self.own_bytes().len() >= OVERFULL
    }

    /// Notes that a rule's fast pattern has arrived.
    pub fn enter(&mut self, rule: RuleKey) {
        match self.position(rule.index) {
            Ok(at) => {
                let entry = &mut self.entries[at];
                entry.settled &= !entry.carried;
                entry.carried = false;
            }
            Err(at) => {
                let entry = Entry {
                    rule,
                    settled: false,
                    carried: false,
                    skips_carried: false,
                    failed_at: 0,
                    blocker: Blocker::default(),
                };
                self.entries.insert(at, entry);
            }
        }
    }

    pub fn waiting(&self) -> impl Iterator<Item = RuleIndex> {
        self.entries.iter().filter(|entry| !entry.settled).map(|entry| entry.rule.index)
    }

    /// Whether it is time to try again the rules that have failed before.
    pub fn retry_is_due(&mut self) -> bool {
        let due = self.pieces <= EAGER_PIECES
            || self.bytes.len() >= self.retried_at + self.retried_at / 4;
        if due {
            self.retried_at = self.bytes.len();
        }
        due
    }

    /// The bytes on which to try a waiting rule, unless it has failed on them or is not due, and
    /// what stopped it before.
    pub fn subject(
        &mut self,
        rule: RuleIndex,
        signature: Signature,
        retry: bool,
    ) -> Option<(&[u8], &mut Blocker)> {
        let at = self.position(rule).ok()?;
        let entry = &mut self.entries[at];
        let due = entry.failed_at == 0 || retry && entry.failed_at != self.bytes.len();
        let alone = signature.anchored || signature.needs_whole_chunk || entry.skips_carried;
        let bytes = &self.bytes[if alone { self.start } else { 0 }..];
        (due && !entry.settled).then_some((bytes, &mut entry.blocker))
    }

    pub fn is_settled(&self, rule: RuleIndex) -> bool {
        self.position(rule).is_ok_and(|at| self.entries[at].settled)
    }

    pub fn settle(&mut self, rule: RuleKey) {
        self.enter(rule);
        if let Ok(at) = self.position(rule.index) {
            self.entries[at].settled = true;
        }
    }

    pub fn note_failed_steps(&mut self, rule: RuleIndex) {
        if let Ok(at) = self.position(rule) {
            self.entries[at].failed_at = self.bytes.len();
        }
    }

    /// Starts the next chunk, with the end of this one and the rules that may match across them.
    pub fn roll_over(&mut self, detector: &Detector) {
        self.bytes.drain(..self.bytes.len().saturating_sub(CARRIED));
        (self.start, self.searched) = (self.bytes.len(), self.bytes.len());
        (self.pieces, self.retried_at) = (0, 0);
        self.entries.retain(|entry| {
            let signature = detector.signature(entry.rule.index);
            let stays = !(entry.carried || signature.anchored || signature.needs_whole_chunk);
            (entry.carried, entry.skips_carried, entry.failed_at) =
                (true, entry.settled, self.start);
            entry.blocker = Blocker::default();
            stays
        });
    }

    /// Follows the rules to their places in a reloaded detector.
    pub fn relocate(&mut self, locate: impl Fn(RuleKey) -> Option<RuleKey>) {
        self.regexes = RegexStream::default();
        self.entries.retain(|entry| locate(entry.rule).map(|rule| entry.rule = rule).is_some());
        self.entries.iter_mut().for_each(|entry| entry.blocker = Blocker::default());
        self.entries.sort_unstable_by_key(|entry| entry.rule.index);
    }

    #[inline]
    pub fn held_bytes(&self) -> usize {
        let entries = self.entries.len() * size_of::<Entry>();
        size_of::<Chunk>() + self.bytes.capacity() + entries + self.regexes.heap_bytes()
    }

    fn position(&self, rule: RuleIndex) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&rule, |entry| entry.rule.index)
    }
}
