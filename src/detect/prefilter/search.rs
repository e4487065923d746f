//! Searches a buffer for the fast patterns of one rule group.

use std::sync::Arc;
use std::time::Instant;

use super::candidates::Candidates;
use super::fast_pattern::Kind;
use super::groups::{GroupId, RuleGroups, Searcher};
use super::headers::Live;
use super::index::ListId;
use super::matcher::{Matcher, Set};
use super::regular;
use crate::detect::Detector;
use crate::detect::profile::Profile;
use crate::engine::Scratch;
use crate::engine::set::Stream;

const ANY: u8 = u8::MAX;
/// What one search costs besides its bytes, counted in bytes.
const SEARCH_OVERHEAD: usize = 64;

/// Where the regexes are in a stream's chunk.
#[derive(Default)]
pub struct RegexStream(Option<(Arc<Matcher>, Stream)>);

impl RegexStream {
    pub fn heap_bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |(_, stream)| stream.heap_bytes())
    }
}

pub struct Search<'a> {
    pub detector: &'a Detector,
    pub groups: &'a mut RuleGroups,
    pub group: GroupId,
    pub engine: &'a mut Scratch,
    pub candidates: &'a mut Candidates,
    pub profile: Option<&'a mut Profile>,
}

/// One matcher's search, which keeps the rules that the group meets.
struct Run<'a> {
    matcher: &'a Arc<Matcher>,
    live: &'a Live,
    engine: &'a mut Scratch,
    candidates: &'a mut Candidates,
}

impl Search<'_> {
    /// Notes that a transaction has the buffer, if only as numbers. Says whether its bytes are of use.
    #[inline]
    pub fn presence(&mut self, list: ListId) -> bool {
        self.each(
            list,
            Kind::Presence.bit(),
            |kind, run| if kind == Kind::Presence { run.all() } else { 0 },
        );
        self.kinds(list) & !Kind::Presence.bit() != 0
    }

    /// Whether a search of a chunk has state to keep for its next piece.
    #[inline]
    pub fn keeps_state(&mut self, list: ListId) -> bool {
        self.kinds(list) & Kind::StreamRegex.bit() != 0
    }

    #[inline(always)]
    fn kinds(&mut self, list: ListId) -> u8 {
        self.groups.open(self.detector, self.group, list).1.kinds
    }

    /// Searches a transaction's value, which starts at `offset` in its body and is known before `new_from`.
    #[inline]
    pub fn value(&mut self, list: ListId, bytes: &[u8], offset: usize, new_from: usize) {
        self.each(
            list,
            ANY,
            #[inline(always)]
            |kind, run| match kind {
                Kind::Literal | Kind::Sequence => run.floating(bytes, new_from),
                // A content's offset counts from the start of the body, and a regex's from the window's.
                Kind::Prefix | Kind::Head if (1..regular::LONGEST).contains(&offset) => run.all(),
                Kind::Prefix | Kind::Head => run.prefix(bytes, new_from),
                Kind::Regex | Kind::StreamRegex => run.block(bytes),
                Kind::Presence => 0,
            },
        );
    }

    /// Searches a packet's payload that is in no piece of a stream, or not yet.
    #[inline]
    pub fn packet(&mut self, list: ListId, payload: &[u8], is_outside_stream: bool) {
        self.whole(list, payload, if is_outside_stream { ANY } else { !Kind::StreamRegex.bit() });
    }

    /// Searches a chunk from `new_from`. Its own bytes start at `own_from`, after those carried over.
    #[inline]
    pub fn chunk(
        &mut self,
        list: ListId,
        bytes: &[u8],
        own_from: usize,
        new_from: usize,
        stream: &mut RegexStream,
    ) {
        let (own, known) = (&bytes[own_from..], new_from.saturating_sub(own_from));
        self.each(
            list,
            ANY,
            #[inline(always)]
            |kind, run| match kind {
                Kind::Literal | Kind::Sequence => run.floating(bytes, new_from),
                Kind::Prefix | Kind::Head => run.prefix(own, known),
                Kind::StreamRegex => run.feed(stream, &own[known..]),
                Kind::Regex | Kind::Presence => 0,
            },
        );
    }

    /// Searches the first piece of a chunk that [keeps no state](Self::keeps_state). If it
    /// `is_packet`, that covers [`packet_in_chunk`](Self::packet_in_chunk) too.
    #[inline]
    pub fn first_piece(&mut self, list: ListId, piece: &[u8], is_packet: bool) {
        self.whole(list, piece, if is_packet { ANY } else { !Kind::Regex.bit() });
    }

    fn whole(&mut self, list: ListId, bytes: &[u8], kinds: u8) {
        self.each(
            list,
            kinds,
            #[inline(always)]
            |kind, run| match kind {
                Kind::Literal | Kind::Sequence => run.floating(bytes, 0),
                Kind::Prefix | Kind::Head => run.prefix(bytes, 0),
                Kind::Regex | Kind::StreamRegex => run.block(bytes),
                Kind::Presence => 0,
            },
        );
    }

    /// Searches a packet's payload for what the search of its chunk cannot have found.
    #[inline]
    pub fn packet_in_chunk(&mut self, list: ListId, payload: &[u8], starts_chunk: bool) {
        let anchored = if starts_chunk { 0 } else { Kind::Prefix.bit() | Kind::Head.bit() };
        self.each(
            list,
            anchored | Kind::Regex.bit(),
            #[inline(always)]
            |kind, run| match kind {
                Kind::Prefix | Kind::Head if !starts_chunk => run.prefix(payload, 0),
                Kind::Regex => run.block(payload),
                _ => 0,
            },
        );
    }

    /// Ends a chunk's stream, which finds the regexes that end in `$`.
    #[inline]
    pub fn finish(&mut self, stream: &mut RegexStream) {
        let Some((matcher, stream)) = stream.0.take() else { return };
        let (live, candidates) = (&self.groups.get(self.group).live, &mut *self.candidates);
        if let Set::Patterns(set) = &matcher.set {
            set.finish(self.engine, stream, |at, _| keep(&matcher, at, live, candidates));
        }
    }

    /// Calls `search` for each kind of fast pattern that the group has in `list`, if one is among `kinds`. It returns how
    /// many bytes it searched.
    #[inline(always)]
    fn each(
        &mut self,
        list: ListId,
        kinds: u8,
        mut search: impl FnMut(Kind, &mut Run<'_>) -> usize,
    ) {
        let (live, places, searchers) = self.groups.open(self.detector, self.group, list);
        let (detector, kinds) = (self.detector, kinds & places.kinds);
        let (engine, candidates, profile) =
            (&mut *self.engine, &mut *self.candidates, &mut self.profile);
        let mut search_for = inlined(
            #[inline(always)]
            |kind: Kind| {
                if kinds & kind.bit() == 0 {
                    return;
                }
                let searcher = &mut searchers[places.of_kind[kind as usize] as usize];
                let started = profile.is_some().then(Instant::now);
                let bytes =
                    search(kind, &mut Run { matcher: &searcher.matcher, live, engine, candidates });
                if bytes > 0 {
                    charge(searcher, bytes, detector, profile.as_deref_mut().zip(started));
                }
            },
        );
        // Each of the two common kinds gets its own copy of `search`, with no choice left in it.
        search_for(Kind::Literal);
        search_for(Kind::Prefix);
        if kinds & !(Kind::Literal.bit() | Kind::Prefix.bit()) != 0 {
            Kind::RARE.into_iter().for_each(search_for);
        }
    }
}

/// Only a closure that is an argument can have an attribute.
#[inline(always)]
fn inlined<F: FnMut(Kind)>(closure: F) -> F {
    closure
}

/// Counts a search of `bytes` towards the searcher's own matcher, and in the profile.
#[inline(always)]
fn charge(
    searcher: &mut Searcher,
    bytes: usize,
    detector: &Detector,
    profile: Option<(&mut Profile, Instant)>,
) {
    searcher.bytes_to_repay -= (bytes + SEARCH_OVERHEAD) as i64;
    if searcher.bytes_to_repay < 0 {
        searcher.specialise(detector);
    }
    if let Some((profile, started)) = profile {
        profile.note_search(searcher.subset.0, bytes, started);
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
    fn all(&mut self) -> usize {
        let patterns = 0..self.matcher.members.len();
        patterns.for_each(|at| keep(self.matcher, at, self.live, self.candidates));
        0
    }

    /// Finds the literals or chains that end after `new_from`, and perhaps some just before.
    #[inline]
    fn floating(&mut self, bytes: &[u8], new_from: usize) -> usize {
        let start = new_from.saturating_sub(self.matcher.longest.saturating_sub(1));
        let Set::Literals(set) = &self.matcher.set else { return self.block(&bytes[start..]) };
        set.scan_ids(&bytes[start..], new_from - start, |at| {
            keep(self.matcher, at as usize, self.live, self.candidates);
        });
        bytes.len() - new_from
    }

    #[inline(always)]
    fn prefix(&mut self, bytes: &[u8], new_from: usize) -> usize {
        if new_from >= self.matcher.longest {
            return 0;
        }
        let head = &bytes[..bytes.len().min(self.matcher.longest)];
        let Set::Prefixes(set) = &self.matcher.set else { return self.block(head) };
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
