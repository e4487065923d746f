//! Comparing ways to group patterns, by running each on the same traffic with the same memory.
//!
//! `of_list` runs a list of patterns on payloads or streams, and `of_rules` runs real scans. Both
//! take their `groupings` from the same place, and add the paper's other experiments, in `figures`.

mod comparison;
mod costliest;
mod figures;
mod groupings;
mod measure;
pub mod of_list;
pub mod of_rules;
mod own;
mod replayed;
mod trial;

pub use comparison::{Comparison, Measurement, Row};
pub use figures::{CoreSize, Figures, Policies};
pub use groupings::{NAMES, RE_CLUST};
pub use own::OwnGrouping;
pub use replayed::Replayed;
pub use trial::Setup;

/// A comparison keeps an even sample of at most this many bytes.
pub const SAMPLE: usize = 64 << 20;

/// Is told of each step as it begins.
pub struct Progress<'a>(pub &'a dyn Fn(&str));

impl Progress<'_> {
    /// Clustering, a step for each grouping, and four more.
    pub fn steps(setup: &Setup) -> usize {
        groupings::names(setup.own.as_ref()).count() + 5
    }

    fn step(&self, name: &str) {
        self.0(name);
    }
}
