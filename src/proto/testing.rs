//! Drives sessions by scripts of bytes, for each protocol's tests. Expected buffers are Suricata's
//! answers for the same bytes, except where a test says that we differ.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::text::json::Members;
use crate::types::Direction::{self, ToClient, ToServer};
use crate::types::Timestamp;

pub const OK: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";
pub const GET: &[u8] = b"GET / HTTP/1.1\r\nHost: a\r\n\r\n";

/// A value that was fresh in some call.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seen {
    pub id: u64,
    pub direction: Direction,
    pub buffer: BufferId,
    pub offset: usize,
    pub new_from: usize,
    pub bytes: Vec<u8>,
}

/// A conversation in which the ends take turns, the client first.
#[derive(Clone)]
pub struct Sample {
    pub transport: Transport,
    pub port: u16,
    pub turns: Vec<Vec<u8>>,
    /// The turns of an FTP control connection that comes first.
    pub control: &'static [&'static [u8]],
}

impl Sample {
    pub fn tcp(port: u16, turns: impl Into<Vec<Vec<u8>>>) -> Sample {
        Sample { transport: Transport::Tcp, port, turns: turns.into(), control: &[] }
    }

    pub fn udp(port: u16, turns: impl Into<Vec<Vec<u8>>>) -> Sample {
        Sample { transport: Transport::Udp, ..Sample::tcp(port, turns) }
    }
}

#[derive(Default)]
pub struct Log {
    pub values: Vec<Seen>,
    /// Each update's id and direction, and whether it was complete.
    pub calls: Vec<(u64, Direction, bool)>,
    /// The protocol of each of `calls`.
    pub protocols: Vec<AppProto>,
    /// The fresh numbers of each update.
    pub numbers: Vec<(BufferId, u64)>,
    /// Each event's type, and what follows its header.
    pub events: Vec<(&'static str, serde_json::Value)>,
    /// What an alert would say of the latest update.
    pub last_metadata: serde_json::Value,
}

impl Log {
    pub fn record(&mut self, report: Report<'_>) {
        let transaction = match report {
            Report::Transaction(transaction) => transaction,
            Report::Event { event, .. } => {
                return self.events.push((event.kind.name(), Members::new(event.members).parse()));
            }
        };
        let Transaction { id, direction, complete, protocol, .. } = *transaction;
        self.calls.push((id, direction, complete));
        self.protocols.push(protocol.parsed_as());
        self.last_metadata = transaction.metadata(direction).unwrap().members.parse();
        for buffer in transaction.fresh.iter() {
            assert!(buffer.occurs(direction), "{buffer:?} {direction:?}");
            assert!(buffer.protocols().contains(protocol), "{protocol:?} must list {buffer:?}");
            self.numbers.extend(transaction.numbers(buffer).map(|number| (buffer, number)));
            for value in transaction.values(buffer) {
                let (offset, new_from, bytes) = (value.offset, value.new_from, value.bytes.into());
                if value.bytes.is_empty() || new_from < value.bytes.len() {
                    self.values.push(Seen { id, direction, buffer, offset, new_from, bytes });
                }
            }
        }
    }
}

pub struct Flow {
    pub session: Session,
    pub scratch: Scratch,
    pub log: Log,
}

impl Flow {
    pub fn new(transport: Transport, port: u16, midstream: bool) -> Flow {
        let wanted = Wanted { events: EventType::all().collect(), ..Wanted::ALL_BUFFERS };
        Flow {
            session: Session::new(transport, 40000, port, midstream),
            scratch: Scratch::new(wanted, &Settings::default()),
            log: Log::default(),
        }
    }

    pub fn tcp(port: u16) -> Flow {
        Flow::new(Transport::Tcp, port, false)
    }

    /// A whole connection in which the ends take turns, the client first.
    pub fn of(turns: &[&[u8]]) -> Flow {
        let mut flow = Flow::tcp(8000);
        for (bytes, direction) in turns.iter().zip(Direction::BOTH.into_iter().cycle()) {
            flow.feed(direction, bytes);
        }
        flow.close();
        flow
    }

    /// Lets it overhear these turns of an FTP control connection between its hosts.
    pub fn announce(&mut self, control: &[&[u8]], port: u16) {
        let ends =
            |ports: [u16; 2]| [([10, 0, 0, 1], ports[0]).into(), ([10, 0, 0, 2], ports[1]).into()];
        let (pair, mut sent, time) = (ends([39999, 21]), [0; 2], Timestamp::default());
        for (&bytes, direction) in control.iter().zip(Direction::BOTH.into_iter().cycle()) {
            let (sender, receiver, sequence) =
                (pair[direction], pair[direction.reverse()], sent[direction]);
            self.scratch.announcements.overhear(Segment {
                sender,
                receiver,
                sequence,
                bytes,
                time,
                frame: 1,
            });
            sent[direction] += bytes.len() as u32;
        }
        self.session.look_for_transfer(ends([40000, port]), time, &self.scratch);
    }

    pub fn process(&mut self, input: Input<'_>) -> bool {
        self.session.process(input, &mut self.scratch, &mut |report| self.log.record(report))
    }

    pub fn feed(&mut self, direction: Direction, bytes: &[u8]) -> bool {
        self.process(Input::Data(direction, bytes))
    }

    pub fn send(&mut self, bytes: &[u8]) -> &mut Flow {
        self.feed(ToServer, bytes);
        self
    }

    pub fn reply(&mut self, bytes: &[u8]) -> &mut Flow {
        self.feed(ToClient, bytes);
        self
    }

    pub fn gap(&mut self, direction: Direction, length: u64) -> &mut Flow {
        self.process(Input::Gap(direction, length));
        self
    }

    pub fn close(&mut self) {
        for input in [Input::End(ToServer), Input::End(ToClient), Input::Close] {
            self.process(input);
        }
    }

    /// The latest fresh value of a number.
    pub fn number(&self, buffer: BufferId) -> Option<u64> {
        self.log.numbers.iter().rfind(|(other, _)| *other == buffer).map(|&(_, number)| number)
    }

    pub fn events(&self, kind: &str) -> Vec<&serde_json::Value> {
        self.log.events.iter().filter(|event| event.0 == kind).map(|event| &event.1).collect()
    }

    pub fn seen(&self, buffer: BufferId) -> impl Iterator<Item = &Seen> {
        self.log.values.iter().filter(move |seen| seen.buffer == buffer)
    }

    /// Each value of `buffer`, read as Latin-1.
    pub fn texts(&self, buffer: BufferId) -> Vec<String> {
        self.seen(buffer).map(|seen| seen.bytes.iter().copied().map(char::from).collect()).collect()
    }

    /// The new bytes of all the windows of `buffer`.
    pub fn joined(&self, buffer: BufferId) -> Vec<u8> {
        self.seen(buffer).flat_map(|seen| &seen.bytes[seen.new_from..]).copied().collect()
    }
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A message with `head`'s lines, a Content-Length, and `body`.
pub fn with_body(head: &str, body: &[u8]) -> Vec<u8> {
    [format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// `bytes` after their length, which takes `width` bytes.
pub fn counted(width: usize, bytes: &[u8]) -> Vec<u8> {
    [&bytes.len().to_be_bytes()[size_of::<usize>() - width..], bytes].concat()
}

pub fn letters(length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(length as u64);
    (0..length).map(|_| random.u8(b'a'..=b'z')).collect()
}
