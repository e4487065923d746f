//! Many patterns at once, on blocks and on streams.
//!
//! Each pattern goes to the cheapest [`Tier`] that can decide it. One pass of the literal matcher
//! finds both the plain literals and the gates; a gate wakes its group of regexes, which runs only
//! around it. What has no good literal is clustered by [`plan`](super::plan) and reads every byte:
//! of a stream always, and of a block if the sieve lets it through.
//!
//! | file | job |
//! |---|---|
//! | `place`, `build` | a pattern's tier, and the groups of each tier |
//! | `gate` | the stretches of a text where a gated group must run, and running it there |
//! | `chain`, `sieve` | a gate made of byte classes, for blocks |
//! | `block`, `stream` | one scan of a block, and of a stream's next bytes |
//! | `saved` | what a stream keeps between segments |
//! | `confirm` | the backtracker's last word on a stream |
//! | `room`, `costs` | a thread's working memory, and what each group has cost it |

mod block;
mod build;
mod chain;
mod confirm;
mod costs;
mod gate;
mod place;
mod room;
mod saved;
mod sieve;
mod stream;
#[cfg(test)]
mod tests;
mod thrift;

use std::sync::{Arc, OnceLock};

use super::backtrack::Backtracker;
use super::dfa::{Automaton, Goal, Group, Member};
use super::literal::{Filter, GramModel, LiteralSet};
use super::plan;
use super::syntax::{self, Flags, SyntaxError};
pub use costs::Cost;
use gate::Gate;
pub(super) use room::Room;
pub use saved::Stream;
use sieve::Sieve;

/// A regex in PCRE's dialect.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct Pattern {
    pub source: Box<[u8]>,
    pub flags: Flags,
}

/// What a set will be given.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub enum Mode {
    /// Whole texts only, which allows a wider choice of gates.
    #[default]
    Block,
    /// Texts that come in pieces, and whole ones too.
    Stream,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub mode: Mode,
    /// With [`Goal::First`], a pattern is reported once for each block or stream.
    pub goal: Goal,
    /// If false, every pattern reads every byte, as in the paper.
    pub gates: bool,
    /// Says which literals are rare, in place of the built-in prior.
    pub grams: Option<Arc<GramModel>>,
    pub filter: Filter,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            mode: Mode::Block,
            goal: Goal::First,
            gates: true,
            grams: None,
            filter: Filter::Auto,
        }
    }
}

/// A pattern that cannot be compiled.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("pattern {index}: {cause}")]
pub struct SetError {
    pub index: usize,
    pub cause: SyntaxError,
}

/// How a pattern is matched.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Tier {
    /// By the literal matcher alone.
    Literal,
    /// Only around a literal that each match contains, the shortest of which has this length.
    Gated { shortest: usize },
    /// From the start of a text, for as long as a match is under way.
    Anchored,
    /// The same, backward from the end of a block.
    Backward,
    /// By a pass that looks for chains of byte classes, and then, if in doubt, on every byte.
    Sieved,
    /// On every byte.
    Always,
}

/// A pattern that has no literal to wake it, and so needs a group.
#[derive(Clone, Debug)]
pub struct Ungated {
    /// Its place in the list of patterns.
    pub index: usize,
    pub member: Member,
}

/// A compiled list of patterns. It is immutable, and threads share it. Matches name a pattern by
/// its index in the list, and come in no particular order.
#[derive(Debug)]
pub struct PatternSet {
    mode: Mode,
    goal: Goal,
    literals: LiteralSet,
    /// What each literal stands for.
    cues: Vec<Cue>,
    /// The groups that always run, then the anchored, the backward, the gated, and the
    /// sieve's patterns, each alone.
    units: Vec<Unit>,
    first_anchored: usize,
    first_backward: usize,
    first_gated: usize,
    gates: Vec<Gate>,
    sieve: Sieve,
    /// What each of the sieve's queries stands for.
    sifted: Vec<Sifted>,
    /// The groups that always run, less those whose members all wait for the sieve.
    unsifted: Vec<u32>,
    tiers: Vec<Tier>,
    /// For each pattern that the automata over-approximate. Empty if there is none.
    backtrackers: Vec<Option<Box<Backtracker>>>,
    /// How many bytes a stream must remember.
    history: usize,
}

#[derive(Clone, Copy, Debug)]
struct Cue {
    /// A pattern's index, or a gate's.
    target: u32,
    len: u32,
    is_gate: bool,
}

#[derive(Clone, Copy, Debug)]
struct Sifted {
    pattern: u32,
    /// The pattern's own unit.
    solo: u32,
    /// The group that it is in too, unless passing the sieve is the same as matching.
    group: Option<u32>,
}

/// Patterns that share an automaton.
#[derive(Debug, Default)]
struct Unit {
    /// The index of each member's pattern.
    patterns: Vec<u32>,
    /// What the automaton is built from, if that waits until it first runs.
    sources: Vec<(Pattern, Goal)>,
    automaton: OnceLock<Box<Automaton>>,
}

impl Unit {
    #[inline]
    fn automaton(&self) -> &Automaton {
        self.automaton.get_or_init(|| {
            let member = |(pattern, goal): &(Pattern, Goal)| {
                let parsed = syntax::parse(&pattern.source, pattern.flags);
                Member::new(&parsed.expect("it was parsed when the set was built").hir, *goal)
            };
            let members: Vec<_> = self.sources.iter().map(member).collect();
            Box::new(Automaton::new(&members.iter().collect::<Vec<_>>()))
        })
    }
}

impl PatternSet {
    /// Compiles `patterns`, with groups and cores that suit typical traffic.
    pub fn new(patterns: &[Pattern], options: &Options) -> Result<PatternSet, SetError> {
        PatternSet::with_layout(patterns, options, |ungated| {
            plan::default_layout(&ungated.iter().map(|it| &it.member).collect::<Vec<_>>())
        })
    }

    /// Compiles `patterns`, and asks `layout` to group those that read every byte. A member that it
    /// repeats stays in its first group, and those that it leaves out make one more.
    pub fn with_layout(
        patterns: &[Pattern],
        options: &Options,
        layout: impl FnOnce(&[Ungated]) -> Vec<Group>,
    ) -> Result<PatternSet, SetError> {
        build::build(patterns, options, layout)
    }

    pub fn tier(&self, pattern: usize) -> Tier {
        self.tiers[pattern]
    }

    /// Whether the backtracker has to confirm the pattern's matches.
    pub fn backtracks(&self, pattern: usize) -> bool {
        self.backtracker(pattern).is_some()
    }

    #[inline]
    fn backtracker(&self, pattern: usize) -> Option<&Backtracker> {
        self.backtrackers.get(pattern)?.as_deref()
    }
}
