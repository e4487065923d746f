//! Gives a message's body the bytes that framing finds, and shows messages to the sink.

use super::body::{Body, Carrier, Labels};
use super::eve;
use super::framing::MessageReader;
use super::headers::Known;
use super::message::{Message, State};
use crate::proto::buffer_id::BufferId;
use crate::proto::files::File;
use crate::proto::parser::{Output, Update};
use crate::proto::transaction::Value;
use crate::types::Direction::{self, ToClient, ToServer};

/// A message, whose body has been taken out of it, in its transaction.
struct Exchange<'a> {
    id: u64,
    direction: Direction,
    message: &'a mut Message,
    other: Option<&'a Message>,
}

impl Exchange<'_> {
    fn request_and_response(&self) -> (Option<&Message>, Option<&Message>) {
        match self.direction {
            ToServer => (Some(self.message), self.other),
            ToClient => (self.other, Some(self.message)),
        }
    }

    fn labels(&self) -> Labels<'_> {
        let (request, response) = self.request_and_response();
        let (message, is_response) = (&*self.message, self.direction == ToClient);
        let answered = |name| response.filter(|_| is_response)?.header(name);
        Labels {
            coding: message.header(Known::ContentEncoding),
            content_type: message.header(Known::ContentType),
            disposition: answered(Known::ContentDisposition),
            range: answered(Known::ContentRange).and_then(eve::range),
            path: request.and_then(|request| Some(&request.buffers[request.target.path?])),
            is_file: is_response || message.has_method(b"POST") || message.has_method(b"PUT"),
        }
    }
}

impl Carrier for Exchange<'_> {
    fn direction(&self) -> Direction {
        self.direction
    }

    fn show(
        &mut self,
        body: &[(BufferId, Value)],
        files: &[File],
        complete: bool,
        out: &mut Output,
    ) {
        let (request, response) = self.request_and_response();
        let update = Update {
            id: self.id,
            direction: self.direction,
            ready: self.message.ready,
            complete,
            buffers: &self.message.buffers,
            windows: body,
            describe: &|alert| {
                eve::alert(alert, request, response, complete.then_some(self.direction))
            },
        };
        out.sink.show(update, files);
        self.message.buffers.mark_published();
    }

    fn log(&self, file: &File, out: &mut Output) {
        let (request, response) = self.request_and_response();
        file.log(self.id, self.direction, out, &|record| eve::exchange(record, request, response));
    }
}

impl<'a> MessageReader<'a, '_> {
    fn exchange<'m>(&self, message: &'m mut Message) -> Exchange<'m>
    where
        'a: 'm,
    {
        Exchange { id: self.id, direction: self.direction, message, other: self.other }
    }

    /// Takes the body out of `message`, and begins it if it has not begun. `None` if it is unwanted.
    fn take_body(&mut self, message: &mut Message) -> Option<Box<Body>> {
        if !std::mem::replace(&mut message.has_body, true)
            && Body::is_wanted(self.direction, self.out)
        {
            return Some(Body::new(self.exchange(message).labels(), self.direction, self.out));
        }
        message.body.take()
    }

    pub(super) fn body_bytes(&mut self, message: &mut Message, bytes: &[u8]) {
        message.body_length = message.body_length.saturating_add(bytes.len() as u64);
        if let Some(mut body) = self.take_body(message) {
            body.feed(bytes, &mut self.exchange(message), self.out);
            message.body = Some(body);
        }
    }

    /// Passes over bytes that were never seen. Says whether the message ended among them.
    pub(super) fn skip(&mut self, message: &mut Message, length: u64) -> bool {
        let of_body = match message.state {
            State::Counted(left) | State::Chunk(left) => Some(length.min(left)),
            State::UntilClose | State::ChunkSize | State::ChunkExtension(_) | State::ChunkEnd => {
                Some(length)
            }
            _ => None,
        };
        if let Some(length) = of_body
            && let Some(mut body) = self.take_body(message)
        {
            body.skip(length, self.out);
            message.body = Some(body);
        }
        message.skip(length)
    }

    /// Shows the buffers of the head that have not been shown yet.
    pub(super) fn publish_news(&mut self, message: &mut Message) {
        if !message.buffers.fresh().is_empty() {
            self.exchange(message).show(&[], &[], false, self.out);
        }
    }

    pub(super) fn publish_waiting_body(&mut self, message: &mut Message) {
        if let Some(mut body) = message.body.take() {
            body.flush(&mut self.exchange(message), self.out);
            message.body = Some(body);
        }
    }

    /// Shows the last of the body, and of the message too if `complete`.
    pub(super) fn end_body(&mut self, message: &mut Message, complete: bool) {
        let saw_its_end = match message.state {
            State::After | State::StrayLine | State::Trailers => true,
            State::UntilClose | State::Headless | State::HeadlessLine => !self.out.is_cut_off,
            _ => false,
        };
        message.has_body = false;
        match message.body.take() {
            Some(body) => body.end(saw_its_end, complete, &mut self.exchange(message), self.out),
            None if complete => self.exchange(message).show(&[], &[], true, self.out),
            None => {}
        }
    }
}
