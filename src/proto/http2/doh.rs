//! DNS over HTTP/2 (RFC 8484). The first such stream makes its flow `doh2`.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

use super::buffers::CARRIES_DNS;
use super::head::Head;
use super::stream::Stream;
use crate::proto::dns::Message;
use crate::proto::http::media_type;
use crate::proto::parser::Output;
use crate::proto::registry::AppProto;
use crate::text::json::Object;
use crate::types::Direction::{self, ToServer};

/// No DNS message is longer.
const MESSAGE_LIMIT: usize = 0xffff;

/// A stream's query and its response, as far as they have come.
#[derive(Default)]
pub struct Doh {
    messages: [Option<Vec<u8>>; 2],
}

impl Doh {
    /// Looks whether the message whose head has just been read is DNS.
    pub fn after_head(stream: &mut Stream, direction: Direction, out: &mut Output) {
        let head = &stream.heads[direction];
        let kind = head.value("content-type").map(media_type);
        let message =
            match kind.is_some_and(|it| it.eq_ignore_ascii_case(b"application/dns-message")) {
                true => Some(Vec::new()),
                false => (direction == ToServer).then(|| query_in_path(head)).flatten(),
            };
        if message.is_some() {
            out.sink.protocol = AppProto::Doh2;
            stream.doh.get_or_insert_default().messages[direction] = message;
        }
    }

    pub fn is_expected(&self, direction: Direction) -> bool {
        self.messages[direction].is_some()
    }

    pub fn data(&mut self, direction: Direction, bytes: &[u8]) {
        if let Some(message) = &mut self.messages[direction] {
            let room = MESSAGE_LIMIT.saturating_sub(message.len());
            message.extend_from_slice(&bytes[..bytes.len().min(room)]);
        }
    }

    /// Adds the buffers of DNS to those of a message that has ended.
    pub fn at_end(stream: &mut Stream, direction: Direction, out: &mut Output) {
        let Stream { doh: Some(doh), heads, .. } = stream else { return };
        let Some(bytes) = &doh.messages[direction] else { return };
        match Message::parse(bytes).filter(|message| message.direction() == direction) {
            Some(message) => {
                heads[direction].buffers.set_number(CARRIES_DNS, true);
                message.add_buffers(
                    &mut heads[direction].buffers,
                    out.wanted(direction),
                    out.counters,
                );
            }
            None => out.counters.malformed_messages += 1,
        }
    }

    pub fn describe(&self, record: &mut Object, id: u64, direction: Direction) {
        let parse = |direction: Direction| Message::parse(self.messages[direction].as_ref()?);
        if let Some(message) = parse(direction).or_else(|| parse(ToServer)) {
            message.write_event(record, id);
        }
    }

    pub fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.messages.iter().flatten().map(Vec::capacity).sum::<usize>()
    }
}

/// The query of a `GET`, if its `dns` parameter is one.
fn query_in_path(request: &Head) -> Option<Vec<u8>> {
    const SHORTEST_QUERY: usize = 17;
    let path = request.value(":path")?;
    let mut parameters = path[memchr::memchr(b'?', path)? + 1..].split(|&byte| byte == b'&');
    let mut encoded = parameters.find_map(|parameter| parameter.strip_prefix(b"dns="))?;
    while let Some(unpadded) = encoded.strip_suffix(b"=").or(encoded.strip_suffix(b"%3D")) {
        encoded = unpadded;
    }
    let query = BASE64_URL_SAFE_NO_PAD.decode(encoded).ok()?;
    // It has one question and no answers.
    (query.len() >= SHORTEST_QUERY && query[4..8] == [0, 1, 0, 0]).then_some(query)
}
