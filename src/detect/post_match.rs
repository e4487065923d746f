//! The state that spans flows: thresholds, suppressions, `xbits`, `hostbits` and changes to data sets.
//!
//! Workers see only their own flows, so they leave these to the one post-match filter, which gets every match
//! in the order of the packets. That is why the alerts are the same on any number of threads.

use std::hash::Hash;
use std::net::IpAddr;

use lru::LruCache;

use super::dataset_changes::DatasetChanges;
use super::event::{Alert, Event};
use super::parents::Parents;
use super::state::{FlowVariables, Key, bit_after};
use crate::proto::{EventType, EventTypes};
use crate::rules::model::{
    Action, ActionScope, BitOwner, PacketEnd, StateChange, StateTest, Threshold, ThresholdKind,
    Track,
};
use crate::types::Timestamp;

/// The most entries in each table. Beyond it the least recently used go, and are counted.
const TABLE_ENTRIES: usize = 1 << 17;

/// Whom a bit or a count belongs to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Host(IpAddr),
    Pair(IpAddr, IpAddr),
    Flow(u64),
    Rule,
}

/// One of a rule's thresholds, for one owner.
#[derive(PartialEq, Eq, Hash)]
struct RateKey {
    gid: u32,
    sid: u32,
    threshold: usize,
    owner: Owner,
}

struct Period {
    ends: Timestamp,
    matches: u32,
}

#[derive(Default)]
struct SequencedFlow {
    variables: FlowVariables,
    passed: bool,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct AlertCounts {
    pub alerts: u64,
    /// Matches that a threshold, a detection filter or a suppression held back.
    pub held_back: u64,
    /// Thresholds, bits and members of data sets forgotten before their time, because their table was full.
    pub forgotten: u64,
}

impl AlertCounts {
    /// Each cause that occurred: its name, its count, and words to follow the count.
    pub fn uninspected(self) -> impl Iterator<Item = (&'static str, u64, &'static str)> {
        let words = "thresholds, host bits and members of data sets forgotten for want of room";
        (self.forgotten > 0).then_some(("forgotten_host_state", self.forgotten, words)).into_iter()
    }
}

pub struct PostMatch {
    /// When each bit that is set expires.
    bits: LruCache<(Key, Owner), Timestamp>,
    periods: LruCache<RateKey, Period>,
    flows: LruCache<u64, SequencedFlow>,
    /// The flows that have alerted and not ended, if their ends are reported.
    alerted: Option<foldhash::HashSet<u64>>,
    datasets: DatasetChanges,
    parents: Parents,
    pub alert_counts: AlertCounts,
}

impl PostMatch {
    pub fn new() -> PostMatch {
        PostMatch {
            bits: LruCache::unbounded(),
            periods: LruCache::unbounded(),
            flows: LruCache::unbounded(),
            alerted: None,
            datasets: DatasetChanges::new(),
            parents: Parents::new(),
            alert_counts: AlertCounts::default(),
        }
    }

    /// Says which events will come besides alerts.
    pub fn with_events(self, events: EventTypes) -> PostMatch {
        PostMatch { alerted: events.contains(EventType::FLOW).then(Default::default), ..self }
    }

    /// Whether `event` is to be reported. Of records, only alerts are ever held back.
    pub fn admits(&mut self, event: &mut Event) -> bool {
        self.parents.fill_in(event.header_mut());
        match event {
            Event::Alert(alert) => {
                let is_admitted = self.admits_match(alert);
                if let Some(alerted) = self.alerted.as_mut().filter(|_| is_admitted) {
                    alerted.extend(alert.flow.map(|flow| flow.id));
                }
                is_admitted
            }
            Event::Flow(event) => {
                let known = self.alerted.as_mut().zip(event.header.flow);
                event.alerted = known.is_some_and(|(alerted, flow)| alerted.remove(&flow.id));
                true
            }
            Event::Transaction(_) => true,
            Event::Announcement(header) => {
                self.parents.note(header);
                false
            }
        }
    }

    /// Applies a worker's match to the shared state.
    fn admits_match(&mut self, alert: &mut Alert) -> bool {
        let passed =
            alert.flow.and_then(|flow| self.flows.peek(&flow.id)).is_some_and(|flow| flow.passed);
        let sequenced = alert.rule.detector.signature(alert.rule.index).sequenced;
        if passed || sequenced && !self.apply_sequenced(alert) {
            return false;
        }
        self.change_bits(alert);
        if alert.rule.noalert || alert.rule.action == Action::Pass {
            return false;
        }
        let mut thresholds = alert.rule.thresholds.iter().enumerate();
        let admitted = !is_suppressed(alert)
            && thresholds.all(|(at, threshold)| self.count(alert, at, threshold));
        self.alert_counts.alerts += u64::from(admitted);
        self.alert_counts.held_back += u64::from(!admitted);
        admitted
    }

    /// Tests the state of a sequenced rule and, if it holds, makes the rule's changes to the flow.
    fn apply_sequenced(&mut self, alert: &mut Alert) -> bool {
        let (rule, keys) = (&alert.rule, &alert.rule.detector.keys);
        let known = alert.flow.and_then(|flow| self.flows.peek(&flow.id));
        let variables = known.map_or(FlowVariables::NONE, |flow| &flow.variables);
        let holds =
            rule.state_tests.iter().all(|test| match test.value {
                StateTest::Xbit { bit, owner, set } => {
                    self.is_set(&(keys.xbit(bit), bit_owner(owner, alert)), alert.time) == set
                }
                StateTest::Captured(_) => true,
                _ => alert.flow.is_some() && variables.passes(test, keys, alert.transaction_id),
            }) && self.datasets.answer(&alert.dataset_queries, &mut self.alert_counts.forgotten);
        if holds && let Some(flow) = alert.flow {
            let flow = self.flows.get_or_insert_mut(flow.id, SequencedFlow::default);
            flow.passed = rule.bypass
                || rule.action == Action::Pass && rule.scope != Some(ActionScope::Packet);
            rule.state_changes
                .iter()
                .for_each(|change| flow.variables.apply(change, keys, alert.transaction_id));
            flow.variables.describe(keys, &mut alert.header.flow_metadata);
            // Nothing tells when a flow ends, so the entry that goes has most likely long been idle.
            trim(&mut self.flows);
        }
        holds
    }

    fn is_set(&self, bit: &(Key, Owner), now: Timestamp) -> bool {
        self.bits.peek(bit).is_some_and(|&expiry| now <= expiry)
    }

    fn change_bits(&mut self, alert: &Alert) {
        for change in &alert.rule.state_changes {
            let StateChange::Xbit { bit, owner, change, expire_seconds } = *change else {
                continue;
            };
            let bit = (alert.rule.detector.keys.xbit(bit), bit_owner(owner, alert));
            if bit_after(change, self.is_set(&bit, alert.time)) {
                self.bits.put(bit, alert.time.plus_seconds(expire_seconds.into()));
                let live = trim(&mut self.bits).is_some_and(|expiry| alert.time <= expiry);
                self.alert_counts.forgotten += u64::from(live);
            } else {
                self.bits.pop(&bit);
            }
        }
    }

    /// Counts a match against a threshold, and says whether that lets it through.
    fn count(&mut self, alert: &Alert, at: usize, threshold: &Threshold) -> bool {
        let owner = match threshold.track {
            Track::Host(end) => Owner::Host(address(end, alert)),
            Track::Pair => pair(alert),
            Track::Flow => alert.flow.map_or(pair(alert), |flow| Owner::Flow(flow.id)),
            Track::Rule => Owner::Rule,
        };
        let key = RateKey { gid: alert.rule.gid, sid: alert.rule.sid, threshold: at, owner };
        let fresh =
            || Period { ends: alert.time.plus_seconds(threshold.seconds.into()), matches: 0 };
        let period = self.periods.get_or_insert_mut(key, fresh);
        if alert.time > period.ends {
            *period = fresh();
        }
        period.matches = period.matches.saturating_add(1);
        let admitted = match threshold.kind {
            ThresholdKind::Limit => period.matches <= threshold.count,
            ThresholdKind::Threshold => period.matches.is_multiple_of(threshold.count.max(1)),
            ThresholdKind::Both => period.matches == threshold.count,
            ThresholdKind::DetectionFilter => period.matches > threshold.count,
            ThresholdKind::Backoff { multiplier } => {
                let next = |&due: &u32| due.checked_mul(multiplier);
                std::iter::successors(Some(threshold.count.max(1)), next)
                    .any(|due| due == period.matches)
            }
        };
        let live = trim(&mut self.periods).is_some_and(|period| alert.time <= period.ends);
        self.alert_counts.forgotten += u64::from(live);
        admitted
    }
}

/// Takes the oldest entry out of a table that is over its size.
fn trim<K: Hash + Eq, V>(table: &mut LruCache<K, V>) -> Option<V> {
    if table.len() > TABLE_ENTRIES { table.pop_lru().map(|(_, value)| value) } else { None }
}

fn is_suppressed(alert: &Alert) -> bool {
    alert.rule.suppressions.iter().any(|suppression| {
        let covers = |end| suppression.addresses.contains(address(end, alert));
        suppression
            .side
            .map_or_else(|| covers(PacketEnd::Source) || covers(PacketEnd::Destination), covers)
    })
}

fn address(end: PacketEnd, alert: &Alert) -> IpAddr {
    match end {
        PacketEnd::Source => alert.source.address,
        PacketEnd::Destination => alert.destination.address,
    }
}

fn pair(alert: &Alert) -> Owner {
    let (one, other) = (alert.source.address, alert.destination.address);
    Owner::Pair(one.min(other), one.max(other))
}

fn bit_owner(owner: BitOwner, alert: &Alert) -> Owner {
    match owner {
        BitOwner::Host(end) => Owner::Host(address(end, alert)),
        BitOwner::Pair => pair(alert),
    }
}
