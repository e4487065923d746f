//! Records carry handshake messages, and both may be split anywhere. Of the messages, each end's
//! first hello and first certificate chain are kept; `hello` and `certificate` make buffers of
//! them. Only wanted buffers are made then. An alert makes the rest again on demand.

use super::buffers::*;
use super::connection::{Part, Peer, SSL_2, Tls};
use super::hello::{CLIENT_HELLO, Hello, SERVER_HELLO, TLS_1_2};
use super::{MESSAGE_LIMIT, certificate, eve, fingerprint};
use crate::proto::arena::Region;
use crate::proto::buffer_id::BufferSet;
use crate::proto::event::Event;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::probe::Transport;
use crate::proto::reader::Reader;
use crate::proto::transaction::Metadata;
use crate::types::Direction;

const CHANGE_CIPHER_SPEC: u8 = 20;
const ALERT: u8 = 21;
const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;
const HEARTBEAT: u8 = 24;

const CERTIFICATE: u8 = 11;
const SERVER_KEY_EXCHANGE: u8 = 12;
const CLIENT_KEY_EXCHANGE: u8 = 16;

const OF_HELLO: BufferSet = BufferSet::of(&[SNI, ALPN, RANDOM, RANDOM_TIME, RANDOM_BYTES]);

impl Tls {
    fn read_records(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) {
        while !bytes.is_empty() && !self.peers[direction].closed {
            let peer = &mut self.peers[direction];
            if peer.record.remaining == 0 {
                let Some(header) = peer.record_header.read(&mut bytes) else { break };
                if self.begin_record(direction, header).is_none() {
                    out.counters.malformed_messages += 1;
                    self.peers[direction].closed = true;
                }
                continue;
            }
            let piece = peer.record.take(&mut bytes);
            out.message_ended |= peer.record.remaining == 0;
            if peer.record.kind == HANDSHAKE && self.handshake_is_plain() {
                self.read_messages(direction, piece, out);
            }
        }
    }

    /// TLS 1.3 may change ciphers before the server's hello, and mean nothing by it.
    fn handshake_is_plain(&self) -> bool {
        !self.ciphers_changed || self.awaits_tls_1_3_server()
    }

    fn awaits_tls_1_3_server(&self) -> bool {
        self.peers[Direction::ToServer].version > Some(TLS_1_2)
            && !self.seen.contains(TlsState::SERVER_HELLO)
    }

    fn begin_record(&mut self, direction: Direction, header: [u8; 5]) -> Option<()> {
        let [kind, major, minor, high, low] = header;
        if kind & 0x80 != 0 {
            return self.begin_ssl2_record(direction, header);
        }
        let early_data = self.awaits_tls_1_3_server();
        let peer = &mut self.peers[direction];
        if peer.hello.is_none() {
            peer.version = Some(u16::from_be_bytes([major, minor]));
        }
        peer.record = Part { kind, remaining: u16::from_be_bytes([high, low]).into() };
        match kind {
            CHANGE_CIPHER_SPEC => self.ciphers_changed = true,
            APPLICATION_DATA if !early_data => (self.encrypted, peer.closed) = (true, true),
            APPLICATION_DATA | ALERT | HANDSHAKE | HEARTBEAT => {}
            _ => return None,
        }
        Some(())
    }

    /// An SSL 2 record has two bytes of length and then its message's type, and gives no buffer.
    fn begin_ssl2_record(&mut self, direction: Direction, header: [u8; 5]) -> Option<()> {
        let [high, low, kind, major, minor] = header;
        let length = usize::from(u16::from_be_bytes([high & 0x7f, low]));
        let keys_are_sent = self.seen.contains(TlsState::CLIENT_KEYX);
        let peer = &mut self.peers[direction];
        peer.record = Part { kind: 0, remaining: length.checked_sub(3)? };
        // A client may offer a later version in a hello of this format.
        let offers_later = kind == 1 && major == 3 && !keys_are_sent;
        peer.version = Some(if offers_later { u16::from_be_bytes([major, minor]) } else { SSL_2 });
        match kind {
            _ if keys_are_sent => (self.encrypted, peer.closed) = (true, true),
            1 => self.note(direction, TlsState::CLIENT_HELLO),
            2 => self.note(direction, TlsState::CLIENT_KEYX),
            4 => self.note(direction, TlsState::SERVER_HELLO),
            _ => {}
        }
        Some(())
    }

    fn note(&mut self, direction: Direction, state: TlsState) {
        self.seen |= state;
        self.latest = state;
        self.peers[direction].has_news = true;
    }

    fn read_messages(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) {
        while !bytes.is_empty() {
            let peer = &mut self.peers[direction];
            if peer.message.remaining == 0 {
                let Some(header) = peer.message_header.read(&mut bytes) else { break };
                peer.begin_message(header, out);
            }
            let piece = peer.message.take(&mut bytes);
            if peer.kept_from.is_some() {
                peer.buffers.arena.extend_from_slice(piece);
            }
            if peer.message.remaining == 0 {
                self.end_message(direction, out);
            }
        }
    }

    fn end_message(&mut self, direction: Direction, out: &mut Output) {
        let peer = &mut self.peers[direction];
        if let Some(start) = peer.kept_from.take() {
            let message = Region::new(start, peer.buffers.arena.len());
            let well_formed = peer.read_message(message, direction, out);
            out.counters.malformed_messages += u64::from(!well_formed);
        }
        match peer.message.kind {
            CLIENT_HELLO => self.note(direction, TlsState::CLIENT_HELLO),
            SERVER_HELLO => self.note(direction, TlsState::SERVER_HELLO),
            CLIENT_KEY_EXCHANGE => self.note(direction, TlsState::CLIENT_KEYX),
            SERVER_KEY_EXCHANGE => self.note(direction, TlsState::SERVER_KEYX),
            CERTIFICATE => peer.has_news = true,
            _ => {}
        }
        // Rules then see each state, however many messages share a segment.
        if out.wanted(direction).contains(STATE) {
            self.publish(direction, out);
        }
    }

    fn publish(&mut self, direction: Direction, out: &mut Output) {
        let peer = &mut self.peers[direction];
        if peer.completed || !(peer.has_news || peer.closed) {
            return;
        }
        peer.buffers.set_number(STATE, self.latest.bits());
        if let Some(version) = peer.version {
            peer.buffers.set_number(VERSION, version);
        }
        let peer = &self.peers[direction];
        let hello =
            if peer.hello.is_some() { OF_HELLO | fingerprint::ALL } else { BufferSet::EMPTY };
        let chain =
            if peer.certificate.is_some() { certificate::BUFFERS } else { BufferSet::EMPTY };
        out.sink.update(Update {
            id: 0,
            direction,
            ready: hello | chain,
            complete: peer.closed,
            buffers: &peer.buffers,
            windows: &[],
            describe: &|alert| eve::alert(alert, self),
        });
        let peer = &mut self.peers[direction];
        peer.buffers.mark_published();
        (peer.has_news, peer.completed) = (false, peer.closed);
    }

    /// Gives the connection's one event, if any of its handshake was seen.
    fn log(&mut self, out: &mut Output) {
        let has_spoken = |peer: &Peer| peer.hello.is_some() || peer.certificate.is_some();
        if !std::mem::replace(&mut self.logged, true) && self.peers.iter().any(has_spoken) {
            out.sink.event(Event {
                kind: eve::EVENT,
                id: None,
                direction: Direction::ToServer,
                members: &|event| eve::connection(event, self),
            });
        }
    }
}

impl Peer {
    fn begin_message(&mut self, [kind, high, middle, low]: [u8; 4], out: &mut Output) {
        /// Room for the buffers that are made of a message.
        const DERIVED: usize = 640;
        let remaining = u32::from_be_bytes([0, high, middle, low]) as usize;
        self.message = Part { kind, remaining };
        let is_first = match kind {
            CLIENT_HELLO | SERVER_HELLO => self.hello.is_none(),
            CERTIFICATE => self.certificate.is_none(),
            _ => false,
        };
        if is_first && remaining > out.limit(&MESSAGE_LIMIT) {
            out.counters.messages_over_limit += 1;
        } else if is_first {
            self.kept_from = Some(self.buffers.arena.len());
            // The length is the sender's word, so it is believed only up to a record's size.
            self.buffers.arena.reserve_exact(remaining.min(1 << 14) + DERIVED);
        }
    }

    /// Makes the buffers of a kept message. Says whether it was well formed.
    fn read_message(&mut self, message: Region, direction: Direction, out: &mut Output) -> bool {
        let mut wanted = out.wanted(direction);
        if direction == Direction::ToServer {
            wanted = wanted - BufferSet::of(&[ALTERNATIVE_NAMES]);
        }
        let scratch = &mut out.pools.bytes;
        if self.message.kind == CERTIFICATE {
            let chain = certificate::read_chain(&mut self.buffers, message, wanted, scratch);
            (self.certificate, self.validity) = (Some(chain.first), chain.validity);
            if let Some((start, end)) = chain.validity {
                self.buffers.set_number(NOT_BEFORE, start.max(0) as u64);
                self.buffers.set_number(NOT_AFTER, end.max(0) as u64);
            }
            if direction == Direction::ToClient {
                self.buffers.set_number(CHAIN_LENGTH, chain.length);
            }
            return chain.well_formed;
        }
        let from_client = self.message.kind == CLIENT_HELLO;
        self.hello = Hello::parse(&self.buffers[message], message, from_client);
        match self.hello {
            Some(hello) => {
                self.version = Some(hello.version);
                self.add_hello(&hello, direction, wanted);
                hello.add_fingerprints(
                    Transport::Tcp,
                    direction,
                    wanted,
                    &mut self.buffers,
                    scratch,
                );
            }
            None => self.buffers.arena.truncate(message.start()),
        }
        self.hello.is_some()
    }

    fn add_hello(&mut self, hello: &Hello, direction: Direction, wanted: BufferSet) {
        let buffers = &mut self.buffers;
        if let (Some(name), Direction::ToServer) = (hello.server_name, direction) {
            buffers.set(SNI, name);
        }
        let (start, end) = (hello.random.start(), hello.random.end());
        let randoms =
            [(RANDOM, start, end), (RANDOM_TIME, start, start + 4), (RANDOM_BYTES, start + 4, end)];
        for (buffer, start, end) in randoms.into_iter().filter(|random| wanted.contains(random.0)) {
            buffers.set(buffer, Region::new(start, end));
        }
        let mut rest = if wanted.contains(ALPN) { hello.protocols } else { Region::default() };
        while let Some(name) = Reader(&buffers[rest]).counted(1) {
            let name = rest.of(&buffers[rest], name);
            buffers.add(ALPN, name);
            rest = Region::new(name.end(), rest.end());
        }
    }
}

impl Parser for Tls {
    fn feed(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) -> Next {
        self.original = out.sink.original;
        self.read_records(direction, bytes, out);
        self.publish(direction, out);
        if self.encrypted && self.seen.contains(TlsState::SERVER_HELLO) {
            self.log(out);
        }
        if self.peers.iter().all(|peer| peer.closed) { Next::Stop } else { Next::Continue }
    }

    fn gap(&mut self, direction: Direction, _length: u64, out: &mut Output) -> Next {
        out.counters.streams_lost_at_gap += u64::from(!self.peers[direction].closed);
        self.finish(direction, out);
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        let peer = &mut self.peers[direction];
        peer.closed = true;
        // An end that never spoke has no part in the transaction.
        peer.completed |= peer.version.is_none();
        self.publish(direction, out);
    }

    fn close(&mut self, out: &mut Output) {
        self.log(out);
    }

    fn encrypted(&self) -> bool {
        self.encrypted
    }

    fn ignores(&self, direction: Direction) -> bool {
        // Once both ends have closed, the next bytes stop the parser.
        self.peers[direction].completed && !self.peers[direction.reverse()].closed
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        Some(Metadata::new(0, |alert| eve::alert(alert, self)))
    }

    fn transactions(&self) -> u64 {
        1
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.peers.iter().map(|peer| peer.buffers.held_bytes()).sum::<usize>()
    }
}
