//! Pairs responses with requests, and follows CONNECT and upgrades.

use smallvec::SmallVec;

use super::buffers::{METHOD, URI_RAW};
use super::eve;
use super::framing::{Ending, MessageReader};
use super::headers::Known;
use super::limits::HEAD_LIMIT;
use super::message::{self, Message, State};
use crate::proto::event::Event;
use crate::proto::http2::Http2;
use crate::proto::parser::{Next, Output, Parser, Successor, UNDETECTED_LIMIT};
use crate::proto::registry::AppProto;
use crate::proto::transaction::Metadata;
use crate::proto::websocket::WebSocket;
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

#[derive(Default)]
pub struct Http {
    current: [Option<Box<Message>>; 2],
    /// Complete requests whose responses are not, oldest first.
    waiting: SmallVec<[Box<Message>; 2]>,
    waiting_bytes: usize,
    next_id: [u64; 2],
    client: Client,
    /// Some of the client's bytes were missed, and perhaps whole requests with them.
    has_missed_requests: bool,
}

#[derive(Default)]
enum Client {
    #[default]
    Requesting,
    /// It sent CONNECT with this id. What it sent since means nothing until the answer comes.
    Connecting(u64, Vec<u8>),
    /// It sent an HTTP/0.9 request, which is a connection's last.
    Done,
    /// The server has agreed to go on in this protocol.
    Upgraded(Successor),
}

impl Http {
    fn reader<'a, 'b>(
        &'a mut self,
        direction: Direction,
        out: &'a mut Output<'b>,
    ) -> MessageReader<'a, 'b> {
        let id = self.next_id[direction];
        MessageReader { direction, id, other: self.find(direction.reverse(), id), out }
    }

    fn find(&self, direction: Direction, id: u64) -> Option<&Message> {
        let waiting = if direction == ToServer { &self.waiting[..] } else { &[] };
        let current = self.current[direction].as_deref().filter(|_| self.next_id[direction] == id);
        waiting.first().map(Box::as_ref).filter(|request| request.id == id).or(current)
    }

    fn read(&mut self, direction: Direction, mut input: &[u8], out: &mut Output) -> Next {
        while !input.is_empty() {
            if direction == ToServer && !matches!(self.client, Client::Requesting) {
                return self.hold(input, out);
            }
            let mut message = self.current[direction].take().unwrap_or_else(|| Message::new(out));
            let Some(ending) = self.reader(direction, out).read(&mut message, &mut input) else {
                // A head waits until it is whole, so that an alert on its first line can name the host.
                if message.state != State::Headers {
                    self.reader(direction, out).publish_news(&mut message);
                }
                self.current[direction] = Some(message);
                break;
            };
            let upgraded = (ending == Ending::Upgrade).then(|| self.upgrade(&message));
            match (ending, self.complete(direction, message, out)) {
                (Ending::Upgrade, _) => {
                    let Some(successor) = upgraded.flatten() else { return Next::Stop };
                    self.client = Client::Upgraded(successor);
                    return Next::Switch { unread: input.len() };
                }
                (Ending::Tunnel, _) if is_blank(input) => return Next::Switch { unread: 0 },
                (Ending::Tunnel, _) => return Next::Switch { unread: input.len() },
                (Ending::Message, carried) if !carried.is_empty() => {
                    self.read(direction, &carried, out);
                }
                (Ending::Message, _) => {}
            }
        }
        Next::Continue
    }

    /// What follows a `101 Switching Protocols`, if we can parse that.
    fn upgrade(&self, response: &Message) -> Option<Successor> {
        let request = self.find(ToServer, self.next_id[ToClient]);
        let protocol = response.upgrade(request)?;
        let parser: Option<Box<dyn Parser>> = match protocol {
            AppProto::Websocket => Some(Box::<WebSocket>::default()),
            AppProto::Http2 => {
                Some(Box::new(Http2::upgraded(request.into_iter().flat_map(as_http2))))
            }
            _ => None,
        };
        let named = parser.map(|parser| (protocol, parser));
        Some(Successor { named, early_bytes: Vec::new() })
    }

    fn hold(&mut self, input: &[u8], out: &mut Output) -> Next {
        if let Client::Connecting(_, early) = &mut self.client {
            if early.len() + input.len() > UNDETECTED_LIMIT {
                out.counters.messages_over_limit += 1;
                return Next::Stop;
            }
            early.extend_from_slice(input);
        }
        Next::Continue
    }

    /// Shows a message for the last time. Returns the bytes that it read of the next one.
    fn complete(
        &mut self,
        direction: Direction,
        mut message: Box<Message>,
        out: &mut Output,
    ) -> Vec<u8> {
        let id = self.next_id[direction];
        self.reader(direction, out).end_body(&mut message, true);
        message.id = id;
        if direction == ToClient {
            log(id, self.find(ToServer, id), Some(&message), out);
        }
        out.message_ended = true;
        self.next_id[direction] += 1;
        let carried = std::mem::take(&mut message.line_start);
        match direction {
            ToServer => self.await_response(message, out),
            ToClient => {
                message.recycle(out);
                self.forget_request(id, out);
            }
        }
        carried
    }

    fn await_response(&mut self, request: Box<Message>, out: &mut Output) {
        if request.id < self.next_id[ToClient] {
            if !request.is_logged {
                log(request.id, Some(&request), None, out);
            }
            return request.recycle(out);
        }
        if request.is_http_0_9() {
            self.client = Client::Done;
        } else if request.has_method(b"CONNECT") {
            self.client = Client::Connecting(request.id, Vec::new());
        }
        self.waiting_bytes += request.used_bytes();
        self.waiting.push(request);
        // The responses to requests that are forgotten here are still inspected.
        while self.waiting_bytes > out.limit(&HEAD_LIMIT) && self.waiting.len() > 1 {
            self.give_up_oldest_request(out);
        }
    }

    fn give_up_oldest_request(&mut self, out: &mut Output) {
        log(self.waiting[0].id, Some(&self.waiting[0]), None, out);
        self.forget_oldest_request(out);
    }

    fn forget_oldest_request(&mut self, out: &mut Output) {
        let request = self.waiting.remove(0);
        self.waiting_bytes -= request.used_bytes();
        request.recycle(out);
    }

    fn forget_request(&mut self, id: u64, out: &mut Output) {
        if self.waiting.first().is_some_and(|request| request.id == id) {
            self.forget_oldest_request(out);
        }
        match &mut self.current[ToServer] {
            Some(request) => {
                request.is_logged |=
                    self.next_id[ToServer] == id && request.state != State::FirstLine;
            }
            // A response whose request was missed has used up an id. Otherwise that is still to come.
            None if out.is_joined_late || self.has_missed_requests => {
                self.next_id[ToServer] = self.next_id[ToServer].max(id + 1);
            }
            None => {}
        }
    }

    /// Completes the request that is being read, if `is_over` says so of it.
    fn end_request_if(&mut self, is_over: impl FnOnce(&Message) -> bool, out: &mut Output) {
        if self.current[ToServer].as_deref().is_some_and(is_over) {
            self.finish(ToServer, out);
        }
    }

    fn read_responses(&mut self, input: &[u8], out: &mut Output) -> Next {
        let is_answered = self.next_id[ToServer] == self.next_id[ToClient];
        self.end_request_if(|request| is_answered && request.may_be_over(), out);
        if is_answered && matches!(input, [b'H', _, _, _, _, _, _, _, b' ', b'4', ..]) {
            let expects = |request: &Message| request.header(Known::Expect).is_some();
            self.end_request_if(|request| expects(request) && request.body_length == 0, out);
        }
        let next = self.read(ToClient, input, out);
        let is_refused =
            matches!(self.client, Client::Connecting(id, _) if id < self.next_id[ToClient]);
        if next == Next::Continue && is_refused {
            let early = self.successor().early_bytes;
            return self.read(ToServer, &early, out);
        }
        next
    }
}

/// Line ends to spare after a message are no part of the tunnel that follows.
fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| b"\r\n".contains(byte))
}

/// Gives the record of an exchange.
fn log(id: u64, request: Option<&Message>, response: Option<&Message>, out: &mut Output) {
    let members = &|record: &mut Object| eve::exchange(record, request, response);
    out.sink.event(Event { kind: eve::EVENT, id: Some(id), direction: ToServer, members });
}

/// A request's method, target and headers, as HTTP/2 would have sent them.
fn as_http2(request: &Message) -> impl Iterator<Item = (&[u8], &[u8])> {
    let Message { buffers, headers, .. } = request;
    let pseudo = [(":method", buffers.get(METHOD)), (":path", buffers.get(URI_RAW))];
    let pseudo = pseudo.into_iter().filter_map(|(name, value)| Some((name.as_bytes(), value?)));
    pseudo.chain(headers.iter().map(|header| match header.known {
        Some(Known::Host) => (&b":authority"[..], &buffers[header.value()]),
        _ => (&buffers[header.name], &buffers[header.value()]),
    }))
}

impl Parser for Http {
    fn feed(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) -> Next {
        match direction {
            ToServer => self.read(ToServer, bytes, out),
            ToClient => self.read_responses(bytes, out),
        }
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        self.has_missed_requests |= direction == ToServer;
        if let Some(mut message) = self.current[direction].take() {
            let has_ended = self.reader(direction, out).skip(&mut message, length);
            self.current[direction] = Some(message);
            if has_ended {
                self.finish(direction, out);
            }
        }
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        let Some(mut message) = self.current[direction].take() else { return };
        self.reader(direction, out).cut_short(&mut message);
        if message.state == State::Start {
            message.recycle(out);
        } else {
            self.complete(direction, message, out);
        }
    }

    fn close(&mut self, out: &mut Output) {
        while !self.waiting.is_empty() {
            self.give_up_oldest_request(out);
        }
    }

    fn flush(&mut self, out: &mut Output) {
        for direction in Direction::BOTH {
            if let Some(mut message) = self.current[direction].take() {
                let mut reader = self.reader(direction, out);
                reader.publish_waiting_body(&mut message);
                reader.publish_news(&mut message);
                self.current[direction] = Some(message);
            }
        }
    }

    fn successor(&mut self) -> Successor {
        match std::mem::take(&mut self.client) {
            Client::Connecting(_, early_bytes) if is_blank(&early_bytes) => Successor::default(),
            Client::Connecting(_, early_bytes) => Successor { named: None, early_bytes },
            Client::Upgraded(successor) => successor,
            Client::Requesting | Client::Done => Successor::default(),
        }
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        let id = self.next_id[ToClient];
        let (request, response) = (self.find(ToServer, id), self.find(ToClient, id));
        request.or(response)?;
        Some(Metadata::new(id, |alert| eve::alert(alert, request, response, None)))
    }

    fn transactions(&self) -> u64 {
        self.next_id[ToServer].max(self.next_id[ToClient])
    }

    fn held_bytes(&self) -> usize {
        let messages = self.current.iter().flatten();
        let early =
            if let Client::Connecting(_, early) = &self.client { early.capacity() } else { 0 };
        size_of::<Self>()
            + early
            + self.waiting_bytes
            + self.waiting.len() * message::SPARE_SIZE
            + messages.map(|message| message.held_bytes()).sum::<usize>()
    }
}
