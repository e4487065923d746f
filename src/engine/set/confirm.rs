//! The backtracker's last word on a stream.
//!
//! It cannot be paused, so a stream that may need it keeps its last few pages. Where an automaton
//! finds a possible match, the backtracker reads the pages around it. Pages lie at fixed offsets,
//! so the outcome does not depend on how the stream was split.

use std::collections::{BTreeMap, BTreeSet};

use super::{PatternSet, Stream};
use crate::engine::dfa::Goal;
use crate::engine::scratch::Backtracks;

const PAGE: u64 = 1024;
/// How far before a page a match can start.
const BEHIND: u64 = 4 * PAGE;
/// How far a match and its look-ahead can go past the page.
const AHEAD: u64 = PAGE;
/// Bytes before that, which only look-behind may see.
const CONTEXT: u64 = 256;

#[derive(Clone, Debug, Default)]
pub struct Recording {
    /// The stream's last bytes, since its start or its latest gap.
    bytes: Vec<u8>,
    /// The offset after that gap, before which no match starts.
    floor: u64,
    /// Pages in which a match may end, with the pattern.
    pending: BTreeSet<(u64, u32)>,
    /// Where each pattern's search goes on, after the matches reported.
    resume: BTreeMap<u32, u64>,
}

impl Recording {
    /// For the bytes from `offset` on. A zero stands in for the last byte lost, as it does for the
    /// automata, so that a match can start at `offset` and yet `^` does not hold there.
    pub fn after_gap(offset: u64) -> Recording {
        Recording { bytes: vec![0], floor: offset, ..Recording::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty() && self.pending.is_empty()
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes.capacity() + (self.pending.len() + self.resume.len()) * size_of::<(u64, u32)>()
    }

    pub fn append(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn suspect(&mut self, pattern: u32, end: u64) {
        self.pending.insert((end / PAGE, pattern));
    }

    /// Lets go of the bytes that no page can need any more.
    fn trim(&mut self) {
        const KEPT: usize = (CONTEXT + BEHIND + PAGE + AHEAD) as usize;
        if self.bytes.len() > KEPT + KEPT / 4 {
            self.bytes = self.bytes[self.bytes.len() - KEPT..].to_vec();
        }
    }
}

impl PatternSet {
    /// Settles the pages that have all their bytes, or, if the bytes have `ended`, all of them.
    pub(super) fn confirm(
        &self,
        backtracks: &mut Backtracks,
        stream: &mut Stream,
        ended: bool,
        report: &mut impl FnMut(usize, u64),
    ) {
        let offset = stream.offset;
        let mut recording = std::mem::take(&mut stream.extra().recording);
        let base = offset - recording.bytes.len() as u64;
        let is_ripe = |&(page, _): &(u64, u32)| ended || (page + 1) * PAGE + AHEAD <= offset;
        while let Some((page, pattern)) = recording.pending.first().copied().filter(is_ripe) {
            recording.pending.pop_first();
            let backtracker = self.backtracker(pattern as usize).expect("only these are suspected");
            let (start, page_end) = ((page * PAGE).saturating_sub(BEHIND), (page + 1) * PAGE);
            let first = start.saturating_sub(CONTEXT).max(base);
            let last = offset.min(page_end + AHEAD);
            let window = &recording.bytes[(first - base) as usize..(last - base) as usize];
            let resume = recording.resume.entry(pattern).or_default();
            *resume = start.max(*resume).max(recording.floor);
            while *resume < page_end && !stream.is_settled(pattern) {
                let found = backtracker.find_at(window, (*resume - first) as usize);
                let Some(span) = backtracks.count(found) else { break };
                let (start, end) = (first + span.start as u64, first + span.end as u64);
                if start >= page_end {
                    break;
                }
                report(pattern as usize, end);
                *resume = end.max(start + 1);
                if self.goal == Goal::First {
                    stream.settle(pattern);
                }
            }
        }
        recording.trim();
        stream.extra().recording = recording;
    }
}
