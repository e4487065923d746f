//! What each rule, and each search for fast patterns, has cost a scan.

use std::time::Instant;

use super::prefilter::Kind;
use super::{Detector, RuleIndex};
use crate::rules::model::Buffer;
use crate::types::Direction;

#[derive(Clone)]
pub struct Profile {
    /// By rule.
    pub rules: Vec<RuleCost>,
    /// By part of the prefilter.
    pub searches: Vec<SearchCost>,
    /// What reading the clock takes, in nanoseconds. It is as much as many a check does.
    clock: u64,
    search_started: Instant,
}

#[derive(Clone, Copy, Default)]
pub struct RuleCost {
    /// How often the rule was a candidate, and was tried.
    pub checks: u64,
    pub matches: u64,
    pub ns: u64,
}

/// The cost of the fast patterns of one kind, in one buffer and direction.
#[derive(Clone, Copy)]
pub struct SearchCost {
    pub buffer: Buffer,
    pub direction: Direction,
    pub kind: Kind,
    pub rules: usize,
    pub searches: u64,
    pub bytes: u64,
    pub ns: u64,
}

impl Profile {
    pub(super) fn new(detector: &Detector) -> Profile {
        let prefilter = &detector.prefilter;
        let searches = prefilter.parts.iter().map(|part| {
            let list = &prefilter.lists[part.list as usize];
            let (buffer, direction, rules) = (list.buffer, list.direction, part.rules().count());
            SearchCost { buffer, direction, kind: part.kind, rules, searches: 0, bytes: 0, ns: 0 }
        });
        let clock = (0..64).map(|_| Instant::now().elapsed().as_nanos() as u64).min();
        Profile {
            rules: vec![RuleCost::default(); detector.rules.len()],
            searches: searches.collect(),
            clock: clock.unwrap_or(0),
            search_started: Instant::now(),
        }
    }

    pub(super) fn note_check(&mut self, rule: RuleIndex, matched: bool, started: Instant) {
        let ns = self.since(started);
        let cost = &mut self.rules[rule as usize];
        cost.checks += 1;
        cost.matches += u64::from(matched);
        cost.ns += ns;
    }

    #[cold]
    pub(super) fn begin_search(&mut self) {
        self.search_started = Instant::now();
    }

    #[cold]
    pub(super) fn end_search(&mut self, part: usize, bytes: usize) {
        let ns = self.since(self.search_started);
        let cost = &mut self.searches[part];
        cost.searches += 1;
        cost.bytes += bytes as u64;
        cost.ns += ns;
    }

    pub(super) fn merge(&mut self, other: Profile) {
        for (ours, theirs) in self.rules.iter_mut().zip(other.rules) {
            ours.checks += theirs.checks;
            ours.matches += theirs.matches;
            ours.ns += theirs.ns;
        }
        for (ours, theirs) in self.searches.iter_mut().zip(other.searches) {
            ours.searches += theirs.searches;
            ours.bytes += theirs.bytes;
            ours.ns += theirs.ns;
        }
    }

    fn since(&self, started: Instant) -> u64 {
        (started.elapsed().as_nanos() as u64).saturating_sub(self.clock).max(1)
    }
}
