//! What a stream keeps between segments.
//!
//! Only groups with a match under way are kept, each as a few numbers that do not depend on any
//! cache. So a stream survives eviction, and may move from one thread to another.

use smallvec::SmallVec;

use super::bitmap::BitmapStream;
use super::chain::ChainStates;
use super::haystack::Haystack;
use super::opening::Closed;
use super::options::HISTORY;
use super::recording::Recording;
use super::settled::Settled;
use super::shift_and::SavedBits;
use crate::engine::dfa::{Automaton, Runner, Timers};

/// One direction of a flow, as far as one [`PatternSet`](super::PatternSet) has read it.
#[derive(Clone, Debug, Default)]
pub struct Stream {
    pub(super) history: History,
    pub(super) bits: SavedBits,
    pub(super) kept: Kept,
}

const _: () = assert!(size_of::<Stream>() <= 152);

/// Where a stream stands, and its last few bytes.
#[derive(Clone, Debug)]
pub struct History {
    pub offset: u64,
    bytes: [u8; HISTORY],
    len: u8,
    /// Whether bytes since the start, or since the last gap, have been let go.
    is_cut: bool,
    /// The opening wildcards that one of those bytes, or a gap, has ended.
    pub closed: Closed,
}

impl Default for History {
    fn default() -> History {
        History { offset: 0, bytes: [0; HISTORY], len: 0, is_cut: false, closed: 0 }
    }
}

impl History {
    #[inline]
    pub fn followed_by<'a>(&'a self, new: &'a [u8]) -> Haystack<'a> {
        let (history, floor) = (&self.bytes[..self.len.into()], self.is_cut.into());
        Haystack { history, new, base: self.offset - u64::from(self.len), floor }
    }

    /// Moves on over `new`, and remembers up to `wanted` bytes.
    #[inline]
    pub fn append(&mut self, new: &[u8], wanted: usize) {
        let old = usize::from(self.len);
        let (from_old, from_new) =
            (old.min(wanted.saturating_sub(new.len())), wanted.min(new.len()));
        if from_old > 0 {
            self.bytes.copy_within(old - from_old..old, 0);
        }
        self.bytes[from_old..][..from_new].copy_from_slice(&new[new.len() - from_new..]);
        self.len = (from_old + from_new) as u8;
        self.is_cut |= old + new.len() > wanted;
        self.offset += new.len() as u64;
    }
}

/// What a stream's patterns have found, and have under way.
#[derive(Clone, Debug, Default)]
pub struct Kept {
    pub settled: Settled,
    /// For each group that is under way: its index, a count, and that many numbers.
    states: SmallVec<[u32; 4]>,
    pub extra: Option<Box<Extra>>,
}

/// What few streams need.
#[derive(Clone, Debug, Default)]
pub struct Extra {
    /// By group, in order.
    timers: Vec<(u32, Timers)>,
    pub chains: ChainStates,
    pub bitmaps: BitmapStream,
    pub recording: Recording,
    /// The patterns whose first match ends with the last byte, unless `$` gives an earlier one.
    pub held: Vec<u32>,
}

impl Stream {
    /// The memory that it holds besides its own size.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        let Kept { settled, states, extra } = &self.kept;
        let extra = extra.as_ref().map_or(0, |extra| {
            size_of::<Extra>()
                + extra.timers.iter().map(|it| size_of_val(it) + it.1.heap_bytes()).sum::<usize>()
                + extra.chains.heap_bytes()
                + extra.bitmaps.heap_bytes()
                + extra.recording.heap_bytes()
                + extra.held.capacity() * size_of::<u32>()
        });
        let states = if states.spilled() { states.capacity() * size_of::<u32>() } else { 0 };
        self.bits.heap_bytes() + settled.heap_bytes() + states + extra
    }

    /// Passes over `missing` bytes, and drops all that is under way.
    pub(super) fn skip(&mut self, missing: u64) {
        let offset = self.history.offset + missing;
        self.history = History { offset, closed: Closed::MAX, ..History::default() };
        self.kept.states = SmallVec::new();
        if let Some(extra) = &mut self.kept.extra {
            (extra.timers, extra.chains, extra.bitmaps) = Default::default();
        }
    }
}

impl Kept {
    pub fn extra(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    pub fn has_groups(&self) -> bool {
        !self.states.is_empty()
    }

    /// Lets go of what is no longer needed.
    #[inline]
    pub fn shrink(&mut self) {
        self.extra.take_if(|it| {
            it.timers.is_empty()
                && it.chains.is_empty()
                && it.bitmaps.is_empty()
                && it.recording.is_empty()
                && it.held.is_empty()
        });
    }
}

/// A stream's saved groups while a segment is scanned. They are taken out, and put back, in order.
#[derive(Debug, Default)]
pub struct SavedStates {
    old: SmallVec<[u32; 4]>,
    /// How many of `old` have been taken.
    taken: usize,
    /// Those yet to be taken, last first.
    old_timers: Vec<(u32, Timers)>,
    new: Vec<u32>,
    new_timers: Vec<(u32, Timers)>,
}

impl SavedStates {
    #[inline]
    pub fn open(&mut self, stream: &mut Kept) {
        (self.old, self.taken) = (std::mem::take(&mut stream.states), 0);
        self.old_timers.clear();
        if let Some(extra) = &mut stream.extra {
            self.old_timers.extend(extra.timers.drain(..).rev());
        }
        self.new.clear();
    }

    /// The first group that has not been taken.
    #[inline]
    pub fn next_unit(&self) -> Option<usize> {
        self.old.get(self.taken).map(|&unit| unit as usize)
    }

    /// Adds `unit` to the runner if it was saved, and says whether it was.
    #[inline]
    pub fn resume<'a>(
        &mut self,
        unit: usize,
        automaton: &'a Automaton,
        runner: &mut Runner<'a>,
    ) -> bool {
        self.take(unit).map(|(state, timers)| runner.resume(automaton, state, timers)).is_some()
    }

    /// Takes `unit` out, if it was saved.
    #[inline]
    pub fn take(&mut self, unit: usize) -> Option<(&[u32], Timers)> {
        self.next_unit().filter(|&next| next == unit)?;
        let state = &self.old[self.taken + 2..][..self.old[self.taken + 1] as usize];
        self.taken += 2 + state.len();
        let timers = self.old_timers.pop_if(|(owner, _)| *owner as usize == unit);
        Some((state, timers.map(|(_, timers)| timers).unwrap_or_default()))
    }

    /// Keeps the state of `unit`, which ran in `lane`, unless it is idle.
    #[inline]
    pub fn save(&mut self, unit: usize, runner: &mut Runner, lane: usize) {
        if runner.is_idle(lane) {
            return;
        }
        self.new.extend([unit as u32, 0]);
        let start = self.new.len();
        let timers = runner.save(lane, &mut self.new);
        self.new[start - 1] = (self.new.len() - start) as u32;
        if !timers.is_empty() {
            self.new_timers.push((unit as u32, timers));
        }
    }

    #[inline]
    pub fn close(&mut self, stream: &mut Kept) {
        // The old room serves again, unless it has become far too large.
        if self.old.capacity() < 8 * self.new.len() {
            self.old.clear();
            stream.states = std::mem::take(&mut self.old);
        }
        stream.states.extend_from_slice(&self.new);
        if !self.new_timers.is_empty() {
            stream.extra().timers.append(&mut self.new_timers);
        }
    }
}
