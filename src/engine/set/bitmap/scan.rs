//! Which programs run on a block or a segment, and what a stream keeps for them.

use super::Bitmaps;
use super::form::UNDECIDED;
use super::markers::{Pass, get};
use super::program::Program;
use super::window::Window;
use crate::engine::dfa::Goal;
use crate::engine::literal::bytes::set_bits;
use crate::engine::set::gate::Triggers;
use crate::engine::set::haystack::Haystack;
use crate::engine::set::options::HISTORY;
use crate::engine::simd::classes::BITS;

/// A longer block is taken in parts, which keeps its bitmaps in the processor's cache.
const PART: usize = if cfg!(test) { 150 } else { 16 << 10 };

/// Hears of matches, by their pattern and their offset in the stream.
pub trait Matches {
    /// Whether the pattern has nothing more to learn from this text.
    fn is_settled(&self, pattern: u32) -> bool;

    fn matched(&mut self, pattern: u32, end: u64);
}

#[derive(Debug, Default)]
pub struct BitmapScratch {
    /// The hits of the programs' gates.
    pub triggers: Triggers,
    work: Work,
    /// A block's programs, each with the first offset at which it has anything to do.
    due: Vec<(Progress, usize)>,
}

#[derive(Debug, Default)]
struct Work {
    window: Window,
    markers: Vec<u64>,
    spare: Vec<Vec<u64>>,
}

/// What one program carries from one window to the next.
#[derive(Clone, Copy, Debug)]
struct Progress {
    program: u32,
    /// The matches that ended at the last [`UNDECIDED`] offsets, which will be found again.
    reported: u8,
    loops: u64,
    /// Up to this offset, a match may hold a hit of the gate and have been in no loop since.
    until: u64,
}

impl Progress {
    fn new(program: u32) -> Progress {
        Progress { program, reported: 0, loops: 0, until: 0 }
    }

    /// Whether a match that is under way at `offset` may have passed the gate.
    #[inline]
    fn is_open(&self, program: &Program, offset: u64) -> bool {
        !program.is_gated || offset < self.until || self.loops & !program.lead_bits != 0
    }
}

/// What a stream keeps.
#[derive(Clone, Debug, Default)]
pub struct BitmapStream {
    /// In the order of their programs.
    running: Vec<Progress>,
    /// Its last bytes, if the history is too short.
    tail: Vec<u8>,
    /// As a [`Haystack`]'s, for the tail.
    floor: usize,
}

impl BitmapStream {
    pub fn is_empty(&self) -> bool {
        self.running.is_empty() && self.tail.is_empty()
    }

    pub fn heap_bytes(&self) -> usize {
        self.running.capacity() * size_of::<Progress>() + self.tail.capacity()
    }

    /// `text`, with the tail in place of the history if there is one.
    #[inline]
    fn lengthen<'a>(&'a self, text: Haystack<'a>) -> Haystack<'a> {
        if self.tail.is_empty() {
            return text;
        }
        let base = text.offset(text.old()) - self.tail.len() as u64;
        Haystack { history: &self.tail, new: text.new, base, floor: self.floor }
    }

    /// Moves on over `text`, and keeps up to `wanted` bytes.
    #[inline]
    fn append(&mut self, text: Haystack, wanted: usize) {
        if wanted <= HISTORY {
            return self.tail = Vec::new();
        }
        if self.tail.is_empty() {
            self.tail.extend_from_slice(text.history);
            self.floor = text.floor;
        }
        let dropped = (self.tail.len() + text.new.len()).saturating_sub(wanted);
        let from_tail = dropped.min(self.tail.len());
        self.tail.drain(..from_tail);
        self.tail.extend_from_slice(&text.new[dropped - from_tail..]);
        self.floor |= usize::from(dropped > 0);
    }
}

impl Bitmaps {
    /// Finds the matches in a whole text, whose gates have been noted.
    #[inline]
    pub fn scan(&self, scratch: &mut BitmapScratch, block: &[u8], found: &mut impl Matches) {
        if !(self.ungated.is_empty() && scratch.triggers.is_empty()) {
            self.scan_parts(scratch, block, found);
        }
    }

    fn scan_parts(&self, scratch: &mut BitmapScratch, block: &[u8], found: &mut impl Matches) {
        let BitmapScratch { triggers, work, due } = scratch;
        due.clear();
        due.extend(self.ungated.iter().map(|&index| (Progress::new(index), 0)));
        for (index, hits) in triggers.spans() {
            let Program { reach, lead_bits, .. } = self.programs[index as usize];
            let from = if lead_bits == 0 { hits.start.saturating_sub(reach) } else { 0 };
            due.push((Progress { until: (hits.end + reach) as u64, ..Progress::new(index) }, from));
        }
        let reach = self.reach(due.iter().map(|(progress, _)| progress));
        for (start, new) in (0..).step_by(PART).zip(block.chunks(PART)) {
            let end = start + new.len();
            let text = Haystack { history: &block[..start], new, base: 0, floor: 0 };
            work.window.load(&self.classes, text, reach, end == block.len());
            due.retain_mut(|(progress, from)| *from > end || self.run(work, progress, found));
            if due.is_empty() {
                break;
            }
        }
    }

    /// Whether a stream that keeps nothing yet must be fed.
    #[inline]
    pub fn is_due(&self, scratch: &BitmapScratch) -> bool {
        self.lookback > HISTORY || !scratch.triggers.is_empty()
    }

    /// What a stream keeps at its start and after a gap, if anything.
    #[inline]
    pub fn start(&self) -> Option<BitmapStream> {
        (!self.standing.is_empty()).then(|| BitmapStream {
            running: self.standing.iter().copied().map(Progress::new).collect(),
            ..BitmapStream::default()
        })
    }

    /// Finds the matches that the new part of `text` completes, whose gates have been noted.
    pub fn feed(
        &self,
        scratch: &mut BitmapScratch,
        stream: &mut BitmapStream,
        text: Haystack,
        found: &mut impl Matches,
    ) {
        for (index, hits) in scratch.triggers.spans() {
            let place = stream.running.partition_point(|it| it.program < index);
            if stream.running.get(place).is_none_or(|it| it.program != index) {
                stream.running.insert(place, Progress::new(index));
            }
            stream.running[place].until =
                text.offset(hits.end + self.programs[index as usize].reach);
        }
        stream.running.retain(|it| !found.is_settled(self.programs[it.program as usize].pattern));
        if !stream.running.is_empty() {
            let (work, reach) = (&mut scratch.work, self.reach(&stream.running));
            work.window.load(&self.classes, stream.lengthen(text), reach, false);
            stream.running.retain_mut(|progress| self.run(work, progress, found));
        }
        stream.append(text, self.reach(&stream.running).max(self.lookback));
    }

    /// Finds the matches that were waiting to see what came after `text`, which has no new part.
    pub fn finish(
        &self,
        scratch: &mut BitmapScratch,
        mut stream: BitmapStream,
        text: Haystack,
        found: &mut impl Matches,
    ) {
        stream.running.retain(|progress| {
            let program = &self.programs[progress.program as usize];
            program.has_assertion && progress.is_open(program, text.offset(text.end()))
        });
        if !stream.running.is_empty() {
            let (work, reach) = (&mut scratch.work, self.reach(&stream.running));
            work.window.load(&self.classes, stream.lengthen(text), reach, true);
            stream.running.retain_mut(|progress| self.run(work, progress, found));
        }
    }

    #[inline]
    fn reach<'a>(&self, running: impl IntoIterator<Item = &'a Progress>) -> usize {
        running.into_iter().map(|it| self.programs[it.program as usize].reach).max().unwrap_or(0)
    }

    /// Runs as little of a program as the window calls for. Says whether it is to see the next one.
    fn run(&self, work: &mut Work, progress: &mut Progress, found: &mut impl Matches) -> bool {
        let program = &self.programs[progress.program as usize];
        let Work { window, markers, spare } = work;
        let Window { old, end, base, floor, is_last, .. } = *window;
        let (first, words) = (old.saturating_sub(program.reach) / BITS, window.words());
        let (classes, carried_in) = (&self.classes, progress.loops);
        let mut pass = Pass { window, classes, spare, carried_in, carried_out: 0 };

        let is_open = progress.is_open(program, base + old as u64);
        let may_end = is_open
            && (is_last || !program.ends_the_text)
            && program.needs.iter().all(|&(class, len)| pass.may_have_run(class, len, first));
        let steps = match (may_end, is_open) {
            (true, _) => &program.steps[..],
            _ if is_last => &[],
            (_, true) => &program.to_loops,
            (_, false) => &program.to_lead_loops,
        };
        let reported = std::mem::take(&mut progress.reported);
        if !steps.is_empty() {
            markers.clear();
            markers.resize(words - first, u64::MAX);
            markers[0] <<= if first == 0 { floor } else { 0 };
            markers[words - first - 1] &= u64::MAX >> (BITS - 1 - end % BITS);
            if pass.take(steps, first, markers, true) && may_end {
                let undecided = |end: usize| (end - first * BITS + 1) as isize - UNDECIDED as isize;
                progress.reported = get(markers, undecided(end)) as u8;
                let mut known = u64::from(reported);
                for from in (undecided(old)..=(end - first * BITS) as isize).step_by(BITS) {
                    for bit in set_bits(get(markers, from) & !std::mem::take(&mut known)) {
                        let place = (first * BITS + bit).wrapping_add_signed(from);
                        found.matched(program.pattern, base + place as u64);
                        if program.goal == Goal::First {
                            return false;
                        }
                    }
                }
            }
        }
        progress.loops = pass.carried_out;
        program.lead_bits != 0
            || progress.is_open(program, base + end as u64)
            || progress.reported != 0
    }
}
