//! A request or a response, as far as it has been read.

use super::body::Body;
use super::buffers::{METHOD, REQUEST_LINE, STAT_CODE, VERSION};
use super::headers::{Headers, Known, has_word};
use super::uri::Target;
use crate::proto::arena::{Buffers, Region};
use crate::proto::buffer_id::BufferSet;
use crate::proto::parser::Output;
use crate::proto::registry::AppProto;

/// A message whose head took more memory than this is not kept for reuse. Each message is charged
/// this on top, so that a flow's charge does not depend on whether it got a used one.
pub(super) const SPARE_SIZE: usize = 8 * 1024;

const MOST_SPARE: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// Nothing but blank lines has been read.
    #[default]
    Start,
    FirstLine,
    Headers,
    /// A line of a response that was nearly blank has ended its head, and a blank one may follow.
    NearlyBlank,
    /// In a body, with this many bytes to come.
    Counted(u64),
    UntilClose,
    ChunkSize,
    /// After the size of a chunk, before the end of that line.
    ChunkExtension(u64),
    Chunk(u64),
    ChunkEnd,
    Trailers,
    /// At the start of a line after the message. Unless it starts another, it is more body.
    After,
    StrayLine,
    /// At the start of a line where a status line is due. Until one comes, lines are a body.
    Headless,
    HeadlessLine,
}

#[derive(Default)]
pub struct Message {
    /// Set once the message is complete.
    pub(super) id: u64,
    /// A request whose response ended before it did, and gave the record of both.
    pub(super) is_logged: bool,
    pub(super) state: State,
    /// The head's raw bytes, and all that is made of them.
    pub(super) buffers: Buffers,
    pub(super) ready: BufferSet,
    /// Where the first line is, or starts while it is being read.
    pub(super) first_line: Region,
    pub(super) headers: Headers,
    pub(super) target: Target,
    pub(super) has_body: bool,
    /// Only if something wants it.
    pub(super) body: Option<Box<Body>>,
    /// The bytes after the head, as they were sent.
    pub(super) body_length: u64,
    /// The start of a line after the head, while it is too short to tell what it is.
    pub(super) line_start: Vec<u8>,
    /// The memory of the largest head that was cleared to make way for this one.
    earlier_head: usize,
}

impl Message {
    pub(super) fn new(out: &mut Output) -> Box<Message> {
        out.pools.take().unwrap_or_default()
    }

    pub(super) fn recycle(mut self: Box<Self>, out: &mut Output) {
        if self.head_bytes() <= SPARE_SIZE {
            self.state = State::Start;
            self.clear_head();
            (self.body_length, self.earlier_head, self.is_logged) = (0, 0, false);
            self.line_start.clear();
            out.pools.give(self, MOST_SPARE);
        }
    }

    pub(super) fn clear_head(&mut self) {
        self.earlier_head = self.head_bytes();
        self.buffers.clear();
        self.ready = BufferSet::EMPTY;
        self.first_line = Region::default();
        self.headers.clear();
        self.target = Target::default();
    }

    pub(super) fn header(&self, name: Known) -> Option<&[u8]> {
        self.headers.value(name).map(|value| &self.buffers[value])
    }

    pub(super) fn has_method(&self, method: &[u8]) -> bool {
        self.buffers.get(METHOD) == Some(method)
    }

    pub(super) fn status(&self) -> Option<u16> {
        let code = str::from_utf8(self.buffers.get(STAT_CODE)?).ok()?.parse().ok();
        code.filter(|code| (100..1000).contains(code))
    }

    /// The protocol that this `101 Switching Protocols` agrees on, if it is one of ours.
    pub(super) fn upgrade(&self, request: Option<&Message>) -> Option<AppProto> {
        let named = self.header(Known::Upgrade).or_else(|| request?.header(Known::Upgrade))?;
        let words: [(&[u8], _); 3] = [
            (b"websocket", AppProto::Websocket),
            (b"h2c", AppProto::Http2),
            (b"tls/", AppProto::Tls),
        ];
        words.into_iter().find(|(word, _)| has_word(named, word)).map(|(_, protocol)| protocol)
    }

    /// Whether this is a request of one line, with no protocol in it.
    pub(super) fn is_http_0_9(&self) -> bool {
        let present = self.buffers.present();
        present.contains(REQUEST_LINE) && !present.contains(VERSION) && self.headers.is_empty()
    }

    /// Whether this request is whole, unless more of it comes.
    pub(super) fn may_be_over(&self) -> bool {
        match self.state {
            State::Headers => self.is_http_0_9(),
            State::After | State::StrayLine => true,
            _ => false,
        }
    }

    /// Passes over bytes that were never seen. Says whether the message ended among them.
    pub(super) fn skip(&mut self, length: u64) -> bool {
        self.body_length = self.body_length.saturating_add(length);
        match &mut self.state {
            State::Counted(left) | State::Chunk(left) if length < *left => *left -= length,
            State::Chunk(left) if length == *left => self.state = State::ChunkEnd,
            State::Counted(_) | State::Chunk(_) | State::After | State::StrayLine => return true,
            _ => {}
        }
        false
    }

    fn head_bytes(&self) -> usize {
        let own = self.buffers.held_bytes() + self.headers.held_bytes() + self.line_start.len();
        own.max(self.earlier_head)
    }

    pub(super) fn used_bytes(&self) -> usize {
        size_of::<Self>()
            + self.head_bytes()
            + self.body.as_ref().map_or(0, |body| body.held_bytes())
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.used_bytes() + SPARE_SIZE
    }
}
