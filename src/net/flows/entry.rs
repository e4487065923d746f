//! All that is kept about one flow, and the inspector's calls about it.

use super::connection::{Connection, Reuse};
use super::key::{FlowKey, mix};
use super::output::StreamOutput;
use super::segment::Segment;
use super::stream::{InOrder, Stream};
use crate::net::flow::Peer;
use crate::net::{
    EndCause, Flow, FlowContext, FlowEnd, FlowPhase, Inspector, Packet, PayloadStatus, Piece,
    StreamEnd, Tcp, Timeouts, protocol,
};
use crate::types::Direction;

/// A worker's inspector, with what calls to it need.
pub struct WorkerContext<I: Inspector> {
    pub inspector: I,
    pub events: Vec<I::Event>,
    pub output: StreamOutput,
    pub timeouts: Timeouts,
}

/// What a packet may have changed, of the things that a flow's table keeps track of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Nothing,
    Memory,
    MemoryAndPhase,
}

pub struct FlowEntry<I: Inspector> {
    pub flow: Flow,
    /// Unused but for TCP.
    connection: Connection,
    pub state: I::FlowState,
}

impl<I: Inspector> FlowEntry<I> {
    /// The entry of the flow that `packet` begins. Unless that is a SYN, the client is
    /// `former_client`, or failing that the sender.
    #[inline]
    pub fn new(
        key: &FlowKey,
        sender: Peer,
        packet: &Packet<'_>,
        former_client: Option<Peer>,
    ) -> FlowEntry<I> {
        let tcp = packet.tcp();
        let client_peer = match &tcp {
            Some(tcp) if tcp.has(Tcp::SYN) => sender ^ Peer::from(tcp.has(Tcp::ACK)),
            _ => former_client.unwrap_or(sender),
        };
        let (ends, frame) = (packet.endpoints(), packet.frame);
        let flow = Flow {
            id: mix(key.digest() ^ mix(frame.time.0) ^ frame.number) >> 13,
            client: ends[client_peer ^ sender],
            server: ends[client_peer ^ sender ^ 1],
            protocol: packet.protocol(),
            vlans: packet.vlans(),
            start: frame.time,
            last: frame.time,
            last_frame: frame.number,
            first_origin: frame.origin,
            last_origin: frame.origin,
            packets: [0; 2],
            bytes: [0; 2],
            stream_size: [0; 2],
            established: false,
            midstream: tcp.is_some_and(|tcp| !tcp.has(Tcp::SYN)),
            end: None,
            first_headers: [None; 2],
            client_is_high: client_peer == 1,
            reassembling: true,
            ignores_depth: false,
        };
        FlowEntry { flow, connection: Connection::new(), state: I::FlowState::default() }
    }

    pub fn phase(&self) -> FlowPhase {
        match (self.connection.is_closed(), self.flow.established) {
            (true, _) => FlowPhase::Closed,
            (false, true) => FlowPhase::Established,
            (false, false) => FlowPhase::New,
        }
    }

    /// The client, if the flow may be picked up again and its roles are worth keeping. Datagrams
    /// between equal ports are those of peers, either of which may ask next.
    pub fn lasting_client(&self) -> Option<Peer> {
        let flow = &self.flow;
        let has_roles = flow.protocol == protocol::TCP || flow.client.port != flow.server.port;
        (has_roles && self.phase() == FlowPhase::Established)
            .then(|| flow.peer_of(Direction::ToServer))
    }

    #[inline(always)]
    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.connection.memory() + I::memory(&self.state)
    }

    /// Counts a packet that is about the flow, without being part of it.
    pub fn count_related(&mut self, sender: Peer, packet: &Packet<'_>) {
        let direction = self.flow.direction_from(sender);
        self.flow.packets[direction] += 1;
        self.flow.bytes[direction] += u64::from(packet.layers.length);
    }

    #[inline(always)]
    fn count(&mut self, sender: Peer, packet: &Packet<'_>) -> Direction {
        self.count_related(sender, packet);
        let (flow, frame) = (&mut self.flow, packet.frame);
        flow.last = flow.last.max(frame.time);
        (flow.last_frame, flow.last_origin) = (frame.number, frame.origin);
        flow.direction_from(sender)
    }

    /// Shows `packet` to the inspector, unless it belongs to another flow with the same key.
    #[inline(always)]
    pub fn receive(
        &mut self,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) -> Result<Change, Reuse> {
        let Some(segment) = Segment::of(packet) else {
            return Ok(self.receive_datagram(sender, packet, context));
        };
        context.output.limit_for(&self.flow);
        let in_order = self.connection.receive_in_order(sender, &segment, &mut context.output);
        let Some(InOrder { offset, gap, is_skipped }) = in_order else {
            return self.receive_segment(sender, packet, context);
        };
        let (direction, bytes) = (self.count(sender, packet), segment.payload);
        let size = &mut self.flow.stream_size[direction];
        *size = (offset + bytes.len() as u64 + 1).max(*size);
        let has_piece = !bytes.is_empty() && !is_skipped;
        let pieces = &[Piece { direction, offset, gap, bytes }][..usize::from(has_piece)];
        let payload = match (bytes.is_empty(), is_skipped) {
            (true, _) => PayloadStatus::Unstreamed,
            (false, true) => PayloadStatus::PastDepth,
            (false, false) => PayloadStatus::Streamed,
        };
        let (flow, state) = (&mut self.flow, &mut self.state);
        let place = FlowContext { flow, state, direction, pieces, payload, establishes: false };
        context.inspector.packet(packet, Some(place), &mut context.events);
        if !self.flow.reassembling {
            self.connection.streams.iter_mut().for_each(Stream::stop);
        }
        Ok(if has_piece { Change::Memory } else { Change::Nothing })
    }

    #[inline(always)]
    fn receive_datagram(
        &mut self,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) -> Change {
        let direction = self.count(sender, packet);
        let (flow, state, mut change) = (&mut self.flow, &mut self.state, Change::Memory);
        if flow.first_headers[direction].is_none() {
            let header = packet.transport_header().first_chunk().copied();
            flow.first_headers[direction] = Some(header.unwrap_or_default());
            flow.established = !flow.first_headers.contains(&None);
            change = Change::MemoryAndPhase;
        }
        let payload = PayloadStatus::Unstreamed;
        let place =
            FlowContext { flow, state, direction, pieces: &[], payload, establishes: false };
        context.inspector.packet(packet, Some(place), &mut context.events);
        change
    }

    /// Any TCP segment.
    #[inline(never)]
    fn receive_segment(
        &mut self,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) -> Result<Change, Reuse> {
        let Some(segment) = &Segment::of(packet) else { return Ok(Change::Nothing) };
        if self.flow.packets != [0; 2]
            && let Some(reuse) = self.connection.reuse(sender, segment)
        {
            return Err(reuse);
        }
        let direction = self.count(sender, packet);
        let FlowEntry { flow, connection, state } = self;
        context.output.clear();
        let payload = connection.receive(sender, segment, packet, &mut context.output);
        let mut establishes = connection.is_established() && !flow.established;
        flow.established |= establishes;
        // To Suricata, a client that ends the handshake with data is already past it.
        establishes &=
            flow.midstream || direction == Direction::ToClient || segment.payload.is_empty();
        flow.stream_size[direction] = connection.streams[sender].size();
        flow.stream_size[direction.reverse()] = connection.streams[sender ^ 1].size();
        {
            let pieces = &context.output.pieces(flow, segment.payload);
            let place = FlowContext { flow, state, direction, pieces, payload, establishes };
            context.inspector.packet(packet, Some(place), &mut context.events);
        }
        for peer in [sender ^ 1, sender] {
            if !self.flow.reassembling {
                self.connection.streams[peer].stop();
            } else if let Some(cause) = self.connection.due_end(peer, &context.output) {
                self.end_stream(peer, cause, Some(packet), context);
            }
        }
        self.connection.settle();
        Ok(Change::MemoryAndPhase)
    }

    fn end_stream(
        &mut self,
        peer: Peer,
        cause: EndCause,
        packet: Option<&Packet<'_>>,
        context: &mut WorkerContext<I>,
    ) {
        context.output.clear();
        self.connection.streams[peer].end(cause, &mut context.output);
        let end = StreamEnd {
            direction: self.flow.direction_from(peer),
            cause,
            pieces: &context.output.pieces(&self.flow, &[]),
            packet,
        };
        context.inspector.stream_end(&mut self.flow, &mut self.state, end, &mut context.events);
    }

    /// The last call. The inspector gets the state, and an empty one is left.
    pub fn end(&mut self, cause: EndCause, context: &mut WorkerContext<I>) {
        context.output.limit_for(&self.flow);
        let peers = Direction::BOTH.map(|direction| self.flow.peer_of(direction));
        for peer in peers {
            if self.flow.reassembling && self.connection.streams[peer].is_open() {
                self.end_stream(peer, cause, None, context);
            }
        }
        let counters = &mut context.output.counters;
        counters.flows_ended += 1;
        counters.flows_timed_out += u64::from(cause == EndCause::Timeout);
        counters.flows_evicted += u64::from(cause == EndCause::Evicted);
        let (phase, tcp) = (self.phase(), self.connection.summary(peers[0]));
        self.flow.end = Some(FlowEnd { cause, phase, tcp });
        let state = std::mem::take(&mut self.state);
        context.inspector.flow_end(&self.flow, state, &mut context.events);
    }
}
