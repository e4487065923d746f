//! Rules compiled for scanning. Immutable, and shared by all workers.

use std::cmp::Reverse;
use std::ops::Deref;
use std::sync::Arc;

use super::prefilter::{Form, Prefilter, Tuning};
use super::signature::Signature;
use super::state::{self, Keys};
use crate::rules::model::{
    AddressSet, AppLayerMode, Buffer, CaptureScope, Rule, RuleSet, StateChange, StateTest, Step,
    Test,
};

/// A rule's place in [`Detector::rules`], which is also its turn among rules that match together.
pub type RuleIndex = u32;

pub struct Detector {
    /// Those that were loaded, and after them the halves of `=>` rules that are about requests.
    pub(super) rules: Vec<Rule>,
    loaded: usize,
    /// The rules that a buffer's absence can satisfy, and that no content would make candidates.
    pub(super) absence_rules: Vec<RuleIndex>,
    /// Some rule asks what protocol one side of a flow speaks, so each side is probed.
    pub(super) probes_both_sides: bool,
    pub(super) signatures: Vec<Signature>,
    pub(super) prefilter: Prefilter,
    pub(super) keys: Keys,
    pub(super) home_net: Arc<AddressSet>,
}

impl Detector {
    pub fn new(set: RuleSet, tuning: &Tuning) -> Detector {
        let RuleSet { mut rules, names, home_net } = set;
        rules.sort_by_cached_key(turn);
        let loaded = rules.len();
        let requests: Vec<_> = rules.iter_mut().filter_map(|rule| rule.request.take()).collect();
        rules.extend(requests.into_iter().map(|request| *request));
        // One pass, since the rules are far too large for the caches.
        let (mut absence_rules, mut probes_both_sides) = (Vec::new(), false);
        let mut signatures = Vec::with_capacity(rules.len());
        for (index, rule) in (0..).zip(&rules) {
            absence_rules.extend(may_match_nothing(rule).then_some(index));
            probes_both_sides |= rule.tests.iter().any(|test| asks_of_side(test));
            signatures.push(Signature::of(rule));
        }
        for (signature, sequenced) in signatures.iter_mut().zip(state::sequenced_rules(&rules)) {
            signature.sequenced = sequenced;
        }
        let prefilter = Prefilter::new(&rules, &signatures, tuning);
        Detector {
            rules,
            loaded,
            absence_rules,
            probes_both_sides,
            signatures,
            prefilter,
            keys: Keys::new(names),
            home_net,
        }
    }

    /// Builds the prefilter again, for another plan.
    pub fn retune(&mut self, tuning: &Tuning) {
        self.prefilter = Prefilter::new(&self.rules, &self.signatures, tuning);
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules[..self.loaded]
    }

    pub(super) fn rule(&self, index: RuleIndex) -> &Rule {
        &self.rules[index as usize]
    }

    pub(super) fn signature(&self, index: RuleIndex) -> Signature {
        self.signatures[index as usize]
    }

    /// What the prefilter searches for on behalf of `rule`, and where. `None` if its header alone selects it.
    pub fn fast_pattern<'a>(&self, rule: &'a Rule) -> Option<(Buffer, Form<'a>)> {
        self.prefilter.fast_pattern(rule).map(|fast| (fast.buffer, fast.form))
    }

    /// The rules of each of a profile's [searches](super::Profile::searches).
    pub fn searched_rules(&self) -> impl Iterator<Item = impl Iterator<Item = RuleIndex>> {
        self.prefilter.parts.iter().map(|part| part.rules())
    }

    /// The first rule with this signature id.
    pub fn find(&self, sid: u32) -> Option<RuleIndex> {
        self.rules.iter().position(|rule| rule.sid == sid).map(|index| index as RuleIndex)
    }
}

fn may_match_nothing(rule: &Rule) -> bool {
    let of_app = rule.inspections.iter().filter(|it| matches!(it.buffer, Buffer::App(_)));
    let mut steps = of_app.flat_map(|inspection| &inspection.steps);
    rule.tests_absence && !steps.any(|step| matches!(&step.value, Step::Content(it) if !it.negated))
}

fn asks_of_side(test: &Test) -> bool {
    matches!(test, Test::AppLayer(it) if matches!(it.mode, AppLayerMode::Sent(_) | AppLayerMode::Either))
}

/// Suricata's order: by action; then rules that set state before those that read it; then priority.
fn turn(rule: &Rule) -> impl Ord + use<> {
    let standing = |writes, reads| match (writes, reads) {
        (true, false) => 3u8,
        (true, true) => 2,
        (false, true) => 1,
        (false, false) => 0,
    };
    let rank = |writes: fn(&StateChange) -> bool, reads: fn(&StateTest) -> bool| {
        standing(rule.state_changes.iter().any(writes), rule.state_tests.iter().any(|it| reads(it)))
    };
    let flowbits = rank(
        |change| matches!(change, StateChange::Flowbit { .. }),
        |test| matches!(test, StateTest::Flowbits { .. }),
    );
    let flowints = rank(
        |change| matches!(change, StateChange::Flowint { .. }),
        |test| matches!(test, StateTest::Flowint { .. } | StateTest::FlowintIsSet { .. }),
    );
    let xbits = rank(
        |change| matches!(change, StateChange::Xbit { .. } | StateChange::TransactionBit { .. }),
        |test| matches!(test, StateTest::Xbit { .. } | StateTest::TransactionBit { .. }),
    );
    let stores = |step: &Step| matches!(step, Step::Pcre(pcre) if pcre.captures.iter().any(|it| it.scope != CaptureScope::Alert));
    let reads = rule.state_tests.iter().any(|test| matches!(test.value, StateTest::Captured(_)));
    let captures = standing(rule.keeps_values && rule.has_step(stores), reads);
    (rule.action, Reverse([flowbits, flowints, captures, xbits]), rule.priority, rule.sid)
}

/// A rule, which keeps its detector alive: alerts outlive a reload.
#[derive(Clone)]
pub struct RuleRef {
    pub(super) detector: Arc<Detector>,
    pub(super) index: RuleIndex,
}

impl Deref for RuleRef {
    type Target = Rule;

    fn deref(&self) -> &Rule {
        self.detector.rule(self.index)
    }
}

impl std::fmt::Debug for RuleRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.gid, self.sid, self.rev)
    }
}
