//! Many patterns at once, on blocks and on streams.
//!
//! `grep`, the library's `Matcher` and the rules' prefilter each compile a [`PatternSet`]. Each
//! pattern goes to the cheapest [`Tier`] that can decide it. One pass of the literal matcher
//! finds both the plain literals and the *gates*: literals that trigger a group of regexes, which
//! then runs only around them. What has no good literal is clustered by [`plan`](super::plan).
//!
//! # Example
//!
//! | pattern | tier | in the block `GET /?id=7 wget` |
//! |---|---|---|
//! | `wget\|curl` | literal | the literal matcher reports it, at 15 |
//! | `GET .*wget` | chained | the literal matcher finds both pieces, in order and on one line |
//! | `[?&]id=\d+` | gated | `?id=` triggers its DFA, which reads `?id=7` and reports 10 |
//! | `^\d+ ` | anchored | its DFA dies at `G` |
//! | `\d\d$` | backward | its DFA dies at `t` |
//! | `[a-z]=[a-f]{40}` | Shift-And | no bit gets past `d=`, so its DFA never runs |
//!
//! | file | job |
//! |---|---|
//! | `options`, `compiled` | what a set is built from, and what it then holds |
//! | `placement`, `counters`, `build` | a pattern's tier, and the groups of each tier |
//! | `gate` | the stretches of a text where a gated group must run, and running it there |
//! | `chain` | literals with wildcards between them |
//! | `opening` | gates for a stream's anchored patterns that open with a wildcard |
//! | `bitmap` | counters, and other patterns that are matched 64 offsets at a time |
//! | `shift_and` | the prefilter made of byte classes |
//! | `haystack`, `block`, `stream` | one scan of a block, and of a stream's next bytes |
//! | `backoff` | whether candidates run as their group or alone |
//! | `saved`, `settled`, `recording` | what a stream keeps between segments |
//! | `confirm` | the backtracker's last word on a stream |
//! | `scratch`, `meter`, `costs` | a thread's working memory, and what each group has cost it |

mod backoff;
mod bitmap;
mod block;
mod build;
mod chain;
mod compiled;
mod confirm;
mod costs;
mod counters;
mod gate;
mod haystack;
mod meter;
mod opening;
mod options;
mod placement;
mod recording;
mod saved;
mod scratch;
mod settled;
mod shift_and;
mod stream;
#[cfg(test)]
mod tests;

pub(super) use bitmap::LoneProgram;
pub use compiled::PatternSet;
pub use costs::Cost;
pub use options::{Mode, Options, Pattern, SetError, Tier, Ungated};
pub use saved::Stream;
pub(super) use scratch::SetScratch;
