//! One direction of a TCP connection: segments in, bytes out in order.
//!
//! This file follows the numbers: where the stream starts and ends, and what has been acknowledged.
//! `data` places the bytes.

mod data;

use super::held::HeldSegments;
use super::output::StreamOutput;
use super::segment::Segment;
use super::window::Window;
use crate::net::flow::Peer;
use crate::net::{EndCause, Tcp};
pub use data::InOrder;
use data::OutOfOrder;

/// How far from the present position a number can be and still belong to this connection.
const LARGE_WINDOW: i64 = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum StreamState {
    /// No sequence number is known yet.
    #[default]
    Unknown,
    Open,
    /// At the depth, or told to stop: sequence numbers are followed, and bytes are not.
    Skipping,
    Ended,
}

/// What gave a stream its first number. All but a SYN can be corrected until there is data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Start {
    #[default]
    Syn,
    /// A segment with data, or the receiver's acknowledgement.
    Midstream,
    /// A segment without data. If it was a keep-alive probe, its number is one too low.
    EmptySegment,
}

/// Positions are offsets from the stream's first byte, so only [`Stream::position`] minds wrapping.
#[derive(Default)]
pub struct Stream {
    peer: u8,
    state: StreamState,
    start: Start,
    /// The sequence number of position 0.
    base: u32,
    /// The sender's clock in its latest segment that was in order, or 0.
    timestamp: u32,
    /// Every position before this was released or given up.
    next: u64,
    /// The end of the last piece.
    released: u64,
    /// The end of the last hole that was given up.
    given_up: u64,
    /// The furthest that data has reached.
    reached: u64,
    /// How far the sender said it had come, in its latest segment without data.
    announced: u64,
    pub window: Window,
    fin: Option<u64>,
    waiting: Option<Box<OutOfOrder>>,
    held: Option<Box<HeldSegments>>,
}

impl Stream {
    pub fn new(peer: Peer) -> Stream {
        Stream { peer: peer as u8, ..Stream::default() }
    }

    pub fn is_known(&self) -> bool {
        self.state != StreamState::Unknown
    }

    pub fn is_open(&self) -> bool {
        self.state == StreamState::Open
    }

    /// Whether nothing is pending, so that the next segment in order needs no more than counting.
    pub fn is_calm(&self) -> bool {
        matches!(self.state, StreamState::Open | StreamState::Skipping)
            && self.reached == self.next
            && self.fin.is_none()
            && self.waiting.is_none()
            && self.held.is_none()
    }

    pub fn has_data(&self) -> bool {
        self.reached > 0
    }

    pub fn has_gaps(&self) -> bool {
        self.given_up > 0
    }

    pub fn has_fin(&self) -> bool {
        self.fin.is_some()
    }

    pub fn has_acknowledged_fin(&self) -> bool {
        self.fin.is_some_and(|fin| self.window.acknowledged > fin)
    }

    /// As Suricata's `stream_size` counts: with the SYN, and with the FIN once that is acknowledged.
    pub fn size(&self) -> u64 {
        let fin = self.fin.filter(|_| self.has_acknowledged_fin()).map_or(0, |fin| fin + 1);
        self.reached.max(self.announced).max(fin) + u64::from(self.is_known())
    }

    pub fn memory(&self) -> usize {
        self.waiting.as_ref().map_or(0, |waiting| waiting.memory())
            + self.held.as_ref().map_or(0, |held| held.memory())
    }

    pub fn base(&self) -> Option<u32> {
        self.is_known().then_some(self.base)
    }

    /// Makes `seq` the number of the first byte, unless it is too late for that.
    pub fn start_at(&mut self, seq: u32, start: Start) {
        if self.base() == Some(seq) {
            self.start = if start == Start::Syn { start } else { self.start };
        } else if matches!(self.state, StreamState::Unknown | StreamState::Open) && !self.has_data()
        {
            let (state, window) = (StreamState::Open, self.window.restarted());
            *self = Stream { state, start, base: seq, window, ..Stream::new(self.peer.into()) };
        }
    }

    /// Moves the start of a stream that was picked up to its first data, if that lies before it (the
    /// capture has an acknowledgement ahead of what it acknowledges) or just after a probe.
    pub fn correct_start(&mut self, segment: &Segment<'_>) {
        match self.position(segment.seq) {
            -1 if segment.length() == 1 => {}
            position @ ..=-1 if position > -LARGE_WINDOW => self.move_start(position),
            1 if self.start == Start::EmptySegment => self.move_start(1),
            _ => {}
        }
    }

    fn move_start(&mut self, position: i64) {
        if self.start != Start::Syn && self.is_open() && self.is_calm() && !self.has_data() {
            (self.start, self.base) = (Start::Midstream, self.base.wrapping_add(position as u32));
            self.announced = self.announced.saturating_add_signed(-position);
            self.window.shift(-position);
        }
    }

    /// The position nearest to the present one that has the number `seq`.
    #[inline(always)]
    fn position(&self, seq: u32) -> i64 {
        let ahead = seq.wrapping_sub(self.base).wrapping_sub(self.next as u32) as i32;
        self.next as i64 + i64::from(ahead)
    }

    /// The position after all that the sender is known to have sent, a FIN included.
    fn sent(&self) -> u64 {
        self.reached.max(self.announced).max(self.fin.map_or(0, |fin| fin + 1))
    }

    /// Whether `seq` lies between the first byte and the furthest, held ones included.
    pub fn covers(&self, seq: u32) -> bool {
        let furthest = self.reached.max(self.held.as_ref().map_or(0, |held| held.end()));
        (0..=furthest as i64).contains(&self.position(seq))
    }

    /// Whether a segment that starts at `seq` would bring something new.
    pub fn is_ahead(&self, seq: u32) -> bool {
        self.position(seq) >= self.reached as i64
    }

    /// Whether the receiver might take `seq` as current.
    pub fn is_plausible(&self, seq: u32) -> bool {
        let earliest = self.window.acknowledged.min(self.next) as i64;
        !self.is_known()
            || (earliest..=self.sent() as i64 + LARGE_WINDOW).contains(&self.position(seq))
    }

    /// Whether `seq` can be the very number that the receiver expects, as a reset's must be
    /// (RFC 5961, section 3).
    pub fn is_expected(&self, seq: u32) -> bool {
        let after_fin = self.fin.map_or(self.next, |fin| fin + 1);
        let candidates = [self.next, self.window.acknowledged, self.reached, after_fin];
        !self.is_known() || candidates.map(|it| it as i64).contains(&self.position(seq))
    }

    /// Whether `ack` is for more than the sender has been seen to send.
    pub fn is_unsent(&self, ack: u32) -> bool {
        self.is_known() && self.position(ack) > self.sent() as i64
    }

    /// Whether `ack` is for more than has been acknowledged so far.
    pub fn is_progress(&self, ack: u32) -> bool {
        self.position(ack) > self.window.acknowledged as i64
    }

    /// Whether `ack` is so old that the sender would drop the segment that bears it.
    pub fn is_outdated(&self, ack: u32) -> bool {
        self.window.is_outdated(self.position(ack), self.reached)
    }

    /// Whether the receiver would drop a segment with this `timestamp` (RFC 7323, section 5).
    #[inline(always)]
    pub fn is_from_the_past(&self, timestamp: u32) -> bool {
        (timestamp.wrapping_sub(self.timestamp) as i32) < 0 && timestamp != 0 && self.timestamp != 0
    }

    /// Notes what a segment tells of the sender's clock and progress. Call it before its data.
    pub fn follow(&mut self, segment: &Segment<'_>, is_sound: bool) {
        let position = self.position(segment.data_seq());
        if is_sound && segment.timestamp != 0 && position == self.next as i64 {
            self.timestamp = segment.timestamp;
        }
        if segment.length() == 0 && self.is_plausible(segment.data_seq()) {
            self.announced = position.max(0) as u64;
        }
    }

    /// Takes the receiver's `segment`. It has every byte before its acknowledgement, so those that
    /// were held did count, and a hole there will never be filled.
    pub fn acknowledge(&mut self, segment: &Segment<'_>, out: &mut StreamOutput) {
        if self.start == Start::EmptySegment && self.position(segment.ack) == 1 {
            self.move_start(1);
        }
        let acknowledged = self.position(segment.ack).max(0) as u64;
        self.window.update(acknowledged, segment.window, !segment.has(Tcp::SYN));
        if self.held.is_some() {
            // To take bytes past a FIN, the receiver must have dropped the FIN.
            self.fin.take_if(|fin| acknowledged > *fin + 1);
            self.accept_held(acknowledged, out);
        }
        self.release_waiting(acknowledged, out);
    }

    /// Notes a FIN whose number is `seq`.
    pub fn finish_at(&mut self, seq: u32) {
        let position = self.position(seq);
        if position >= self.next as i64 && self.is_plausible(seq) && !self.has_acknowledged_fin() {
            self.fin = Some(position as u64);
        }
    }

    /// Why the stream should end now, if it should.
    pub fn due_end(&self, out: &StreamOutput) -> Option<EndCause> {
        let Window { acknowledged, is_heard, .. } = self.window;
        if !self.is_open() {
            None
        } else if self.next.max(acknowledged).min(self.reached) >= out.limits.depth {
            Some(EndCause::Depth)
        } else {
            // A FIN can be forged, so where the receiver is heard it has the last word.
            let is_over = |fin| acknowledged == fin + 1 || !is_heard && self.next >= fin;
            self.fin.is_some_and(is_over).then_some(EndCause::Fin)
        }
    }

    /// Releases all that waits, and takes no more.
    pub fn end(&mut self, cause: EndCause, out: &mut StreamOutput) {
        self.stop_doubting(out);
        self.release_waiting(u64::MAX, out);
        if let (EndCause::Fin, Some(fin)) = (cause, self.fin) {
            self.give_up(fin.min(out.limits.depth), out);
        }
        self.state =
            if cause == EndCause::Depth { StreamState::Skipping } else { StreamState::Ended };
    }

    #[inline]
    pub fn stop(&mut self) {
        if self.is_open() {
            (self.state, self.waiting, self.held) = (StreamState::Skipping, None, None);
        }
    }
}
