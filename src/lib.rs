//! A multi-pattern stream scanner.

#[doc(hidden)]
pub mod cli;
mod files;
mod rules;
mod text;
mod wire;
