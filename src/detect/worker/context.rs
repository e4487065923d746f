//! All that one call from the pipeline works on.

use std::sync::Arc;

use super::flow_state::{DetectState, Half};
use super::scratch::Scratch;
use crate::detect::event::{Event, FlowMetadata, FlowSummary, Header};
use crate::detect::home_net::HomeNetHints;
use crate::detect::prefilter::{GroupId, PLAIN_FLAGS, SearcherSetId};
use crate::detect::verify::Input;
use crate::detect::{Detector, RuleIndex};
use crate::net::{Endpoint, Flow, Packet, protocol};
use crate::proto::{Session, SessionSummary};
use crate::types::Direction;

pub struct DetectContext<'a> {
    pub detector: &'a Arc<Detector>,
    pub scratch: &'a mut Scratch,
    pub state: &'a mut DetectState,
    pub flow: Option<&'a Flow>,
    pub packet: Option<&'a Packet<'a>>,
    /// The packet completes the handshake, and so is not yet `established` itself.
    pub establishes: bool,
    /// The packet's TCP flags are not those of an established connection.
    pub has_odd_flags: bool,
    /// The piece of a stream that is being inspected, until it is in its half's chunk.
    pub unstored: Option<UnstoredPiece<'a>>,
    pub events: &'a mut Vec<Event>,
    /// How many of `events` came before this call.
    earlier_events: usize,
    /// A `pass` rule has excused the rest of this call.
    pub passed: bool,
}

#[derive(Clone, Copy)]
pub struct UnstoredPiece<'a> {
    pub half: Half,
    pub bytes: &'a [u8],
    /// Once it has been searched: how much of it the search of the next piece needs.
    pub history: usize,
}

impl<'a> DetectContext<'a> {
    #[inline]
    pub fn new(
        detector: &'a Arc<Detector>,
        scratch: &'a mut Scratch,
        state: &'a mut DetectState,
        flow: Option<&'a Flow>,
        packet: Option<&'a Packet<'a>>,
        events: &'a mut Vec<Event>,
    ) -> DetectContext<'a> {
        DetectContext {
            earlier_events: events.len(),
            passed: state.passed,
            establishes: false,
            has_odd_flags: packet.is_some_and(has_odd_flags),
            unstored: None,
            detector,
            scratch,
            state,
            flow,
            packet,
            events,
        }
    }

    /// The sender and the receiver of `half`.
    #[inline]
    pub fn ends(&self, half: Half) -> Option<[Endpoint; 2]> {
        self.flow.map(|flow| flow.endpoints(half.0)).or_else(|| self.packet.map(Packet::endpoints))
    }

    /// The input for what `half` sends, with no bytes in it yet.
    #[inline]
    pub fn input(&self, half: Half) -> Option<Input<'a>> {
        let (ends, protocol, time) = match (self.flow, self.packet) {
            (Some(flow), packet) => (
                flow.endpoints(half.0),
                flow.protocol,
                packet.map_or(flow.last, |packet| packet.frame.time),
            ),
            (None, packet) => (packet?.endpoints(), packet?.protocol(), packet?.frame.time),
        };
        let DetectState { reversed, app, history, .. } = *self.state;
        Some(Input {
            packet: self.packet,
            flow: self.flow,
            reversed,
            direction: Some(half.direction(reversed)),
            // A stream's bytes count as established even if they came on a SYN, with Fast Open.
            established: self.flow.map(|flow| flow.established || protocol == protocol::TCP),
            ends,
            protocol,
            app,
            history,
            time,
            payload: &[],
            in_stream: false,
            transaction: None,
            describe: None,
        })
    }

    /// The rule group that `half` is in.
    #[inline]
    pub fn group(&mut self, half: Half) -> Option<GroupId> {
        self.state[half].group.or_else(|| self.find_group(half))
    }

    #[inline(never)]
    fn find_group(&mut self, half: Half) -> Option<GroupId> {
        let input = &self.input(half)?;
        let (unacknowledged, detector) = (self.state.unacknowledged.is_some(), self.detector);
        let any_address = HomeNetHints::samples(detector, input);
        let of_halves = *self.state.end_classes.get_or_insert_with(|| {
            let mut classes = input.ends.map(|end| detector.prefilter.headers.classes(end));
            classes.rotate_left(half.0 as usize);
            classes
        });
        let ends = [of_halves[half.0], of_halves[half.other().0]];
        let group = self.scratch.groups.find(detector, input, ends, unacknowledged, any_address);
        let state = &mut self.state[half];
        (state.ignores_acks, state.searcher_set) = (false, None);
        // The protocol decides in place of the ports of a rule with services.
        state.has_listed_addresses &= !detector.prefilter.headers.has_services;
        Some(*state.group.insert(group))
    }

    /// The searchers for the payloads of `half`, which is in `group`.
    #[inline(always)]
    pub fn payload_searcher_set(&mut self, half: Half, group: GroupId) -> SearcherSetId {
        self.state[half].searcher_set.unwrap_or_else(|| self.find_payload_searcher_set(half, group))
    }

    #[inline(never)]
    fn find_payload_searcher_set(&mut self, half: Half, group: GroupId) -> SearcherSetId {
        let number = self.flow.map(|flow| flow.protocol).or(self.packet.map(Packet::protocol));
        let direction = half.direction(self.state.reversed);
        let list = self.detector.prefilter.payload_list(number.unwrap_or_default(), direction);
        *self.state[half].searcher_set.insert(self.scratch.groups.searcher_set(
            self.detector,
            group,
            list,
        ))
    }

    /// Adds the piece at hand to its half's chunk, unless that has been done.
    #[inline]
    pub fn store_piece(&mut self) {
        let Some(UnstoredPiece { half, bytes, history }) = self.unstored.take() else { return };
        let (state, Scratch { spare_chunks, byte_store, .. }) =
            (&mut self.state[half], &mut *self.scratch);
        let history = state.has_searched_piece.then_some(history);
        state.chunk.get_or_insert_with(|| spare_chunks.take()).push(bytes, history, byte_store);
    }

    /// Takes the candidates that the prefilter has found, in the order of their rules.
    #[inline]
    pub fn for_each_candidate(&mut self, mut try_one: impl FnMut(&mut Self, RuleIndex)) {
        if self.scratch.candidates.rules().is_empty() {
            return;
        }
        let mut sorted = std::mem::take(&mut self.scratch.sorted_candidates);
        self.scratch.candidates.take(&mut sorted);
        sorted.iter().for_each(|&index| try_one(self, index));
        self.scratch.sorted_candidates = sorted;
    }

    /// Takes back this call's alerts and allows no more. Other events stay.
    pub fn pass(&mut self) {
        self.passed = true;
        let is_alert = |event: &mut Event| matches!(event, Event::Alert(_));
        self.events.extract_if(self.earlier_events.., is_alert).for_each(drop);
    }

    /// Completes this call's events. That comes last, since most are made while the session runs.
    #[inline]
    pub fn add_summary(&mut self, session: Option<&Session>) {
        if let (Some(session), events @ [_, ..]) =
            (session, &mut self.events[self.earlier_events..])
        {
            let summary = session.summary();
            events.iter_mut().for_each(|event| event.header_mut().session = summary);
        }
    }

    /// Says that the packet, which `half` sent, has made an FTP transfer known.
    #[cold]
    pub fn announce(&mut self, half: Half) {
        let header = self.input(half).map(|input| self.header(&input));
        self.events.extend(header.map(|header| Event::Announcement(Box::new(header))));
    }

    pub fn header(&self, input: &Input<'_>) -> Header {
        let mut flow_metadata = FlowMetadata::default();
        if let Some(variables) = self.flow.and(self.state.variables.as_ref()) {
            variables.describe(&self.detector.keys, &mut flow_metadata);
        }
        let vlans = self.packet.map(Packet::vlans).or(self.flow.map(|flow| flow.vlans));
        let origin = self.packet.map(|packet| packet.frame.origin);
        Header {
            time: input.time,
            frame: input.frame(),
            origin: origin.or(self.flow.map(|flow| flow.last_origin)).unwrap_or_default(),
            source: input.ends[0],
            destination: input.ends[1],
            protocol: input.protocol,
            has_ports: input.has_ports(),
            icmp: self.packet.and_then(Packet::icmp),
            vlans: vlans.unwrap_or_default(),
            tunnel: self.packet.and_then(|packet| packet.tunnel.copied()),
            role: self.packet.map(Packet::role),
            flow: flow_summary(input),
            app: self.state.app,
            original_app: self.state.history.original,
            session: SessionSummary::default(),
            parent_id: None,
            flow_metadata,
        }
    }
}

#[inline(always)]
pub fn has_odd_flags(packet: &Packet<'_>) -> bool {
    packet.tcp_flags().is_some_and(|flags| flags != PLAIN_FLAGS[0] && flags != PLAIN_FLAGS[1])
}

fn flow_summary(input: &Input<'_>) -> Option<FlowSummary> {
    let flow = input.flow?;
    let by_true_direction =
        |pair: [u64; 2]| Direction::BOTH.map(|way| pair[way.reversed_if(input.reversed)]);
    Some(FlowSummary {
        id: flow.id,
        direction: input.direction?,
        start: flow.start,
        packets: by_true_direction(flow.packets),
        bytes: by_true_direction(flow.bytes),
    })
}
