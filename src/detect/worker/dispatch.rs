//! Takes a flow's bytes to its protocol's parser and to the rules, in the order that rules expect.

use super::context::{DetectContext, UnstoredPiece};
use super::flow_state::Half;
use super::payload::{self, NewData};
use super::transaction;
use crate::detect::app_layer::AppLayer;
use crate::net::{EndCause, Flow, Packet, PayloadStatus, Piece, Role, Tcp, protocol};
use crate::proto::{self, Describe, Detection, Input, Report};
use crate::types::Direction;

/// The parser is apart from the context, since it calls back into that while it runs.
pub struct Dispatch<'a> {
    pub context: DetectContext<'a>,
    pub flow: &'a Flow,
    pub app_layer: &'a mut AppLayer,
    pub parsers: &'a mut proto::Scratch,
}

impl<'a> Dispatch<'a> {
    #[inline(always)]
    pub fn packet(
        &mut self,
        packet: &Packet<'a>,
        half: Half,
        status: PayloadStatus,
        pieces: &[Piece<'a>],
    ) {
        // The answer to a SYN with data completes the handshake, and is no answer to the data.
        if self.flow.packets[half.0] > 1 || packet.tcp_flags().is_none_or(|it| it & Tcp::SYN == 0) {
            self.acknowledge(half.other());
        }
        let payload = packet.payload();
        let mut packet_status = Some(status);
        for piece in pieces {
            // Nearly always the piece is the payload, and then one scan serves both.
            let same = Half(piece.direction) == half && std::ptr::eq(piece.bytes, payload);
            self.piece(piece, packet_status.take_if(|_| same));
        }
        if packet_status.is_none() {
            return;
        }
        let is_udp = packet.protocol() == protocol::UDP;
        let state = &mut *self.context.state;
        if is_udp && packet.role() == Role::TunnelOuter && state.app == Detection::Unknown {
            state.learn(Detection::Failed, false, None);
        }
        let visible = if state.encrypted { &[] } else { payload };
        let new = &NewData { half, packet: packet_status, payload: visible, is_piece: false };
        if is_udp && !payload.is_empty() {
            self.parse_data(payload, new);
        } else {
            payload::inspect(&mut self.context, new, describe(self.app_layer));
        }
    }

    /// `packet` is the status of the packet's payload, if that is this very piece.
    pub fn piece(&mut self, piece: &Piece<'a>, packet: Option<PayloadStatus>) {
        let half = Half(piece.direction);
        if piece.gap > 0 {
            self.skip(half, piece.gap);
        }
        self.stream_bytes(half, piece.bytes, packet);
    }

    #[cold]
    fn skip(&mut self, half: Half, gap: u64) {
        self.parse(half, Input::Gap(half.0, gap), None);
        self.end_chunk(half);
    }

    pub fn end_stream(&mut self, half: Half, cause: EndCause) {
        let is_whole = matches!(cause, EndCause::Fin | EndCause::Reset);
        self.parse(half, if is_whole { Input::End(half.0) } else { Input::CutOff(half.0) }, None);
        self.end_chunk(half);
    }

    /// Inspects what waits for more bytes, because none are coming soon.
    pub fn flush(&mut self) {
        self.parse(Half(Direction::ToServer), Input::Idle, None);
        for half in Half::BOTH {
            payload::inspect_whole_chunk(&mut self.context, half, describe(self.app_layer));
        }
    }

    pub fn close(&mut self) {
        self.parse(Half(Direction::ToServer), Input::Close, None);
    }

    /// Ends the call.
    #[inline]
    pub fn finish(&mut self) {
        self.context.add_summary(self.app_layer.session());
    }

    #[inline(always)]
    fn stream_bytes(&mut self, half: Half, bytes: &'a [u8], packet: Option<PayloadStatus>) {
        if self.context.detector.probes_both_sides && !self.context.state[half].has_sent_bytes {
            self.probe_second_side(half, bytes);
        }
        let context = &mut self.context;
        let is_encrypted = context.state.encrypted;
        if is_encrypted {
            context.scratch.encrypted_bytes += bytes.len() as u64;
        } else {
            context.unstored = Some(UnstoredPiece { half, bytes, history: 0 });
            context.state[half].has_searched_piece = false;
        }
        let payload = if packet.is_none() || is_encrypted { &[] } else { bytes };
        let new = &NewData { half, packet, payload, is_piece: !is_encrypted };
        let message_ended = self.parse_data(bytes, new);

        let turns_encrypted = !is_encrypted && self.app_layer.is_encrypted();
        let state = &self.context.state[half];
        if (message_ended || turns_encrypted)
            && state.has_searched_piece
            && state.chunk.as_ref().is_none_or(|chunk| chunk.is_quiet())
        {
            self.context.unstored = None;
        }
        self.context.store_piece();
        let state = &self.context.state;
        if turns_encrypted {
            Half::BOTH.into_iter().for_each(|half| self.end_chunk(half));
            self.context.state.encrypted = true;
        } else if message_ended {
            self.end_chunk(half);
        } else if state[half].chunk.as_ref().is_some_and(|chunk| chunk.is_overfull()) {
            self.roll_chunk(half);
        }
    }

    #[cold]
    fn probe_second_side(&mut self, half: Half, bytes: &[u8]) {
        let (state, ports) =
            (&mut *self.context.state, [self.flow.client.port, self.flow.server.port]);
        if let Some((parsed_as, own)) =
            state.app.known().zip(self.parsers.detect_stream(ports, bytes))
            && own != parsed_as
        {
            state.history.mismatch = Some((half.direction(state.reversed), own));
        }
    }

    /// The other end has spoken, and so has seen what `half` sent.
    #[inline(always)]
    fn acknowledge(&mut self, half: Half) {
        let state = &mut *self.context.state;
        state.acknowledge(half, self.context.detector);
        if state.has_full_chunk(half) {
            self.roll_chunk(half);
        }
    }

    #[inline(always)]
    fn end_chunk(&mut self, half: Half) {
        if self.context.state[half].chunk.is_some() {
            self.retire_chunk(half);
        }
    }

    #[inline(never)]
    fn retire_chunk(&mut self, half: Half) {
        payload::inspect_whole_chunk(&mut self.context, half, describe(self.app_layer));
        if let Some(chunk) = self.context.state[half].chunk.take() {
            let scratch = &mut *self.context.scratch;
            scratch.spare_chunks.give(chunk, &mut scratch.byte_store);
        }
    }

    #[inline(never)]
    fn roll_chunk(&mut self, half: Half) {
        payload::inspect_whole_chunk(&mut self.context, half, describe(self.app_layer));
        if let Some(chunk) = &mut self.context.state[half].chunk {
            chunk.roll_over(self.context.detector);
        }
    }

    /// As [`parse`](Self::parse), and quick if the flow has no parser any more.
    #[inline(always)]
    fn parse_data(&mut self, bytes: &[u8], new: &NewData) -> bool {
        if self.app_layer.count_unparsed(bytes, self.parsers) {
            payload::inspect(&mut self.context, new, describe(self.app_layer));
            return false;
        }
        self.parse(new.half, Input::Data(new.half.0, bytes), Some(new))
    }

    /// Gives `input` to the parser, and inspects the transactions that come of it. Says whether a
    /// message ended.
    ///
    /// The raw bytes of `new` are inspected once the protocol is known, since rules test it, but
    /// before any transaction, since rules on those test the bits that rules on raw bytes set.
    fn parse(&mut self, half: Half, input: Input<'_>, mut new: Option<&NewData>) -> bool {
        let context = &mut self.context;
        // Where only one direction is captured, no acknowledgement will come.
        let will_be_answered = self.flow.packets[half.other().0] > 0
            || !self.flow.midstream && self.flow.packets[half.0] == 1;
        let shown_by = (self.flow.protocol == protocol::TCP && will_be_answered).then_some(half);
        let sink = &mut |report: Report<'_>| match report {
            Report::Transaction(update) => {
                context.state.learn(Detection::Known(update.protocol), update.reversed, shown_by);
                if let Some(new) = new.take() {
                    payload::inspect(context, new, Some(update));
                }
                transaction::inspect(context, update);
            }
            Report::Event { event, protocol, reversed } => {
                context.state.learn(Detection::Known(protocol), reversed, shown_by);
                transaction::log(context, event);
            }
        };
        let message_ended = self.app_layer.process(self.flow, input, self.parsers, sink);
        if let Some(session) = self.app_layer.session() {
            context.state.learn(session.protocol(), session.reversed(), shown_by);
        }
        if let Some(new) = new {
            payload::inspect(context, new, describe(self.app_layer));
        }
        message_ended
    }
}

fn describe(app_layer: &AppLayer) -> Option<&dyn Describe> {
    app_layer.session().map(|session| session as &dyn Describe)
}
