//! Bytes in, matches out. The engine knows nothing of packets, rules or logs.

pub mod backtrack;
pub mod syntax;
