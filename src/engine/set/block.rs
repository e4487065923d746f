//! One scan of a whole text.

use std::ops::ControlFlow::{self, Break, Continue};

use super::gate::{Pass, Text, Wakes};
use super::room::{Firsts, Room};
use super::{PatternSet, Unit};
use crate::engine::Scratch;
use crate::engine::dfa::{Cache, Goal, LANES, Runner, Until};

impl PatternSet {
    /// Reports each match in `block`, as a pattern and the offset at which the match ends.
    ///
    /// A pattern that needs the backtracker has only the ends that PCRE finds, one match after
    /// another.
    pub fn scan(&self, scratch: &mut Scratch, block: &[u8], mut report: impl FnMut(usize, usize)) {
        let Scratch { cache, backtracks, set: room } = scratch;
        self.search(cache, room, block, |pattern, end| report(pattern as usize, end as usize));
        for &(pattern, end) in &room.firsts.list {
            let Some(backtracker) = self.backtracker(pattern as usize) else {
                report(pattern as usize, end as usize);
                continue;
            };
            let mut from = 0;
            while let Some(span) = backtracks.count(backtracker.find_at(block, from)) {
                report(pattern as usize, span.end);
                if self.goal == Goal::First {
                    break;
                }
                from = span.end.max(span.start.max(from) + 1);
            }
        }
    }

    /// Reports, once, each pattern that matches in `block`. The set's goal is [`Goal::First`].
    #[inline]
    pub fn scan_ids(&self, scratch: &mut Scratch, block: &[u8], mut report: impl FnMut(usize)) {
        debug_assert_eq!(self.goal, Goal::First);
        if !self.units.is_empty() {
            return self.scan(scratch, block, |pattern, _| report(pattern));
        }
        let firsts = &mut scratch.set.firsts;
        firsts.reset(self.tiers.len());
        self.literals.scan_ids(block, 0, |id| {
            let pattern = self.cues[id as usize].target;
            if firsts.note(pattern, 0) {
                report(pattern as usize);
            }
        });
    }

    /// Runs every tier. Matches that are to be reported once, or confirmed, go to `room.firsts`.
    fn search(
        &self,
        cache: &mut Cache,
        room: &mut Room,
        block: &[u8],
        every: impl FnMut(u32, u64),
    ) {
        let Room { wakes, firsts, meter, .. } = room;
        firsts.reset(self.tiers.len());
        let mut found = Found { set: self, firsts, every, wanted: 0 };
        let text = Text { bytes: block, old: 0, base: 0 };
        self.find_literals(text, wakes, |pattern, end| _ = found.note(pattern, end));

        for (batch, units) in self.units[..self.first_anchored].chunks(LANES).enumerate() {
            let mut runner = Runner::new(cache, 0);
            units.iter().for_each(|unit| runner.start(unit.automaton(), None));
            let mut listener = |lane: usize, member: usize, end| {
                found.note(units[lane].patterns[member], end);
                Continue(())
            };
            runner.run(block, Until::End, &mut listener);
            let _ = runner.finish(&mut listener);
            meter.charge(cache, batch * LANES..batch * LANES + units.len());
        }

        for index in self.first_anchored..self.first_gated {
            let unit = &self.units[index];
            found.wanted = unit.patterns.len();
            if index < self.first_backward {
                let mut listener = |_, member, end| found.in_unit(unit, member, end);
                unit.automaton().scan(cache, block, &mut listener);
            } else {
                let mut listener = |_, member, _| found.in_unit(unit, member, block.len() as u64);
                unit.automaton().scan_backward(cache, block, &mut listener);
            }
            meter.charge(cache, index..index + 1);
        }

        for wakes in wakes.by_gate() {
            let (gate, index) = (wakes[0].gate as usize, self.first_gated + wakes[0].gate as usize);
            let (unit, mut runner) = (&self.units[index], Runner::new(cache, 0));
            found.wanted = unit.patterns.len();
            let mut listener = |_, member, end| found.in_unit(unit, member, end);
            let pass =
                Pass { runner: &mut runner, automaton: unit.automaton(), text, awake: false };
            if pass.run(&self.gates[gate], wakes, &mut listener) == Continue(true) {
                let _ = runner.finish(&mut listener);
            }
            meter.charge(cache, index..index + 1);
        }
    }

    /// Reports the plain literals that end in the new part of `text`, and notes the gates.
    #[inline]
    pub(super) fn find_literals(
        &self,
        text: Text,
        wakes: &mut Wakes,
        mut report: impl FnMut(u32, u64),
    ) {
        wakes.reset(self.gates.len());
        let _ = self.literals.scan_after(text.bytes, text.old, |id, start| {
            let cue = self.cues[id as usize];
            let end = start + cue.len as usize;
            if cue.is_gate {
                wakes.note(cue.target, end)
            } else {
                report(cue.target, text.offset(end))
            }
            Continue(())
        });
    }
}

/// Sorts a block's matches into those to report at once and those to report once.
struct Found<'a, F> {
    set: &'a PatternSet,
    firsts: &'a mut Firsts,
    every: F,
    /// The members of the running group that have yet to be settled.
    wanted: usize,
}

impl<F: FnMut(u32, u64)> Found<'_, F> {
    /// Says whether this settles the pattern.
    #[inline]
    fn note(&mut self, pattern: u32, end: u64) -> bool {
        if self.set.goal == Goal::First || self.set.backtracks(pattern as usize) {
            return self.firsts.note(pattern, end);
        }
        (self.every)(pattern, end);
        false
    }

    #[inline]
    fn in_unit(&mut self, unit: &Unit, member: usize, end: u64) -> ControlFlow<()> {
        self.wanted -= usize::from(self.note(unit.patterns[member], end));
        if self.wanted == 0 { Break(()) } else { Continue(()) }
    }
}
