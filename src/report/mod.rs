//! Results, written out for people and for programs.

pub mod findings;
pub mod alerts;
pub mod explanation;
pub mod groups;
pub mod matches;
#[cfg(feature = "live")]
pub mod outlet;
pub mod records;
pub mod summary;
pub mod training;
