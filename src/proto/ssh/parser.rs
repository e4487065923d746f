//! Each end's banner, and then its packets up to the one that starts encryption.

use super::buffers::{HASSH, HASSH_SERVER, HASSH_SERVER_STRING, HASSH_STRING, SOFTWARE, VERSION};
use super::eve::{self, EVENT};
use super::handshake::{Banner, Handshake, Hassh};
use crate::proto::buffer_id::BufferSet;
use crate::proto::event::Event;
use crate::proto::lines::Lines;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::reader::{FixedHeader, take_up_to};
use crate::proto::transaction::Metadata;
use crate::text::json::Object;
use crate::types::Direction;

const KEX_INIT: u8 = 20;
const NEW_KEYS: u8 = 21;

/// The longest packet that every implementation must take (RFC 4253, section 6.1).
const KEX_INIT_LIMIT: usize = 35_000;

#[derive(Default)]
pub struct Ssh {
    peers: [Peer; 2],
    handshakes: [Handshake; 2],
}

#[derive(Default)]
struct Peer {
    lines: Lines,
    /// A packet's length, its padding's length and its type.
    header: FixedHeader<6>,
    /// What is left of the current packet.
    remaining: usize,
    /// The current packet so far, if it is the first KEXINIT.
    kex_init: Option<Vec<u8>>,
    /// This end will give no more buffers.
    completed: bool,
    encrypted: bool,
}

impl Ssh {
    /// Says whether the packets were well formed.
    fn read_packets(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> bool {
        while !bytes.is_empty() && !self.peers[direction].encrypted {
            let peer = &mut self.peers[direction];
            if peer.remaining == 0 {
                let Some([length @ .., _, kind]) = peer.header.read(&mut bytes) else { break };
                let Some(rest) = u32::from_be_bytes(length).checked_sub(2) else { return false };
                (peer.remaining, peer.encrypted) = (rest as usize, kind == NEW_KEYS);
                if kind == KEX_INIT && !peer.completed {
                    peer.kex_init = (peer.remaining <= KEX_INIT_LIMIT).then(Vec::new);
                    out.counters.messages_over_limit += u64::from(peer.kex_init.is_none());
                }
            }
            let piece = take_up_to(peer.remaining, &mut bytes);
            peer.remaining -= piece.len();
            peer.kex_init.iter_mut().for_each(|held| held.extend_from_slice(piece));
            if let Some(message) = peer.kex_init.take_if(|_| peer.remaining == 0) {
                let hassh = Hassh::parse(&message, direction);
                out.counters.malformed_messages += u64::from(hassh.is_none());
                self.handshakes[direction].hassh = hassh;
                self.finish(direction, out);
            }
        }
        true
    }

    fn describe(&self, alert: &mut Object) {
        let ends = [("ts_progress", "request"), ("tc_progress", "response")];
        for (direction, (key, name)) in Direction::BOTH.into_iter().zip(ends) {
            let progress = match self.handshakes[direction].banner {
                None => "in_progress",
                Some(_) if self.peers[direction].encrypted => "finished",
                Some(_) => "banner_done",
            };
            alert.member(key, format_args!("{name}_{progress}"));
        }
        eve::connection(alert, &self.handshakes);
    }

    /// Shows the banner when it comes, and once more with the algorithms or without.
    fn publish(&self, direction: Direction, out: &mut Output) {
        let Handshake { banner: Some(banner), hassh } = &self.handshakes[direction] else { return };
        let (wanted, complete) = (out.wanted(direction), self.peers[direction].completed);
        let buffers = &mut out.pools.buffers;
        buffers.clear();
        buffers.add_bytes(VERSION, &banner.version);
        buffers.add_bytes(SOFTWARE, &banner.software);
        if complete {
            buffers.mark_published();
        }
        let (string, hash) =
            [(HASSH_STRING, HASSH), (HASSH_SERVER_STRING, HASSH_SERVER)][direction];
        if let Some(hassh) = hassh.as_ref().filter(|_| wanted.contains(string)) {
            buffers.add_bytes(string, hassh.string());
        }
        if let Some(hassh) = hassh.as_ref().filter(|_| wanted.contains(hash)) {
            buffers.add_bytes(hash, &hassh.hash());
        }
        out.sink.update(Update {
            id: 0,
            direction,
            ready: BufferSet::EMPTY,
            complete,
            buffers,
            windows: &[],
            describe: &|alert| self.describe(alert),
        });
    }
}

impl Parser for Ssh {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        // A server may send other lines before its banner.
        while self.handshakes[direction].banner.is_none() {
            let peer = &mut self.peers[direction];
            let Some(line) = peer.lines.next(&mut bytes, out.counters) else {
                return Next::Continue;
            };
            self.handshakes[direction].banner = Banner::parse(line);
            self.publish(direction, out);
        }
        if !self.read_packets(direction, bytes, out) {
            out.counters.malformed_messages += 1;
            return Next::Stop;
        }
        if self.encrypted() { Next::Stop } else { Next::Continue }
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        self.peers[direction].kex_init = None;
        if !std::mem::replace(&mut self.peers[direction].completed, true) {
            self.publish(direction, out);
        }
    }

    fn encrypted(&self) -> bool {
        self.peers.iter().all(|peer| peer.encrypted)
    }

    fn close(&mut self, out: &mut Output) {
        if self.handshakes.iter().any(|handshake| handshake.banner.is_some()) {
            out.sink.event(Event {
                kind: EVENT,
                id: None,
                direction: Direction::ToServer,
                members: &|event| eve::connection(event, &self.handshakes),
            });
        }
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        Some(Metadata::new(0, |alert| self.describe(alert)))
    }

    fn transactions(&self) -> u64 {
        1
    }

    fn held_bytes(&self) -> usize {
        let unfinished =
            |peer: &Peer| peer.lines.held_bytes() + peer.kex_init.as_ref().map_or(0, Vec::capacity);
        let peers = self.peers.iter().map(unfinished);
        size_of::<Self>()
            + peers.chain(self.handshakes.iter().map(Handshake::held_bytes)).sum::<usize>()
    }
}
