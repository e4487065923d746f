//! Results, written out for people and for programs.

pub mod findings;
pub mod alerts;
pub mod explanation;
pub mod matches;
pub mod summary;
