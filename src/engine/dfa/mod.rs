//! The lazy DFA: regexes as automata that are determinized only where the traffic goes.
//!
//! This is the matcher of Majumder, Rastogi and Vanama, "Scalable Regular Expression Matching on
//! Data Streams" (SIGMOD 2008). A group of patterns is one [`Automaton`]. A transition is looked
//! for in the group's frozen [`Core`], then among the states in a thread's [`Cache`], and is only
//! then worked out on the NFA. Cores and caches change speed, never a result.
//!
//! Every [`Regex`](super::Regex) runs here, and so does every member of a
//! [`PatternSet`](super::PatternSet) that is more than a literal. It tells where matches end; for
//! starts and groups there is [`submatch`](super::submatch).
//!
//! # Example
//!
//! The group `ab+c`, `b\d` reads `xabb7`. A state is the set of NFA nodes that wait for a byte:
//!
//! | byte | next state | first time | afterwards |
//! |---|---|---|---|
//! | `x` | `{}` | a miss, which fills the cells of all bytes but `a` and `b` | skipped, 32 bytes at a time |
//! | `a` | `{a.b+c}` | a miss | one load |
//! | `b` | `{ab.b*c, b.\d}` | a miss | one load |
//! | `b` | the same | a miss | one load |
//! | `7` | `{match 1}` | a miss | a special state: the search loop stops, and `(1, 5)` is reported |
//!
//! | file | job |
//! |---|---|
//! | `expr`, `member` | a pattern as a small tree, cut down to what decides its matches |
//! | `nfa`, `automaton` | a group's NFA, and all else that is fixed when it is compiled |
//! | `item`, `subset` | a DFA state as a sorted set, and the step from one set to the next |
//! | `timers` | the counters that stand for long repeats such as `[^\n]{100}` |
//! | `core`, `explorer` | frozen cores, and the unbounded DFA from which a plan chooses them |
//! | `table`, `cache`, `budget`, `policy` | transition rows, the states that own them, and which to evict |
//! | `sampler`, `freeze` | which cached states are hot, and how states join a core |
//! | `runner`, `search`, `accel` | Algorithm 1: its slow path, its search loops, and acceleration |
//! | `scan` | one automaton over a whole text, forward or backward |
//! | `bitwise` | the NFA as a bit set, for traffic on which the cache thrashes |

mod accel;
mod automaton;
mod bitwise;
mod budget;
mod cache;
mod core;
mod explorer;
mod expr;
mod freeze;
mod item;
mod member;
mod nfa;
mod policy;
mod runner;
mod sampler;
mod scan;
mod search;
mod subset;
mod table;
#[cfg(test)]
mod tests;
mod timers;

pub use self::core::{Core, CoreStep, Group};
pub use accel::AccelSet;
pub use automaton::Automaton;
pub use budget::{Limits, Stats};
pub use cache::Cache;
pub use explorer::Explorer;
pub use expr::Expr;
pub use member::{Goal, Member};
pub use nfa::LONG_REPEAT;
pub use policy::Policy;
pub use runner::{Listener, Runner, Stop, Until};
pub use timers::Timers;

/// How many automata step together in one loop, so that their loads overlap.
pub const LANES: usize = 4;
