//! The part of a TCP stream that payload rules see at once, and the rules that wait on it.
//!
//! Rules are written for Suricata, which inspects a stream in chunks: one ends with each message of
//! a known protocol, and once about 2.5 KB are acknowledged. `depth` and `offset` count from a
//! chunk's start, and a rule alerts once in a chunk. We keep those boundaries, but try a rule as
//! soon as its fast pattern arrives, and carry the end of a chunk over so that a match can span two.
//!
//! A piece is searched where it lies, and stored only if its message goes on or it gives a
//! candidate. So one that is a whole message seldom has a `Chunk`.

use smallvec::SmallVec;

use super::chunk_bytes::{ByteStore, ChunkBytes};
use super::retry::Blocker;
use super::rule_key::RuleKey;
use crate::detect::prefilter::{RegexStream, Search};
use crate::detect::signature::Signature;
use crate::detect::{Detector, RuleIndex};
use crate::rules::model::Span;

/// A chunk of this size ends even if the peer is never heard.
const OVERFULL: usize = 64 << 10;
/// How much of a chunk that ended for its size is carried over.
const CARRIED: usize = 2048;
/// Waiting rules are tried again after each of a chunk's first pieces. After that they wait for it
/// to grow by a quarter, so that tiny segments cost linear time.
const EAGER_PIECES: u32 = 16;

const MOST_SPARE: usize = 64;

/// Emptied chunks.
#[derive(Default)]
pub struct SpareChunks(
    #[expect(clippy::vec_box, reason = "the boxes are what is reused")] Vec<Box<Chunk>>,
);

impl SpareChunks {
    #[inline]
    pub fn take(&mut self) -> Box<Chunk> {
        self.0.pop().unwrap_or_default()
    }

    pub fn give(&mut self, mut chunk: Box<Chunk>, store: &mut ByteStore) {
        chunk.bytes.clear(store);
        if self.0.len() < MOST_SPARE {
            (chunk.start, chunk.pieces, chunk.retried_at, chunk.searched) = (0, 0, 0, 0);
            (chunk.entries, chunk.regexes) = Default::default();
            self.0.push(chunk);
        }
    }
}

#[derive(Default)]
pub struct Chunk {
    bytes: ChunkBytes,
    /// The bytes before this were carried over.
    start: usize,
    pieces: u32,
    /// The length when the waiting rules were last tried.
    retried_at: usize,
    /// The latest piece has made it time to try again the rules that have failed before.
    pub retry_is_due: bool,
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
    /// Its steps have failed in a way that no more bytes of this chunk can mend.
    is_ruled_out: bool,
    /// Its fast pattern was last found in the previous chunk.
    carried: bool,
    /// It alerted in the previous chunk, so the carried bytes must not count again.
    skips_carried: bool,
    /// The length at which its steps last failed.
    failed_at: usize,
    blocker: Blocker,
}

impl Chunk {
    /// Adds a piece. If that has been searched, `history` is how much of it the next search needs.
    #[inline]
    pub fn push(&mut self, piece: &[u8], history: Option<usize>, store: &mut ByteStore) {
        self.bytes.push(piece, history.unwrap_or(0), store);
        let length = self.bytes.len();
        self.searched = if history.is_some() { length } else { self.searched };
        self.pieces += 1;
        self.retry_is_due =
            self.pieces <= EAGER_PIECES || length >= self.retried_at + self.retried_at / 4;
        self.retried_at = if self.retry_is_due { length } else { self.retried_at };
    }

    #[inline]
    pub fn own_len(&self) -> usize {
        self.bytes.len() - self.start
    }

    pub fn own_bytes(&mut self, store: &mut ByteStore) -> &[u8] {
        &self.bytes.gather(store)[self.start..]
    }

    /// Searches the piece that is to be pushed next, and returns how much of it the search after
    /// that needs. `None` if the piece must be pushed first, and then [searched](Self::search).
    #[inline(always)]
    pub fn search_next(&mut self, search: &mut Search<'_>, piece: &[u8]) -> Option<usize> {
        if !self.is_searched() || search.needs_start(self.own_len()) {
            return None;
        }
        if self.own_len() == 0 {
            search.anchored(piece, 0);
        }
        search.feed(&mut self.regexes, piece);
        Some(search.floating(self.bytes.history(), piece))
    }

    /// Searches the bytes that are new to the half's rule group.
    pub fn search(&mut self, search: &mut Search<'_>, store: &mut ByteStore) {
        if self.is_searched() {
            return;
        }
        let bytes = self.bytes.gather(store);
        let (own, known) = (&bytes[self.start..], self.searched.saturating_sub(self.start));
        search.floating(&bytes[..self.searched], &bytes[self.searched..]);
        search.anchored(own, known);
        search.feed(&mut self.regexes, &own[known..]);
        self.searched = bytes.len();
    }

    /// Searches as though no more bytes were to come.
    pub fn finish_search(&mut self, search: &mut Search<'_>, store: &mut ByteStore) {
        self.search(search, store);
        search.finish(&mut self.regexes);
    }

    /// Whether its end could make no rule match.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.is_searched() && !self.regexes.has_begun() && self.waiting().next().is_none()
    }

    /// The half is in another rule group, whose rules have seen none of the bytes.
    pub fn search_again(&mut self) {
        (self.searched, self.regexes) = (0, RegexStream::default());
    }

    #[inline]
    pub fn is_searched(&self) -> bool {
        self.searched == self.bytes.len()
    }

    pub fn is_overfull(&self) -> bool {
        self.own_len() >= OVERFULL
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
                    is_ruled_out: false,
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
        self.entries
            .iter()
            .filter(|entry| !entry.settled && !entry.is_ruled_out)
            .map(|entry| entry.rule.index)
    }

    /// The bytes on which to try a waiting rule, unless it has failed on them or is not due, and
    /// what stopped it before.
    pub fn subject(
        &mut self,
        rule: RuleIndex,
        signature: Signature,
        retry: bool,
        store: &mut ByteStore,
    ) -> Option<(&[u8], &mut Blocker)> {
        let at = self.position(rule).ok()?;
        let entry = &mut self.entries[at];
        let due = entry.failed_at == 0 || retry && entry.failed_at != self.bytes.len();
        let alone = signature.anchored || signature.needs_whole_chunk || entry.skips_carried;
        if !due || entry.settled || entry.is_ruled_out {
            return None;
        }
        Some((&self.bytes.gather(store)[if alone { self.start } else { 0 }..], &mut entry.blocker))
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

    /// As [`note_failed_steps`](Self::note_failed_steps), with the step that stopped the rule.
    pub fn note_blocker(&mut self, rule: RuleIndex, step: Span, is_lasting: bool) {
        if let Ok(at) = self.position(rule) {
            let entry = &mut self.entries[at];
            (entry.failed_at, entry.is_ruled_out) = (self.bytes.len(), is_lasting);
            entry.blocker.note(step);
        }
    }

    /// Starts the next chunk, with the end of this one and the rules that may match across them.
    pub fn roll_over(&mut self, detector: &Detector) {
        self.bytes.keep_last(CARRIED);
        (self.start, self.searched) = (self.bytes.len(), self.bytes.len());
        (self.pieces, self.retried_at) = (0, 0);
        self.entries.retain(|entry| {
            let signature = detector.signature(entry.rule.index);
            let stays = !(entry.carried || signature.anchored || signature.needs_whole_chunk);
            (entry.carried, entry.skips_carried, entry.failed_at) =
                (true, entry.settled, self.start);
            (entry.blocker, entry.is_ruled_out) = (Blocker::default(), false);
            stays
        });
    }

    /// Follows the rules to their places in a reloaded detector.
    pub fn relocate(&mut self, locate: impl Fn(RuleKey) -> Option<RuleKey>) {
        self.regexes = RegexStream::default();
        self.entries.retain(|entry| locate(entry.rule).map(|rule| entry.rule = rule).is_some());
        self.entries
            .iter_mut()
            .for_each(|entry| (entry.blocker, entry.is_ruled_out) = (Blocker::default(), false));
        self.entries.sort_unstable_by_key(|entry| entry.rule.index);
    }

    #[inline(always)]
    pub fn held_bytes(&self) -> usize {
        let has_more = self.entries.spilled() || self.regexes.has_begun();
        size_of::<Chunk>()
            + self.bytes.held_bytes()
            + if has_more { self.held_for_rules() } else { 0 }
    }

    #[inline(never)]
    fn held_for_rules(&self) -> usize {
        self.entries.len() * size_of::<Entry>() + self.regexes.heap_bytes()
    }

    fn position(&self, rule: RuleIndex) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&rule, |entry| entry.rule.index)
    }
}
