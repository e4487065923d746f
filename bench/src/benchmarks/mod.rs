//! One file a benchmark. To add one, write its `BENCHMARK` and list it in [`ALL`].

mod cache_policy;
mod costs;
mod crafted;
mod grok;
mod literals;
mod log_patterns;
pub mod log_records;
mod log_search;
mod matchers;
mod near_misses;
pub mod peers;
mod regexes;
mod scan_tiers;
mod submatch;
mod tiers;
mod tree;

use crate::Result;
use crate::inputs::Inputs;
use crate::table::Table;

pub struct Benchmark {
    /// What it is called on the command line.
    pub name: &'static str,
    /// One line on what it measures.
    pub about: &'static str,
    pub run: fn(&Inputs) -> Result<Vec<Table>>,
}

pub const ALL: &[Benchmark] = &[
    // In the order in which they are printed.
    peers::BENCHMARK,
    literals::BENCHMARK,
    tree::LENGTHS,
    tree::SIZES,
    near_misses::LITERALS,
    near_misses::REGEXES,
    crafted::BENCHMARK,
    submatch::BENCHMARK,
    log_records::BENCHMARK,
    log_patterns::BENCHMARK,
    grok::BENCHMARK,
    log_search::BENCHMARK,
    tiers::BENCHMARK,
    cache_policy::BENCHMARK,
    regexes::BENCHMARK,
    costs::BENCHMARK,
];
