//! The calls that are under way: fragments in, transactions and records out.

use std::collections::VecDeque;

use super::buffers::{BIG_ENDIAN, INTERFACE, OPERATION, STUB, interface_bytes};
use super::kind;
use crate::proto::arena::Buffers;
use crate::proto::eve_text;
use crate::proto::event::{Event, EventType};
use crate::proto::fields::Fields;
use crate::proto::parser::{Output, Update};
use crate::text::json::{self, Object};
use crate::types::Direction::{self, ToClient, ToServer};

/// Past this many, the oldest call is taken to be unanswered.
const MOST_OPEN: usize = 64;
/// The most stub data that is held for all open calls, and so the most that rules see of one.
const STUB_LIMIT: usize = 1 << 20;

/// What calls travel in. It is kept from the message that began each.
pub trait Carrier: Clone {
    const EVENT: EventType;
    /// Whether the last leg of an authentication, which has no response, counts as a call.
    const LOGS_AUTH3: bool;
    /// Whether a response's arguments start with the eight bytes before them, as Suricata has it.
    const KEEPS_RESPONSE_FIELDS: bool;

    /// Writes the objects of the call's record.
    fn describe(&self, call: &Call, record: &mut Object);

    /// Takes note of the message that brought the response.
    fn answered_in(&mut self, _response: &Self) {}

    /// Adds the carrier's own buffers to a transaction.
    fn add_buffers(&self, _buffers: &mut Buffers) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uuid(pub u128);

impl Uuid {
    /// Its first three fields are numbers, in the message's byte order.
    pub fn read(fields: Fields, at: usize) -> Option<Uuid> {
        let high = u64::from(fields.u32(at)?) << 32
            | u64::from(fields.u16(at + 4)?) << 16
            | u64::from(fields.u16(at + 6)?);
        Some(Uuid(u128::from(high) << 64 | u128::from(u64::from_be_bytes(fields.array(at + 8)?))))
    }
}

impl json::Value for Uuid {
    fn write(self, out: &mut Vec<u8>) {
        eve_text::uuid(self.0.to_be_bytes()).write(out);
    }
}

/// An interface that a client has asked to use.
#[derive(Clone, Copy)]
pub struct Interface {
    /// The number by which requests name it.
    pub context: u16,
    pub uuid: Uuid,
    /// Major and minor.
    pub version: [u16; 2],
    /// The server's result and reason, if they were seen. A result of 0 accepts it.
    pub answer: Option<[u16; 2]>,
}

/// A call's id or, over UDP, its sequence number in an activity.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct CallKey {
    pub number: u32,
    pub activity: Option<Uuid>,
}

pub struct Fragment<'a> {
    pub key: CallKey,
    pub kind: u8,
    pub is_first: bool,
    pub is_last: bool,
    pub is_big_endian: bool,
    pub operation: Option<u16>,
    /// The one that a request is made to, or those that a bind asks for.
    pub interfaces: &'a [Interface],
    pub stub: &'a [u8],
}

/// A request or a response.
#[derive(Default)]
pub struct Message {
    kind: Option<u8>,
    fragments: u32,
    stub_size: u64,
    stub: Vec<u8>,
    is_big_endian: bool,
    is_shown: bool,
}

pub struct Call {
    /// The transaction's.
    pub id: u64,
    pub key: CallKey,
    pub operation: Option<u16>,
    pub interfaces: Vec<Interface>,
    messages: [Message; 2],
}

impl Call {
    /// The type of the request or the response, as records name it.
    pub fn kind_name(&self, direction: Direction) -> &'static str {
        let missing = if direction == ToServer { "REQUEST_LOST" } else { "UNREPLIED" };
        self.messages[direction].kind.map_or(missing, |kind| kind::NAMES[usize::from(kind)])
    }

    pub fn is_bind(&self) -> bool {
        self.messages[ToServer].kind == Some(kind::BIND)
    }

    /// Writes `req` or `res`, for a message that has arguments.
    pub fn describe_stub(&self, direction: Direction, operation: Option<u16>, object: &mut Object) {
        let message = &self.messages[direction];
        if matches!(message.kind, Some(kind::REQUEST | kind::RESPONSE)) {
            object.object(if direction == ToServer { "req" } else { "res" }, |stub| {
                stub.member("opnum", operation).member("frag_cnt", message.fragments);
                stub.member("stub_data_size", message.stub_size);
            });
        }
    }

    /// Writes `interfaces`, each with the first `detail` of its answer's two numbers.
    pub fn describe_interfaces(&self, detail: usize, object: &mut Object) {
        if !self.is_bind() && self.operation.is_none() || self.interfaces.is_empty() {
            return;
        }
        object.objects("interfaces", &self.interfaces, |object, interface| {
            let [major, minor] = interface.version;
            object.member("uuid", interface.uuid);
            object.member("version", format_args!("{major}.{minor}"));
            let answer = interface.answer.into_iter().flatten().take(detail);
            for (key, number) in ["ack_result", "ack_reason"].into_iter().zip(answer) {
                object.member(key, number);
            }
        });
    }
}

pub struct Calls<C> {
    open: VecDeque<(Call, C)>,
}

impl<C> Default for Calls<C> {
    fn default() -> Calls<C> {
        Calls { open: VecDeque::new() }
    }
}

impl<C: Carrier> Calls<C> {
    /// The call that a response with this key answers.
    pub fn find(&mut self, key: CallKey) -> Option<&mut Call> {
        self.open.iter_mut().map(|(call, _)| call).rfind(|call| call.key == key)
    }

    /// `next_id` numbers the flow's transactions.
    pub fn add(
        &mut self,
        direction: Direction,
        fragment: Fragment,
        carrier: &C,
        next_id: &mut u64,
        out: &mut Output,
    ) {
        let continues = |(call, _): &(Call, C)| {
            let message = &call.messages[direction];
            call.key == fragment.key
                && !message.is_shown
                && (direction == ToClient || !fragment.is_first)
        };
        let at = self.open.iter().rposition(continues).unwrap_or_else(|| {
            if self.open.len() == MOST_OPEN {
                self.end(0, out);
            }
            let Fragment { key, operation, interfaces, .. } = fragment;
            let (interfaces, messages) = (interfaces.to_vec(), Default::default());
            let call = Call { id: *next_id, key, operation, interfaces, messages };
            *next_id += 1;
            self.open.push_back((call, carrier.clone()));
            self.open.len() - 1
        });
        let room = STUB_LIMIT - self.stub_bytes();
        let (call, first_carrier) = &mut self.open[at];
        let message = &mut call.messages[direction];
        if out.wanted(direction).contains(STUB) && message.stub_size == message.stub.len() as u64 {
            out.counters.messages_over_limit += u64::from(fragment.stub.len() > room);
            message.stub.extend_from_slice(&fragment.stub[..fragment.stub.len().min(room)]);
        }
        message.kind = Some(fragment.kind);
        message.is_big_endian |= message.fragments == 0 && fragment.is_big_endian;
        message.fragments = message.fragments.saturating_add(1);
        message.stub_size += fragment.stub.len() as u64;
        if direction == ToClient {
            first_carrier.answered_in(carrier);
        }
        match (fragment.is_last, direction) {
            (false, _) => {}
            (true, ToServer) if fragment.kind != kind::AUTH3 => {
                show(call, first_carrier, ToServer, out)
            }
            (true, _) => self.end(at, out),
        }
    }

    /// Shows what has come of the requests that are unfinished.
    pub fn finish_requests(&mut self, out: &mut Output) {
        self.open.iter_mut().for_each(|(call, carrier)| show(call, carrier, ToServer, out));
    }

    pub fn close(&mut self, out: &mut Output) {
        while !self.open.is_empty() {
            self.end(0, out);
        }
    }

    fn end(&mut self, at: usize, out: &mut Output) {
        let Some((mut call, carrier)) = self.open.remove(at) else { return };
        Direction::BOTH.into_iter().for_each(|direction| show(&mut call, &carrier, direction, out));
        let members = &|record: &mut Object| carrier.describe(&call, record);
        out.sink.event(Event { kind: C::EVENT, id: None, direction: ToServer, members });
    }

    fn stub_bytes(&self) -> usize {
        self.open.iter().flat_map(|(call, _)| &call.messages).map(|it| it.stub.len()).sum()
    }

    pub fn held_bytes(&self) -> usize {
        let interfaces = self.open.iter().map(|(call, _)| size_of_val(&call.interfaces[..]));
        self.open.capacity() * size_of::<(Call, C)>()
            + interfaces.sum::<usize>()
            + 2 * self.stub_bytes()
    }
}

/// Shows one direction of the call, unless that has been done.
fn show(call: &mut Call, carrier: &impl Carrier, direction: Direction, out: &mut Output) {
    let message = &mut call.messages[direction];
    if std::mem::replace(&mut message.is_shown, true) {
        return;
    }
    let (stub, buffers) = (std::mem::take(&mut message.stub), &mut out.pools.buffers);
    buffers.clear();
    carrier.add_buffers(buffers);
    if message.is_big_endian {
        buffers.set_number(BIG_ENDIAN, true);
    }
    if !stub.is_empty() {
        buffers.add_bytes(STUB, &stub);
    }
    if let Some(operation) = call.operation {
        buffers.set_number(OPERATION, operation);
        for interface in &call.interfaces {
            buffers.add_bytes(INTERFACE, &interface_bytes(interface.uuid, interface.version[0]));
        }
    }
    let describe = &|it: &mut Object| carrier.describe(call, it);
    out.sink.update(Update::whole(call.id, direction, buffers, describe));
}
