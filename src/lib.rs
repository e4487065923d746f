//! A multi-pattern stream scanner.

#[doc(hidden)]
pub mod cli;
mod engine;
mod files;
mod rules;
mod text;
mod wire;
