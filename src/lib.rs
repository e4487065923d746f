//! A multi-pattern stream scanner.

#[doc(hidden)]
pub mod cli;
mod files;
mod text;
mod wire;
