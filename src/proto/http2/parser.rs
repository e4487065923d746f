//! Takes each frame to its stream.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

use super::buffers::{self, ERROR_CODE, FRAME_TYPE, SETTING, WINDOW};
use super::eve;
use super::frame::*;
use super::hpack::{Decoded, Decoder};
use super::stream::Stream;
use crate::proto::http::HEAD_LIMIT;
use crate::proto::parser::{Next, Output, Parser};
use crate::proto::reader::Reader;
use crate::proto::transaction::Metadata;
use crate::types::Direction::{self, ToClient, ToServer};

/// When one more opens, the oldest is closed. Servers commonly allow 100 to 256.
const STREAM_LIMIT: usize = 512;

#[derive(Default)]
pub struct Http2 {
    frames: [FrameReader; 2],
    is_lost: [bool; 2],
    connection: Connection,
}

#[derive(Default)]
struct Connection {
    /// The open streams and their numbers, oldest first.
    streams: Vec<(u32, Box<Stream>)>,
    /// What they hold, which is too often asked for to be added up each time.
    streams_bytes: usize,
    next_id: u64,
    tables: [Decoder; 2],
    blocks: [Option<Block>; 2],
    /// The request that asked for the upgrade, until it has been shown as stream 1.
    upgraded: Option<Box<Stream>>,
}

/// A block of headers that waits for a `CONTINUATION`.
struct Block {
    /// Its first frame, with the number of the stream that the headers are about.
    first: Frame,
    bytes: Vec<u8>,
}

impl Http2 {
    /// Goes on from the HTTP/1 request that had these headers.
    pub fn upgraded<'a>(headers: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Http2 {
        let mut stream = Stream::new(0, 1, None);
        for (name, value) in headers {
            stream.add_field(ToServer, Decoded::Header(name, value), usize::MAX);
        }
        let connection = Connection { upgraded: Some(stream), next_id: 1, ..Connection::default() };
        Http2 { connection, ..Http2::default() }
    }
}

impl Connection {
    fn new_stream(&mut self, number: u32, out: &mut Output) -> Box<Stream> {
        self.next_id += 1;
        Stream::new(self.next_id - 1, number, out.pools.take())
    }

    fn place_of(&self, number: u32) -> Option<usize> {
        self.streams.iter().rposition(|(other, _)| *other == number)
    }

    fn open(&mut self, stream: Box<Stream>, out: &mut Output) -> usize {
        if self.streams.len() == STREAM_LIMIT {
            out.counters.messages_over_limit += 1;
            self.close(0, out);
        }
        self.streams_bytes += stream.held_bytes();
        self.streams.push((stream.number, stream));
        self.streams.len() - 1
    }

    fn find_or_open(&mut self, number: u32, out: &mut Output) -> usize {
        self.place_of(number).unwrap_or_else(|| {
            let stream = self.new_stream(number, out);
            self.open(stream, out)
        })
    }

    fn close(&mut self, at: usize, out: &mut Output) {
        let (_, stream) = self.streams.remove(at);
        self.streams_bytes -= stream.held_bytes();
        stream.close(out);
    }

    /// Changes a stream, and closes it if both its directions have then ended.
    fn change(
        &mut self,
        at: usize,
        out: &mut Output,
        change: impl FnOnce(&mut Stream, &mut [Decoder; 2], &mut Output),
    ) {
        let stream = &mut self.streams[at].1;
        self.streams_bytes -= stream.held_bytes();
        change(stream, &mut self.tables, out);
        self.streams_bytes += stream.held_bytes();
        if Direction::BOTH.into_iter().all(|direction| stream.has_ended(direction)) {
            self.close(at, out);
        }
    }

    fn change_all(&mut self, out: &mut Output, change: impl Fn(&mut Stream, &mut Output)) {
        let mut at = 0;
        while at < self.streams.len() {
            let count = self.streams.len();
            self.change(at, out, |stream, _, out| change(stream, out));
            at += usize::from(self.streams.len() == count);
        }
    }

    fn show_upgrade(&mut self, out: &mut Output) {
        if let Some(mut stream) = self.upgraded.take() {
            // In a flow that was joined late, the request may not have been seen.
            if !stream.heads[ToServer].fields.is_empty() {
                stream.end_block(ToServer, out);
            }
            stream.end(ToServer, true, out);
            let encoded = stream.heads[ToServer].value("http2-settings");
            let settings = encoded.and_then(|text| BASE64_URL_SAFE_NO_PAD.decode(text).ok());
            self.open(stream, out);
            if let Some(settings) = settings {
                self.control(ToServer, Frame::FIRST_SETTINGS, &settings, out);
            }
        }
    }

    fn read(&mut self, direction: Direction, payload: Payload, out: &mut Output) {
        let Payload { frame, bytes, is_last, is_cut } = payload;
        out.counters.messages_over_limit += u64::from(is_cut);
        if frame.kind != CONTINUATION && self.blocks[direction].is_some() {
            out.counters.malformed_messages += 1;
            self.end_waiting_block(direction, out);
        }
        match frame.kind {
            DATA if frame.stream != 0 => self.data(direction, frame, bytes, is_last, out),
            HEADERS | PUSH_PROMISE if frame.stream != 0 => {
                self.headers(direction, frame, bytes, out)
            }
            CONTINUATION if self.blocks[direction].is_some() => {
                self.continuation(direction, frame, bytes, out);
            }
            _ if is_last => self.control(direction, frame, bytes, out),
            _ => {}
        }
    }

    fn data(
        &mut self,
        direction: Direction,
        frame: Frame,
        bytes: &[u8],
        is_last: bool,
        out: &mut Output,
    ) {
        let at = self.find_or_open(frame.stream, out);
        self.change(at, out, |stream, _, out| {
            if stream.has_ended(direction) {
                return out.counters.malformed_messages += u64::from(is_last);
            }
            stream.note(direction, FRAME_TYPE, DATA);
            if !bytes.is_empty() {
                stream.data(direction, bytes, out);
            }
            if is_last && frame.has(END_STREAM) {
                stream.end(direction, true, out);
            }
        });
    }

    fn headers(&mut self, direction: Direction, mut first: Frame, bytes: &[u8], out: &mut Output) {
        let mut reader = Reader(bytes);
        let mut weight = None;
        if first.kind == PUSH_PROMISE {
            first.stream = reader.number(4).map_or(first.stream, |it| it as u32 & !(1 << 31));
        } else if first.has(HAS_PRIORITY) {
            weight = reader.bytes(5).map(|priority| priority[4]);
        }
        let at = self.find_or_open(first.stream, out);
        self.change(at, out, |stream, _, _| {
            stream.note(direction, FRAME_TYPE, first.kind);
            weight.into_iter().for_each(|it| stream.note(direction, buffers::PRIORITY, it));
            if !first.has(END_HEADERS) {
                stream.note(direction, FRAME_TYPE, CONTINUATION);
            }
        });
        match first.has(END_HEADERS) {
            true => self.end_block(direction, first, reader.0, out),
            false => self.blocks[direction] = Some(Block { first, bytes: reader.0.into() }),
        }
    }

    fn continuation(&mut self, direction: Direction, frame: Frame, bytes: &[u8], out: &mut Output) {
        if let Some(block) = &mut self.blocks[direction] {
            let room = out.limit(&HEAD_LIMIT).saturating_sub(block.bytes.len());
            out.counters.messages_over_limit += u64::from((1..bytes.len()).contains(&room));
            block.bytes.extend_from_slice(&bytes[..bytes.len().min(room)]);
        }
        if frame.has(END_HEADERS) {
            self.end_waiting_block(direction, out);
        }
    }

    fn end_waiting_block(&mut self, direction: Direction, out: &mut Output) {
        if let Some(Block { first, bytes }) = self.blocks[direction].take() {
            self.end_block(direction, first, &bytes, out);
        }
    }

    fn end_block(&mut self, sender: Direction, first: Frame, block: &[u8], out: &mut Output) {
        // What a server promises is the request that its client need not send.
        let is_promise = first.kind == PUSH_PROMISE;
        let direction = if is_promise { ToServer } else { sender };
        let at = self.find_or_open(first.stream, out);
        self.change(at, out, |stream, tables, out| {
            let (limit, mut has_room) = (out.limit(&HEAD_LIMIT), true);
            let add = &mut |field: Decoded| has_room &= stream.add_field(direction, field, limit);
            let decoded = tables[sender].decode(block, &mut out.pools.bytes, add);
            out.counters.malformed_messages += u64::from(decoded.is_none());
            out.counters.messages_over_limit += u64::from(!has_room);
            stream.end_block(direction, out);
            match is_promise || first.has(END_STREAM) {
                true => stream.end(direction, true, out),
                false => stream.publish_news(direction, out),
            }
        });
    }

    /// Takes a frame that has neither headers nor data.
    fn control(&mut self, direction: Direction, frame: Frame, bytes: &[u8], out: &mut Output) {
        let at = self.place_of(frame.stream);
        if at.is_none_or(|at| self.streams[at].1.has_ended(direction)) {
            let mut alone = self.new_stream(frame.stream, out);
            note(&mut alone, direction, frame, bytes);
            // If its stream is still open, that one's record tells of it.
            match at {
                Some(_) => alone.end(direction, false, out),
                None => alone.close(out),
            }
        }
        let Some(at) = at else { return };
        self.change(at, out, |stream, _, out| {
            note(stream, direction, frame, bytes);
            match frame.kind {
                RST_STREAM => Direction::BOTH.into_iter().for_each(|it| stream.end(it, false, out)),
                _ => stream.publish_news(direction, out),
            }
        });
    }
}

/// Keeps the numbers of a frame that has neither headers nor data.
fn note(stream: &mut Stream, direction: Direction, frame: Frame, bytes: &[u8]) {
    let mut note = |buffer, number: u64| stream.note(direction, buffer, number);
    let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
    note(FRAME_TYPE, frame.kind.into());
    match (frame.kind, bytes.len()) {
        (PRIORITY, 5..) => note(buffers::PRIORITY, bytes[4].into()),
        (RST_STREAM, 4..) => note(ERROR_CODE, number(&bytes[..4])),
        (GOAWAY, 8..) => note(ERROR_CODE, number(&bytes[4..8])),
        (WINDOW_UPDATE, 4..) => note(WINDOW, number(&bytes[..4]) & !(1 << 31)),
        (SETTINGS, _) => bytes.chunks_exact(6).for_each(|setting| note(SETTING, number(setting))),
        _ => {}
    }
}

impl Parser for Http2 {
    fn feed(&mut self, direction: Direction, mut input: &[u8], out: &mut Output) -> Next {
        self.connection.show_upgrade(out);
        let limit = out.limit(&HEAD_LIMIT);
        while !self.is_lost[direction]
            && let Some(payload) = self.frames[direction].next(&mut input, limit)
        {
            self.connection.read(direction, payload, out);
        }
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        if self.is_lost[direction] {
            return Next::Continue;
        }
        if let Some((frame, is_last)) = self.frames[direction].skip(length) {
            let at = self.connection.find_or_open(frame.stream, out);
            self.connection.change(at, out, |stream, _, out| {
                if !stream.has_ended(direction) {
                    stream.skip(direction, length, out);
                }
            });
            self.connection.data(direction, frame, &[], is_last, out);
        } else {
            out.counters.streams_lost_at_gap += 1;
            self.finish(direction, out);
        }
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        self.is_lost[direction] = true;
        self.connection.show_upgrade(out);
        self.connection.end_waiting_block(direction, out);
        self.connection.change_all(out, |stream, out| stream.end(direction, false, out));
    }

    fn close(&mut self, out: &mut Output) {
        while !self.connection.streams.is_empty() {
            self.connection.close(0, out);
        }
    }

    fn flush(&mut self, out: &mut Output) {
        self.connection.change_all(out, |stream, out| {
            [ToServer, ToClient].into_iter().for_each(|direction| stream.flush(direction, out));
        });
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        let [(_, only)] = &self.connection.streams[..] else { return None };
        Some(Metadata::new(only.id, |alert| eve::exchange(alert, only)))
    }

    fn transactions(&self) -> u64 {
        self.connection.next_id
    }

    fn held_bytes(&self) -> usize {
        let Connection { streams, streams_bytes, tables, blocks, upgraded, .. } = &self.connection;
        size_of::<Self>()
            + streams_bytes
            + streams.capacity() * size_of::<(u32, Box<Stream>)>()
            + upgraded.as_ref().map_or(0, |stream| stream.held_bytes())
            + self.frames.iter().map(FrameReader::held_bytes).sum::<usize>()
            + tables.iter().map(Decoder::held_bytes).sum::<usize>()
            + blocks.iter().flatten().map(|block| block.bytes.capacity()).sum::<usize>()
    }
}
