//! What a compiled set holds.

use std::sync::OnceLock;

use super::bitmap::Bitmaps;
use super::chain::{Chains, PieceHit};
use super::gate::{Gate, LongLeads, Triggers};
use super::haystack::Haystack;
use super::opening::Openings;
use super::options::{Mode, Pattern, Tier};
use super::shift_and::ShiftAnd;
use crate::engine::backtrack::Backtracker;
use crate::engine::dfa::{Automaton, Goal, Member};
use crate::engine::literal::LiteralSet;
use crate::engine::syntax;

/// A compiled list of patterns. It is immutable, and threads share it. Matches name a pattern by
/// its index in the list, and come in no particular order.
#[derive(Debug)]
pub struct PatternSet {
    pub(super) mode: Mode,
    pub(super) goal: Goal,
    /// A literal's id is its pattern's index, or else tagged as [`GATE`], [`PROGRAM`] or [`PIECE`].
    pub(super) literals: LiteralSet,
    pub(super) chains: Chains,
    pub(super) bitmaps: Bitmaps,
    /// The groups that always run, then the anchored, the backward, the gated, and the
    /// prefilter's patterns, each alone, and the backward ones likewise.
    pub(super) units: Vec<Unit>,
    pub(super) first_anchored: usize,
    pub(super) first_backward: usize,
    pub(super) first_gated: usize,
    /// The unit that runs the first backward pattern alone, and forward.
    pub(super) first_forward: usize,
    /// For the gated units, and in a stream for the prefilter's too.
    pub(super) gates: Vec<Gate>,
    pub(super) long_leads: LongLeads,
    pub(super) openings: Openings,
    pub(super) shift_and: ShiftAnd,
    /// What each of the prefilter's subscribers stands for.
    pub(super) prefiltered: Vec<Prefiltered>,
    /// The groups that always run, less those whose members all wait for the prefilter.
    pub(super) unfiltered: Vec<u32>,
    pub(super) tiers: Vec<Tier>,
    /// For each pattern that the automata over-approximate. Empty if there is none.
    pub(super) backtrackers: Vec<Option<Box<Irregular>>>,
    /// The patterns whose first match to be found [may not be the earliest](super::placement::may_tie).
    pub(super) tying: Vec<u32>,
    /// How many bytes a stream must remember.
    pub(super) history: usize,
}

/// Added to the index of a gate, of a bitmap program or of a piece's spelling, to tell it from a pattern's.
pub(super) const GATE: u32 = 1 << 30;
pub(super) const PROGRAM: u32 = 3 << 29;
pub(super) const PIECE: u32 = 1 << 31;

#[derive(Clone, Copy, Debug)]
pub(super) struct Prefiltered {
    pub(super) pattern: u32,
    /// The pattern's own unit.
    pub(super) solo: u32,
    /// Whether passing the prefilter is all that there is to know.
    pub(super) is_decided: bool,
    /// The group that it is in too, if it is in doubt in a block.
    pub(super) group: Option<u32>,
    /// The bitmap program that runs in place of its unit.
    pub(super) program: Option<u32>,
}

/// A pattern that the automata over-approximate.
#[derive(Debug)]
pub(super) struct Irregular {
    pub(super) backtracker: Backtracker,
    /// The approximation alone, if a match can be longer than a stream's recording.
    pub(super) long: Option<Unit>,
}

/// Patterns that share an automaton.
#[derive(Debug, Default)]
pub(super) struct Unit {
    /// The index of each member's pattern, or else a [`PIECE`].
    pub(super) patterns: Vec<u32>,
    /// What the automaton is built from, if that waits until it first runs.
    pub(super) sources: Vec<Source>,
    pub(super) automaton: OnceLock<Box<Automaton>>,
}

#[derive(Debug)]
pub(super) enum Source {
    /// Text takes far less room than its tree.
    Text(Pattern, Goal),
    Piece(Box<Member>),
}

impl Unit {
    #[inline]
    pub(super) fn automaton(&self) -> &Automaton {
        self.automaton.get_or_init(|| {
            let member = |source: &Source| match source {
                Source::Text(pattern, goal) => {
                    let parsed = syntax::parse(&pattern.source, pattern.flags);
                    Member::new(&parsed.expect("it was parsed when the set was built").hir, *goal)
                }
                Source::Piece(member) => (**member).clone(),
            };
            let members: Vec<_> = self.sources.iter().map(member).collect();
            Box::new(Automaton::new(&members.iter().collect::<Vec<_>>()))
        })
    }
}

impl PatternSet {
    pub fn tier(&self, pattern: usize) -> Tier {
        self.tiers[pattern]
    }

    /// Whether the backtracker has to confirm the pattern's matches.
    pub fn backtracks(&self, pattern: usize) -> bool {
        self.backtracker(pattern).is_some()
    }

    #[inline]
    pub(super) fn reset_triggers(&self, [triggers, programs]: [&mut Triggers; 2]) {
        triggers.reset(self.gates.len());
        programs.reset(self.bitmaps.len());
    }

    /// Whether nothing is wanted of the pattern after the first match to be found.
    #[inline]
    pub(super) fn settles(&self, pattern: u32) -> bool {
        self.goal == Goal::First && !self.backtracks(pattern as usize) && !self.may_tie(pattern)
    }

    #[inline]
    pub(super) fn may_tie(&self, pattern: u32) -> bool {
        self.tying.binary_search(&pattern).is_ok()
    }

    /// Reports the plain literals that end in the new part of `text`, and notes the others.
    #[inline]
    pub(super) fn find_literals(
        &self,
        text: Haystack,
        [triggers, programs]: [&mut Triggers; 2],
        chain_hits: &mut Vec<PieceHit>,
        mut report: impl FnMut(u32, u64),
    ) {
        chain_hits.clear();
        let repeated_from = if self.goal == Goal::First { GATE } else { 0 };
        self.literals.scan_segment(text.history, text.new, repeated_from, |hit| match hit.id {
            ..GATE => report(hit.id, text.offset(hit.end())),
            GATE..PROGRAM => triggers.note(hit.id - GATE, hit.end(), hit.end()),
            PROGRAM..PIECE => programs.note(hit.id - PROGRAM, hit.end(), hit.end()),
            PIECE.. => {
                chain_hits.push(PieceHit { end: text.offset(hit.end()), spelling: hit.id - PIECE })
            }
        });
    }

    #[inline]
    pub(super) fn backtracker(&self, pattern: usize) -> Option<&Backtracker> {
        Some(&self.backtrackers.get(pattern)?.as_ref()?.backtracker)
    }
}
