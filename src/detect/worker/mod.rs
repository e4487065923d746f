//! One thread's share of a scan: it is shown packets and streams, and gives events.
//!
//! A packet goes through these files in order. Each takes a [`DetectContext`], which lasts for one
//! call from the pipeline and holds the worker's [`Scratch`] and the flow's [`DetectState`].
//!
//! 1. `dispatch` gives its bytes to the protocol's parser and to the stream's `chunk`, whose
//!    `chunk_bytes` stay in the capture where they can.
//! 2. `payload` runs the prefilter on the raw bytes, and `transaction` on the parser's buffers.
//! 3. `verdict` tries each candidate, and does what follows from a match.

mod chunk;
mod chunk_bytes;
mod context;
mod dispatch;
mod flow_event;
mod flow_state;
mod payload;
mod retry;
mod rule_key;
mod scratch;
mod transaction;
mod verdict;

use std::sync::Arc;

use context::DetectContext;
use dispatch::Dispatch;
use flow_state::{DetectState, FlowState, Half};
use foldhash::HashMap;
use payload::NewData;
use rule_key::RuleKey;
pub use scratch::Options;
use scratch::Scratch;

use super::event::Event;
use super::stats::WorkerStats;
use super::verify::Verifier;
use super::{Detector, RuleIndex, app_layer};
use crate::net::{
    CaptureFile, Flow, FlowContext, Inspector, Packet, PayloadStatus, Piece, StreamEnd,
};
use crate::proto::{self, EventType};
use crate::types::Direction;

pub struct Worker {
    detector: Arc<Detector>,
    /// How many times the detector has been replaced.
    generation: u32,
    /// Since the first replacement: where each gid and sid now is.
    places: HashMap<(u32, u32), RuleIndex>,
    parsers: proto::Scratch,
    scratch: Scratch,
}

impl Worker {
    pub fn new(detector: Arc<Detector>, options: &Options) -> Worker {
        let wanted = app_layer::wanted(&detector, options.detail.events);
        Worker {
            generation: 0,
            places: HashMap::default(),
            parsers: proto::Scratch::new(wanted, &options.protocols),
            scratch: Scratch::new(&detector, options),
            detector,
        }
    }

    /// Goes on with other rules. Flows keep their bytes, their bits and what has already alerted.
    #[cfg(feature = "live")]
    pub fn reload(&mut self, detector: Arc<Detector>) {
        self.generation += 1;
        self.places = detector.rules.iter().map(|rule| (rule.gid, rule.sid)).zip(0..).collect();
        self.parsers.wanted = app_layer::wanted(&detector, self.parsers.wanted.events);
        self.scratch.candidates = super::prefilter::Candidates::new(detector.rules.len());
        self.scratch.groups = super::prefilter::RuleGroups::new(&detector);
        (self.scratch.explanation, self.scratch.profile) = (None, None);
        self.detector = detector;
    }

    pub fn stats(&self) -> WorkerStats {
        let Verifier { regexes, transformer, retry_limits, .. } = &self.scratch.verifier;
        let engine = regexes.scratch.stats();
        WorkerStats {
            protocols: self.parsers.counters,
            opaque: self.parsers.opaque.clone(),
            encrypted_bytes: self.scratch.encrypted_bytes,
            rewritten_bytes: self.scratch.byte_store.lost_bytes,
            retry_limits: *retry_limits,
            step_limits: regexes.step_limits
                + transformer.step_limits
                + engine.backtracks.step_limit_hits,
            engine,
            explanation: self.scratch.explanation.clone(),
            profile: self.scratch.profile.clone(),
            home_net_hints: self.scratch.home_net_hints.clone(),
        }
    }

    #[inline(always)]
    fn dispatch<'a>(
        &'a mut self,
        flow: &'a Flow,
        FlowState { app_layer, state }: &'a mut FlowState,
        packet: Option<&'a Packet<'a>>,
        events: &'a mut Vec<Event>,
    ) -> Dispatch<'a> {
        if state.generation != self.generation {
            self.follow_reload(state);
        }
        let (detector, scratch) = (&self.detector, &mut self.scratch);
        let context = DetectContext::new(detector, scratch, state, Some(flow), packet, events);
        Dispatch { context, flow, app_layer, parsers: &mut self.parsers }
    }

    #[cold]
    fn follow_reload(&self, state: &mut DetectState) {
        state.generation = self.generation;
        let places = &self.places;
        state.relocate(|old| Some(RuleKey { index: *places.get(&(old.gid, old.sid))?, ..old }));
    }

    /// Deals with a packet that no rule and no parser can read, if it is one: a bare acknowledgement,
    /// or more of an encrypted stream.
    #[inline(always)]
    fn passes_over(
        &mut self,
        packet: &Packet<'_>,
        half: Half,
        pieces: &[Piece<'_>],
        FlowState { app_layer, state }: &mut FlowState,
    ) -> bool {
        let is_unreadable = state.encrypted || pieces.is_empty() && packet.payload().is_empty();
        if !is_unreadable
            || context::has_odd_flags(packet)
            || state.generation != self.generation
            || !state.is_unmoved_by_ack(half)
        {
            return false;
        }
        match *pieces {
            [] => true,
            [Piece { direction, gap: 0, bytes, .. }]
                if direction == half.0
                    && !self.detector.probes_both_sides
                    && app_layer.pass_over(direction, bytes, &mut self.parsers) =>
            {
                self.scratch.encrypted_bytes += bytes.len() as u64;
                true
            }
            _ => false,
        }
    }

    #[inline(never)]
    fn packet_without_flow(&mut self, packet: &Packet<'_>, events: &mut Vec<Event>) {
        let (detector, scratch) = (&self.detector, &mut self.scratch);
        let state = &mut DetectState::default();
        let context = &mut DetectContext::new(detector, scratch, state, None, Some(packet), events);
        let (half, status) = (Half(Direction::ToServer), Some(PayloadStatus::Unstreamed));
        let new = NewData { half, packet: status, payload: packet.payload(), is_piece: false };
        payload::inspect(context, &new, None);
    }
}

impl Inspector for Worker {
    type FlowState = FlowState;
    type Event = Event;

    #[inline]
    fn packet(
        &mut self,
        packet: &Packet<'_>,
        flow: Option<FlowContext<'_, FlowState>>,
        events: &mut Vec<Event>,
    ) {
        let Some(FlowContext { flow, state, direction, pieces, payload, establishes }) = flow
        else {
            return self.packet_without_flow(packet, events);
        };
        if state.state.passed && !self.scratch.detail.events.need_parsers() {
            return flow.stop_reassembly();
        }
        if self.passes_over(packet, Half(direction), pieces, state) {
            return;
        }
        let mut dispatch = self.dispatch(flow, state, Some(packet), events);
        dispatch.context.establishes = establishes;
        dispatch.packet(packet, Half(direction), payload, pieces);
        if dispatch.parsers.announcements.came_in(packet.frame.number) {
            dispatch.context.announce(Half(direction));
        }
        dispatch.finish();
        if let Some(app) = state.state.app.known() {
            let length = flow.stream_size[0].max(flow.stream_size[1]);
            flow.ignores_depth = self.parsers.ignores_depth(app, length);
        }
    }

    fn enter_file(&mut self, file: Option<&CaptureFile>) {
        self.scratch.byte_store.file = file.cloned();
    }

    fn overhear(&mut self, packet: &Packet<'_>) {
        super::app_layer::overhear(packet, &mut self.parsers);
    }

    fn stream_end(
        &mut self,
        flow: &mut Flow,
        state: &mut FlowState,
        end: StreamEnd<'_>,
        events: &mut Vec<Event>,
    ) {
        let mut dispatch = self.dispatch(flow, state, end.packet, events);
        end.pieces.iter().for_each(|piece| dispatch.piece(piece, None));
        dispatch.end_stream(Half(end.direction), end.cause);
        dispatch.finish();
    }

    fn flow_end(&mut self, flow: &Flow, mut state: FlowState, events: &mut Vec<Event>) {
        let wanted = self.scratch.detail.events;
        let mut dispatch = self.dispatch(flow, &mut state, None, events);
        dispatch.close();
        if wanted.contains(EventType::FLOW) {
            flow_event::log(&mut dispatch.context, flow);
        }
        dispatch.finish();
    }

    fn flush(&mut self, flow: &mut Flow, state: &mut FlowState, events: &mut Vec<Event>) {
        let mut dispatch = self.dispatch(flow, state, None, events);
        dispatch.flush();
        dispatch.finish();
    }

    #[inline(always)]
    fn memory(state: &FlowState) -> usize {
        state.app_layer.held_bytes() + state.state.held_bytes()
    }
}
