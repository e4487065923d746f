//! One worker's rule groups, made as its flows first need them.
//!
//! A group starts out with the matchers of all rules, and drops the matches that it has no use for.
//! Once it has searched so many bytes that a matcher of its own would have paid for its compiling,
//! it gets one. So start-up compiles nothing for groups, and rare flows never do.

use std::num::NonZeroU32;
use std::sync::Arc;

use foldhash::HashMap;

use super::fast_pattern::Kind;
use super::headers::{EndClasses, Facets, FlowClass, Leniency, Live};
use super::index::{ListId, Subset};
use super::matcher::Matcher;
use crate::detect::signature::SignatureType;
use crate::detect::verify::Input;
use crate::detect::{Detector, RuleIndex};
use crate::rules::model::{Buffer, Test};

/// Flows past this many groups meet every rule, which is slower and finds the same.
const MOST_GROUPS: usize = 4096;
/// The classes that are remembered. A scan of ports can show many more than there are groups.
const MOST_CLASSES: usize = 1 << 16;

/// The TCP flags of nearly every packet: ACK, with or without PSH.
pub const PLAIN_FLAGS: [u8; 2] = [0x10, 0x18];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct GroupId(u16);

#[derive(Clone, Copy)]
pub struct SearcherSetId(u32);

const EVERY_RULE: GroupId = GroupId(0);

pub struct RuleGroups {
    of_class: HashMap<FlowClass, GroupId>,
    facets: Facets,
    of_headers: HashMap<Live, GroupId>,
    groups: Vec<Group>,
    of_subset: HashMap<Subset, u32>,
    searcher_sets: Vec<SearcherSet>,
    searchers: Vec<Searcher>,
}

pub struct Group {
    live: Live,
    /// By list, one more than the place of its searcher set, once it has needed that.
    searcher_sets: Box<[Option<NonZeroU32>]>,
    /// Any of the next three has a rule.
    pub lists_rules: bool,
    /// The rules with no fast pattern: for a half's first packet, for each packet, for each that has
    /// a payload, and for each whose TCP flags are not those of an established connection.
    pub on_first_packet: Box<[RuleIndex]>,
    pub on_each_packet: Box<[RuleIndex]>,
    pub on_each_payload: Box<[RuleIndex]>,
    pub on_odd_flags: Box<[RuleIndex]>,
}

/// A group's searchers for one list: one at most of each kind.
pub(super) struct SearcherSet {
    group: GroupId,
    pub of_kind: [u32; Kind::COUNT],
    /// A bit for each kind that has one.
    pub kinds: u8,
}

/// What searches for the rules of one part that some groups meet.
pub(super) struct Searcher {
    pub subset: Subset,
    /// Has those rules, and until it is their own perhaps others.
    pub matcher: Arc<Matcher>,
    /// How many more bytes repay a matcher of their own.
    pub bytes_to_repay: i64,
}

impl Searcher {
    #[cold]
    pub fn specialise(&mut self, detector: &Detector) {
        self.bytes_to_repay = i64::MAX;
        if let Some(own) = detector.prefilter.specialise(&detector.rules, &self.subset) {
            self.matcher = own;
        }
    }
}

impl RuleGroups {
    pub fn new(detector: &Detector) -> RuleGroups {
        RuleGroups {
            of_class: HashMap::default(),
            facets: Facets::default(),
            of_headers: HashMap::default(),
            groups: vec![Group::new(detector, detector.prefilter.headers.all())],
            of_subset: HashMap::default(),
            searcher_sets: Vec::new(),
            searchers: Vec::new(),
        }
    }

    /// The group of the flows that are like `input`'s. With `any_address`, it also has the rules
    /// that only their addresses would stop.
    #[inline]
    pub fn find(
        &mut self,
        detector: &Detector,
        input: &Input<'_>,
        ends: [EndClasses; 2],
        unacknowledged: bool,
        any_address: bool,
    ) -> GroupId {
        let headers = &detector.prefilter.headers;
        let unacknowledged = unacknowledged && headers.has_services;
        let leniency = Leniency { unacknowledged, any_address };
        let class = FlowClass::new(ends, input, leniency);
        match self.of_class.get(&class) {
            Some(&group) => group,
            None => self.add_class(detector, class, input),
        }
    }

    #[cold]
    fn add_class(&mut self, detector: &Detector, class: FlowClass, input: &Input<'_>) -> GroupId {
        let live = detector.prefilter.headers.live(&detector.rules, &mut self.facets, class, input);
        let group = self.of_headers.get(&live).copied().unwrap_or_else(|| {
            if self.groups.len() == MOST_GROUPS {
                return EVERY_RULE;
            }
            let group = GroupId(self.groups.len() as u16);
            self.groups.push(Group::new(detector, live.clone()));
            self.of_headers.insert(live, group);
            group
        });
        if self.of_class.len() == MOST_CLASSES {
            self.of_class.clear();
            self.facets = Facets::default();
        }
        self.of_class.insert(class, group);
        group
    }

    #[inline]
    pub fn get(&self, group: GroupId) -> &Group {
        &self.groups[usize::from(group.0)]
    }

    #[inline(always)]
    pub fn searcher_set(
        &mut self,
        detector: &Detector,
        group: GroupId,
        list: ListId,
    ) -> SearcherSetId {
        let known = self.get(group).searcher_sets[list as usize];
        known.map_or_else(
            || self.add_searcher_set(detector, group, list),
            |it| SearcherSetId(it.get() - 1),
        )
    }

    #[inline(always)]
    pub fn is_empty(&self, searcher_set: SearcherSetId) -> bool {
        self.searcher_sets[searcher_set.0 as usize].kinds == 0
    }

    /// Whether its search of a chunk has state to keep for the next piece.
    #[inline(always)]
    pub fn keeps_state(&self, searcher_set: SearcherSetId) -> bool {
        self.searcher_sets[searcher_set.0 as usize].kinds & Kind::StreamRegex.bit() != 0
    }

    /// A searcher set, the headers of its group, and all searchers.
    #[inline(always)]
    pub(super) fn open(
        &mut self,
        searcher_set: SearcherSetId,
    ) -> (&SearcherSet, &Live, &mut [Searcher]) {
        let searcher_set = &self.searcher_sets[searcher_set.0 as usize];
        (searcher_set, &self.groups[usize::from(searcher_set.group.0)].live, &mut self.searchers)
    }

    #[cold]
    fn add_searcher_set(
        &mut self,
        detector: &Detector,
        group: GroupId,
        list: ListId,
    ) -> SearcherSetId {
        let mut searcher_set = SearcherSet { group, of_kind: [0; Kind::COUNT], kinds: 0 };
        let group = &mut self.groups[usize::from(group.0)];
        for at in detector.prefilter.lists[list as usize].parts.clone() {
            let part = &detector.prefilter.parts[at];
            let live = part.headers.iter().filter(|(header, _)| group.live.contains(*header));
            let rules = live.clone().map(|&(_, rules)| rules as usize).sum::<usize>();
            if rules == 0 {
                continue;
            }
            let subset = (at, live.map(|&(header, _)| header).collect());
            searcher_set.of_kind[part.kind as usize] =
                *self.of_subset.entry(subset).or_insert_with_key(|subset| {
                    self.searchers.push(Searcher {
                        subset: subset.clone(),
                        matcher: Arc::clone(&part.matcher),
                        bytes_to_repay: bytes_to_repay(
                            part.kind,
                            rules,
                            part.matcher.members.len(),
                        ),
                    });
                    self.searchers.len() as u32 - 1
                });
            searcher_set.kinds |= part.kind.bit();
        }
        let id = SearcherSetId(self.searcher_sets.len() as u32);
        self.searcher_sets.push(searcher_set);
        group.searcher_sets[list as usize] = NonZeroU32::new(id.0 + 1);
        id
    }
}

/// What compiling `rules` of a part's `all` costs, over what that saves on each byte.
fn bytes_to_repay(kind: Kind, rules: usize, all: usize) -> i64 {
    // Nanoseconds: to compile any set, to compile a pattern, and to search a byte for all of a part.
    let (per_set, per_pattern, per_byte) = match kind {
        Kind::Literal => (30e3, 2e3, 0.6),
        Kind::Prefix => (30e3, 6e3, 3.0),
        Kind::Head | Kind::Sequence | Kind::Regex | Kind::StreamRegex => (100e3, 50e3, 2.0),
        Kind::Presence => return i64::MAX,
    };
    let saved = per_byte * (all - rules) as f64 / all as f64;
    ((per_set + per_pattern * rules as f64) / saved) as i64
}

impl Group {
    fn new(detector: &Detector, live: Live) -> Group {
        let listed = detector.prefilter.listed.iter().filter(|it| live.contains(it.header));
        let [mut first, mut each, mut with_payload, mut with_flags] = [const { Vec::new() }; 4];
        for index in listed.map(|member| member.rule) {
            let rule = detector.rule(index);
            let refuses_plain_flags = |test: &Test| matches!(test, Test::TcpFlags(bits) if !PLAIN_FLAGS.iter().any(|&it| bits.holds(it)));
            let list = match detector.signature(index).kind {
                SignatureType::Addresses => &mut first,
                _ if rule.tests.iter().any(|test| refuses_plain_flags(test)) => &mut with_flags,
                _ if rule.inspections.iter().any(|it| it.buffer == Buffer::Payload) => {
                    &mut with_payload
                }
                _ => &mut each,
            };
            list.push(index);
        }
        Group {
            live,
            searcher_sets: vec![None; detector.prefilter.lists.len()].into(),
            lists_rules: first.len() + each.len() + with_payload.len() > 0,
            on_first_packet: first.into(),
            on_each_packet: each.into(),
            on_each_payload: with_payload.into(),
            on_odd_flags: with_flags.into(),
        }
    }
}
