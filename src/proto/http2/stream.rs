//! A stream: a request, its response, and what their frames said.

use super::buffers::SIZE_UPDATE;
use super::doh::Doh;
use super::eve;
use super::head::Head;
use super::hpack::Decoded;
use crate::proto::buffer_id::{BufferId, BufferSet};
use crate::proto::event::Event;
use crate::proto::files::File;
use crate::proto::http::{self, Body, Carrier, Labels, STAT_CODE};
use crate::proto::parser::{Output, Update};
use crate::proto::transaction::Value;
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient};

/// A stream whose heads took more memory than this is not kept for reuse. Each is charged as much.
const SPARE_SIZE: usize = 8 * 1024;

const MOST_SPARE: usize = 32;

/// A direction keeps this many different values of each number.
const NUMBER_LIMIT: usize = 64;

#[derive(Default)]
pub struct Stream {
    /// The transaction's.
    pub id: u64,
    /// On the wire.
    pub number: u32,
    pub heads: [Head; 2],
    progress: [Progress; 2],
    bodies: [Option<Box<Body>>; 2],
    has_body: [bool; 2],
    pub doh: Option<Box<Doh>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Progress {
    #[default]
    Idle,
    /// An update has been given, so a last one is owed.
    Shown,
    HasHead,
    HasTrailers,
    Ended,
}

/// One direction of a stream, whose body has been taken out of it.
struct Message<'a>(&'a mut Stream, Direction);

impl Carrier for Message<'_> {
    fn direction(&self) -> Direction {
        self.1
    }

    fn show(
        &mut self,
        body: &[(BufferId, Value)],
        files: &[File],
        complete: bool,
        out: &mut Output,
    ) {
        let Message(stream, direction) = self;
        let ready = match stream.progress[*direction] {
            Progress::Idle | Progress::Shown => BufferSet::EMPTY,
            _ => http::OF_HEAD,
        };
        let update = Update {
            id: stream.id,
            direction: *direction,
            ready,
            complete,
            buffers: &stream.heads[*direction].buffers,
            windows: body,
            describe: &|alert| eve::with_dns(alert, stream, *direction),
        };
        out.sink.show(update, files);
        stream.heads[*direction].buffers.mark_published();
        stream.progress[*direction] = stream.progress[*direction].max(Progress::Shown);
    }

    fn log(&self, file: &File, out: &mut Output) {
        let Message(stream, direction) = self;
        file.log(stream.id, *direction, out, &|record| eve::with_dns(record, stream, *direction));
    }
}

impl Stream {
    pub fn new(id: u64, number: u32, pooled: Option<Box<Stream>>) -> Box<Stream> {
        let mut stream = pooled.unwrap_or_default();
        (stream.id, stream.number) = (id, number);
        stream
    }

    pub fn has_ended(&self, direction: Direction) -> bool {
        self.progress[direction] == Progress::Ended
    }

    /// Keeps a number that a frame gave.
    pub fn note(&mut self, direction: Direction, buffer: BufferId, number: impl Into<u64>) {
        let (buffers, number) = (&mut self.heads[direction].buffers, number.into());
        if buffers.numbers(buffer).all(|other| other != number)
            && buffers.numbers(buffer).count() < NUMBER_LIMIT
        {
            buffers.add_number(buffer, number);
        }
    }

    /// Says whether there was room for it. After the trailers there is none.
    pub fn add_field(&mut self, direction: Direction, field: Decoded, limit: usize) -> bool {
        match field {
            _ if self.progress[direction] >= Progress::HasTrailers => return false,
            Decoded::Header(name, value) => return self.heads[direction].add(name, value, limit),
            Decoded::TableSize(size) => {
                self.heads[direction].add_table_size(size);
                self.note(direction, SIZE_UPDATE, size);
            }
        }
        true
    }

    /// Makes buffers of the block of headers that has just been added.
    pub fn end_block(&mut self, direction: Direction, out: &mut Output) {
        let (head, wanted) = (&mut self.heads[direction], out.wanted(direction));
        match self.progress[direction] {
            Progress::Idle | Progress::Shown => {
                if let Some(&[b'1', tens, units]) =
                    head.value(":status").filter(|_| direction == ToClient)
                {
                    // The real response follows, so only the status of this one is inspected.
                    head.buffers.add_bytes(STAT_CODE, &[b'1', tens, units]);
                    self.publish_news(direction, out);
                    return self.heads[direction].clear();
                }
                head.forwarded_for = head.region(&out.settings.xff.header);
                head.set_values(direction, wanted, &mut out.pools.bytes);
                head.set_blocks(direction, wanted);
                self.progress[direction] = Progress::HasHead;
                Doh::after_head(self, direction, out);
            }
            Progress::HasHead => {
                head.set_blocks(direction, wanted);
                self.progress[direction] = Progress::HasTrailers;
            }
            Progress::HasTrailers | Progress::Ended => {}
        }
    }

    fn take_body(&mut self, direction: Direction, out: &mut Output) -> Option<Box<Body>> {
        if std::mem::replace(&mut self.has_body[direction], true)
            || !Body::is_wanted(direction, out)
        {
            return self.bodies[direction].take();
        }
        let ([request, _], head) = (&self.heads, &self.heads[direction]);
        let labels = Labels {
            coding: head.value("content-encoding"),
            content_type: head.value("content-type"),
            disposition: head.value("content-disposition"),
            range: head.value("content-range").and_then(http::range),
            path: request.path.map(|path| &request.buffers[path]),
            is_file: true,
        };
        Some(Body::new(labels, direction, out))
    }

    pub fn data(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) {
        self.doh.iter_mut().for_each(|doh| doh.data(direction, bytes));
        if let Some(mut body) = self.take_body(direction, out) {
            body.feed(bytes, &mut Message(self, direction), out);
            self.bodies[direction] = Some(body);
        }
    }

    pub fn skip(&mut self, direction: Direction, length: u64, out: &mut Output) {
        self.bodies[direction] = self.take_body(direction, out);
        self.bodies[direction].iter_mut().for_each(|body| body.skip(length, out));
    }

    pub fn publish_news(&mut self, direction: Direction, out: &mut Output) {
        // Which rules apply depends on whether it is DNS indeed, which only its end tells.
        let may_be_dns = self.doh.as_ref().is_some_and(|doh| doh.is_expected(direction));
        if !may_be_dns && self.has_news(direction, out) {
            Message(self, direction).show(&[], &[], false, out);
        }
    }

    fn has_news(&self, direction: Direction, out: &Output) -> bool {
        !self.has_ended(direction)
            && self.heads[direction].buffers.fresh().intersects(out.wanted(direction))
    }

    pub fn flush(&mut self, direction: Direction, out: &mut Output) {
        if let Some(mut body) = self.bodies[direction].take() {
            body.flush(&mut Message(self, direction), out);
            self.bodies[direction] = Some(body);
        }
        if self.has_news(direction, out) {
            Message(self, direction).show(&[], &[], false, out);
        }
    }

    /// Shows one direction for the last time.
    pub fn end(&mut self, direction: Direction, saw_its_end: bool, out: &mut Output) {
        if self.has_ended(direction) {
            return;
        }
        Doh::at_end(self, direction, out);
        match self.bodies[direction].take() {
            Some(body) => body.end(saw_its_end, true, &mut Message(self, direction), out),
            None if self.progress[direction] > Progress::Idle || self.has_news(direction, out) => {
                Message(self, direction).show(&[], &[], true, out);
            }
            None => {}
        }
        self.progress[direction] = Progress::Ended;
        out.message_ended |= saw_its_end;
    }

    /// Ends what is still open, and gives the stream's record.
    pub fn close(mut self: Box<Self>, out: &mut Output) {
        Direction::BOTH.into_iter().for_each(|direction| self.end(direction, false, out));
        if out.sink.wants(http::EVENT) && eve::has_record(&self) {
            let members = &|record: &mut Object| eve::with_dns(record, &self, ToClient);
            let (kind, direction) = (http::EVENT, Direction::ToServer);
            out.sink.event(Event { kind, id: Some(self.id), direction, members });
        }
        if self.heads.iter().map(Head::held_bytes).sum::<usize>() <= SPARE_SIZE {
            self.heads.iter_mut().for_each(Head::clear);
            (self.progress, self.has_body, self.doh) = Default::default();
            out.pools.give(self, MOST_SPARE);
        }
    }

    pub fn held_bytes(&self) -> usize {
        size_of::<Self>()
            + SPARE_SIZE
            + self.heads.iter().map(Head::held_bytes).sum::<usize>()
            + self.bodies.iter().flatten().map(|body| body.held_bytes()).sum::<usize>()
            + self.doh.as_ref().map_or(0, |doh| doh.held_bytes())
    }
}
