//! Finds the messages in datagrams and in a stream, and writes their records.

use super::message::{self, Message, Principal};
use super::{CLIENT_NAME, ERROR_CODE, EVENT, MESSAGE_TYPE, SERVICE_NAME, TICKET_ENCRYPTION, names};
use crate::proto::event::Event;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::probe::{Transport, Verdict};
use crate::proto::reader::{FixedHeader, fill};
use crate::text::json::Object;
use crate::types::Direction;

/// Windows keeps a token under 64 KiB, and a request may hold two tickets.
const MESSAGE_LIMIT: usize = 128 * 1024;

pub struct Kerberos {
    transport: Transport,
    peers: [Peer; 2],
    next_id: u64,
    /// The type of the request that an error would answer.
    request: Option<u8>,
}

#[derive(Default)]
struct Peer {
    prefix: FixedHeader<4>,
    length: Option<usize>,
    partial: Vec<u8>,
    /// No segment has started like a message since bytes were missed or passed over.
    lost: bool,
}

impl Kerberos {
    pub fn new(transport: Transport) -> Kerberos {
        Kerberos { transport, peers: Default::default(), next_id: 0, request: None }
    }

    fn read(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) {
        let Some(message) = Message::parse(bytes) else {
            out.counters.malformed_messages += 1;
            return;
        };
        let is_request = matches!(message.kind, message::AS_REQUEST | message::TGS_REQUEST);
        let answered = std::mem::replace(&mut self.request, is_request.then_some(message.kind));
        let buffers = &mut out.pools.buffers;
        buffers.clear();
        buffers.set_number(MESSAGE_TYPE, message.kind);
        if direction == Direction::ToClient {
            for (buffer, name) in [(CLIENT_NAME, message.client), (SERVICE_NAME, message.service)] {
                name.into_iter()
                    .flat_map(Principal::parts)
                    .for_each(|it| buffers.add_bytes(buffer, it));
            }
            for (buffer, number) in
                [(ERROR_CODE, message.error), (TICKET_ENCRYPTION, message.ticket_cipher)]
            {
                number.into_iter().for_each(|number| buffers.set_number(buffer, number as u32));
            }
        }
        let describe = &|record: &mut Object| {
            record.object("krb5", |object| describe(object, &message, answered));
        };
        let id = self.next_id;
        self.next_id += 1;
        out.sink.update(Update::whole(id, direction, buffers, describe));
        out.sink.event(Event { kind: EVENT, id: None, direction, members: describe });
    }
}

impl Parser for Kerberos {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        if self.transport == Transport::Udp {
            self.read(direction, bytes, out);
            return Next::Continue;
        }
        let mut peer = std::mem::take(&mut self.peers[direction]);
        peer.lost = peer.lost && !matches!(message::probe_stream(bytes), Verdict::Match(_));
        while !peer.lost && !bytes.is_empty() {
            match peer.length {
                None => {
                    peer.length =
                        peer.prefix.read(&mut bytes).map(|it| u32::from_be_bytes(it) as usize)
                }
                Some(length) if length > MESSAGE_LIMIT => {
                    out.counters.messages_over_limit += 1;
                    peer = Peer { lost: true, ..Peer::default() };
                }
                Some(length) if fill(&mut peer.partial, length, &mut bytes) => {
                    self.read(direction, &std::mem::take(&mut peer).partial, out);
                }
                Some(_) => {}
            }
        }
        self.peers[direction] = peer;
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, _length: u64, _out: &mut Output) -> Next {
        self.peers[direction] = Peer { lost: true, ..Peer::default() };
        Next::Continue
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.peers.iter().map(|peer| peer.partial.capacity()).sum::<usize>()
    }
}

fn describe(object: &mut Object, message: &Message, answered: Option<u8>) {
    /// What Suricata writes for a name that a message lacks.
    const EMPTY: &[u8] = b"<empty>";
    object.member("msg_type", type_name(message.kind));
    if let Some(code) = message.error {
        object.member("failed_request", answered.map_or("UNKNOWN", type_name));
        match names::ERRORS.iter().find(|&&(_, known)| known == code as u64) {
            Some(&(name, _)) => object.member("error_code", name),
            None => object.member("error_code", format_args!("{code}")),
        };
    }
    let joined = |name: Option<Principal>| {
        name.map_or(EMPTY.to_vec(), |name| name.parts().collect::<Vec<_>>().join(&b'/'))
    };
    object.member("cname", &joined(message.client)[..]);
    object.member("realm", message.realm.unwrap_or(EMPTY));
    object.member("sname", &joined(message.service)[..]);
    object.member("encryption", message.cipher.map_or("<none>".into(), cipher_name));
    object.member("weak_encryption", message.cipher.is_some_and(names::is_weak));
    object.member("ticket_encryption", message.ticket_cipher.map(cipher_name));
    object.member("ticket_weak_encryption", message.ticket_cipher.map(names::is_weak));
}

fn type_name(kind: u8) -> &'static str {
    match kind {
        message::AS_REQUEST => "KRB_AS_REQ",
        message::AS_REPLY => "KRB_AS_REP",
        message::TGS_REQUEST => "KRB_TGS_REQ",
        message::TGS_REPLY => "KRB_TGS_REP",
        message::AP_REQUEST => "KRB_AP_REQ",
        message::AP_REPLY => "KRB_AP_REP",
        _ => "KRB_ERROR",
    }
}

fn cipher_name(cipher: i32) -> String {
    let named = names::CIPHERS.iter().find(|&&(_, known)| known == cipher);
    named.map_or_else(|| cipher.to_string(), |&(name, _)| name.into())
}
