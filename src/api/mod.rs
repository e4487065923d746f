//! The library's public face. Whatever is here must be kept for ever, so it wraps the private
//! modules in a few opaque types and shows none of theirs.

mod logs;
mod matcher;
mod rules;

use std::fmt;

pub use logs::{LogPatterns, Record, Value};
pub use matcher::{Match, Matcher, Stream};
pub use rules::{Alert, Rules, Summary};

/// Something that could not be compiled or read. Its text names the input, the place and the cause.
#[derive(Debug)]
pub struct Error(String);

impl Error {
    fn new(cause: impl fmt::Display) -> Error {
        Error(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
