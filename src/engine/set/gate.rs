//! Where a gated group must run, and running it there.
//!
//! The group starts far enough before a hit to see any match that contains it, reads to the end of
//! the hit, and goes on for as long as a match is under way. It never reads a byte twice.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;

use super::haystack::Haystack;
use super::opening::{Closed, Openings};
use super::options::HISTORY;
use crate::engine::dfa::{Automaton, Listener, Runner, Stop, Until};
use crate::engine::literal::bytes::set_bits;
use crate::engine::required::{LONGEST_WORD, Lead, Required};
use crate::engine::syntax::ByteSet;

/// How far before one of its words a group's match can start.
#[derive(Debug)]
pub struct Gate {
    lead: Lead,
    longest_word: usize,
    /// Whether all its patterns match only from the start of the text.
    anchored: bool,
    /// The wildcard that they all [open](super::opening) with, if that is how they are gated.
    opening: Option<u8>,
}

impl Gate {
    /// For triggers that say themselves where to start, as the Shift-And prefilter's do.
    pub const EXACT: Gate =
        Gate { lead: Lead::NONE, longest_word: 0, anchored: false, opening: None };

    pub fn new(required: &Required, anchored: bool, opening: Option<u8>) -> Gate {
        let longest_word = required.words.iter().map(|word| word.bytes.len()).max().unwrap_or(0);
        Gate { lead: required.lead, longest_word, anchored, opening }
    }

    pub fn widen(&mut self, lead: Lead, anchored: bool) {
        self.lead = self.lead.or(lead);
        self.anchored &= anchored;
    }

    /// The most bytes from the start of a match to the end of its word.
    pub fn reach(&self) -> usize {
        self.lead.max_len.map_or(usize::MAX, |len| len.saturating_add(self.longest_word))
    }

    /// The last place of `text` at which the group may be started, if there is one.
    #[inline]
    pub fn last_start(&self, openings: &Openings, closed: Closed, text: Haystack) -> Option<usize> {
        match self.opening {
            Some(wildcard) => openings.reach(wildcard, closed, text),
            None if self.anchored => (text.base == 0).then_some(0),
            None => Some(usize::MAX),
        }
    }

    /// No match that has a word ending at `end` or later starts between `floor` and this.
    #[inline]
    fn earliest_start(&self, text: Haystack, end: usize, floor: usize) -> usize {
        let word = end.saturating_sub(self.longest_word).max(floor);
        let floor = self.lead.max_len.map_or(floor, |len| word.saturating_sub(len).max(floor));
        if self.lead.bytes == ByteSet::ALL {
            return floor;
        }
        let outsider = |part: &[u8]| part.iter().rposition(|&it| !self.lead.bytes.contains(it));
        let [old, new] = text.parts(floor..word);
        let place = outsider(new).map(|place| old.len() + place).or_else(|| outsider(old));
        place.map_or(floor, |place| floor + place + 1)
    }
}

/// The gates whose lead can be longer than a stream's history.
///
/// Most segments end with a byte outside the lead not far back, and the history then holds the start
/// of any match to come. Otherwise the gate is triggered at once, and the stream keeps its state.
#[derive(Debug, Default)]
pub struct LongLeads {
    /// For each byte, a bit for each bucket with a lead that takes it. Empty if there is no gate.
    takers: Vec<u64>,
    buckets: Vec<Vec<u32>>,
}

impl LongLeads {
    pub fn new(gates: &[Gate]) -> LongLeads {
        let (mut this, mut leads) = (LongLeads::default(), foldhash::HashMap::default());
        for (index, gate) in (0..).zip(gates).filter(|(_, gate)| gate.reach() > HISTORY) {
            let next = leads.len() % u64::BITS as usize;
            let bucket = *leads.entry(gate.lead.bytes).or_insert(next);
            this.takers.resize(256, 0);
            gate.lead.bytes.iter().for_each(|byte| this.takers[usize::from(byte)] |= 1 << bucket);
            this.buckets.resize(this.buckets.len().max(bucket + 1), Vec::new());
            this.buckets[bucket].push(index);
        }
        this
    }

    /// Triggers the gates whose lead may have begun before the bytes of `text` that will be kept.
    #[inline]
    pub fn trigger(&self, gates: &[Gate], text: Haystack, triggers: &mut Triggers) {
        if self.takers.is_empty() || text.end() <= HISTORY {
            return;
        }
        let mut open = u64::MAX;
        for part in text.parts(text.end() - HISTORY..text.end() - LONGEST_WORD + 1) {
            for &byte in part {
                open &= self.takers[usize::from(byte)];
                if open == 0 {
                    return;
                }
            }
        }
        for &gate in set_bits(open).flat_map(|bucket| &self.buckets[bucket]) {
            if text.base == 0 || !gates[gate as usize].anchored {
                triggers.note(gate, text.end(), text.end());
            }
        }
    }
}

/// Hits of one gate that lie close together, by the places at which they end.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct Trigger {
    pub gate: u32,
    first: usize,
    last: usize,
}

/// The exact loops in which the prefilter knows a match to stand, at one place.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct InLoops {
    pub gate: u32,
    pub place: usize,
    pub loops: u64,
}

/// The gates hit in one text.
#[derive(Debug, Default)]
pub struct Triggers {
    list: Vec<Trigger>,
    /// For each gate, where its latest trigger is in `list`, if the entry there is its own.
    latest: Vec<u32>,
}

/// Reading this many bytes between two hits is no dearer than starting again.
const NEAR: usize = 32;
/// With this many triggers, each new hit joins its gate's latest, however far away.
const MOST_TRIGGERS: usize = 1 << 16;

impl Triggers {
    #[inline]
    pub fn reset(&mut self, gates: usize) {
        self.list.clear();
        if self.latest.len() < gates {
            self.latest.resize(gates, 0);
        }
    }

    #[inline]
    pub fn note(&mut self, gate: u32, first: usize, last: usize) {
        let (latest, count) = (&mut self.latest[gate as usize], self.list.len());
        let is_near =
            |trigger: &Trigger| trigger.first <= last + NEAR && first <= trigger.last + NEAR;
        match self.list.get_mut(*latest as usize) {
            Some(trigger)
                if trigger.gate == gate && (is_near(trigger) || count >= MOST_TRIGGERS) =>
            {
                (trigger.first, trigger.last) = (trigger.first.min(first), trigger.last.max(last));
            }
            _ => {
                *latest = count as u32;
                self.list.push(Trigger { gate, first, last });
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Each gate that was hit, in order, with the places from the first hit to the last.
    #[inline]
    pub fn spans(&mut self) -> impl Iterator<Item = (u32, Range<usize>)> {
        let last = |all: &[Trigger]| all.iter().fold(0, |last, it| it.last.max(last));
        self.by_gate().map(move |all| (all[0].gate, all[0].first..last(all)))
    }

    /// Each gate's triggers, in order of gate and then of offset.
    #[inline]
    pub fn by_gate(&mut self) -> impl Iterator<Item = &[Trigger]> {
        self.list.sort_unstable();
        self.list.chunk_by(|a, b| a.gate == b.gate)
    }
}

/// A group's way through one text.
pub struct GatedRun<'r, 'a> {
    pub runner: &'r mut Runner<'a>,
    pub automaton: &'a Automaton,
    pub text: Haystack<'r>,
    /// Whether the runner has a match under way. If so it stands at the first new byte.
    pub active: bool,
    /// As [`Gate::last_start`] gives it.
    pub last_start: Option<usize>,
    /// What it would not know at a start, in order.
    pub in_loops: &'r [InLoops],
}

impl GatedRun<'_, '_> {
    /// Runs around each of `triggers`. Says whether a match is under way at the end of the text.
    #[inline]
    pub fn run(
        mut self,
        gate: &Gate,
        triggers: &[Trigger],
        listener: &mut impl Listener,
    ) -> ControlFlow<(), bool> {
        let mut at = if self.active { self.text.old() } else { self.text.floor };
        for trigger in triggers {
            let start = gate.earliest_start(self.text, trigger.first, at);
            if self.active {
                at = self.read(start, Until::Idle, listener)?;
            }
            if !self.active {
                if self.last_start.is_none_or(|last| start > last) {
                    return Continue(false);
                }
                at = start;
                self.runner.jump(self.text.offset(at));
                let before = self.text.before(at).filter(|_| gate.opening.is_none());
                self.runner.start(self.automaton, before);
                self.catch_up(at)?;
            }
            let until = if self.automaton.is_anchored() { Until::Idle } else { Until::End };
            at = at.max(self.read(trigger.last, until, listener)?);
        }
        if self.active {
            self.read(self.text.end(), Until::Idle, listener)?;
        }
        Continue(self.active)
    }

    /// Goes from a `start` through the history, whose matches have been reported.
    #[inline]
    fn catch_up(&mut self, start: usize) -> ControlFlow<()> {
        let (old, mut deaf) = (self.text.old(), |_, _, _| Continue(()));
        self.in_loops = &self.in_loops[self.in_loops.partition_point(|it| it.place < start)..];
        for known in self.in_loops.iter().take_while(|it| it.place <= start.max(old)) {
            self.read(known.place, Until::End, &mut deaf)?;
            self.runner.enter_loops(known.loops);
        }
        self.read(old, Until::End, &mut deaf)?;
        Continue(())
    }

    /// Reads on to `end`, if that lies ahead, and says where it stopped.
    #[inline]
    fn read(
        &mut self,
        end: usize,
        until: Until,
        listener: &mut impl Listener,
    ) -> ControlFlow<(), usize> {
        let at = (self.runner.offset() - self.text.base) as usize;
        // The history is only ever read by itself.
        let [old, new] = self.text.parts(at..end.max(at));
        let bytes = if old.is_empty() { new } else { old };
        if !bytes.is_empty() && self.runner.run(bytes, until, listener) == Stop::Asked {
            return Break(());
        }
        self.active = !self.runner.is_idle(0);
        Continue((self.runner.offset() - self.text.base) as usize)
    }
}
