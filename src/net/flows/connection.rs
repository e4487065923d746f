//! The life of a TCP connection: handshake or midstream pickup, close, reset and port reuse.

use super::held::Doubt;
use super::output::StreamOutput;
use super::segment::Segment;
use super::stream::{InOrder, Start, Stream};
use crate::net::flow::Peer;
use crate::net::{EndCause, Packet, PayloadStatus, Tcp, TcpState, TcpSummary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Handshake {
    /// Nothing yet that could belong to a connection.
    Unseen,
    SynSent,
    SynAnswered,
    Done,
}

#[derive(Clone, Copy)]
struct Reset {
    sender: u8,
    /// Whether it is sure to end the connection. Otherwise the streams stay open, in case they go on.
    is_exact: bool,
}

/// Why a segment belongs to a new flow and not to the one that has its ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    NewConnection,
    /// The sender of a reset goes on talking, so the reset was forged.
    ForgedReset,
}

/// What to make of a segment.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    /// It is no part of the connection.
    Foreign,
    Sound,
    /// Its data is for the receiver to confirm.
    Held(Doubt),
}

pub struct Connection {
    pub streams: [Stream; 2],
    handshake: Handshake,
    /// Whether it is established and both streams are calm.
    is_calm: bool,
    fast_open: bool,
    /// Every flag that each peer has sent.
    flags: [u8; 2],
    reset: Option<Reset>,
    first_to_close: Option<u8>,
    /// The first data number of a SYN or SYN/ACK that contradicts another. The answer decides.
    conflicting_isn: Option<u32>,
    /// The sender and the end of the latest segment that did not fit an unfinished handshake.
    stray: Option<(u8, u32)>,
}

impl Connection {
    pub fn new() -> Connection {
        Connection {
            streams: [Stream::new(0), Stream::new(1)],
            handshake: Handshake::Unseen,
            is_calm: false,
            fast_open: false,
            flags: [0; 2],
            reset: None,
            first_to_close: None,
            conflicting_isn: None,
            stray: None,
        }
    }

    pub fn is_established(&self) -> bool {
        self.handshake == Handshake::Done
    }

    pub fn is_closed(&self) -> bool {
        self.reset.is_some() || self.streams.iter().all(Stream::has_fin)
    }

    #[inline(always)]
    pub fn memory(&self) -> usize {
        if self.is_calm { 0 } else { self.memory_of_streams() }
    }

    #[inline(never)]
    fn memory_of_streams(&self) -> usize {
        self.streams.iter().map(Stream::memory).sum()
    }

    fn is_reset(&self) -> bool {
        self.reset.is_some_and(|reset| reset.is_exact)
    }

    /// `None` if there has been no connection.
    pub fn summary(&self, client: Peer) -> Option<TcpSummary> {
        let state = match (self.handshake, self.first_to_close.map(Peer::from)) {
            (Handshake::Unseen, _) => return None,
            _ if self.reset.is_some() => TcpState::Closed,
            (Handshake::SynSent, _) => TcpState::SynSent,
            (Handshake::SynAnswered, _) => TcpState::SynReceived,
            (Handshake::Done, None) => TcpState::Established,
            (Handshake::Done, Some(first)) => {
                let (opening, answering) = (&self.streams[first], &self.streams[first ^ 1]);
                match (first == client, answering.has_fin()) {
                    _ if answering.has_acknowledged_fin() => TcpState::Closed,
                    (true, false) => TcpState::CloseWait,
                    (true, true) => TcpState::LastAck,
                    (false, false) if opening.has_acknowledged_fin() => TcpState::FinWait2,
                    (false, false) => TcpState::FinWait1,
                    (false, true) => TcpState::TimeWait,
                }
            }
        };
        let peers = [client, client ^ 1];
        let (flags, gaps) = (peers.map(|it| self.flags[it]), peers.map(|it| &self.streams[it]));
        Some(TcpSummary { state, flags, gaps: gaps.map(Stream::has_gaps) })
    }

    /// The quick way for the next segment of a connection in which nothing else is going on. It does
    /// what [`Connection::receive`] would, or nothing.
    #[inline(always)]
    pub fn receive_in_order(
        &mut self,
        sender: Peer,
        segment: &Segment<'_>,
        out: &mut StreamOutput,
    ) -> Option<InOrder> {
        if !(self.is_calm & segment.is_plain()) {
            return None;
        }
        self.flags[sender & 1] |= segment.flags;
        let [own, reverse] = self.streams.get_disjoint_mut([sender & 1, !sender & 1]).ok()?;
        own.receive_in_order(reverse, segment, out)
    }

    pub fn reuse(&self, sender: Peer, segment: &Segment<'_>) -> Option<Reuse> {
        let (own, reverse) = (&self.streams[sender], &self.streams[sender ^ 1]);
        if !segment.has(Tcp::SYN | Tcp::RST) {
            self.reset.filter(|reset| reset.is_exact && Peer::from(reset.sender) == sender)?;
            let goes_on = !segment.payload.is_empty() && own.is_ahead(segment.seq)
                || segment.has(Tcp::ACK) && own.window.is_heard && reverse.is_unsent(segment.ack);
            return goes_on.then_some(Reuse::ForgedReset);
        }
        let is_known = own.base() == Some(segment.data_seq());
        let is_new = match (segment.has(Tcp::RST), segment.has(Tcp::ACK)) {
            (true, _) => false,
            // A client that was refused tries again with the same number.
            (false, false) if is_known && !self.is_established() => false,
            (false, false) => self.is_closed() || self.handshake == Handshake::Unseen,
            (false, true) if self.is_closed() => !is_known,
            (false, true) => self.is_established() && self.conflicting_isn == Some(segment.ack),
        };
        is_new.then_some(Reuse::NewConnection)
    }

    /// Takes any segment. Call [`Connection::settle`] once the streams that are due have been ended.
    pub fn receive(
        &mut self,
        sender: Peer,
        segment: &Segment<'_>,
        packet: &Packet<'_>,
        out: &mut StreamOutput,
    ) -> PayloadStatus {
        let mut verdict = self.control(sender, segment, packet);
        if self.handshake != Handshake::Unseen {
            self.flags[sender] |= segment.flags;
        }
        if verdict == Verdict::Foreign {
            return PayloadStatus::Unstreamed;
        }
        if segment.has(Tcp::ACK) && !segment.has(Tcp::RST) {
            let is_credible = self.acknowledge(sender, segment, out);
            if verdict == Verdict::Sound && !is_credible {
                verdict = Verdict::Held(Doubt::Unusual);
            }
        }
        let own = &mut self.streams[sender];
        if segment.length() > 0 && verdict != Verdict::Held(Doubt::Invalid) {
            own.correct_start(segment);
        }
        if !segment.has(Tcp::RST) {
            own.follow(segment, verdict == Verdict::Sound);
        }
        let status = match verdict {
            _ if segment.length() == 0 => PayloadStatus::Unstreamed,
            Verdict::Held(doubt) => own.hold(segment, doubt, out),
            _ => own.receive(segment, out),
        };
        if segment.has(Tcp::FIN) && !segment.has(Tcp::SYN | Tcp::RST) {
            own.finish_at(segment.end_seq());
            self.first_to_close = self.first_to_close.or(own.has_fin().then_some(sender as u8));
        }
        status
    }

    /// Why `peer`'s stream should end now, if it should.
    pub fn due_end(&self, peer: Peer, out: &StreamOutput) -> Option<EndCause> {
        let stream = &self.streams[peer];
        if self.is_reset() && stream.is_open() {
            Some(EndCause::Reset)
        } else {
            stream.due_end(out)
        }
    }

    /// Works out whether the next segment may go the quick way.
    pub fn settle(&mut self) {
        self.first_to_close.take_if(|first| !self.streams[Peer::from(*first)].has_fin());
        self.is_calm = self.is_established()
            && self.reset.is_none()
            && self.streams.iter().all(Stream::is_calm);
    }

    /// Acts on a segment's acknowledgement. Returns whether the receiver would take the segment, as
    /// far as the capture shows.
    fn acknowledge(&mut self, sender: Peer, segment: &Segment<'_>, out: &mut StreamOutput) -> bool {
        let reverse = &mut self.streams[sender ^ 1];
        if segment.length() > 0 || reverse.is_progress(segment.ack) {
            self.reset.take_if(|reset| Peer::from(reset.sender) == sender);
        }
        let is_outdated = reverse.is_outdated(segment.ack);
        if !is_outdated {
            reverse.acknowledge(segment, out);
        }
        let is_wrong = is_outdated || reverse.is_unsent(segment.ack);
        let own = &self.streams[sender];
        !(own.window.is_heard && (is_wrong || own.is_from_the_past(segment.timestamp)))
    }

    /// Acts on a segment's flags.
    fn control(&mut self, sender: Peer, segment: &Segment<'_>, packet: &Packet<'_>) -> Verdict {
        const INVALID: Verdict = Verdict::Held(Doubt::Invalid);
        if self.is_reset() {
            return Verdict::Foreign;
        }
        if segment.has(Tcp::RST) {
            let own = &self.streams[sender];
            if self.handshake == Handshake::Unseen || !own.is_plausible(segment.seq) {
                return Verdict::Foreign;
            }
            let is_exact = self.is_established()
                && own.is_expected(segment.seq)
                && segment.length() == 0
                && !own.is_from_the_past(segment.timestamp);
            self.reset = Some(Reset { sender: sender as u8, is_exact });
            return INVALID;
        }
        let (fits, verdict) = match (segment.has(Tcp::SYN), segment.has(Tcp::ACK)) {
            (false, true) => {
                (self.is_established() || self.establish(sender, segment), Verdict::Sound)
            }
            (false, false) => (self.is_established(), INVALID),
            (true, has_ack) => {
                let fits = match has_ack {
                    false => self.syn(sender, segment),
                    true => self.syn_ack(sender, segment),
                };
                if fits && !self.is_established() {
                    self.read_options(sender, packet);
                }
                // Hosts with Fast Open take a SYN's data, if they like its cookie.
                (fits, if self.fast_open { Verdict::Held(Doubt::Unusual) } else { INVALID })
            }
        };
        if fits { verdict } else { Verdict::Foreign }
    }

    fn read_options(&mut self, sender: Peer, syn: &Packet<'_>) {
        let Some(tcp) = syn.tcp() else { return };
        self.streams[sender ^ 1].window.set_scale(tcp.window_scale().unwrap_or(0));
        self.fast_open |= !syn.payload().is_empty() && tcp.is_fast_open();
    }

    fn syn(&mut self, sender: Peer, segment: &Segment<'_>) -> bool {
        let (own, first) = (&mut self.streams[sender], segment.data_seq());
        if matches!(self.handshake, Handshake::Unseen | Handshake::SynSent) {
            self.conflicting_isn =
                own.base().filter(|&base| base != first).or(self.conflicting_isn);
            own.start_at(first, Start::Syn);
            (self.handshake, self.reset) = (Handshake::SynSent, None);
        } else if own.base() != Some(first) {
            self.conflicting_isn = Some(first);
        }
        own.base() == Some(first)
    }

    fn syn_ack(&mut self, sender: Peer, segment: &Segment<'_>) -> bool {
        let first = segment.data_seq();
        // Until there is data, what looked like the end of the handshake may have been a stray ACK.
        if !self.is_established() || !self.streams.iter().any(Stream::has_data) {
            let reverse = &mut self.streams[sender ^ 1];
            if !reverse.is_known() || self.conflicting_isn == Some(segment.ack) {
                reverse.start_at(segment.ack, Start::Syn);
            }
            if !reverse.covers(segment.ack) {
                return false;
            }
            let own = &mut self.streams[sender];
            self.conflicting_isn =
                own.base().filter(|&base| base != first).or(self.conflicting_isn);
            own.start_at(first, Start::Syn);
            self.handshake = Handshake::SynAnswered;
        }
        self.streams[sender].base() == Some(first)
    }

    /// The handshake's last step, or the first segment seen after a part of it was missed.
    fn establish(&mut self, sender: Peer, segment: &Segment<'_>) -> bool {
        let own_start = match self.streams[sender].is_known() {
            false if segment.resembles_probe() => (segment.end_seq(), Start::Midstream),
            false if segment.length() == 0 => (segment.seq, Start::EmptySegment),
            _ => (segment.seq, Start::Midstream),
        };
        // Both ends agree on numbers that the SYN did not have, so the SYN was the stray.
        let is_agreed = self.stray == Some((sender as u8 ^ 1, segment.ack));
        let starts = [(sender, own_start), (sender ^ 1, (segment.ack, Start::Midstream))];
        for (peer, (seq, start)) in starts {
            let stream = &mut self.streams[peer];
            if !stream.is_known() || is_agreed || self.conflicting_isn == Some(seq) {
                stream.start_at(seq, start);
            }
        }
        if !self.streams[sender].is_plausible(own_start.0) {
            self.stray = Some((sender as u8, segment.end_seq()));
            return false;
        }
        (self.handshake, self.conflicting_isn) = (Handshake::Done, None);
        true
    }
}
