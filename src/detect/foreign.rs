//! Finds rules that would have matched but for `$HOME_NET`, the commonest cause of a silent scan.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::verify::Scene;
use super::{Detector, RuleIndex};
use crate::rules::model::AddressSet;

/// Trying rules that cannot alert is wasted work, so after this many only a sample is tried.
const FULL_TRIALS: u64 = 4096;
const SAMPLE_INTERVAL: u64 = 64;
/// Enough rules to make the point.
const MOST_RULES: usize = 1000;

/// Where the two ends of a flow lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    NeitherAtHome,
    BothAtHome,
}

#[derive(Clone, Default)]
pub struct ForeignMatches {
    /// By placement: each sid, and the sender and receiver of its first match.
    found: [BTreeMap<u32, [IpAddr; 2]>; 2],
    chances: u64,
}

impl ForeignMatches {
    /// Whether to go on with a rule whose addresses do not fit.
    pub(super) fn is_worth_trying(
        &mut self,
        detector: &Detector,
        index: RuleIndex,
        scene: &Scene<'_>,
    ) -> bool {
        // With one end at home, the rule is simply for the other direction.
        let Some(placement) = placement(detector, scene) else { return false };
        self.chances += 1;
        if self.chances > FULL_TRIALS && !self.chances.is_multiple_of(SAMPLE_INTERVAL) {
            return false;
        }
        let (rule, found) = (detector.rule(index), &self.found[placement as usize]);
        let could_fit = |set: &AddressSet, end: usize| {
            set.uses_home_net || set.contains(scene.ends[end].address)
        };
        !rule.noalert
            && could_fit(&rule.source.addresses, 0)
            && could_fit(&rule.destination.addresses, 1)
            && found.len() < MOST_RULES
            && !found.contains_key(&rule.sid)
    }

    pub(super) fn note(&mut self, detector: &Detector, index: RuleIndex, scene: &Scene<'_>) {
        if let Some(placement) = placement(detector, scene) {
            self.found[placement as usize]
                .insert(detector.rule(index).sid, scene.ends.map(|end| end.address));
        }
    }

    pub(super) fn merge(&mut self, other: ForeignMatches) {
        self.found.iter_mut().zip(other.found).for_each(|(ours, theirs)| ours.extend(theirs));
    }

    /// How many rules matched with this placement, at least, and one of them with its addresses.
    pub fn example(&self, placement: Placement) -> Option<(usize, u32, [IpAddr; 2])> {
        let found = &self.found[placement as usize];
        found.first_key_value().map(|(&sid, &ends)| (found.len(), sid, ends))
    }
}

fn placement(detector: &Detector, scene: &Scene<'_>) -> Option<Placement> {
    match scene.ends.map(|end| detector.home_net.contains(end.address)) {
        [false, false] => Some(Placement::NeitherAtHome),
        [true, true] => Some(Placement::BothAtHome),
        _ => None,
    }
}
