//! From the ends at which a pattern matches to the matches that a person expects: leftmost first,
//! without overlap, and whole although the stream comes in pieces.

use std::ops::Range;

use regex_syntax::hir::{Hir, HirKind};

use crate::engine::set::Pattern;
use crate::engine::submatch::{Cache, Captures, Extractor};
use crate::engine::syntax;

/// A stream keeps at least this many of its latest bytes.
pub const KEPT: usize = 4096;

/// The part of a stream that is at hand.
#[derive(Clone, Copy)]
pub struct Window<'t> {
    pub text: &'t [u8],
    /// Where `text` starts in the stream.
    pub base: u64,
    /// Where a match may start. It is 1 if `text` is not the stream's start, for the sake of `^`.
    pub floor: usize,
    /// Whether more may follow.
    pub open: bool,
}

impl Window<'_> {
    pub fn whole(text: &[u8]) -> Window<'_> {
        Window { text, base: 0, floor: 0, open: false }
    }

    fn index(&self, offset: u64) -> usize {
        (offset.saturating_sub(self.base) as usize).clamp(self.floor, self.text.len())
    }

    pub fn offset(&self, index: usize) -> u64 {
        self.base + index as u64
    }
}

/// A match, by its place in a window.
pub struct Located {
    pub span: Range<usize>,
    /// False if it began before the window, and `span` is only its tail.
    pub whole: bool,
    /// From group 1 on.
    pub groups: Vec<Option<Range<usize>>>,
}

/// How far one pattern has come in one stream.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// The end of the last match reported.
    reported: Option<u64>,
    /// The last end that the engine gave.
    heard: Option<u64>,
    /// The end of a match that the next piece may lengthen, and that waits for it.
    pub held: Option<u64>,
}

pub struct Locator {
    extractor: Extractor,
    may_lengthen: bool,
}

impl Locator {
    pub fn new(pattern: &Pattern) -> Option<Locator> {
        let (source, flags) = (&pattern.source[..], pattern.flags);
        let may_lengthen = ends_openly(&syntax::parse(source, flags).ok()?.hir);
        Some(Locator { extractor: Extractor::new(source, flags).ok()?, may_lengthen })
    }

    pub fn group_names(&self) -> &[Option<Box<str>>] {
        &self.extractor.group_names()[1..]
    }

    fn located(&self, captures: &Captures) -> Located {
        let groups = (1..=self.group_names().len()).map(|group| captures.get(group)).collect();
        Located { span: captures.span(), whole: true, groups }
    }

    /// The matches in a packet, in which one is known to end at `end`.
    pub fn in_packet(&self, cache: &mut Cache, text: &[u8], end: usize) -> Vec<Located> {
        let mut all = self.all_from(cache, text, 0);
        if all.is_empty() {
            all.push(self.ending_at(cache, Window::whole(text), end));
        }
        all
    }

    /// The new matches in a stream, given the engine's new `ends` in order. The engine has seen
    /// the whole stream and the window has not, so only matches with one of those ends count.
    pub fn in_stream(
        &self,
        cache: &mut Cache,
        window: Window,
        ends: &[u64],
        progress: &mut Progress,
    ) -> Vec<Located> {
        let from = window.index(progress.reported.unwrap_or(0));
        let mut candidates = self.all_from(cache, window.text, from).into_iter().peekable();
        let (mut matches, mut explained) = (Vec::new(), 0);
        for &offset in ends {
            let end = window.index(offset);
            while candidates.next_if(|found| found.span.end < end).is_some() {}
            let next = candidates.peek().map(|found| found.span.clone());
            let found = match next {
                Some(span) if span.end == end => candidates.next(),
                Some(span) if span.start < end && is_among(ends, window, span.end) => None,
                // One look for each stretch between matches keeps the whole linear.
                _ if end >= explained => {
                    let next_starts_here = next.as_ref().is_some_and(|span| span.start == end);
                    explained = next.map_or(usize::MAX, |span| span.end);
                    let found = self.ending_at(cache, window, end);
                    // The pattern prefers that match to an empty one at the same place.
                    let is_passed_over = next_starts_here && found.whole && found.span.is_empty();
                    (!is_passed_over).then_some(found)
                }
                _ => None,
            };
            if let Some(found) = found.filter(|found| is_new(found, window, progress)) {
                if self.should_wait(&found, window) {
                    progress.held = Some(offset);
                    break;
                }
                progress.reported = Some(offset);
                matches.push(found);
            }
            progress.heard = Some(offset);
        }
        matches
    }

    fn should_wait(&self, found: &Located, window: Window) -> bool {
        let may_grow = self.may_lengthen && window.open && found.span.end == window.text.len();
        may_grow && found.whole && found.span.len() < KEPT / 2
    }

    /// A pattern that matches nothing at all would match at every byte, so only the first empty
    /// match counts.
    fn all_from(&self, cache: &mut Cache, text: &[u8], from: usize) -> Vec<Located> {
        let (mut matches, mut all) = (self.extractor.find_iter_at(cache, text, from), Vec::new());
        while let Some(Ok(captures)) = matches.next_captures() {
            if all.is_empty() || !captures.span().is_empty() {
                all.push(self.located(&captures));
            }
        }
        all
    }

    /// What can be told of a match that a search from the left does not find.
    fn ending_at(&self, cache: &mut Cache, window: Window, end: usize) -> Located {
        let start = self.extractor.start_of_match_ending_at(cache, window.text, end).ok().flatten();
        let span = start.filter(|&start| start >= window.floor).map(|start| start..end);
        let captures =
            span.and_then(|it| self.extractor.captures_spanning(cache, window.text, it).ok()?);
        let tail = Located { span: window.floor..end, whole: false, groups: Vec::new() };
        captures.map_or(tail, |captures| self.located(&captures))
    }
}

fn is_among(ends: &[u64], window: Window, end: usize) -> bool {
    ends.binary_search(&window.offset(end)).is_ok()
}

/// Whether `found` is more than another end of a match that has been reported.
fn is_new(found: &Located, window: Window, progress: &Progress) -> bool {
    let start = window.offset(found.span.start);
    match found.whole {
        true => progress.reported.is_none_or(|end| end <= start && !found.span.is_empty()),
        false => progress.heard.is_none_or(|end| end < start),
    }
}

/// Whether a pattern ends in a greedy repeat, so that more bytes may lengthen a match.
fn ends_openly(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Repetition(it) => it.greedy && it.max != Some(it.min) || ends_openly(&it.sub),
        HirKind::Capture(capture) => ends_openly(&capture.sub),
        HirKind::Concat(parts) => parts.last().is_some_and(ends_openly),
        // `(?:x|)` is `x?`.
        HirKind::Alternation(choices) => {
            choices.iter().any(|it| matches!(it.kind(), HirKind::Empty) || ends_openly(it))
        }
        _ => false,
    }
}
