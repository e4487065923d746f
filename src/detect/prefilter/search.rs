//! Searches a buffer for the fast patterns of one rule group.

use std::sync::Arc;

use super::candidates::Candidates;
use super::fast_pattern::Kind;
use super::groups::{RuleGroups, Searcher, SearcherSet, SearcherSetId};
use super::headers::Live;
use super::matcher::{Matcher, Set};
use super::regular;
use crate::detect::Detector;
use crate::detect::profile::Profile;
use crate::engine::Scratch;
use crate::engine::set::Stream;

const FLOATING: u8 = Kind::Literal.bit() | Kind::Sequence.bit();
const ANCHORED: u8 = Kind::Prefix.bit() | Kind::Head.bit();
const REGEXES: u8 = Kind::Regex.bit() | Kind::StreamRegex.bit();
/// What one search costs besides its bytes, counted in bytes.
const SEARCH_OVERHEAD: usize = 64;

/// Where the regexes are in a stream's chunk.
#[derive(Default)]
pub struct RegexStream(Option<(Arc<Matcher>, Stream)>);

impl RegexStream {
    #[inline]
    pub fn has_begun(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |(_, stream)| stream.heap_bytes())
    }
}

/// A search with one group's matchers for one list. It adds the rules that it finds to `candidates`.
pub struct Search<'a> {
    detector: &'a Detector,
    searcher_set: &'a SearcherSet,
    searchers: &'a mut [Searcher],
    live: &'a Live,
    engine: &'a mut Scratch,
    pub candidates: &'a mut Candidates,
    profile: Option<&'a mut Profile>,
}

/// One matcher's search, which keeps the rules that the group meets.
struct Run<'a> {
    matcher: &'a Arc<Matcher>,
    live: &'a Live,
    engine: &'a mut Scratch,
    candidates: &'a mut Candidates,
}

impl<'a> Search<'a> {
    #[inline(always)]
    pub fn new(
        detector: &'a Detector,
        groups: &'a mut RuleGroups,
        searcher_set: SearcherSetId,
        engine: &'a mut Scratch,
        candidates: &'a mut Candidates,
        profile: Option<&'a mut Profile>,
    ) -> Search<'a> {
        let (searcher_set, live, searchers) = groups.open(searcher_set);
        Search { detector, searcher_set, searchers, live, engine, candidates, profile }
    }

    /// Notes that a transaction has the buffer, if only as numbers. Says whether its bytes are of use.
    #[inline]
    pub fn presence(&mut self) -> bool {
        if self.has(Kind::Presence.bit()) {
            self.all(Kind::Presence);
        }
        self.has(!Kind::Presence.bit())
    }

    /// Searches a transaction's value, which starts at `offset` in its body and is known before `new_from`.
    #[inline]
    pub fn value(&mut self, bytes: &[u8], offset: usize, new_from: usize) {
        self.floating(&bytes[..new_from], &bytes[new_from..]);
        // A content's offset counts from the start of the body, and a regex's from the window's.
        if (1..regular::LONGEST).contains(&offset) {
            self.all(Kind::Prefix);
            self.all(Kind::Head);
        } else {
            self.anchored(bytes, new_from);
        }
        self.regexes(REGEXES, bytes);
    }

    /// Searches a packet's payload that is in no piece of a stream, or not yet.
    #[inline]
    pub fn packet(&mut self, payload: &[u8], is_outside_stream: bool) {
        self.floating(&[], payload);
        self.anchored(payload, 0);
        self.regexes(if is_outside_stream { REGEXES } else { Kind::Regex.bit() }, payload);
    }

    /// Searches a packet's payload for what the search of its chunk cannot have found.
    #[inline]
    pub fn packet_in_chunk(&mut self, payload: &[u8], starts_chunk: bool) {
        if !starts_chunk {
            self.anchored(payload, 0);
        }
        self.regexes(Kind::Regex.bit(), payload);
    }

    /// Finds the literals and chains that end in `new`, and perhaps some just before. Returns how
    /// much history the next such search needs.
    #[inline]
    pub fn floating(&mut self, history: &[u8], new: &[u8]) -> usize {
        if self.has(FLOATING) { self.find_floating(history, new) } else { 0 }
    }

    #[inline(never)]
    fn find_floating(&mut self, history: &[u8], new: &[u8]) -> usize {
        let mut longest = 0;
        self.with(
            Kind::Literal,
            #[inline(always)]
            |run| {
                longest = run.matcher.longest;
                run.literals(history, new)
            },
        );
        if self.has(Kind::Sequence.bit()) {
            longest = longest.max(self.find_sequences(history, new));
        }
        longest.saturating_sub(1)
    }

    #[inline(never)]
    fn find_sequences(&mut self, history: &[u8], new: &[u8]) -> usize {
        let mut longest = 0;
        self.with(Kind::Sequence, |run| {
            longest = run.matcher.longest;
            run.seam(history, new);
            run.block(new)
        });
        longest
    }

    /// Whether [`anchored`](Self::anchored) needs the `known` bytes of a buffer to go on after them.
    #[inline]
    pub fn needs_start(&self, known: usize) -> bool {
        (1..regular::LONGEST).contains(&known) && self.has(ANCHORED)
    }

    /// Finds the chains at the start of `bytes`, unless they all end before `new_from`.
    #[inline]
    pub fn anchored(&mut self, bytes: &[u8], new_from: usize) {
        if self.has(ANCHORED) {
            self.find_anchored(bytes, new_from);
        }
    }

    #[inline(never)]
    fn find_anchored(&mut self, bytes: &[u8], new_from: usize) {
        self.with(
            Kind::Prefix,
            #[inline(always)]
            |run| run.prefixes(run.head(bytes, new_from)),
        );
        if self.has(Kind::Head.bit()) {
            self.find_heads(bytes, new_from);
        }
    }

    #[inline(never)]
    fn find_heads(&mut self, bytes: &[u8], new_from: usize) {
        self.with(Kind::Head, |run| run.head(bytes, new_from).map_or(0, |head| run.block(head)));
    }

    #[inline]
    fn regexes(&mut self, kinds: u8, bytes: &[u8]) {
        if self.has(kinds) {
            self.find_regexes(kinds, bytes);
        }
    }

    #[inline(never)]
    fn find_regexes(&mut self, kinds: u8, bytes: &[u8]) {
        for kind in [Kind::Regex, Kind::StreamRegex] {
            if kinds & kind.bit() != 0 {
                self.with(kind, |run| run.block(bytes));
            }
        }
    }

    /// Takes the regexes of a chunk through its next bytes.
    #[inline]
    pub fn feed(&mut self, stream: &mut RegexStream, piece: &[u8]) {
        if self.has(Kind::StreamRegex.bit()) {
            self.feed_regexes(stream, piece);
        }
    }

    #[inline(never)]
    fn feed_regexes(&mut self, stream: &mut RegexStream, piece: &[u8]) {
        self.with(Kind::StreamRegex, |run| run.feed(stream, piece));
    }

    /// Ends a chunk's stream, which finds the regexes that end in `$`.
    pub fn finish(&mut self, stream: &mut RegexStream) {
        let Some((matcher, stream)) = stream.0.take() else { return };
        if let Set::Patterns(set) = &matcher.set {
            set.finish(self.engine, stream, |at, _| keep(&matcher, at, self.live, self.candidates));
        }
    }

    #[inline(never)]
    fn all(&mut self, kind: Kind) {
        self.with(kind, |Run { matcher, live, candidates, .. }| {
            (0..matcher.members.len()).for_each(|at| keep(matcher, at, live, candidates));
            0
        });
    }

    #[inline(always)]
    fn has(&self, kinds: u8) -> bool {
        self.searcher_set.kinds & kinds != 0
    }

    /// Calls `search` if the group has fast patterns of this kind. It returns how many bytes it
    /// searched, which count towards the searcher's own matcher, and in the profile.
    #[inline(always)]
    fn with(&mut self, kind: Kind, search: impl FnOnce(&mut Run<'_>) -> usize) {
        if !self.has(kind.bit()) {
            return;
        }
        let Search { detector, searcher_set, searchers, live, engine, candidates, profile } = self;
        let searcher = &mut searchers[searcher_set.of_kind[kind as usize] as usize];
        if let Some(profile) = profile {
            profile.begin_search();
        }
        let bytes = search(&mut Run { matcher: &searcher.matcher, live, engine, candidates });
        if bytes == 0 {
            return;
        }
        searcher.bytes_to_repay -= (bytes + SEARCH_OVERHEAD) as i64;
        if searcher.bytes_to_repay < 0 {
            searcher.specialise(detector);
        }
        if let Some(profile) = profile {
            profile.end_search(searcher.subset.0, bytes);
        }
    }
}

#[inline]
fn keep(matcher: &Matcher, pattern: usize, live: &Live, candidates: &mut Candidates) {
    let member = matcher.members[pattern];
    if live.contains(member.header) {
        candidates.add(member.rule);
    }
}

impl Run<'_> {
    #[inline(always)]
    fn literals(&mut self, history: &[u8], new: &[u8]) -> usize {
        if let Set::Literals(set) = &self.matcher.set {
            set.scan_ids_after(history, new, |at| {
                keep(self.matcher, at as usize, self.live, self.candidates);
            });
        }
        new.len()
    }

    /// Finds the chains that span the end of `history`.
    fn seam(&mut self, history: &[u8], new: &[u8]) {
        let reach = self.matcher.longest.saturating_sub(1);
        let before = &history[history.len().saturating_sub(reach)..];
        if before.iter().any(|&byte| self.matcher.first_bytes.contains(byte)) {
            let mut seam = smallvec::SmallVec::<[u8; 2 * regular::LONGEST]>::from_slice(before);
            seam.extend_from_slice(&new[..new.len().min(reach)]);
            self.block(&seam);
        }
    }

    /// The bytes that the matcher's anchored chains can span, if some are new.
    #[inline(always)]
    fn head<'b>(&self, bytes: &'b [u8], new_from: usize) -> Option<&'b [u8]> {
        (new_from < self.matcher.longest).then(|| &bytes[..bytes.len().min(self.matcher.longest)])
    }

    #[inline(always)]
    fn prefixes(&mut self, head: Option<&[u8]>) -> usize {
        let (Set::Prefixes(set), Some(head)) = (&self.matcher.set, head) else { return 0 };
        set.scan_ids(self.engine, head, |at| keep(self.matcher, at, self.live, self.candidates));
        head.len()
    }

    #[inline(never)]
    fn block(&mut self, bytes: &[u8]) -> usize {
        if let Set::Patterns(set) = &self.matcher.set {
            set.scan_ids(self.engine, bytes, |at| {
                keep(self.matcher, at, self.live, self.candidates)
            });
        }
        bytes.len()
    }

    /// A stream stays with the matcher that it began with.
    fn feed(&mut self, stream: &mut RegexStream, piece: &[u8]) -> usize {
        let new = || (Arc::clone(self.matcher), Stream::default());
        let (matcher, stream) = stream.0.get_or_insert_with(new);
        if let Set::Patterns(set) = &matcher.set {
            set.feed(self.engine, stream, piece, |at, _| {
                keep(matcher, at, self.live, self.candidates)
            });
        }
        piece.len()
    }
}
