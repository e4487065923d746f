//! One scan of a stream's next bytes.

mod matches;

use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;

use self::matches::{PrefilterFindings, StreamMatches};
use super::chain::PieceHit;
use super::compiled::{PIECE, PatternSet};
use super::gate::{GatedRun, InLoops, Triggers};
use super::haystack::Haystack;
use super::meter::Meter;
use super::opening::Closed;
use super::options::{HISTORY, Mode};
use super::recording::Recording;
use super::saved::{Kept, SavedStates, Stream};
use super::scratch::SetScratch;
use super::shift_and::SavedBits;
use crate::engine::Scratch;
use crate::engine::dfa::{Cache, LANES, Runner, Until};

/// A longer segment is taken in parts, which bounds the scratch.
const PART: usize = 64 << 10;

impl PatternSet {
    /// Reads the next bytes of `stream`, and reports each match, as a pattern and the offset in the
    /// stream at which the match ends. However a stream is split, its matches are the same.
    ///
    /// A match that ends with an assertion is reported when the next byte, or the end, is known.
    /// One that needs the backtracker can wait for 2 KiB more, and must fit in the 4 KiB before.
    ///
    /// # Panics
    ///
    /// If the set was built for [`Mode::Block`].
    pub fn feed(
        &self,
        scratch: &mut Scratch,
        stream: &mut Stream,
        segment: &[u8],
        mut report: impl FnMut(usize, u64),
    ) {
        assert_eq!(self.mode, Mode::Stream, "a block's gates may look back further than a stream");
        for piece in segment.chunks(PART) {
            scratch.grow_cores();
            self.advance(&mut scratch.cache, &mut scratch.set, stream, piece, &mut report);
            if !self.backtrackers.is_empty() {
                stream.kept.extra().recording.append(piece);
                self.confirm(scratch, stream, false, &mut report);
            }
        }
    }

    /// Passes over `missing` bytes that were lost. No match spans them, and no anchor holds at
    /// them. What waited for the backtracker is reported.
    pub fn gap(
        &self,
        scratch: &mut Scratch,
        stream: &mut Stream,
        missing: u64,
        mut report: impl FnMut(usize, u64),
    ) {
        if missing == 0 {
            return;
        }
        if !self.backtrackers.is_empty() {
            self.confirm(scratch, stream, true, &mut report);
            stream.kept.extra().recording = Recording::after_gap(stream.history.offset + missing);
        }
        let firsts = &mut scratch.set.firsts;
        let mut found = StreamMatches::new(self, &mut stream.kept, firsts, &mut report);
        found.release_held(stream.history.offset);
        found.flush();
        stream.skip(missing);
        self.shift_and.gap(&mut stream.bits);
        self.start_bitmaps(&mut stream.kept);
    }

    /// Ends `stream`, and reports the matches that were waiting to see what came next.
    pub fn finish(
        &self,
        scratch: &mut Scratch,
        mut stream: Stream,
        mut report: impl FnMut(usize, u64),
    ) {
        let (cache, SetScratch { firsts, saved, bitmaps, .. }) =
            (&mut scratch.cache, &mut scratch.set);
        let (offset, text) = (stream.history.offset, stream.history.followed_by(&[]));
        saved.open(&mut stream.kept);
        let mut found = StreamMatches::new(self, &mut stream.kept, firsts, &mut report);
        found.release_held(offset);
        let mut unsaved = 0..self.untriggered(offset);
        while let Some(index) = unsaved.next().or(saved.next_unit()) {
            let (unit, mut runner) = (&self.units[index], Runner::new(cache, offset));
            if !saved.resume(index, unit.automaton(), &mut runner) {
                runner.start(unit.automaton(), text.before(text.old()));
            }
            let _ = runner.finish(&mut |_, member: usize, end| {
                found.note(unit.patterns[member], end);
                Continue(())
            });
        }
        for index in self.first_backward..self.first_gated {
            self.run_on_tail(cache, index, text, |pattern, end| found.note(pattern, end));
        }
        self.shift_and.finish(&stream.bits, |id, before| {
            found.note(self.prefiltered[id as usize].pattern, offset - before)
        });
        if let Some(extra) = &mut found.kept.extra {
            self.bitmaps.finish(bitmaps, std::mem::take(&mut extra.bitmaps), text, &mut found);
        }
        found.flush();
        if !self.backtrackers.is_empty() {
            self.confirm(scratch, &mut stream, true, &mut report);
        }
    }

    /// Runs a group of short patterns that end with `$` on the last bytes of `text`.
    pub(super) fn run_on_tail(
        &self,
        cache: &mut Cache,
        index: usize,
        text: Haystack,
        mut report: impl FnMut(u32, u64),
    ) {
        let (unit, start) =
            (&self.units[index], text.end().saturating_sub(HISTORY).max(text.floor));
        let mut listener = |_, member: usize, end| {
            report(unit.patterns[member], end);
            Continue(())
        };
        let mut runner = Runner::new(cache, text.offset(start));
        runner.start(unit.automaton(), text.before(start));
        for part in text.parts(start..text.end()) {
            runner.run(part, Until::End, &mut listener);
        }
        let _ = runner.finish(&mut listener);
    }

    #[inline]
    fn start_bitmaps(&self, kept: &mut Kept) {
        if let Some(start) = self.bitmaps.start() {
            kept.extra().bitmaps = start;
        }
    }

    /// How many groups run at `offset` with nothing to trigger them.
    fn untriggered(&self, offset: u64) -> usize {
        if offset == 0 { self.first_backward } else { self.first_anchored }
    }

    #[inline]
    fn advance(
        &self,
        cache: &mut Cache,
        scratch: &mut SetScratch,
        Stream { history, bits, kept }: &mut Stream,
        new: &[u8],
        report: &mut impl FnMut(usize, u64),
    ) {
        let SetScratch {
            triggers,
            firsts,
            meter,
            saved,
            chain_hits,
            checkpoints,
            bitmaps,
            in_loops,
            ..
        } = scratch;
        if history.offset == 0 {
            self.start_bitmaps(kept);
        }
        let text = history.followed_by(new);
        let mut found = StreamMatches::new(self, kept, firsts, report);
        found.release_held(history.offset);
        self.reset_triggers([triggers, &mut bitmaps.triggers]);

        // The prefilter goes first, since it is slow enough for memory to keep up with it.
        in_loops.clear();
        let programs = &mut bitmaps.triggers;
        let mut findings =
            PrefilterFindings { found: &mut found, triggers, programs, in_loops, text };
        self.shift_and.feed(bits, new, checkpoints, &mut findings);
        let hits = [&mut *triggers, &mut bitmaps.triggers];
        self.find_literals(text, hits, chain_hits, |it, end| found.note_exact(it, end));
        found.follow_bitmaps(bitmaps, text);
        self.long_leads.trigger(&self.gates, text, triggers);

        if self.untriggered(history.offset) > 0 || found.kept.has_groups() || !triggers.is_empty() {
            saved.open(found.kept);
            let mut groups = GroupRuns { set: self, cache, meter, saved, text, found: &mut found };
            groups.run_untriggered(0..self.first_anchored, false);
            groups.run_untriggered(self.first_anchored..self.first_backward, true);
            in_loops.sort_unstable();
            groups.run_triggered(
                triggers,
                Known { closed: history.closed, bits, in_loops },
                chain_hits,
            );
            saved.close(found.kept);
        }
        found.follow_chains(text, chain_hits);
        found.hold_ties(text);
        found.flush();
        kept.shrink();
        let mut closed = history.closed;
        self.openings.close(&mut closed, text, self.history);
        history.closed = closed;
        history.append(new, self.history);
    }
}

/// What a stream knows of its patterns' wildcards without their DFAs.
struct Known<'a> {
    closed: Closed,
    /// The prefilter's, at the end of the segment.
    bits: &'a SavedBits,
    in_loops: &'a [InLoops],
}

impl Known<'_> {
    #[inline]
    fn in_loops(&self, gate: usize) -> &[InLoops] {
        let before = |gate| self.in_loops.partition_point(|it| (it.gate as usize) < gate);
        &self.in_loops[before(gate)..before(gate + 1)]
    }
}

/// The automata's work on one segment. They run in the order of their units, as they are saved.
struct GroupRuns<'a, 'f, F> {
    set: &'a PatternSet,
    cache: &'a mut Cache,
    meter: &'a mut Meter,
    saved: &'a mut SavedStates,
    text: Haystack<'a>,
    found: &'a mut StreamMatches<'f, F>,
}

impl<F: FnMut(usize, u64)> GroupRuns<'_, '_, F> {
    /// Runs the groups among `units` that have a match under way, or that need no trigger, a few
    /// side by side.
    fn run_untriggered(&mut self, mut units: Range<usize>, anchored: bool) {
        let (set, text) = (self.set, self.text);
        let offset = text.offset(text.old());
        loop {
            let (mut batch, mut lanes) = ([0; LANES], 0);
            let mut runner = Runner::new(self.cache, offset);
            while lanes < LANES {
                let next =
                    if anchored && offset > 0 { self.saved.next_unit() } else { units.next() };
                let Some(index) = next.filter(|&index| index < units.end) else { break };
                let unit = &set.units[index];
                if self.found.has_settled(unit) {
                    self.saved.take(index);
                    continue;
                }
                if !self.saved.resume(index, unit.automaton(), &mut runner) {
                    runner.start(unit.automaton(), text.before(text.old()));
                }
                (batch[lanes], lanes) = (index, lanes + 1);
            }
            if lanes == 0 {
                return;
            }
            let mut listener = |lane: usize, member: usize, end| {
                self.found.note(set.units[batch[lane]].patterns[member], end);
                Continue(())
            };
            if anchored {
                runner.run_anchored(text.new, &mut listener);
            } else {
                runner.run(text.new, Until::End, &mut listener);
            }
            (0..lanes).for_each(|lane| self.saved.save(batch[lane], &mut runner, lane));
            self.meter.charge(self.cache, batch.into_iter().take(lanes));
        }
    }

    fn run_triggered(&mut self, triggers: &mut Triggers, known: Known, pieces: &mut Vec<PieceHit>) {
        let (set, text) = (self.set, self.text);
        let mut triggered =
            triggers.by_gate().map(|it| (set.first_gated + it[0].gate as usize, it)).peekable();
        loop {
            let candidates = [self.saved.next_unit(), triggered.peek().map(|it| it.0)];
            let Some(index) = candidates.into_iter().flatten().min() else { break };
            let triggers = triggered.next_if(|it| it.0 == index).map_or(&[][..], |it| it.1);
            let (unit, gate) = (&set.units[index], &set.gates[index - set.first_gated]);
            if self.found.has_settled(unit) {
                self.saved.take(index);
                continue;
            }
            let is_saved = self.saved.next_unit() == Some(index);
            let last_start = if triggers.is_empty() {
                None
            } else {
                gate.last_start(&set.openings, known.closed, text)
            };
            if !is_saved && last_start.is_none() {
                continue;
            }
            let mut runner = Runner::new(self.cache, text.offset(text.old()));
            let automaton = unit.automaton();
            let active = self.saved.resume(index, automaton, &mut runner);
            let is_alone = unit.patterns.len() == 1;
            let mut listener = |_, member: usize, end| {
                let pattern = unit.patterns[member];
                if pattern >= PIECE {
                    pieces.push(PieceHit { end, spelling: pattern - PIECE });
                    return Continue(());
                }
                self.found.note(pattern, end);
                if is_alone && set.settles(pattern) { Break(()) } else { Continue(()) }
            };
            let in_loops = known.in_loops(index - set.first_gated);
            let pass =
                GatedRun { runner: &mut runner, automaton, text, active, last_start, in_loops };
            if pass.run(gate, triggers, &mut listener) == Continue(true) {
                let subscriber =
                    set.prefiltered.first().and_then(|it| (index as u32).checked_sub(it.solo));
                let loops = subscriber.map_or(0, |id| set.shift_and.loops(known.bits, id));
                if loops == 0 || !runner.is_within_loops(loops) {
                    self.saved.save(index, &mut runner, 0);
                }
            }
            self.meter.charge(self.cache, [index]);
        }
    }
}
