//! Bytes in, matches out. The engine knows nothing of packets, rules or logs.
//!
//! A [`Regex`] or a [`PatternSet`] is immutable and shared. What changes while matching is in
//! each thread's [`Scratch`].

pub mod backtrack;
pub mod dfa;
pub mod literal;
#[cfg(test)]
mod oracle;
pub mod plan;
pub mod planned;
mod regex;
pub mod required;
mod scratch;
pub mod set;
pub mod submatch;
pub mod syntax;

pub use self::regex::Regex;
pub use scratch::{Scratch, Stats};
pub use set::PatternSet;
