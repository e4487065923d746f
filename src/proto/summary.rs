//! What records say of a flow's session as a whole.

use std::num::NonZeroU64;

use super::detection::Detection;
use super::registry::AppProto;

#[derive(Clone, Copy, Debug, Default)]
pub struct SessionSummary {
    /// By true direction: what its own first bytes showed, if that is not the flow's protocol.
    pub odd_sides: [Detection; 2],
    /// The protocol that STARTTLS has agreed on, until its first bytes come.
    pub expected: Option<AppProto>,
    /// Those of the current protocol.
    pub transactions: u64,
    /// For an FTP transfer, the number of the frame that made it known.
    pub announced_in: Option<NonZeroU64>,
}
