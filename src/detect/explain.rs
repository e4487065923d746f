//! Records how far one rule gets, and which condition stops it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::RuleIndex;
use super::verify::{Input, Miss};
use crate::net::Endpoint;
use crate::proto::Detection;

#[derive(Clone)]
pub struct Explanation {
    pub rule: RuleIndex,
    /// In the order of the rule's conditions, with a match last.
    stops: BTreeMap<Rank, Stop>,
}

type Rank = (u8, usize, u32);

/// The trials that ended in one way.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub outcome: Result<(), Miss>,
    pub trials: u64,
    /// The first of them.
    pub frame: u64,
    pub ends: [Endpoint; 2],
    pub app: Detection,
}

impl Explanation {
    pub(super) fn new(rule: RuleIndex) -> Explanation {
        Explanation { rule, stops: BTreeMap::new() }
    }

    pub(super) fn note(&mut self, rule: RuleIndex, outcome: Result<(), Miss>, input: &Input<'_>) {
        if rule == self.rule {
            self.add(Stop {
                outcome,
                trials: 1,
                frame: input.frame(),
                ends: input.ends,
                app: input.app,
            });
        }
    }

    pub(super) fn merge(&mut self, other: Explanation) {
        other.stops.into_values().for_each(|stop| self.add(stop));
    }

    /// From the trials that stopped soonest to those that got furthest.
    pub fn stops(&self) -> impl DoubleEndedIterator<Item = &Stop> {
        self.stops.values()
    }

    fn add(&mut self, stop: Stop) {
        let known = self.stops.entry(rank(stop.outcome)).or_insert(Stop { trials: 0, ..stop });
        let earlier = std::cmp::max_by_key(stop, *known, |stop| Reverse(stop.frame));
        *known = Stop { trials: known.trials + stop.trials, ..earlier };
    }
}

fn rank(outcome: Result<(), Miss>) -> Rank {
    match outcome {
        Err(Miss::Protocol) => (0, 0, 0),
        Err(Miss::Direction) => (1, 0, 0),
        Err(Miss::Ports) => (2, 0, 0),
        Err(Miss::Addresses) => (3, 0, 0),
        Err(Miss::App) => (4, 0, 0),
        Err(Miss::Flow) => (5, 0, 0),
        Err(Miss::Test(at)) => (6, 0, at.start),
        Err(Miss::State(at)) => (7, 0, at.start),
        Err(Miss::Unready(buffer)) => (8, buffer.index(), 0),
        Err(Miss::Absent(inspection)) => (9, inspection, 0),
        Err(Miss::Step { inspection, at, .. }) => (9, inspection, at.start + 1),
        Ok(()) => (10, 0, 0),
    }
}
