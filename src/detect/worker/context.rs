//! All that one call from the pipeline works on.

use std::sync::Arc;

use super::flow_state::{DetectState, Half};
use super::scratch::Scratch;
use crate::detect::event::{Event, FlowMetadata, FlowSummary, Header};
use crate::detect::home_net::HomeNetHints;
use crate::detect::prefilter::GroupId;
use crate::detect::verify::Input;
use crate::detect::{Detector, RuleIndex};
use crate::net::{Flow, Packet, protocol};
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
    pub events: &'a mut Vec<Event>,
    /// How many of `events` came before this call.
    earlier_events: usize,
    /// A `pass` rule has excused the rest of this call.
    pub passed: bool,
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
            detector,
            scratch,
            state,
            flow,
            packet,
            events,
        }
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
        self.state[half].ignores_acks = false;
        Some(*self.state[half].group.insert(group))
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
