//! Regexes as automata that are determinized only where the traffic goes.
//!
//! This is the matcher of Majumder, Rastogi and Vanama, "Scalable Regular Expression Matching on
//! Data Streams" (SIGMOD 2008). A group of patterns is one [`Automaton`]. A transition is looked
//! for in the group's frozen [`Core`], then among the states in a thread's [`Cache`], and is only
//! then worked out on the NFA. Cores and caches change speed, never a result.
//!
//! | file | job |
//! |---|---|
//! | `expr`, `member` | a pattern as a small tree, cut down to what decides its matches |
//! | `nfa`, `alphabet` | a group's NFA, and the bytes that it does not tell apart |
//! | `item`, `subset` | a DFA state as a sorted set, and the step from one set to the next |
//! | `timers` | the counters that stand for long repeats such as `[^\n]{100}` |
//! | `core`, `explorer` | frozen cores, and the unbounded DFA from which a plan chooses them |
//! | `table`, `cache`, `budget`, `policy` | transition rows, the states that own them, and which to evict |
//! | `runner`, `glide`, `skip` | Algorithm 1: its slow path, its inner loops, and vector skipping |
//! | `bitwise` | the NFA as a bit set, for traffic on which the cache thrashes |

mod alphabet;
mod automaton;
mod bitwise;
mod budget;
mod cache;
mod core;
mod explorer;
mod expr;
mod glide;
mod item;
mod member;
mod nfa;
mod policy;
mod runner;
mod skip;
mod subset;
mod table;
#[cfg(test)]
mod tests;
mod timers;

pub use self::core::{Core, CoreStep, Group};
pub use automaton::Automaton;
pub use budget::{Limits, Stats};
pub use cache::Cache;
pub use explorer::Explorer;
pub use expr::Expr;
pub use member::{Goal, Member};
pub use policy::Policy;
pub use runner::{Listener, Runner, Stop, Until};
pub use skip::Stay;
pub use timers::Timers;

/// How many automata step together in one loop, so that their loads overlap.
pub const LANES: usize = 4;
