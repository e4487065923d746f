//! Counting the (stream or packet, pattern) pairs that match.

use std::convert::Infallible;

use super::{Searched, Totals, lone_payload};
use crate::engine::Scratch;
use crate::engine::dfa::Limits;
use crate::engine::set::{PatternSet, Stream};
use crate::net::{self, Flow, FlowContext, Inspector, Packet, Piece, Settings, StreamEnd, Traffic};

pub fn count_pairs(
    set: &PatternSet,
    limits: Limits,
    source: impl Traffic,
    settings: &Settings,
) -> Searched {
    let counter = || PairCounter { set, scratch: Scratch::new(limits), totals: Totals::default() };
    Searched::new(net::run(source, settings, counter, Err::<(), _>), PairCounter::totals)
}

struct PairCounter<'s> {
    set: &'s PatternSet,
    scratch: Scratch,
    totals: Totals,
}

impl PairCounter<'_> {
    fn totals(&self) -> Totals {
        self.totals.with_engine(&self.scratch)
    }

    fn feed(&mut self, streams: &mut [Option<Box<Stream>>; 2], pieces: &[Piece<'_>]) {
        for piece in pieces {
            let stream = streams[piece.direction].get_or_insert_default();
            if piece.gap > 0 {
                self.set.gap(&mut self.scratch, stream, piece.gap, |_, _| self.totals.matches += 1);
            }
            self.totals.scanned_bytes += piece.bytes.len() as u64;
            self.set.feed(&mut self.scratch, stream, piece.bytes, |_, _| self.totals.matches += 1);
        }
    }

    fn finish(&mut self, stream: Option<Box<Stream>>) {
        if let Some(stream) = stream {
            self.set.finish(&mut self.scratch, *stream, |_, _| self.totals.matches += 1);
        }
    }
}

impl Inspector for PairCounter<'_> {
    /// A direction that carries no bytes is no stream, and so matches nothing.
    type FlowState = [Option<Box<Stream>>; 2];
    type Event = Infallible;

    #[inline]
    fn packet(
        &mut self,
        packet: &Packet<'_>,
        flow: Option<FlowContext<'_, Self::FlowState>>,
        _: &mut Vec<Infallible>,
    ) {
        if let Some(payload) = lone_payload(packet, flow.as_ref()) {
            self.totals.scanned_bytes += payload.len() as u64;
            self.set.scan_ids(&mut self.scratch, payload, |_| self.totals.matches += 1);
        }
        if let Some(flow) = flow {
            self.feed(flow.state, flow.pieces);
        }
    }

    fn stream_end(
        &mut self,
        _: &mut Flow,
        streams: &mut Self::FlowState,
        end: StreamEnd<'_>,
        _: &mut Vec<Infallible>,
    ) {
        self.feed(streams, end.pieces);
        self.finish(streams[end.direction].take());
    }

    fn memory(streams: &Self::FlowState) -> usize {
        streams.iter().flatten().map(|stream| size_of::<Stream>() + stream.heap_bytes()).sum()
    }
}
