//! What detection keeps with each flow.

use std::ops::{Index, IndexMut};

use smallvec::SmallVec;

use super::chunk::Chunk;
use super::rule_key::RuleKey;
use crate::detect::app_layer::AppLayer;
use crate::detect::prefilter::{EndClasses, GroupId, SearcherSetId};
use crate::detect::state::FlowVariables;
use crate::detect::verify::ProtocolHistory;
use crate::detect::{Detector, RuleIndex};
use crate::proto::{AppProto, Detection, Protocol};
use crate::types::Direction;

#[derive(Default)]
pub struct FlowState {
    pub(super) app_layer: AppLayer,
    pub(super) state: DetectState,
}

/// What one end of a flow sends, named by the direction that the flow table gave it. That is the
/// true direction unless the content shows the flow to be reversed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Half(pub Direction);

impl Half {
    pub const BOTH: [Half; 2] = [Half(Direction::ToServer), Half(Direction::ToClient)];

    pub fn sending(direction: Direction, reversed: bool) -> Half {
        Half(direction.reversed_if(reversed))
    }

    pub fn direction(self, reversed: bool) -> Direction {
        self.0.reversed_if(reversed)
    }

    pub fn other(self) -> Half {
        Half(self.0.reverse())
    }
}

/// How far the rules have come in a flow.
#[derive(Default)]
pub struct DetectState {
    /// Which of the worker's successive detectors the rule indexes belong to.
    pub generation: u32,
    halves: [HalfState; 2],
    /// By half, those of the end that sends it.
    pub end_classes: Option<[EndClasses; 2]>,
    pub variables: Option<Box<FlowVariables>>,
    pub app: Detection,
    pub history: ProtocolHistory,
    /// The half whose bytes showed the protocol, until the other has answered.
    pub unacknowledged: Option<Half>,
    pub reversed: bool,
    pub encrypted: bool,
    /// A `pass` rule has excused the rest of the flow.
    pub passed: bool,
}

#[derive(Default)]
pub struct HalfState {
    /// Found when it is first needed, and again once more is known of the flow.
    pub group: Option<GroupId>,
    /// Those of `group`'s searchers that are for its payloads, once it has sent one.
    pub searcher_set: Option<SearcherSetId>,
    /// The rules with lists of addresses have been looked up.
    pub has_listed_addresses: bool,
    /// No rule of `group` is tried on a packet that has no payload and plain flags.
    pub ignores_acks: bool,
    /// Nor on any packet with plain flags, unless its fast pattern is there.
    pub lists_no_rules: bool,
    /// The piece at hand has been searched for `group`'s fast patterns.
    pub has_searched_piece: bool,
    pub has_spoken: bool,
    pub has_sent_bytes: bool,
    /// Rules on the protocol alone have had their turn.
    pub announced: bool,
    pub chunk: Option<Box<Chunk>>,
    pub pending: Option<Box<PendingRules>>,
}

/// The rules that a half's later data is to be tried on. Most have none.
#[derive(Default)]
pub struct PendingRules {
    /// Those with lists of addresses that each of its packets is tried on.
    pub by_address: Box<[RuleIndex]>,
    /// The transactions that have candidates and are not complete.
    pub transactions: Vec<OpenTransaction>,
    /// The rules on transactions whose fast pattern has been in its payload.
    pub found_in_payload: Box<[RuleKey]>,
}

/// The candidates of an unfinished transaction.
pub struct OpenTransaction {
    pub id: (AppProto, u64),
    pub waiting: SmallVec<[RuleKey; 4]>,
    /// They have alerted, or cannot. In the order of their rules.
    pub settled: SmallVec<[RuleKey; 4]>,
}

impl Index<Half> for DetectState {
    type Output = HalfState;

    #[inline]
    fn index(&self, half: Half) -> &HalfState {
        &self.halves[half.0]
    }
}

impl IndexMut<Half> for DetectState {
    #[inline]
    fn index_mut(&mut self, half: Half) -> &mut HalfState {
        &mut self.halves[half.0]
    }
}

impl DetectState {
    /// Takes in what the session has found. `shown_by` must be acknowledged before packets see it.
    #[inline]
    pub fn learn(&mut self, app: Detection, reversed: bool, shown_by: Option<Half>) {
        if (app, reversed) != (self.app, self.reversed) {
            self.change(app, reversed, shown_by);
        }
    }

    #[inline(never)]
    fn change(&mut self, app: Detection, reversed: bool, shown_by: Option<Half>) {
        if self.app == Detection::Unknown && app != self.app {
            self.unacknowledged = shown_by;
        }
        if app != self.app {
            self.history = ProtocolHistory { original: self.app.known(), mismatch: None };
            if self.history.original.is_some() {
                self.halves.iter_mut().for_each(|half| half.announced = false);
            }
        }
        let is_turned = reversed != self.reversed;
        if is_turned || app.known() != self.app.known() {
            for half in &mut self.halves {
                half.group = None;
                half.has_listed_addresses &= !is_turned;
                half.has_searched_piece = false;
                half.chunk.iter_mut().for_each(|chunk| chunk.search_again());
            }
        }
        (self.app, self.reversed) = (app, reversed);
    }

    /// The other end has spoken, and so has seen what `half` sent.
    #[inline]
    pub fn acknowledge(&mut self, half: Half, detector: &Detector) {
        let was_waiting = self.unacknowledged.take_if(|waiting| *waiting == half).is_some();
        if was_waiting && detector.prefilter.headers.has_services {
            self.halves.iter_mut().for_each(|half| half.group = None);
        }
    }

    /// Suricata learns a TCP flow's protocol only when its first bytes are acknowledged.
    pub fn acknowledged_app(&self) -> Detection {
        if self.unacknowledged.is_some() { Detection::Unknown } else { self.app }
    }

    /// Follows the rules to their places in a reloaded detector.
    pub fn relocate(&mut self, locate: impl Fn(RuleKey) -> Option<RuleKey> + Copy) {
        self.end_classes = None;
        for half in &mut self.halves {
            (half.group, half.has_listed_addresses) = (None, false);
            half.chunk.iter_mut().for_each(|chunk| chunk.relocate(locate));
            let Some(pending) = &mut half.pending else { continue };
            pending.found_in_payload =
                pending.found_in_payload.iter().copied().filter_map(locate).collect();
            let open = pending.transactions.iter_mut();
            for rules in open.flat_map(|open| [&mut open.waiting, &mut open.settled]) {
                *rules = rules.iter().copied().filter_map(locate).collect();
                rules.sort_unstable_by_key(|rule| rule.index);
            }
        }
    }

    /// Whether a packet of `half` with plain flags, and no payload that rules see, can change nothing.
    #[inline]
    pub fn is_unmoved_by_ack(&self, half: Half) -> bool {
        self[half].group.is_some()
            && self[half].ignores_acks
            && self.unacknowledged.is_none()
            && !self.has_full_chunk(half.other())
    }

    /// Whether the half's chunk is so long that it ends once it is acknowledged.
    #[inline]
    pub fn has_full_chunk(&self, half: Half) -> bool {
        let full =
            || self.app.known().map_or(Protocol::USUAL_CHUNK, |app| app.descriptor().stream_chunk);
        self[half].chunk.as_ref().is_some_and(|chunk| chunk.own_len() >= full())
    }

    #[inline(always)]
    pub fn held_bytes(&self) -> usize {
        self.variables.as_ref().map_or(0, |variables| variables.held_bytes())
            + self.halves[0].held_bytes()
            + self.halves[1].held_bytes()
    }
}

impl HalfState {
    #[inline(always)]
    fn held_bytes(&self) -> usize {
        self.chunk.as_ref().map_or(0, |chunk| chunk.held_bytes())
            + self.pending.as_ref().map_or(0, |pending| pending.held_bytes())
    }
}

impl PendingRules {
    pub fn note_found_in_payload(&mut self, rule: RuleKey) {
        if self.found_in_payload.iter().all(|known| known.index != rule.index) {
            self.found_in_payload = [&self.found_in_payload, &[rule][..]].concat().into();
        }
    }

    #[inline(never)]
    fn held_bytes(&self) -> usize {
        let mut held = size_of::<Self>()
            + size_of_val(&*self.by_address)
            + size_of_val(&*self.found_in_payload)
            + self.transactions.capacity() * size_of::<OpenTransaction>();
        for open in &self.transactions {
            held += (open.waiting.len() + open.settled.len()) * size_of::<RuleKey>();
        }
        held
    }
}
