//! Finds the messages in datagrams and in a stream.

use super::EVENT;
use super::message::{Message, probe_stream};
use crate::proto::event::Event;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::probe::Verdict;
use crate::proto::reader::{FixedHeader, fill, take_up_to};
use crate::types::Direction;

/// DNS over UDP, and the part of DNS over TCP that reads whole messages.
#[derive(Default)]
pub struct Datagrams {
    next_id: u64,
}

impl Datagrams {
    fn publish(&mut self, message: &Message<'_>, out: &mut Output) {
        let (id, direction) = (self.next_id, message.direction());
        self.next_id += 1;
        let (wanted, buffers) = (out.wanted(direction), &mut out.pools.buffers);
        buffers.clear();
        message.add_buffers(buffers, wanted, out.counters);
        out.sink
            .update(Update::whole(id, direction, buffers, &|alert| message.write_alert(alert, id)));
        if !message.is_empty() {
            out.sink.event(Event {
                kind: EVENT,
                id: None,
                direction,
                members: &|event| message.write_event(event, id),
            });
        }
    }

    /// In a stream the ends keep their roles.
    fn read_from_stream(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) {
        out.message_ended = true;
        match Message::parse(bytes).filter(|message| message.direction() == direction) {
            Some(message) => self.publish(&message, out),
            None => out.counters.malformed_messages += 1,
        }
    }
}

impl Parser for Datagrams {
    fn feed(&mut self, direction: Direction, datagram: &[u8], out: &mut Output) -> Next {
        match Message::parse(datagram) {
            Some(message) => {
                // Two servers may ask each other between the same ports.
                out.sink.swap_ends_if(message.direction() != direction);
                self.publish(&message, out);
            }
            None => out.counters.malformed_messages += 1,
        }
        Next::Continue
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>()
    }
}

/// DNS over TCP, where each message follows its length.
#[derive(Default)]
pub struct Stream {
    messages: Datagrams,
    peers: [StreamPeer; 2],
}

#[derive(Default)]
struct StreamPeer {
    prefix: FixedHeader<2>,
    length: Option<usize>,
    partial: Vec<u8>,
    /// Bytes went missing, and no segment since has started like a message.
    lost: bool,
}

impl Parser for Stream {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        let peer = &mut self.peers[direction];
        peer.lost = peer.lost && !matches!(probe_stream(bytes), Verdict::Match(..));
        while !peer.lost && !bytes.is_empty() {
            let Some(length) = peer.length else {
                peer.length =
                    peer.prefix.read(&mut bytes).map(|two| u16::from_be_bytes(two).into());
                continue;
            };
            if peer.partial.is_empty() && bytes.len() >= length {
                self.messages.read_from_stream(direction, take_up_to(length, &mut bytes), out);
            } else if fill(&mut peer.partial, length, &mut bytes) {
                self.messages.read_from_stream(direction, &std::mem::take(&mut peer.partial), out);
            } else {
                break;
            }
            peer.length = None;
        }
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, _length: u64, _out: &mut Output) -> Next {
        self.peers[direction] = StreamPeer { lost: true, ..StreamPeer::default() };
        Next::Continue
    }

    fn transactions(&self) -> u64 {
        self.messages.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.peers.iter().map(|peer| peer.partial.capacity()).sum::<usize>()
    }
}
