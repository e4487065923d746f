//! Logs: reading their lines, and turning those into records.

pub mod abstraction;
mod follow;
pub mod lines;
mod ordered;
pub mod pipeline;
mod unicode;
