//! Why a rule did not match.

use crate::proto::BufferId;
use crate::rules::model::{Rule, Span};

/// The condition that stopped a rule, in the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    Protocol,
    Direction,
    Ports,
    Addresses,
    App,
    Flow,
    Test(Span),
    State(Span),
    /// The transaction has not come as far as this buffer.
    Unready(BufferId),
    /// There is no such buffer for the inspection with this index.
    Absent(usize),
    Step {
        inspection: usize,
        at: Span,
        /// The steps came nowhere near the buffer's end, so they would fail alike if it grew.
        is_lasting: bool,
    },
}

impl Miss {
    /// Whether nothing that comes later in the flow can change the outcome.
    pub fn is_final(self, rule: &Rule) -> bool {
        match self {
            Miss::Protocol | Miss::Direction | Miss::Addresses => true,
            Miss::Ports => rule.services.is_none(),
            _ => false,
        }
    }
}
