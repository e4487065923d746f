//! What a set is built from, and how it says that it has placed each pattern.

use std::sync::Arc;

use crate::engine::dfa::{Goal, Member};
use crate::engine::literal::{Filter, GramModel};
use crate::engine::syntax::{Flags, SizeBudget, SyntaxError};

/// The most old bytes that a stream remembers, for literals and gates that span segments.
pub const HISTORY: usize = 63;

/// A regex in PCRE's dialect.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct Pattern {
    pub source: Box<[u8]>,
    pub flags: Flags,
}

impl Pattern {
    /// Refuses the first pattern with which a user's list becomes too large to compile.
    pub fn check_total_size(patterns: &[Pattern]) -> Result<(), SetError> {
        let mut budget = SizeBudget::default();
        patterns.iter().enumerate().try_for_each(|(index, Pattern { source, flags })| {
            budget.spend_in_set(source, *flags).map_err(|cause| SetError { index, cause })
        })
    }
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
    /// If false, a pattern that is not regular is reported wherever it may match, for the caller
    /// to confirm.
    pub confirms: bool,
    /// If false, the end that [`Goal::First`] reports may be one byte late at a final newline.
    pub exact_ends: bool,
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
            confirms: true,
            exact_ends: false,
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
    /// The same, as literals with wildcards between them.
    Chained,
    /// Only around a literal that each match contains, the shortest of which has this length.
    Gated { shortest: usize },
    /// From the start of a text, for as long as a match is under way.
    Anchored,
    /// The same, backward from the end of a block. In a stream, on its last few bytes.
    Backward,
    /// By a pass that looks for sequences of byte classes, and then, if in doubt, by its DFA.
    ShiftAnd,
    /// On every byte: in a group, or by itself on bitmaps of its classes.
    Always,
}

/// A pattern that has no literal to trigger it, and so needs a group.
#[derive(Clone, Debug)]
pub struct Ungated {
    /// Its place in the list of patterns.
    pub index: usize,
    pub member: Member,
}
