//! Shows each message, and records each lease.

use super::buffers::{LEASE_TIME, REBINDING_TIME, RENEWAL_TIME};
use super::eve::{self, EVENT};
use super::message::{LEASE, Message, REBINDING, RENEWAL};
use crate::proto::event::Event;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::text::json::Object;
use crate::types::Direction;

const ACK: u8 = 5;

#[derive(Default)]
pub struct Dhcp {
    next_id: u64,
}

impl Parser for Dhcp {
    fn feed(&mut self, direction: Direction, datagram: &[u8], out: &mut Output) -> Next {
        let Some(message) = Message::parse(datagram) else {
            out.counters.malformed_messages += 1;
            return Next::Continue;
        };
        let (wanted, buffers) = (out.wanted(direction), &mut out.pools.buffers);
        buffers.clear();
        for (buffer, code) in
            [(LEASE_TIME, LEASE), (RENEWAL_TIME, RENEWAL), (REBINDING_TIME, REBINDING)]
        {
            if wanted.contains(buffer)
                && let Some(seconds) = message.seconds(code)
            {
                buffers.add_number(buffer, seconds);
            }
        }
        let describe = &|record: &mut Object| eve::message(record, message);
        let id = self.next_id;
        out.sink.update(Update::whole(id, direction, buffers, describe));
        self.next_id += 1;
        if out.sink.wants(EVENT) && message.kind() == Some(ACK) {
            out.sink.event(Event { kind: EVENT, id: None, direction, members: describe });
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
