//! A multi-pattern stream scanner.

#[doc(hidden)]
pub mod cli;
mod engine;
mod files;
mod input;
mod rules;
mod net;
mod proto;
mod text;
mod wire;
