//! Joins a flow to its protocol's session. Scans and training both parse through this.

use std::net::SocketAddr;

use super::Detector;
use super::signature::SignatureType;
use crate::net::{Endpoint, Flow, Packet, Piece, protocol};
use crate::proto::{
    self, AppProto, EventTypes, Input, OpaqueTraffic, ProtocolSet, Segment, Session, Sink,
    Transport, Wanted,
};
use crate::types::Direction;

#[derive(Default)]
pub struct AppLayer {
    /// Made when the first payload comes.
    session: Option<Session>,
    /// The protocol under which the flow has been counted as opaque.
    counted: Option<AppProto>,
    /// What the session held after its latest input.
    held_bytes: usize,
}

/// What parsers must give for `detector`'s rules and for `events`.
pub fn wanted(detector: &Detector, events: EventTypes) -> Wanted {
    let on_buffers = (0..)
        .zip(&detector.rules)
        .filter(|&(index, _)| detector.signature(index).kind == SignatureType::Transaction);
    let protocols = on_buffers.flat_map(|(_, rule)| rule.app.unwrap_or(ProtocolSet::ALL).iter());
    Wanted { buffers: detector.prefilter.wanted, protocols: protocols.collect(), events }
}

/// What a piece of a stream is to its session: perhaps a gap, and then its bytes.
#[inline]
pub fn inputs<'a>(piece: &Piece<'a>) -> impl Iterator<Item = Input<'a>> + use<'a> {
    let gap = (piece.gap > 0).then_some(Input::Gap(piece.direction, piece.gap));
    gap.into_iter().chain([Input::Data(piece.direction, piece.bytes)])
}

/// Takes note of the FTP transfer that `packet` may announce.
pub fn overhear(packet: &Packet<'_>, scratch: &mut proto::Scratch) {
    if let Some(tcp) = packet.tcp() {
        let [sender, receiver] = packet.endpoints().map(socket);
        let (sequence, bytes, time) = (tcp.seq(), packet.payload(), packet.frame.time);
        let frame = packet.frame.number;
        scratch.announcements.overhear(Segment { sender, receiver, sequence, bytes, time, frame });
    }
}

fn socket(end: Endpoint) -> SocketAddr {
    SocketAddr::new(end.address, end.port)
}

#[inline(never)]
fn new_session(flow: &Flow, scratch: &proto::Scratch) -> Session {
    let transport = if flow.protocol == protocol::TCP { Transport::Tcp } else { Transport::Udp };
    let mut session = Session::new(transport, flow.client.port, flow.server.port, flow.midstream);
    session.look_for_transfer([flow.client, flow.server].map(socket), flow.last, scratch);
    session
}

impl AppLayer {
    /// As [`Session::process`].
    #[inline]
    pub fn process(
        &mut self,
        flow: &Flow,
        input: Input<'_>,
        scratch: &mut proto::Scratch,
        sink: Sink<'_>,
    ) -> bool {
        if self.session.is_none() && matches!(input, Input::Data(..) | Input::Gap(..)) {
            self.session = Some(new_session(flow, scratch));
        }
        let Some(session) = &mut self.session else { return false };
        let message_ended = session.process(input, scratch, sink);
        self.held_bytes = session.held_bytes();
        if let Input::Data(_, bytes) = input {
            self.count_if_opaque(bytes, scratch);
        }
        message_ended
    }

    /// Only counts `bytes`, if the parser has no more to read in their direction. Says whether it did.
    #[inline]
    pub fn pass_over(
        &mut self,
        direction: Direction,
        bytes: &[u8],
        scratch: &mut proto::Scratch,
    ) -> bool {
        let is_ignored = self.session().is_some_and(|session| session.ignores(direction));
        if is_ignored {
            self.count_if_opaque(bytes, scratch);
        }
        is_ignored
    }

    /// The same, if parsing is over in both directions.
    #[inline(always)]
    pub fn count_unparsed(&mut self, bytes: &[u8], scratch: &mut proto::Scratch) -> bool {
        let is_over = self.session().is_some_and(Session::is_over);
        if is_over {
            self.count_if_opaque(bytes, scratch);
        }
        is_over
    }

    #[inline(always)]
    fn count_if_opaque(&mut self, bytes: &[u8], scratch: &mut proto::Scratch) {
        let Some(protocol) = self.session().and_then(|it| it.protocol().known()) else { return };
        let (encrypted, bytes) = (self.is_encrypted(), bytes.len() as u64);
        if encrypted || protocol.descriptor().buffers.is_empty() {
            let flows = u64::from(self.counted.replace(protocol) != Some(protocol));
            scratch.opaque.add(OpaqueTraffic { protocol, encrypted, flows, bytes });
        }
    }

    #[inline]
    pub fn session(&self) -> Option<&Session> {
        self.session.as_ref()
    }

    #[inline]
    pub fn is_encrypted(&self) -> bool {
        self.session().is_some_and(Session::encrypted)
    }

    #[inline]
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }
}
