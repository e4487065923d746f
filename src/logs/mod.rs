//! Logs: reading their lines, turning those into records, and searching them through an index.

pub mod abstraction;
pub mod blocks;
mod follow;
pub mod index;
pub mod lines;
mod ordered;
pub mod pipeline;
pub mod plain;
pub mod search;
mod unicode;
