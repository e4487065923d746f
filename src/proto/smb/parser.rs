//! Cuts a stream into NetBIOS session packets (RFC 1002), each of which holds an SMB message.

use super::connection::Connection;
use super::request::Message;
use super::{v1, v2};
use crate::proto::fields::Fields;
use crate::proto::parser::{Next, Output, Parser};
use crate::proto::probe::Verdict;
use crate::proto::reader::{FixedHeader, fill, take_up_to};
use crate::types::Direction;

/// The most of a message that is held and read. Data past its head passes as it comes.
const HEAD_LIMIT: usize = 68 * 1024;
/// Enough for all the fields of a read or a write, and so to tell how long a head is.
const SHORTEST_HEAD: usize = 128;
/// The memory of a longer head is not kept for the next.
const KEPT_HEAD: usize = 2048;
/// A session packet's prefix, and the signature of the message in it.
const MARK_SIZE: usize = 8;

const SESSION_MESSAGE: u8 = 0;

#[derive(Default)]
pub struct Smb {
    peers: [Peer; 2],
    connection: Connection,
}

#[derive(Default)]
struct Peer {
    prefix: FixedHeader<4>,
    stage: Stage,
    /// The bytes of the packet that have not been read, with those in `head`.
    left: usize,
    /// While lost, the latest bytes, in which a packet may have begun.
    head: Vec<u8>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Prefix,
    Head,
    Tail,
    /// Bytes were missed or made no sense, and no message has started since.
    Lost,
}

pub fn probe(mut start: &[u8]) -> Verdict {
    // On port 139, a session is asked for and granted first.
    if let [0x81, 0, 0, length @ 68..=72, ..] | [0x82 | 0x85, 0, 0, length @ 0, ..] = *start {
        start = start.get(4 + usize::from(length)..).unwrap_or_default();
        if start.len() < 8 {
            return Verdict::NeedMore;
        }
    }
    let Some(header @ [version @ 0xfc..=0xff, b'S', b'M', b'B', ..]) = start.get(4..) else {
        return Verdict::NoMatch;
    };
    let (flags_at, reply_flag) = match version {
        0xff => (9, 0x80),
        0xfe => (16, 0x01),
        _sealed => return Verdict::Match(None),
    };
    let flags = header.get(flags_at);
    flags.map_or(Verdict::NeedMore, |flags| Verdict::request_if(flags & reply_flag == 0))
}

/// Where the first packet that holds a message starts.
fn next_packet(bytes: &[u8]) -> Option<usize> {
    let starts = memchr::memmem::find_iter(bytes, b"SMB").filter_map(|at| at.checked_sub(5));
    starts.into_iter().find(|&at| bytes[at] == SESSION_MESSAGE && bytes[at + 4] >= 0xfd)
}

/// How much is held of the message of `length` bytes that `start` begins, as far as that tells.
fn head_length(start: &[u8], length: usize, direction: Direction) -> usize {
    /// Of the data, which may show that it is for a pipe.
    const FIRST_BYTES: usize = 16;
    let Some(start) = start.get(..SHORTEST_HEAD) else { return length.min(SHORTEST_HEAD) };
    let data_offset = match start[0] {
        0xff => v1::data_offset(Fields::little_endian(start), direction),
        0xfe => v2::data_offset(Fields::little_endian(start), direction),
        _sealed => Some(0),
    };
    let wanted = data_offset.map_or(HEAD_LIMIT, |offset| usize::from(offset) + FIRST_BYTES);
    length.min(wanted.max(SHORTEST_HEAD))
}

impl Smb {
    /// Passes over `bytes` up to the next packet that holds a message.
    fn resume(&mut self, direction: Direction, bytes: &mut &[u8], out: &mut Output) {
        let peer = &mut self.peers[direction];
        let earlier = peer.head.len();
        peer.head.extend_from_slice(&bytes[..bytes.len().min(MARK_SIZE - 1)]);
        if let Some(start) = next_packet(&peer.head) {
            let latest = std::mem::take(peer).head;
            self.feed(direction, &latest[start..earlier], out);
        } else if let Some(start) = next_packet(bytes) {
            (*peer, *bytes) = (Peer::default(), &bytes[start..]);
        } else {
            peer.head.truncate(earlier);
            peer.head.extend_from_slice(&bytes[bytes.len().saturating_sub(MARK_SIZE - 1)..]);
            peer.head.drain(..peer.head.len().saturating_sub(MARK_SIZE - 1));
            *bytes = &[];
        }
    }

    /// Reads the start of a message, and goes on to what follows that.
    fn read(&mut self, direction: Direction, head: &[u8], out: &mut Output) {
        let peer = &mut self.peers[direction];
        let message = Message { direction, fields: Fields::little_endian(head), length: peer.left };
        peer.left -= head.len();
        peer.stage = if peer.left == 0 { Stage::Prefix } else { Stage::Tail };
        let outcome = match head {
            [0xff, b'S', b'M', b'B', ..] => v1::read(message, &mut self.connection, out),
            [0xfe, b'S', b'M', b'B', ..] => v2::read(message, &mut self.connection, out),
            [0xfc | 0xfd, b'S', b'M', b'B', ..] => {
                out.counters.sealed_smb_messages += 1;
                Some(())
            }
            _ => {
                peer.stage = Stage::Lost;
                None
            }
        };
        match outcome {
            None if head.len() == HEAD_LIMIT => out.counters.messages_over_limit += 1,
            None => out.counters.malformed_messages += 1,
            Some(()) => {}
        }
    }

    /// Reads what has come of a message, since the rest will not come next.
    fn read_partial(&mut self, direction: Direction, out: &mut Output) {
        let head = std::mem::take(&mut self.peers[direction].head);
        if head.len() >= 4 && self.peers[direction].stage == Stage::Head {
            self.read(direction, &head, out);
        }
    }
}

impl Parser for Smb {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        while !bytes.is_empty() {
            let peer = &mut self.peers[direction];
            match peer.stage {
                Stage::Prefix => {
                    let Some([kind, high, middle, low]) = peer.prefix.read(&mut bytes) else {
                        break;
                    };
                    peer.left = u32::from_be_bytes([0, high, middle, low]) as usize;
                    peer.stage = match kind {
                        SESSION_MESSAGE | 0x81..=0x85 if peer.left == 0 => Stage::Prefix,
                        SESSION_MESSAGE => Stage::Head,
                        0x81..=0x85 if high == 0 => Stage::Tail,
                        _ => Stage::Lost,
                    };
                    out.counters.malformed_messages += u64::from(peer.stage == Stage::Lost);
                    self.connection.end_data(direction);
                }
                Stage::Head => {
                    let Peer { head, left, .. } = peer;
                    let length = head_length(bytes, *left, direction);
                    if head.is_empty() && bytes.len() >= length {
                        self.read(direction, take_up_to(length, &mut bytes), out);
                    } else if fill(head, SHORTEST_HEAD.min(*left), &mut bytes)
                        && let length = head_length(head, *left, direction)
                        && fill(head, length, &mut bytes)
                    {
                        let mut head = std::mem::take(head);
                        self.read(direction, &head, out);
                        if head.capacity() <= KEPT_HEAD {
                            head.clear();
                            self.peers[direction].head = head;
                        }
                    }
                }
                Stage::Tail => {
                    let tail = take_up_to(peer.left, &mut bytes);
                    peer.left -= tail.len();
                    if peer.left == 0 {
                        peer.stage = Stage::Prefix;
                    }
                    self.connection.more_data(direction, tail, out);
                }
                Stage::Lost => self.resume(direction, &mut bytes, out),
            }
        }
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        self.read_partial(direction, out);
        let peer = &mut self.peers[direction];
        let left = (peer.left as u64).checked_sub(length).filter(|_| peer.stage == Stage::Tail);
        peer.left = left.unwrap_or(0) as usize;
        peer.stage = match left {
            Some(0) => Stage::Prefix,
            Some(_) => Stage::Tail,
            None => Stage::Lost,
        };
        self.connection.gap(direction, length, out);
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        self.read_partial(direction, out);
        self.peers[direction].stage = Stage::Lost;
    }

    fn close(&mut self, out: &mut Output) {
        self.connection.close(out);
    }

    fn flush(&mut self, out: &mut Output) {
        self.connection.transfers.flush(out);
    }

    fn transactions(&self) -> u64 {
        self.connection.next_id
    }

    fn held_bytes(&self) -> usize {
        let heads = self.peers.iter().map(|peer| peer.head.capacity()).sum::<usize>();
        size_of::<Self>() + heads + self.connection.held_bytes()
    }
}
