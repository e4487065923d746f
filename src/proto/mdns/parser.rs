//! Shows and records each message.

use super::buffers::{ADDITIONALS, ANSWERS, AUTHORITIES, QUERIES, RESPONSE_NAMES};
use super::eve::{self, EVENT};
use crate::proto::buffer_id::BufferSet;
use crate::proto::dns::{Message, NameBuffers};
use crate::proto::event::Event;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::text::json::Object;
use crate::types::Direction;

#[derive(Default)]
pub struct Mdns {
    next_id: u64,
}

impl Parser for Mdns {
    fn feed(&mut self, sent: Direction, datagram: &[u8], out: &mut Output) -> Next {
        let Some(message) = Message::parse(datagram) else {
            out.counters.malformed_messages += 1;
            return Next::Continue;
        };
        let direction = Direction::ToServer;
        out.sink.swap_ends_if(sent != direction);
        let names = NameBuffers {
            questions: if message.is_response() {
                BufferSet::EMPTY
            } else {
                BufferSet::of(&[QUERIES])
            },
            records: [ANSWERS, AUTHORITIES, ADDITIONALS],
            response: RESPONSE_NAMES,
        };
        let (wanted, buffers) = (out.wanted(direction), &mut out.pools.buffers);
        buffers.clear();
        message.add_names(&names, buffers, wanted, out.counters);
        let describe = &|record: &mut Object| eve::message(record, &message);
        let id = self.next_id;
        out.sink.update(Update::whole(id, direction, buffers, describe));
        self.next_id += 1;
        out.sink.event(Event { kind: EVENT, id: None, direction, members: describe });
        Next::Continue
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>()
    }
}
