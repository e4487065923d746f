//! Frames in, messages out.

use flate2::{Decompress, FlushDecompress, Status};

use super::buffers::{FLAGS, MASK, OPCODE, PAYLOAD};
use super::frame::{COMPRESSED, FIN, Frame, HeaderReader};
use super::{EVENT, MESSAGES};
use crate::proto::buffer_id::BufferSet;
use crate::proto::event::Event;
use crate::proto::files::Window;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::reader::take_up_to;
use crate::text::json::Object;
use crate::types::Direction;

/// Payloads are unmasked and inflated in pieces of this size, which the mask's must divide.
const PIECE_SIZE: usize = 2048;

/// Later messages refer to a message's last bytes, so it is inflated this many times past its limit.
const INFLATED_FACTOR: usize = 16;

/// About what zlib's window and tables take.
const INFLATER_SIZE: usize = 48 * 1024;

/// What the sender leaves off the end of a compressed message.
const DEFLATE_TAIL: &[u8] = &[0, 0, 0xff, 0xff];

#[derive(Default)]
pub struct WebSocket {
    senders: [Sender; 2],
    next_id: u64,
}

#[derive(Default)]
struct Sender {
    headers: HeaderReader,
    /// The frame whose payload is being read.
    current: Option<Current>,
    /// The frame that ended last, while its message goes on.
    fragment: Option<Frame>,
    message: Window,
    control: Window,
    /// How many bytes the message has inflated to, if it is compressed.
    inflated: Option<usize>,
    /// The rest of the message cannot be inflated.
    is_unreadable: bool,
    inflater: Option<Decompress>,
    is_lost: bool,
}

#[derive(Clone, Copy)]
struct Current {
    frame: Frame,
    id: u64,
    direction: Direction,
    read: u64,
    is_published: bool,
}

impl Sender {
    fn begin(&mut self, frame: Frame, id: u64, direction: Direction) {
        if !frame.is_control() && self.fragment.take().is_none() {
            self.inflated = (frame.flags & COMPRESSED != 0).then_some(0);
            self.is_unreadable = false;
        }
        self.current = Some(Current { frame, id, direction, read: 0, is_published: false });
    }

    fn read_payload(&mut self, current: &mut Current, bytes: &[u8], out: &mut Output) {
        let Some(mut mask) = current.frame.mask else { return self.unmasked(current, bytes, out) };
        mask.rotate_left((current.read % 4) as usize);
        let mut plain = [0; PIECE_SIZE];
        for piece in bytes.chunks(PIECE_SIZE) {
            plain[..piece.len()].copy_from_slice(piece);
            for word in plain[..piece.len().next_multiple_of(4)].as_chunks_mut().0 {
                *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(mask)).to_ne_bytes();
            }
            self.unmasked(current, &plain[..piece.len()], out);
        }
    }

    fn unmasked(&mut self, current: &mut Current, bytes: &[u8], out: &mut Output) {
        if current.frame.is_control() || self.inflated.is_none() {
            self.plain(current, bytes, out);
        } else {
            self.inflate(current, bytes, out);
        }
    }

    fn inflate(&mut self, current: &mut Current, mut input: &[u8], out: &mut Output) {
        let mut output = [0; PIECE_SIZE];
        let most = out.limit(&MESSAGES.limit).saturating_mul(INFLATED_FACTOR);
        while !self.is_unreadable {
            let stream = self.inflater.get_or_insert_with(|| Decompress::new(false));
            let (read, written) = (stream.total_in(), stream.total_out());
            let status = stream.decompress(input, &mut output, FlushDecompress::None);
            let read = take_up_to((stream.total_in() - read) as usize, &mut input).len();
            let written = (stream.total_out() - written) as usize;
            let inflated = self.inflated.unwrap_or(0) + written;
            let has_failed = status.is_err() || inflated > most;
            self.inflated = Some(inflated);
            self.is_unreadable = has_failed || matches!(status, Ok(Status::StreamEnd));
            if self.is_unreadable {
                stream.reset(false);
            }
            out.counters.bodies_not_decompressed += u64::from(has_failed);
            self.plain(current, &output[..written], out);
            if written < PIECE_SIZE && (input.is_empty() || read + written == 0) {
                break;
            }
        }
    }

    fn window(&mut self, frame: Frame) -> &mut Window {
        if frame.is_control() { &mut self.control } else { &mut self.message }
    }

    fn plain(&mut self, current: &mut Current, mut bytes: &[u8], out: &mut Output) {
        while self.window(current.frame).fill(&mut bytes, &MESSAGES, out) {
            self.publish(current, true, false, out);
        }
    }

    /// `is_last` ends the message too, though the frame may not say so.
    fn end_frame(&mut self, mut current: Current, is_last: bool, out: &mut Output) {
        let Current { frame, direction, .. } = current;
        let ends_message = is_last || frame.is_control() || frame.flags & FIN != 0;
        let is_inflating = self.inflated.is_some() && out.wanted(direction).contains(PAYLOAD);
        if ends_message && is_inflating && !frame.is_control() {
            self.inflate(&mut current, DEFLATE_TAIL, out);
        }
        self.publish(&mut current, ends_message, true, out);
        match ends_message {
            true => self.window(frame).release(out),
            false => self.fragment = Some(frame),
        }
        let members = &|record: &mut Object| frame.describe(record);
        out.sink.event(Event { kind: EVENT, id: None, direction, members });
    }

    fn publish(
        &mut self,
        current: &mut Current,
        with_payload: bool,
        complete: bool,
        out: &mut Output,
    ) {
        let Current { frame, id, direction, .. } = *current;
        if !out
            .wanted(direction)
            .intersects(const { BufferSet::of(&[PAYLOAD, OPCODE, MASK, FLAGS]) })
        {
            return;
        }
        let buffers = &mut out.pools.buffers;
        buffers.clear();
        buffers.add_number(OPCODE, frame.opcode);
        buffers.add_number(FLAGS, frame.flags);
        frame.mask.iter().for_each(|&mask| buffers.add_number(MASK, u32::from_be_bytes(mask)));
        if std::mem::replace(&mut current.is_published, true) {
            buffers.mark_published();
        }
        let window = self.window(frame);
        let payload = window.value(true).filter(|_| with_payload).map(|value| (PAYLOAD, value));
        out.sink.update(Update {
            id,
            direction,
            ready: BufferSet::EMPTY,
            complete,
            buffers,
            windows: payload.as_slice(),
            describe: &|alert| frame.describe(alert),
        });
        if with_payload {
            window.mark_published();
        }
    }
}

impl WebSocket {
    fn take_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id - 1
    }

    /// Shows, in a transaction of its own, what has come of a message that waits for its next fragment.
    fn show_fragments(&mut self, direction: Direction, out: &mut Output) {
        let sender = &self.senders[direction];
        if let Some(frame) = sender.fragment.filter(|_| sender.message.has_news()) {
            let id = self.take_id();
            let current = &mut Current { frame, id, direction, read: 0, is_published: true };
            self.senders[direction].publish(current, true, true, out);
        }
    }
}

impl Parser for WebSocket {
    fn feed(&mut self, direction: Direction, mut input: &[u8], out: &mut Output) -> Next {
        while !input.is_empty() && !self.senders[direction].is_lost {
            if self.senders[direction].current.is_none() {
                let Some(frame) = self.senders[direction].headers.read(&mut input) else { break };
                let id = self.take_id();
                self.senders[direction].begin(frame, id, direction);
            }
            let sender = &mut self.senders[direction];
            let Some(mut current) = sender.current.take() else { break };
            let left = usize::try_from(current.frame.length - current.read).unwrap_or(usize::MAX);
            let piece = take_up_to(left, &mut input);
            if out.wanted(direction).contains(PAYLOAD) {
                sender.read_payload(&mut current, piece, out);
            }
            current.read += piece.len() as u64;
            match piece.len() == left {
                true => sender.end_frame(current, false, out),
                false => sender.current = Some(current),
            }
        }
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        let sender = &mut self.senders[direction];
        match sender.current.take_if(|current| length <= current.frame.length - current.read) {
            Some(mut current) => {
                current.read += length;
                if sender.inflated.is_some() && !current.frame.is_control() {
                    (sender.is_unreadable, sender.inflater) = (true, None);
                }
                match current.read == current.frame.length {
                    true => sender.end_frame(current, false, out),
                    false => sender.current = Some(current),
                }
            }
            None => {
                out.counters.streams_lost_at_gap += u64::from(!sender.is_lost);
                sender.is_lost = true;
                self.finish(direction, out);
            }
        }
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        let sender = &mut self.senders[direction];
        if let Some(current) = sender.current.take() {
            sender.is_unreadable = true;
            sender.end_frame(current, true, out);
        }
        self.show_fragments(direction, out);
        self.senders[direction].message.release(out);
    }

    fn flush(&mut self, out: &mut Output) {
        for direction in Direction::BOTH {
            let sender = &mut self.senders[direction];
            if let Some(mut current) = sender.current {
                if sender.window(current.frame).has_news() {
                    sender.publish(&mut current, true, false, out);
                }
                sender.current = Some(current);
            }
            self.show_fragments(direction, out);
        }
    }

    fn transactions(&self) -> u64 {
        self.next_id
    }

    fn held_bytes(&self) -> usize {
        let of_sender = |sender: &Sender| {
            let inflater = sender.inflater.as_ref().map_or(0, |_| INFLATER_SIZE);
            sender.message.held_bytes() + sender.control.held_bytes() + inflater
        };
        size_of::<Self>() + self.senders.iter().map(of_sender).sum::<usize>()
    }
}
