//! Results, written out for people and for programs.

pub mod findings;
pub mod matches;
