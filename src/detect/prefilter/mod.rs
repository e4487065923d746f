//! Picks the few rules that are worth trying, so that none is ever tried just because it exists.
//!
//! Two things narrow the rules down. Each half of a flow belongs to a *rule group*: the rules whose
//! headers it can meet. And most rules have a *fast pattern*, which a buffer must hold for them to
//! match. A buffer is searched for the fast patterns of its group, and their rules are candidates.
//!
//! | file | job |
//! |---|---|
//! | `fast_pattern`, `regular` | a rule's fast pattern: its best literal, or all that is regular in it |
//! | `matcher` | fast patterns of one kind in one buffer, compiled for the engine |
//! | `index` | the [`Prefilter`]: all matchers and header classes, which workers share |
//! | `tuning`, `pattern_lists` | what a plan has learnt, and what it learns from |
//! | `headers`, `classes` | which flows meet the same rules |
//! | `groups`, `search` | a worker's rule groups, and searching with their matchers |
//! | `addresses`, `range_index` | rules that are no more than lists of addresses |

mod addresses;
mod candidates;
mod classes;
mod fast_pattern;
mod groups;
mod headers;
mod index;
mod ip_protocol;
mod matcher;
mod pattern_lists;
mod range_index;
mod regular;
mod search;
mod tuning;

pub use candidates::Candidates;
pub use fast_pattern::{Form, Kind};
pub use groups::{GroupId, PLAIN_FLAGS, RuleGroups, SearcherSetId};
pub use headers::EndClasses;
pub use index::Prefilter;
pub use pattern_lists::{PatternsOfRules, pattern_lists};
pub use search::{RegexStream, Search};
pub use tuning::Tuning;
