//! Follows a connection until each end's hello has been read.

use smallvec::SmallVec;

use super::buffers::{CYU_HASH, CYU_STRING, SNI, USER_AGENT, VERSION};
use super::eve::{self, EVENT};
use super::frames::{CryptoStream, Fault};
use super::google::GoogleHello;
use super::packet::{Contents, Initial, Packet};
use super::protection::Keys;
use super::version::Version;
use crate::proto::event::{Event, EventType};
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::probe::Transport;
use crate::proto::registry::AppProto;
use crate::proto::tls::hello::{CLIENT_HELLO, Hello, SERVER_HELLO};
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

/// The streams that a worker keeps for reuse.
const SPARE_STREAMS: usize = 16;

#[derive(Default)]
pub struct Quic {
    next_id: u64,
    /// What the client's first packet had, from which both ends' keys follow.
    attempt: Option<(Version, SmallVec<[u8; 20]>)>,
    /// The parts of each end's hello, while some are missing.
    streams: [Option<CryptoStream>; 2],
    has_said_hello: [bool; 2],
    /// A packet has come that only the two ends can read.
    encrypted: bool,
}

/// Room to decrypt a packet in, which a worker keeps.
#[derive(Default)]
struct Plaintext(Vec<u8>);

/// What a packet brings besides its version.
#[derive(Clone, Copy)]
enum News<'a> {
    Nothing,
    /// The body of a TLS hello that it completes.
    Hello(&'a [u8]),
    Google(GoogleHello<'a>),
}

impl Quic {
    fn read(
        &mut self,
        direction: Direction,
        version: Version,
        contents: Contents<'_>,
        out: &mut Output,
    ) {
        match contents {
            Contents::Initial(packet) => {
                let mut scratch = out.pools.take::<Plaintext>().unwrap_or_default();
                match self.open(direction, version, packet, &mut scratch.0) {
                    Some(frames) => self.read_frames(direction, version, frames, out),
                    None if self.has_said_hello[direction] => {}
                    None => self.publish(direction, version, News::Nothing, out),
                }
                out.pools.give(scratch, 1);
            }
            _ if self.has_said_hello[direction] => {}
            Contents::Clear(frames) => self.read_frames(direction, version, frames, out),
            Contents::Unreadable => self.publish(direction, version, News::Nothing, out),
        }
    }

    /// The frames of `packet`, if it can be decrypted and may have some of a hello.
    fn open<'a>(
        &mut self,
        direction: Direction,
        version: Version,
        packet: Initial<'_>,
        scratch: &'a mut Vec<u8>,
    ) -> Option<&'a [u8]> {
        let mut open_with = |connection_id: &[u8]| {
            Keys::derive(version, connection_id, direction)?.open(packet, scratch)
        };
        let first = self.attempt.as_ref();
        let continued =
            first.filter(|_| !self.has_said_hello[direction]).and_then(|(_, id)| open_with(id));
        let is_repeat =
            first.is_some_and(|(was, id)| *was == version && id[..] == *packet.destination_id);
        let frames = match continued {
            Some(frames) => frames,
            None if direction == ToClient || is_repeat => return None,
            // After a Retry, or with another version, the client starts anew under other keys.
            None => {
                let frames = open_with(packet.destination_id)?;
                self.attempt = Some((version, packet.destination_id.into()));
                self.streams.iter_mut().flatten().for_each(CryptoStream::clear);
                self.has_said_hello = [false; 2];
                frames
            }
        };
        Some(&scratch[frames])
    }

    fn read_frames(
        &mut self,
        direction: Direction,
        version: Version,
        frames: &[u8],
        out: &mut Output,
    ) {
        if let Some(number) = version.google() {
            let hello =
                (direction == ToServer).then(|| GoogleHello::find(number, frames)).flatten();
            return self.publish(
                direction,
                version,
                hello.map_or(News::Nothing, News::Google),
                out,
            );
        }
        let mut stream =
            self.streams[direction].take().or_else(|| out.pools.take()).unwrap_or_default();
        match stream.read_frames(frames) {
            Ok(()) => {}
            Err(Fault::Malformed) => out.counters.malformed_messages += 1,
            Err(Fault::OverLimit) => out.counters.messages_over_limit += 1,
        }
        let Some((kind, body)) = stream.first_message() else {
            self.streams[direction] = Some(stream);
            return self.publish(direction, version, News::Nothing, out);
        };
        self.has_said_hello[direction] = true;
        let is_hello = kind == [CLIENT_HELLO, SERVER_HELLO][direction];
        out.counters.malformed_messages += u64::from(!is_hello);
        self.publish(
            direction,
            version,
            if is_hello { News::Hello(body) } else { News::Nothing },
            out,
        );
        stream.clear();
        out.pools.give(stream, SPARE_STREAMS);
    }

    fn publish(
        &mut self,
        direction: Direction,
        version: Version,
        news: News<'_>,
        out: &mut Output,
    ) {
        let (wanted, buffers) = (out.wanted(direction), &mut out.pools.buffers);
        buffers.clear();
        buffers.add_bytes(VERSION, &version.0.to_be_bytes());
        let (mut hello, mut google) = (None, None);
        match news {
            News::Nothing => {}
            News::Hello(body) => {
                let place = buffers.store(body);
                hello = Hello::parse(&buffers[place], place, direction == ToServer);
                out.counters.malformed_messages += u64::from(hello.is_none());
            }
            News::Google(found) => google = Some(found),
        }
        if let Some(hello) = &hello {
            if let Some(name) = hello.server_name.filter(|_| direction == ToServer) {
                buffers.set(SNI, name);
            }
            hello.add_fingerprints(
                Transport::Udp,
                direction,
                wanted,
                buffers,
                &mut out.pools.bytes,
            );
        }
        if let Some(google) = google {
            google.server_name().into_iter().for_each(|name| buffers.add_bytes(SNI, name));
            google.user_agent().into_iter().for_each(|name| buffers.add_bytes(USER_AGENT, name));
            let mut hash = [0; 32];
            let string = buffers.write(|arena| hash = google.push_cyu(arena));
            buffers.set(CYU_STRING, string);
            buffers.add_bytes(CYU_HASH, &hash);
        }
        let buffers = &*buffers;
        let describe = &|record: &mut Object| eve::packet(record, version, hello.as_ref(), buffers);
        let id = self.next_id;
        out.sink.update(Update::whole(id, direction, buffers, describe));
        self.next_id += 1;
        out.sink.event(Event { kind: EVENT, id: None, direction, members: describe });
    }
}

impl Parser for Quic {
    fn feed(&mut self, direction: Direction, mut datagram: &[u8], out: &mut Output) -> Next {
        let is_logged = out.sink.wants(EVENT) || out.sink.wants(EventType::FLOW);
        let is_wanted = is_logged || out.sink.wanted.protocols.contains(AppProto::Quic);
        let mut is_first = true;
        while !datagram.is_empty() {
            match Packet::read(&mut datagram) {
                Some(Packet::Versioned(version, contents)) if is_wanted => {
                    self.read(direction, version, contents, out);
                }
                Some(Packet::Versioned(..)) => {}
                // Bytes after a packet may be padding.
                Some(Packet::Short) => self.encrypted |= is_first,
                None => out.counters.malformed_messages += u64::from(is_first),
            }
            is_first = false;
        }
        Next::Continue
    }

    fn close(&mut self, out: &mut Output) {
        for mut stream in self.streams.iter_mut().filter_map(Option::take) {
            stream.clear();
            out.pools.give(stream, SPARE_STREAMS);
        }
    }

    fn encrypted(&self) -> bool {
        self.encrypted
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>()
            + self.streams.iter().flatten().map(CryptoStream::held_bytes).sum::<usize>()
    }
}
