//! DCERPC straight over TCP or UDP.

use super::association::Association;
use super::calls::{Call, CallKey, Calls, Carrier, Fragment, Interface, Uuid};
use super::{EVENT, kind};
use crate::proto::event::EventType;
use crate::proto::fields::Fields;
use crate::proto::parser::{Next, Output, Parser};
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

/// Nothing lies between the transport and the calls.
#[derive(Clone)]
struct Bare;

impl Carrier for Bare {
    const EVENT: EventType = EVENT;
    const LOGS_AUTH3: bool = false;
    const KEEPS_RESPONSE_FIELDS: bool = true;

    fn describe(&self, call: &Call, record: &mut Object) {
        record.object("dcerpc", |object| {
            object.member("request", call.kind_name(ToServer));
            call.describe_stub(ToServer, call.operation, object);
            call.describe_interfaces(1, object);
            object.member("response", call.kind_name(ToClient));
            call.describe_stub(ToClient, None, object);
            match call.key.activity {
                None => object.member("call_id", call.key.number).member("rpc_version", "5.0"),
                Some(activity) => {
                    object.member("activityuuid", activity);
                    object.member("seqnum", call.key.number).member("rpc_version", "4.0")
                }
            };
        });
    }
}

#[derive(Default)]
pub struct Stream {
    association: Association<Bare>,
    next_id: u64,
}

impl Parser for Stream {
    fn feed(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) -> Next {
        self.association.feed(direction, bytes, &Bare, &mut self.next_id, out);
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, _length: u64, out: &mut Output) -> Next {
        self.association.interrupt(direction, &Bare, &mut self.next_id, out);
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        self.association.interrupt(direction, &Bare, &mut self.next_id, out);
        if direction == ToServer {
            self.association.calls.finish_requests(out);
        }
    }

    fn close(&mut self, out: &mut Output) {
        self.association.close(out);
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.association.held_bytes()
    }
}

#[derive(Default)]
pub struct Datagrams {
    calls: Calls<Bare>,
    next_id: u64,
}

impl Datagrams {
    fn read(&mut self, direction: Direction, datagram: &[u8], out: &mut Output) -> Option<()> {
        const HEADER_SIZE: usize = 80;
        const LAST_FRAGMENT: u8 = 0x02;
        const IS_FRAGMENT: u8 = 0x04;
        let (&[4, kind, flags, _, order, ..], body) =
            datagram.split_first_chunk::<HEADER_SIZE>()?
        else {
            return None;
        };
        let fields = Fields { bytes: datagram, is_little_endian: order & 0x10 != 0 };
        match (direction, kind) {
            (ToServer, kind::REQUEST) | (ToClient, kind::RESPONSE | kind::FAULT | kind::REJECT) => {
            }
            _ => return Some(()),
        }
        let version = fields.u32(60).map(|both| [both as u16, (both >> 16) as u16])?;
        let interface =
            Interface { context: 0, uuid: Uuid::read(fields, 24)?, version, answer: None };
        let fragment = Fragment {
            key: CallKey { number: fields.u32(64)?, activity: Uuid::read(fields, 40) },
            kind,
            is_first: flags & IS_FRAGMENT == 0,
            is_last: flags & IS_FRAGMENT == 0 || flags & LAST_FRAGMENT != 0,
            is_big_endian: !fields.is_little_endian,
            operation: fields.u16(68),
            interfaces: &[interface],
            stub: &body[..body.len().min(fields.u16(74)?.into())],
        };
        self.calls.add(direction, fragment, &Bare, &mut self.next_id, out);
        Some(())
    }
}

impl Parser for Datagrams {
    fn feed(&mut self, direction: Direction, datagram: &[u8], out: &mut Output) -> Next {
        if self.read(direction, datagram, out).is_none() {
            out.counters.malformed_messages += 1;
        }
        Next::Continue
    }

    fn close(&mut self, out: &mut Output) {
        self.calls.close(out);
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.calls.held_bytes()
    }
}
