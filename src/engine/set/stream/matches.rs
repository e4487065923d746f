//! What becomes of the matches that the tiers find in a segment.

use crate::engine::dfa::Goal;
use crate::engine::set::bitmap::{BitmapScratch, Matches};
use crate::engine::set::chain::PieceHit;
use crate::engine::set::compiled::{PIECE, PatternSet, Prefiltered, Unit};
use crate::engine::set::gate::{InLoops, Triggers};
use crate::engine::set::haystack::Haystack;
use crate::engine::set::saved::Kept;
use crate::engine::set::scratch::FirstMatches;
use crate::engine::set::shift_and::Findings;

/// Turns what the prefilter finds into matches and triggers.
pub struct PrefilterFindings<'a, 'f, F> {
    pub found: &'a mut StreamMatches<'f, F>,
    pub triggers: &'a mut Triggers,
    pub programs: &'a mut Triggers,
    pub in_loops: &'a mut Vec<InLoops>,
    pub text: Haystack<'a>,
}

impl<F: FnMut(usize, u64)> Findings for PrefilterFindings<'_, '_, F> {
    fn is_settled(&self, id: u32) -> bool {
        self.found.kept.settled.contains(self.found.set.prefiltered[id as usize].pattern)
    }

    fn matched(&mut self, id: u32, end: usize) {
        let pattern = self.found.set.prefiltered[id as usize].pattern;
        self.found.note_exact(pattern, self.text.offset(self.text.old() + end));
    }

    fn triggered(&mut self, id: u32, start: Option<usize>, end: usize) {
        let (set, old) = (self.found.set, self.text.old());
        let (triggers, gate) = match set.prefiltered[id as usize] {
            Prefiltered { program: Some(program), .. } => (&mut *self.programs, program),
            Prefiltered { solo, .. } => (&mut *self.triggers, solo - set.first_gated as u32),
        };
        triggers.note(gate, start.map_or(0, |start| old + start), old + end);
    }

    fn in_loops(&mut self, id: u32, offset: isize, loops: u64) {
        if loops != 0 {
            let set = self.found.set;
            let gate = set.prefiltered[id as usize].solo - set.first_gated as u32;
            let place = self.text.old().wrapping_add_signed(offset);
            self.in_loops.push(InLoops { gate, place, loops });
        }
    }
}

impl<F: FnMut(usize, u64)> Matches for StreamMatches<'_, F> {
    #[inline]
    fn is_settled(&self, pattern: u32) -> bool {
        self.kept.settled.contains(pattern)
    }

    fn matched(&mut self, pattern: u32, end: u64) {
        self.note(pattern, end);
    }
}

/// Sorts a segment's matches into those to report at once, once, or after the backtracker.
pub struct StreamMatches<'a, F> {
    set: &'a PatternSet,
    pub kept: &'a mut Kept,
    firsts: &'a mut FirstMatches,
    report: &'a mut F,
}

impl<'a, F: FnMut(usize, u64)> StreamMatches<'a, F> {
    pub fn new(
        set: &'a PatternSet,
        kept: &'a mut Kept,
        firsts: &'a mut FirstMatches,
        report: &'a mut F,
    ) -> Self {
        firsts.reset(set.tiers.len());
        StreamMatches { set, kept, firsts, report }
    }

    #[inline]
    pub fn has_settled(&self, unit: &Unit) -> bool {
        unit.patterns.iter().all(|&pattern| pattern < PIECE && self.kept.settled.contains(pattern))
    }

    #[inline]
    pub fn note(&mut self, pattern: u32, end: u64) {
        if self.set.backtracks(pattern as usize) {
            self.kept.extra().recording.add_candidate(pattern, end);
        } else {
            self.note_exact(pattern, end);
        }
    }

    #[inline]
    pub fn note_exact(&mut self, pattern: u32, end: u64) {
        if self.set.goal == Goal::EveryEnd {
            (self.report)(pattern as usize, end);
        } else if !self.kept.settled.contains(pattern) {
            self.firsts.note(pattern, end);
        }
    }

    #[inline]
    pub fn follow_chains(&mut self, text: Haystack, pieces: &mut [PieceHit]) {
        let (set, chains) = (self.set, &self.set.chains);
        let under_way = self.kept.extra.as_ref().is_some_and(|extra| !extra.chains.is_empty());
        if under_way || chains.starts_among(pieces) {
            let mut states = std::mem::take(&mut self.kept.extra().chains);
            chains.advance(&mut states, text, pieces, |pattern, end| {
                self.note_exact(pattern, end);
                !set.settles(pattern)
            });
            chains.carry_over(&mut states, text);
            self.kept.extra().chains = states;
        }
    }

    #[inline]
    pub fn follow_bitmaps(&mut self, scratch: &mut BitmapScratch, text: Haystack) {
        let bitmaps = &self.set.bitmaps;
        let under_way = self.kept.extra.as_ref().is_some_and(|extra| !extra.bitmaps.is_empty());
        if under_way || bitmaps.is_due(scratch) {
            let mut stream = std::mem::take(&mut self.kept.extra().bitmaps);
            bitmaps.feed(scratch, &mut stream, text, self);
            self.kept.extra().bitmaps = stream;
        }
    }

    /// Keeps back the first matches that end with the newline that ends `text`. Should the stream end
    /// there, `$` may give an earlier one.
    #[inline]
    pub fn hold_ties(&mut self, text: Haystack) {
        if !self.set.tying.is_empty() && text.new.ends_with(b"\n") {
            let is_tied =
                |&mut (it, end): &mut _| end == text.offset(text.end()) && self.set.may_tie(it);
            for (pattern, _) in self.firsts.list.extract_if(.., is_tied) {
                self.kept.extra().held.push(pattern);
            }
        }
    }

    /// Notes again the matches that were kept back at `offset`.
    #[inline]
    pub fn release_held(&mut self, offset: u64) {
        if let Some(extra) = &mut self.kept.extra {
            extra.held.drain(..).for_each(|pattern| _ = self.firsts.note(pattern, offset));
        }
    }

    pub fn flush(self) {
        for &(pattern, end) in &self.firsts.list {
            self.kept.settled.insert(pattern, self.set.tiers.len());
            (self.report)(pattern as usize, end);
        }
    }
}
