//! What each group of a set has cost one thread.

use super::{PatternSet, Tier};
use crate::engine::Scratch;
use crate::engine::dfa::Cache;

/// The work done for one group of patterns.
#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    pub patterns: Vec<usize>,
    pub tier: Tier,
    /// The blocks and segments in which it ran.
    pub runs: u64,
    /// The bytes that it read or skipped over.
    pub bytes: u64,
    /// Its transitions that were worked out on the NFA.
    pub misses: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    runs: u64,
    bytes: u64,
    misses: u64,
}

/// Shares out the cache's work among the groups, once it has been switched on.
#[derive(Debug, Default)]
pub struct Meter {
    tallies: Option<Vec<Tally>>,
    clock: u64,
}

impl Meter {
    /// Puts the work since the last charge down to `units`, which ran side by side.
    #[inline]
    pub fn charge(&mut self, cache: &mut Cache, units: impl IntoIterator<Item = usize>) {
        let Some(tallies) = &mut self.tallies else { return };
        let bytes = cache.clock() - std::mem::replace(&mut self.clock, cache.clock());
        for (unit, misses) in units.into_iter().zip(cache.take_lane_misses()) {
            tallies.resize(tallies.len().max(unit + 1), Tally::default());
            let tally = &mut tallies[unit];
            tally.runs += 1;
            tally.bytes += bytes;
            tally.misses += misses;
        }
    }
}

impl Scratch {
    /// Starts counting for [`PatternSet::costs`]. The scratch should then serve that set alone.
    pub fn record_costs(&mut self) {
        self.cache.take_lane_misses();
        self.set.meter = Meter { tallies: Some(Vec::new()), clock: self.cache.clock() };
    }
}

impl PatternSet {
    /// The cost of each group that has run since [`Scratch::record_costs`].
    pub fn costs(&self, scratch: &Scratch) -> Vec<Cost> {
        let tallies = scratch.set.meter.tallies.iter().flatten();
        (self.units.iter().zip(tallies).filter(|(_, tally)| tally.runs > 0))
            .map(|(unit, &Tally { runs, bytes, misses })| {
                let patterns: Vec<_> = unit.patterns.iter().map(|&it| it as usize).collect();
                Cost { tier: self.tiers[patterns[0]], patterns, runs, bytes, misses }
            })
            .collect()
    }
}
