//! Pairs replies with commands, and sees the connection turn into TLS.

use std::collections::VecDeque;

use super::command::{self, reply_code};
use super::exchange::Exchange;
use crate::proto::lines::{LinePiece, LinePieces, chomp};
use crate::proto::parser::{Next, Output, Parser};
use crate::proto::transaction::Metadata;
use crate::types::Direction::{self, ToClient, ToServer};

/// When one more command waits for its reply, the oldest is given up.
const WAITING_LIMIT: usize = 16;

#[derive(Default)]
pub struct Ftp {
    lines: [LinePieces; 2],
    /// Those that have not had their final reply, oldest first.
    waiting: VecDeque<Box<Exchange>>,
    /// The code of a reply of several lines, until its last.
    unfinished_reply: Option<[u8; 3]>,
    next_id: u64,
    /// A reply may then be paired with the wrong command. Rules go on, and records end as Suricata's do.
    has_had_gap: bool,
}

impl Ftp {
    fn new_exchange(&mut self, out: &mut Output) -> Box<Exchange> {
        self.next_id += 1;
        Exchange::new(self.next_id - 1, !self.has_had_gap, out)
    }

    fn end_oldest(&mut self, is_answered: bool, out: &mut Output) {
        if let Some(exchange) = self.waiting.pop_front() {
            exchange.end(is_answered, out);
        }
    }

    fn read_command(&mut self, piece: LinePiece, out: &mut Output) {
        let line = chomp(piece.bytes);
        if line.is_empty() {
            return;
        }
        if self.waiting.len() == WAITING_LIMIT {
            self.end_oldest(false, out);
        }
        let mut exchange = self.new_exchange(out);
        if let Some((command, data)) = command::split(line) {
            exchange.set_command(command, data, !piece.ends_line);
            exchange.publish(ToServer, false, out);
        }
        self.waiting.push_back(exchange);
    }

    /// Puts first among the waiting exchanges the one that a reply with this code belongs to.
    fn find_exchange(&mut self, code: Option<[u8; 3]>, out: &mut Output) {
        let may_end_transfer = matches!(
            code,
            Some([b'2', b'2', b'6'] | [b'2', b'5', b'0'] | [b'1' | b'4' | b'5', ..])
        );
        if !may_end_transfer && self.waiting.len() > 1 && self.waiting[0].is_in_progress() {
            self.end_oldest(false, out);
        }
        // The greeting answers no command, but may be seen after the first.
        let is_greeting =
            code == Some(*b"220") && self.waiting.front().is_some_and(|it| it.id == 0);
        if self.waiting.is_empty() || is_greeting {
            let exchange = self.new_exchange(out);
            self.waiting.push_front(exchange);
        }
    }

    /// Says whether TLS follows.
    fn read_reply(&mut self, piece: LinePiece, out: &mut Output) -> bool {
        let line = chomp(piece.bytes);
        let code = reply_code(line);
        if line.is_empty() {
            return false;
        }
        if self.unfinished_reply.is_none() || self.waiting.is_empty() {
            self.find_exchange(code.map(|(code, _)| code), out);
        }
        self.unfinished_reply = match (self.unfinished_reply, code) {
            (None, Some((code, b'-'))) => Some(code),
            (Some(open), Some((code, b' '))) if code == open => None,
            (open, _) => open,
        };
        let has_code = self.unfinished_reply.is_none() && matches!(code, Some((_, b' ')));
        let exchange = &mut self.waiting[0];
        exchange.add_reply_line(line, has_code, !piece.ends_line);
        if self.unfinished_reply.is_some() {
            return false;
        }
        if has_code && line.starts_with(b"1") {
            exchange.publish(ToClient, false, out);
            return false;
        }
        let starts_tls = exchange.command == Some("AUTH") && line.starts_with(b"234");
        self.end_oldest(true, out);
        starts_tls
    }
}

impl Parser for Ftp {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        let mut lines = std::mem::take(&mut self.lines[direction]);
        while let Some(piece) = lines.next(&mut bytes) {
            match direction {
                _ if !piece.starts_line => {}
                ToServer => self.read_command(piece, out),
                ToClient if self.read_reply(piece, out) => {
                    return Next::Switch { unread: bytes.len() };
                }
                ToClient => {}
            }
        }
        self.lines[direction] = lines;
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, _length: u64, out: &mut Output) -> Next {
        self.lines[direction] = LinePieces::default();
        let is_first = !std::mem::replace(&mut self.has_had_gap, true);
        out.counters.streams_lost_at_gap += u64::from(is_first && out.sink.wants(super::EVENT));
        if direction == ToClient {
            self.unfinished_reply = None;
            // Their replies may be among the missing bytes. The newest one's may be next.
            while self.waiting.len() > 1 {
                self.end_oldest(false, out);
            }
        }
        Next::Continue
    }

    fn close(&mut self, out: &mut Output) {
        while !self.waiting.is_empty() {
            self.end_oldest(false, out);
        }
    }

    fn metadata(&self, direction: Direction) -> Option<Metadata> {
        let exchange =
            if direction == ToServer { self.waiting.back() } else { self.waiting.front() }?;
        Some(Metadata::new(exchange.id, |alert| exchange.describe(alert)))
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>()
            + self.lines.iter().map(LinePieces::held_bytes).sum::<usize>()
            + self.waiting.iter().map(|exchange| exchange.held_bytes()).sum::<usize>()
    }
}
