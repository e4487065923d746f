//! What `logs search` and `logs index` print.

mod json;
mod printer;
pub mod remarks;

pub use printer::{Layout, Printer};
