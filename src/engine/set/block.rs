//! One scan of a whole text.

use std::ops::ControlFlow::{self, Break, Continue};

use super::backoff::GroupBackoff;
use super::bitmap::Matches;
use super::build::ANCHORED_GROUP;
use super::chain::{ChainStates, PieceHit};
use super::compiled::{PIECE, PatternSet, Prefiltered, Unit};
use super::gate::{GatedRun, Trigger, Triggers};
use super::haystack::Haystack;
use super::meter::Meter;
use super::options::Mode;
use super::scratch::{FirstMatches, SetScratch};
use crate::engine::Scratch;
use crate::engine::dfa::{Cache, Goal, LANES, Runner, Stop, Until};

/// More of a group's members than this are cheaper to run as the group, if it seldom misses.
const MOST_SOLOS: usize = 3;

/// Whether the caller wants to know where matches end.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    Wanted,
    Unwanted,
}

impl PatternSet {
    /// Reports each match in `block`, as a pattern and the offset at which the match ends.
    ///
    /// A pattern that needs the backtracker has only the ends that PCRE finds, one match after
    /// another.
    pub fn scan(&self, scratch: &mut Scratch, block: &[u8], report: impl FnMut(usize, usize)) {
        self.scan_for(Ends::Wanted, scratch, block, report);
    }

    /// Reports, once, each pattern that matches in `block`. The set's goal is [`Goal::First`].
    #[inline]
    pub fn scan_ids(&self, scratch: &mut Scratch, block: &[u8], mut report: impl FnMut(usize)) {
        debug_assert_eq!(self.goal, Goal::First);
        if !self.units.is_empty() || !self.chains.is_empty() || !self.bitmaps.is_empty() {
            return self.scan_for(Ends::Unwanted, scratch, block, |pattern, _| report(pattern));
        }
        let firsts = &mut scratch.set.firsts;
        firsts.reset(self.tiers.len());
        self.literals.scan_ids(block, 0, |pattern| {
            if firsts.note(pattern, 0) {
                report(pattern as usize);
            }
        });
    }

    fn scan_for(
        &self,
        ends: Ends,
        scratch: &mut Scratch,
        block: &[u8],
        mut report: impl FnMut(usize, usize),
    ) {
        scratch.grow_cores();
        let Scratch { cache, backtracks, set } = scratch;
        let SetScratch { triggers, firsts, meter, running, candidates, backoff, .. } = set;
        firsts.reset(self.tiers.len());
        let pieces = &mut set.chain_hits;
        let found = BlockMatches { set: self, firsts, pieces, every: &mut report, wanted: 0 };
        let mut search = BlockScan { set: self, cache, meter, block, found };
        self.reset_triggers([triggers, &mut set.bitmaps.triggers]);
        // The prefilter goes first, since it is slow enough for memory to keep up with it.
        search.prefilter(ends, candidates, [triggers, &mut set.bitmaps.triggers]);
        search.find_literals([triggers, &mut set.bitmaps.triggers]);
        self.bitmaps.scan(&mut set.bitmaps, block, &mut search.found);
        search.run_groups(candidates, running, backoff);
        (self.first_anchored..self.first_backward).for_each(|unit| search.run_alone(unit));
        (self.first_backward..self.first_gated).for_each(|unit| search.run_backward(unit, ends));
        triggers.by_gate().for_each(|triggers| search.run_triggered(triggers));
        search.follow_chains(&mut set.chains);

        for &(pattern, end) in &firsts.list {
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
}

/// The tiers' work on one block.
struct BlockScan<'a, F> {
    set: &'a PatternSet,
    cache: &'a mut Cache,
    meter: &'a mut Meter,
    block: &'a [u8],
    found: BlockMatches<'a, F>,
}

impl<'a, F: FnMut(usize, usize)> BlockScan<'a, F> {
    fn text(&self) -> Haystack<'a> {
        Haystack::block(self.block)
    }

    fn find_literals(&mut self, triggers: [&mut Triggers; 2]) {
        let (set, text, mut pieces) = (self.set, self.text(), std::mem::take(self.found.pieces));
        set.find_literals(text, triggers, &mut pieces, |it, end| _ = self.found.note(it, end));
        *self.found.pieces = pieces;
    }

    fn follow_chains(&mut self, states: &mut ChainStates) {
        let set = self.set;
        if set.chains.starts_among(self.found.pieces) {
            let mut pieces = std::mem::take(self.found.pieces);
            states.clear();
            set.chains.advance(states, self.text(), &mut pieces, |pattern, end| {
                self.found.note(pattern, end);
                !set.settles(pattern)
            });
            *self.found.pieces = pieces;
        }
    }

    /// Decides the patterns that the prefilter decides, and lists the others that pass it.
    fn prefilter(
        &mut self,
        ends: Ends,
        candidates: &mut Vec<(u32, u32)>,
        [triggers, programs]: [&mut Triggers; 2],
    ) {
        let set = self.set;
        candidates.clear();
        set.shift_and.scan(self.block, |id| {
            let Prefiltered { pattern, solo, is_decided, group, program } =
                set.prefiltered[id as usize];
            if let Some(program) = program {
                programs.note(program, 0, self.block.len());
            } else if let Some(group) = group {
                candidates.push((group, solo));
            } else if !is_decided {
                triggers.note(solo - set.first_gated as u32, 0, self.block.len());
            } else if self.found.note(pattern, u64::MAX) && ends == Ends::Wanted {
                self.run_alone(solo as usize);
            }
        });
    }

    /// Runs the groups that must read every byte. Where few of a group's members are in doubt,
    /// they run alone instead, which lets them skip more and stop sooner.
    fn run_groups(
        &mut self,
        candidates: &mut Vec<(u32, u32)>,
        running: &mut Vec<u32>,
        backoff: &mut GroupBackoff,
    ) {
        running.clone_from(&self.set.unfiltered);
        candidates.sort_unstable();
        candidates.dedup();
        let (groups_pay, mut solos_saved) = (backoff.groups_pay(), 0);
        for members in candidates.chunk_by(|a, b| a.0 == b.0) {
            match members[0].0 {
                group if self.set.unfiltered.contains(&group) => {}
                _ if members.len() <= MOST_SOLOS => {
                    members.iter().for_each(|&(_, solo)| self.run_alone(solo as usize));
                }
                group => {
                    solos_saved += members.len() - 1;
                    match groups_pay {
                        true => running.push(group),
                        false => running.extend(members.iter().map(|&(_, solo)| solo)),
                    }
                }
            }
        }
        let misses = self.cache.misses();
        running.chunks(LANES).for_each(|batch| self.run_together(batch));
        if solos_saved > 0 {
            backoff.account(solos_saved * self.block.len(), self.cache.misses() - misses);
        }
    }

    fn run_together(&mut self, batch: &[u32]) {
        let unit = |lane: usize| &self.set.units[batch[lane] as usize];
        let automata = (0..batch.len()).map(|lane| unit(lane).automaton());
        let mut runner = Runner::new(self.cache, 0);
        automata.clone().for_each(|automaton| runner.start(automaton, None));
        let anchored = automata.clone().all(|automaton| automaton.is_anchored());
        self.found.wanted = (0..batch.len()).map(|lane| unit(lane).patterns.len()).sum();
        let mut listener = |lane, member, end| self.found.in_unit(unit(lane), member, end);
        let stop = match anchored {
            true => runner.run_anchored(self.block, &mut listener),
            false => runner.run(self.block, Until::End, &mut listener),
        };
        if stop == Stop::End {
            let _ = runner.finish(&mut listener);
        }
        self.meter.charge(self.cache, batch.iter().map(|&unit| unit as usize));
    }

    fn run_alone(&mut self, index: usize) {
        let unit = &self.set.units[index];
        self.found.wanted = unit.patterns.len();
        let mut listener = |_, member, end| self.found.in_unit(unit, member, end);
        unit.automaton().scan(self.cache, self.block, &mut listener);
        self.meter.charge(self.cache, [index]);
    }

    fn run_backward(&mut self, index: usize, ends: Ends) {
        if self.set.mode == Mode::Stream {
            let (set, text) = (self.set, self.text());
            return set
                .run_on_tail(self.cache, index, text, |it, end| _ = self.found.note(it, end));
        }
        let (unit, end) = (&self.set.units[index], self.block.len() as u64);
        if unit.automaton().is_known_to_reject_backward(self.cache, self.block) {
            return self.meter.charge(self.cache, [index]);
        }
        // `$` holds on both sides of a final newline, and only a forward run tells which it was.
        let (in_doubt, mut matched) = (ends == Ends::Wanted && self.block.ends_with(b"\n"), vec![]);
        self.found.wanted = unit.patterns.len();
        let mut listener = |_, member, _| {
            matched.extend(in_doubt.then_some(member));
            self.found.in_unit(unit, member, end)
        };
        unit.automaton().scan_backward(self.cache, self.block, &mut listener);
        self.meter.charge(self.cache, [index]);
        let first = self.set.first_forward + (index - self.set.first_backward) * ANCHORED_GROUP;
        matched.sort_unstable();
        matched.dedup();
        matched.into_iter().for_each(|member| self.run_alone(first + member));
    }

    fn run_triggered(&mut self, triggers: &[Trigger]) {
        let (gate, text) = (triggers[0].gate as usize, self.text());
        let index = self.set.first_gated + gate;
        let (unit, mut runner) = (&self.set.units[index], Runner::new(self.cache, 0));
        self.found.wanted = unit.patterns.len();
        let mut listener = |_, member, end| self.found.in_unit(unit, member, end);
        let gate = &self.set.gates[gate];
        let last_start = gate.last_start(&self.set.openings, 0, text);
        let automaton = unit.automaton();
        let pass = GatedRun {
            runner: &mut runner,
            automaton,
            text,
            active: false,
            last_start,
            in_loops: &[],
        };
        if pass.run(gate, triggers, &mut listener) == Continue(true) {
            let _ = runner.finish(&mut listener);
        }
        self.meter.charge(self.cache, [index]);
    }
}

/// Sorts a block's matches into those to report at once and those to report once.
struct BlockMatches<'a, F> {
    set: &'a PatternSet,
    firsts: &'a mut FirstMatches,
    pieces: &'a mut Vec<PieceHit>,
    every: &'a mut F,
    /// The members of the running groups that have yet to be exhausted.
    wanted: usize,
}

impl<F: FnMut(usize, usize)> Matches for BlockMatches<'_, F> {
    fn is_settled(&self, _: u32) -> bool {
        false
    }

    fn matched(&mut self, pattern: u32, end: u64) {
        self.note(pattern, end);
    }
}

impl<F: FnMut(usize, usize)> BlockMatches<'_, F> {
    /// Says whether this exhausts the pattern.
    #[inline]
    fn note(&mut self, pattern: u32, end: u64) -> bool {
        if self.set.goal == Goal::First || self.set.backtracks(pattern as usize) {
            return self.firsts.note(pattern, end) && !self.set.may_tie(pattern);
        }
        (self.every)(pattern as usize, end as usize);
        false
    }

    #[inline]
    fn in_unit(&mut self, unit: &Unit, member: usize, end: u64) -> ControlFlow<()> {
        match unit.patterns[member] {
            piece @ PIECE.. => self.pieces.push(PieceHit { end, spelling: piece - PIECE }),
            pattern => self.wanted -= usize::from(self.note(pattern, end)),
        }
        if self.wanted == 0 { Break(()) } else { Continue(()) }
    }
}
