//! Placing a stream's bytes: released, waiting behind a hole, or held in doubt.

use std::ops::Range;

use super::{Stream, StreamState};
use crate::net::PayloadStatus;
use crate::net::flows::held::Doubt;
use crate::net::flows::output::{Released, StreamOutput};
use crate::net::flows::segment::Segment;
use crate::net::reassembly_buffer::ReassemblyBuffer;

pub struct OutOfOrder {
    bytes: ReassemblyBuffer,
    first: u64,
}

impl OutOfOrder {
    pub fn memory(&self) -> usize {
        self.bytes.memory()
    }
}

/// Where the payload of a segment that was in order lies in its stream.
pub struct InOrder {
    pub offset: u64,
    pub gap: u64,
    /// Whether the stream is past its depth, or was stopped.
    pub is_skipped: bool,
}

impl Stream {
    /// Takes a plain segment between two calm streams, if it is the next in order and leaves both
    /// calm.
    #[inline(always)]
    pub fn receive_in_order(
        &mut self,
        reverse: &mut Stream,
        segment: &Segment<'_>,
        out: &mut StreamOutput,
    ) -> Option<InOrder> {
        let (offset, length) = (self.next, segment.payload.len() as u64);
        let (end, depth) = (offset + length, out.limits.depth);
        let (acknowledged, is_skipped) = (reverse.position(segment.ack), !self.is_open());
        let is_ordinary = segment.seq == self.base.wrapping_add(offset as u32)
            && acknowledged >= reverse.window.acknowledged as i64
            && (acknowledged <= reverse.reached as i64 || !self.window.is_heard)
            && !self.is_from_the_past(segment.timestamp)
            && (end < depth && self.window.has_room(offset, end) || is_skipped);
        if !is_ordinary {
            return None;
        }
        reverse.window.update(acknowledged as u64, segment.window, true);
        let gap = offset - self.released;
        (self.next, self.reached) = (end, end);
        self.timestamp = if segment.timestamp != 0 { segment.timestamp } else { self.timestamp };
        if is_skipped {
            out.counters.past_depth_bytes += end.saturating_sub(depth).min(length);
        } else {
            out.counters.stream_bytes += length;
            self.released = if length > 0 { end } else { self.released };
        }
        Some(InOrder { offset, gap, is_skipped })
    }

    /// Takes the data of a segment in which nothing but its place can be wrong.
    pub fn receive(&mut self, segment: &Segment<'_>, out: &mut StreamOutput) -> PayloadStatus {
        let (start, payload) = (self.position(segment.data_seq()), segment.payload);
        if self.is_open() && self.fin.is_some_and(|fin| start >= fin as i64) {
            return self.hold(segment, Doubt::Invalid, out);
        }
        let limit = self.window.limit(self.next).max(self.next).min(i64::MAX as u64) as i64;
        if !self.is_open() || start + payload.len() as i64 <= limit {
            return self.place(start, payload, segment.missing, out);
        }
        if start >= limit || limit == self.next as i64 {
            return self.hold(segment, Doubt::Unusual, out);
        }
        // The receiver keeps the part that it has room for.
        let (inside, outside) = payload.split_at((limit - start) as usize);
        let status = self.place(start, inside, 0, out);
        self.hold_at(limit as u64, outside, Doubt::Unusual, out);
        status
    }

    /// Takes the data of a segment that the receiver may have dropped.
    #[cold]
    pub fn hold(
        &mut self,
        segment: &Segment<'_>,
        doubt: Doubt,
        out: &mut StreamOutput,
    ) -> PayloadStatus {
        let (start, payload) = (self.position(segment.data_seq()), segment.payload);
        let end = start + payload.len() as i64;
        let first = start.max(self.next as i64);
        let is_wanted = self.is_open() && first < end && (first as u64) < out.limits.depth;
        if !is_wanted && doubt == Doubt::Invalid {
            return PayloadStatus::Unstreamed;
        }
        let is_acknowledged = end <= self.window.acknowledged as i64 && self.fin.is_none();
        if !is_wanted || is_acknowledged {
            return self.place(start, payload, segment.missing, out);
        }
        self.hold_at(first as u64, &payload[(first - start) as usize..], doubt, out);
        match doubt {
            Doubt::Unusual => PayloadStatus::Doubtful,
            Doubt::Invalid => PayloadStatus::Invalid,
        }
    }

    fn hold_at(&mut self, start: u64, bytes: &[u8], doubt: Doubt, out: &mut StreamOutput) {
        out.counters.doubtful_segments += 1;
        let held = self.held.get_or_insert_default();
        held.add(start, bytes, doubt);
        if held.is_full() {
            self.window.is_heard = false;
            self.stop_doubting(out);
        }
    }

    /// Settles the held segments as well as can be done without the receiver.
    pub(super) fn stop_doubting(&mut self, out: &mut StreamOutput) {
        if let Some(held) = &mut self.held {
            held.drop_invalid();
            self.accept_held(u64::MAX, out);
            self.held = None;
        }
    }

    /// Lets the held bytes before `until` into the stream, where it has no others.
    #[cold]
    pub(super) fn accept_held(&mut self, until: u64, out: &mut StreamOutput) {
        let Some(mut held) = self.held.take() else { return };
        let until = until.min(self.fin.unwrap_or(u64::MAX)).min(out.limits.depth);
        held.take_before(until, |start, bytes| {
            let (first, end) = (start.max(self.next), start + bytes.len() as u64);
            if first < end {
                self.wait_from(first).fill(first, &bytes[(first - start) as usize..]);
                // Whatever made them doubtful was mistaken, and may have been the clock.
                (self.reached, self.timestamp) = (self.reached.max(end), 0);
            }
        });
        self.held = Some(held).filter(|held| !held.is_empty());
        self.release_waiting(self.window.acknowledged, out);
    }

    /// Puts `payload` at `start`. Its last `missing` bytes were not captured.
    fn place(
        &mut self,
        start: i64,
        payload: &[u8],
        missing: u32,
        out: &mut StreamOutput,
    ) -> PayloadStatus {
        let Ok(end @ 1..) = u64::try_from(start + payload.len() as i64) else {
            return PayloadStatus::Unstreamed;
        };
        let sent_end = end + u64::from(missing);
        let has_ended = matches!(self.state, StreamState::Unknown | StreamState::Ended);
        if has_ended || self.fin.is_some_and(|fin| start >= fin as i64) {
            if end > self.next || start < self.given_up as i64 {
                return PayloadStatus::Unstreamed;
            }
            out.counters.retransmitted_segments += 1;
            return PayloadStatus::Retransmitted;
        }
        let depth = out.limits.depth;
        if sent_end > depth {
            out.counters.past_depth_bytes += end.saturating_sub(depth).min(payload.len() as u64);
        }
        self.reached = self.reached.max(sent_end);
        if self.state == StreamState::Skipping {
            self.next = self.reached;
            return PayloadStatus::PastDepth;
        }
        if start > self.next as i64 && self.held.is_some() && !self.window.is_heard {
            // With no receiver to ask, a sender that goes on is believed.
            self.accept_held(start as u64, out);
        }
        if sent_end <= self.next {
            // Bytes from before the start, or from a hole that was given up, have not been seen.
            if start < self.given_up as i64 {
                return PayloadStatus::Unstreamed;
            }
            out.counters.retransmitted_segments += 1;
            return PayloadStatus::Retransmitted;
        }
        if start > self.next as i64 {
            return self.place_early(start as u64, payload, out);
        }
        let within = |position: u64| (position.min(depth).min(end) as i64 - start).max(0) as usize;
        self.release(true, within(self.next)..within(end), out);
        if missing > 0 {
            self.give_up(sent_end.min(depth), out);
        }
        self.release_waiting(self.window.acknowledged, out);
        if let Some(held) = &mut self.held {
            held.drop_replaced(self.next);
            self.held.take_if(|held| held.is_empty());
        }
        PayloadStatus::Streamed
    }

    #[cold]
    fn place_early(&mut self, start: u64, payload: &[u8], out: &mut StreamOutput) -> PayloadStatus {
        let Some(room @ 1..) = out.limits.depth.checked_sub(start) else {
            return PayloadStatus::PastDepth;
        };
        let kept = &payload[..(payload.len() as u64).min(room) as usize];
        if kept.is_empty() {
            return PayloadStatus::Unstreamed;
        }
        if self.waiting.is_none() && self.window.acknowledged >= start {
            self.give_up(start, out);
            self.release(true, 0..kept.len(), out);
            return PayloadStatus::Streamed;
        }
        if !self.wait_from(start).insert(start, kept) {
            out.counters.retransmitted_segments += 1;
            return PayloadStatus::Retransmitted;
        }
        out.counters.out_of_order_segments += 1;
        self.release_waiting(self.window.acknowledged, out);
        if self.next > start { PayloadStatus::Streamed } else { PayloadStatus::Buffered }
    }

    /// The buffer in which to put bytes at `start`.
    fn wait_from(&mut self, start: u64) -> &mut ReassemblyBuffer {
        let none_yet = || Box::new(OutOfOrder { bytes: ReassemblyBuffer::default(), first: start });
        let waiting = self.waiting.get_or_insert_with(none_yet);
        waiting.first = waiting.first.min(start);
        &mut waiting.bytes
    }

    /// Releases the waiting bytes that no hole holds back, giving up the holes before `lost`.
    #[inline]
    pub(super) fn release_waiting(&mut self, lost: u64, out: &mut StreamOutput) {
        while let Some(waiting) = &self.waiting
            && (waiting.first <= self.next.max(lost) || waiting.memory() > out.limits.waiting)
        {
            self.release_first_run(out);
        }
    }

    #[cold]
    fn release_first_run(&mut self, out: &mut StreamOutput) {
        let Some(mut waiting) = self.waiting.take() else { return };
        self.give_up(waiting.first, out);
        let from = out.copied.len();
        waiting.bytes.copy(self.next..waiting.bytes.run_end(self.next..u64::MAX), &mut out.copied);
        self.release(false, from..out.copied.len(), out);
        if let Some(first) = waiting.bytes.advance(self.next) {
            waiting.first = first;
            self.waiting = Some(waiting);
        }
    }

    fn release(&mut self, in_payload: bool, range: Range<usize>, out: &mut StreamOutput) {
        if range.is_empty() {
            return;
        }
        let (offset, gap) = (self.next, self.next - self.released);
        self.next += range.len() as u64;
        self.released = self.next;
        out.counters.stream_bytes += range.len() as u64;
        out.released.push(Released { peer: self.peer.into(), offset, gap, in_payload, range });
    }

    pub(super) fn give_up(&mut self, until: u64, out: &mut StreamOutput) {
        if until > self.next {
            out.counters.gap_bytes += until - self.next;
            (self.next, self.given_up) = (until, until);
        }
    }
}
