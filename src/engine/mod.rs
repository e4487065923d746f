//! Bytes in, matches out. The engine knows nothing of packets, rules or logs.

pub mod backtrack;
pub mod literal;
pub mod syntax;
