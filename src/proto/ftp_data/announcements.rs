//! Learns from control connections which flows will carry which transfers.
//!
//! A transfer and its control connection may belong to different workers. So every worker overhears
//! the same segments, in the same order, and keeps the same table; a look-up changes nothing in it.

use std::net::{IpAddr, SocketAddr};

use lru::LruCache;

use super::COMMANDS;
use super::parser::Transfer;
use crate::proto::ftp::command::{self, Listener};
use crate::proto::lines::{LinePieces, chomp};
use crate::proto::parser::Parser;
use crate::types::Timestamp;

/// This many control connections are remembered, and as many transfers: the latest.
const LIMIT: usize = 1024;

/// A transfer's first bytes must come this soon after its command.
const PATIENCE_SECONDS: u64 = 300;

/// A TCP segment, as it was captured.
pub struct Segment<'a> {
    pub sender: SocketAddr,
    pub receiver: SocketAddr,
    pub sequence: u32,
    pub bytes: &'a [u8],
    pub time: Timestamp,
    pub frame: u64,
}

/// Who listens, and who will connect. They are the control connection's hosts, since an address
/// that is announced from behind NAT is not the one on the wire.
type Meeting = (SocketAddr, IpAddr);

pub struct Announcements {
    /// By their ends, the lower first.
    controls: LruCache<[SocketAddr; 2], Control>,
    expected: LruCache<Meeting, Expected>,
    /// A bit for each port that has ever been expected, which spares most flows a look-up.
    ports: Box<[u64; 1 << 10]>,
    latest_frame: Option<u64>,
}

#[derive(Default)]
struct Control {
    /// For each end: its lines, and the sequence number of its next byte.
    senders: [(LinePieces, Option<u32>); 2],
    meeting: Option<Meeting>,
    /// The client has asked for a port, and not been told one yet.
    awaits_port: bool,
    /// A command that was sent before its port was known.
    early: Option<Expected>,
}

struct Expected {
    command: usize,
    name: Box<[u8]>,
    time: Timestamp,
    /// The frame that made it known.
    frame: u64,
}

impl Default for Announcements {
    fn default() -> Announcements {
        let (controls, expected) = (LruCache::unbounded(), LruCache::unbounded());
        Announcements { controls, expected, ports: Box::new([0; _]), latest_frame: None }
    }
}

impl Announcements {
    pub fn overhear(&mut self, segment: Segment) {
        let Segment { sender, receiver, sequence, mut bytes, .. } = segment;
        let key = [sender.min(receiver), sender.max(receiver)];
        let control = self.controls.get_or_insert_mut(key, Control::default);
        let side = usize::from(sender > receiver);
        let (mut lines, next) = std::mem::take(&mut control.senders[side]);
        // What lies far behind is a new connection between the same ports, and no retransmission.
        match next.map(|next| next.wrapping_sub(sequence) as usize) {
            Some(repeated @ ..0x1_0000) => bytes = bytes.get(repeated..).unwrap_or_default(),
            _ => lines = LinePieces::default(),
        }
        let end = sequence.wrapping_add(segment.bytes.len() as u32);
        let next = if bytes.is_empty() { next } else { Some(end) };
        while let Some(piece) = lines.next(&mut bytes) {
            if piece.starts_line
                && let Some((meeting, transfer)) = control.read(chomp(piece.bytes), &segment)
            {
                self.ports[usize::from(meeting.0.port() / 64)] |= 1 << (meeting.0.port() % 64);
                self.expected.put(meeting, Expected { frame: segment.frame, ..transfer });
                self.latest_frame = Some(segment.frame);
            }
        }
        control.senders[side] = (lines, next);
        while self.controls.len() > LIMIT {
            self.controls.pop_lru();
        }
        while self.expected.len() > LIMIT {
            self.expected.pop_lru();
        }
    }

    /// Whether the latest transfer was made known in this frame.
    #[inline]
    pub fn came_in(&self, frame: u64) -> bool {
        self.latest_frame == Some(frame)
    }

    /// If the flow between these ends is a transfer that has been announced: its parser, whether
    /// the ends are reversed, and the announcement's frame.
    #[inline]
    pub(in crate::proto) fn parser_for(
        &self,
        [client, server]: [SocketAddr; 2],
        now: Timestamp,
    ) -> Option<(Box<dyn Parser>, bool, u64)> {
        let find = |listener: SocketAddr, peer: SocketAddr| {
            if self.ports[usize::from(listener.port() / 64)] >> (listener.port() % 64) & 1 == 0 {
                return None;
            }
            let expected = self.expected.peek(&(listener, peer.ip()))?;
            let is_due = now.seconds().abs_diff(expected.time.seconds()) <= PATIENCE_SECONDS;
            is_due.then_some(expected)
        };
        let as_labelled = find(server, client).map(|expected| (expected, false));
        let (expected, is_reversed) =
            as_labelled.or_else(|| Some((find(client, server)?, true)))?;
        let transfer = Transfer::new(expected.command, expected.name.clone());
        Some((Box::new(transfer), is_reversed, expected.frame))
    }
}

impl Control {
    /// The transfer that `line` makes known, if it does.
    fn read(&mut self, line: &[u8], segment: &Segment) -> Option<(Meeting, Expected)> {
        let command = if command::reply_code(line).is_some() { None } else { command::split(line) };
        let listener = match command {
            Some((command, data)) => Listener::of_command(command, data),
            None => Listener::of_reply(line),
        };
        if let Some(Listener { port, .. }) = listener {
            self.meeting =
                Some((SocketAddr::new(segment.sender.ip(), port), segment.receiver.ip()));
            self.awaits_port = false;
            return self.meeting.zip(self.early.take().filter(|_| command.is_none()));
        }
        let (command, name) = command?;
        if matches!(command, "PASV" | "EPSV") {
            (self.awaits_port, self.early) = (true, None);
        }
        let command = COMMANDS.iter().position(|(known, _)| *known == command)?;
        let transfer =
            Expected { command, name: name.into(), time: segment.time, frame: segment.frame };
        if self.awaits_port {
            self.early = Some(transfer);
            return None;
        }
        Some((self.meeting?, transfer))
    }
}
