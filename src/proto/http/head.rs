//! The `http.*` buffers of a message's first line and headers.

use super::buffers::*;
use super::headers::{Dialect, Known, is_space};
use super::message::Message;
use super::uri;
use crate::proto::arena::{Buffers, Region};
use crate::proto::buffer_id::{BufferId, BufferSet};
use crate::proto::lines::chomp;
use crate::types::Direction::{self, ToClient, ToServer};

const OF_FIRST_LINE: BufferSet = BufferSet::of(&[
    METHOD,
    URI,
    URI_RAW,
    REQUEST_LINE,
    VERSION,
    RESPONSE_LINE,
    STAT_CODE,
    STAT_MSG,
]);

/// Those that are decided once the headers have been read.
pub const OF_HEAD: BufferSet =
    BufferSet::of_table(&BUFFERS).without(&[REQUEST_BODY, RESPONSE_BODY]);

const REQUEST_HEADERS: &[(Known, BufferId)] = &[
    (Known::Accept, ACCEPT),
    (Known::AcceptEncoding, ACCEPT_ENC),
    (Known::AcceptLanguage, ACCEPT_LANG),
    (Known::Connection, CONNECTION),
    (Known::ContentLength, CONTENT_LEN),
    (Known::ContentType, CONTENT_TYPE),
    (Known::Cookie, COOKIE),
    (Known::Host, HOST_RAW),
    (Known::Referer, REFERER),
    (Known::UserAgent, USER_AGENT),
];

const RESPONSE_HEADERS: &[(Known, BufferId)] = &[
    (Known::Connection, CONNECTION),
    (Known::ContentLength, CONTENT_LEN),
    (Known::ContentType, CONTENT_TYPE),
    (Known::Location, LOCATION),
    (Known::Server, SERVER),
    (Known::SetCookie, COOKIE),
];

pub fn skip_spaces(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| is_space(byte)).count()..]
}

/// The first word of `text`, and what follows the spaces after it.
fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = text.split_at(text.iter().position(is_space).unwrap_or(text.len()));
    (word, skip_spaces(rest))
}

/// The first line's three parts. A URI may have spaces: it ends at the last plain one, if any.
fn split_first_line(line: &[u8], direction: Direction) -> [&[u8]; 3] {
    let is_padding = |byte: &&u8| is_space(byte) || **byte == 0 && direction == ToClient;
    let (first, rest) = first_word(&line[line.iter().take_while(is_padding).count()..]);
    let (second, third) = match memchr::memrchr(b' ', rest.trim_ascii_end()) {
        Some(space) if direction == ToServer => {
            (rest[..space].trim_ascii_end(), skip_spaces(&rest[space..]))
        }
        _ => first_word(rest),
    };
    [first, second, third]
}

impl Message {
    pub(super) fn read_first_line(&mut self, direction: Direction, scratch: &mut Vec<u8>) {
        let (whole, buffers) = match direction {
            ToServer => (REQUEST_LINE, [METHOD, URI_RAW, VERSION]),
            ToClient => (RESPONSE_LINE, [VERSION, STAT_CODE, STAT_MSG]),
        };
        let bytes = &self.buffers[self.first_line];
        let line = chomp(bytes);
        let parts = split_first_line(line, direction).map(|part| self.first_line.of(bytes, part));
        self.buffers.set(whole, self.first_line.of(bytes, line));
        for (buffer, part) in buffers.into_iter().zip(parts) {
            if part.is_empty() {
                self.buffers.remove(buffer)
            } else {
                self.buffers.set(buffer, part)
            }
        }
        self.ready |= OF_FIRST_LINE;
        match self.buffers.region(URI_RAW) {
            // A path is no authority.
            Some(raw) if self.has_method(b"CONNECT") && self.buffers[raw].starts_with(b"/") => {}
            Some(raw) if self.has_method(b"CONNECT") => {
                self.target = uri::read_authority(&mut self.buffers, raw, scratch);
            }
            Some(raw) => self.target = uri::read(&mut self.buffers, raw, scratch),
            None => {}
        }
    }

    /// Parses the header lines so far, and sets the buffers that are one header each.
    pub(super) fn read_headers(&mut self, direction: Direction, wanted: BufferSet) {
        let is_1_1 = || self.buffers.get(VERSION) == Some(b"HTTP/1.1");
        let dialect = Dialect { direction, indented_headers: direction == ToClient && is_1_1() };
        self.headers.parse(&mut self.buffers, dialect);
        let (named, each) = match direction {
            ToServer => (REQUEST_HEADERS, REQUEST_HEADER),
            ToClient => (RESPONSE_HEADERS, RESPONSE_HEADER),
        };
        for &(name, buffer) in named {
            if let Some(value) = self.headers.value(name) {
                self.buffers.set(buffer, value);
            }
        }
        if let Some(host) = self.target.host {
            self.buffers.set(HOST_RAW, host);
        }
        if wanted.contains(each) {
            self.buffers.remove(each);
            for header in self.headers.iter() {
                self.buffers.add(each, Region::new(header.text.start(), header.text.end() - 2));
            }
        }
        self.ready = OF_HEAD;
    }

    pub(super) fn set_host(&mut self, scratch: &mut Vec<u8>) {
        let from_header =
            || uri::host_of_header(&mut self.buffers, self.headers.value(Known::Host)?, scratch);
        if let Some(host) = self.target.host.or_else(from_header) {
            self.buffers.set(HOST, host);
        }
    }

    /// Sets the buffers that are made of all the headers.
    pub(super) fn set_header_blocks(&mut self, direction: Direction, wanted: BufferSet) {
        let is_http_0_9 = self.is_http_0_9();
        let Message { buffers, headers, first_line, .. } = self;
        if !headers.raw.is_empty() && !is_http_0_9 {
            buffers.set(HEADER_RAW, headers.raw);
        }
        if wanted.contains(HEADER) {
            let cookie = if direction == ToServer { Known::Cookie } else { Known::SetCookie };
            let others = headers.iter().filter(|header| header.known != Some(cookie));
            let block = join(buffers, others.map(|header| header.text));
            if !block.is_empty() {
                buffers.set(HEADER, block);
            }
        }
        if wanted.contains(HEADER_NAMES) && !headers.is_empty() {
            let names = buffers.write(|arena| {
                for header in headers.iter() {
                    arena.extend_from_slice(b"\r\n");
                    arena.extend_from_within(header.name.range());
                }
                arena.extend_from_slice(b"\r\n\r\n");
            });
            buffers.set(HEADER_NAMES, names);
        }
        if wanted.contains(START) {
            let line = first_line.start()..first_line.start() + chomp(&buffers[*first_line]).len();
            let start = buffers.write(|arena| {
                arena.extend_from_within(line);
                arena.extend_from_slice(b"\r\n");
                for run in runs(headers.iter().map(|header| header.text)) {
                    arena.extend_from_within(run.range());
                }
                if !headers.is_empty() {
                    arena.extend_from_slice(b"\r\n");
                }
            });
            buffers.set(START, start);
        }
    }
}

/// `regions`, with neighbours made one.
fn runs(regions: impl Iterator<Item = Region>) -> impl Iterator<Item = Region> {
    let mut regions = regions.peekable();
    std::iter::from_fn(move || {
        let mut run = regions.next()?;
        while let Some(next) = regions.next_if(|next| next.start() == run.end()) {
            run = Region::new(run.start(), next.end());
        }
        Some(run)
    })
}

/// The bytes of `regions` in one region. They are copied only if they are not together already.
fn join(buffers: &mut Buffers, regions: impl Iterator<Item = Region>) -> Region {
    let mut runs = runs(regions);
    match (runs.next(), runs.next()) {
        (Some(first), Some(second)) => buffers.write(|arena| {
            for run in [first, second].into_iter().chain(runs) {
                arena.extend_from_within(run.range());
            }
        }),
        (only, _) => only.unwrap_or_default(),
    }
}
