//! The bigram index of Zhang, Deep, Patel and Sankaralingam, "Regular Expression Indexing for Log
//! Analysis".
//!
//! The log is cut into *entries* of a few lines. For each entry and each of some hundred chosen
//! bigrams, a bit says whether the bigram occurs there. A regex implies a [`Plan`], an AND/OR
//! formula over bigrams, and only the entries that satisfy it are read. Bits are stored by column,
//! so a query reads just the columns that it names, and each piece has its own checksum, so it
//! checks just what it reads.
//!
//! | file | job |
//! |---|---|
//! | `bigram`, `plan` | bigrams, and the formula that a regex implies |
//! | `sample`, `choose` | which bigrams to index, and how many lines make an entry |
//! | `catalogue`, `segment` | the file's format |
//! | `build` | writing and extending an index |
//! | `stamp`, `lookup` | whether an index still describes its log, and what a query must read |

mod bigram;
mod build;
mod catalogue;
mod choose;
mod lookup;
mod plan;
mod sample;
mod segment;
mod stamp;
#[cfg(test)]
mod tests;

use std::io;
use std::path::{Path, PathBuf};

pub use build::{Built, Origin, build};
pub use choose::{MOST_BIGRAMS, MOST_LINES_PER_ENTRY, Recipe};
pub use lookup::{Index, Run};
pub use plan::Plan;
pub use stamp::{Freshness, Trust};

/// Why an index cannot serve. Each message completes "the index ...".
#[derive(Debug, thiserror::Error)]
pub enum Unusable {
    #[error("cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    #[error("is damaged, or is not an index")]
    Foreign,
    #[error("has format version {0}, which this flowsift does not read")]
    Version(u32),
    #[error("is damaged")]
    Damaged,
    #[error("is stale: the log is shorter than it was, so it was truncated or rotated")]
    Truncated,
    #[error("is stale: the log was changed or rotated")]
    Changed,
}

/// Where the index of `log` is kept, unless the user says otherwise.
pub fn path_beside(log: &Path) -> PathBuf {
    log.with_added_extension("fsidx")
}
