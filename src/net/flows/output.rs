//! The bytes that one packet, or the end of a stream, releases.

use std::ops::Range;

use smallvec::SmallVec;

use crate::net::flow::Peer;
use crate::net::{Counters, Flow, Piece};

#[derive(Clone, Copy, Debug)]
pub struct StreamLimits {
    pub depth: u64,
    /// The memory that may wait behind a hole before the hole is given up.
    pub waiting: usize,
}

pub struct StreamOutput {
    /// Those of the flow at hand.
    pub(super) limits: StreamLimits,
    usual_depth: u64,
    pub(super) released: Vec<Released>,
    pub(super) copied: Vec<u8>,
    pub counters: Counters,
}

pub(super) struct Released {
    pub peer: Peer,
    pub offset: u64,
    pub gap: u64,
    /// In the packet's payload, or else in `copied`.
    pub in_payload: bool,
    pub range: Range<usize>,
}

impl StreamOutput {
    pub fn new(limits: StreamLimits) -> StreamOutput {
        let counters = Counters::default();
        let usual_depth = limits.depth;
        StreamOutput { limits, usual_depth, released: Vec::new(), copied: Vec::new(), counters }
    }

    #[inline]
    pub(super) fn limit_for(&mut self, flow: &Flow) {
        self.limits.depth = if flow.ignores_depth { u64::MAX } else { self.usual_depth };
    }

    pub(super) fn clear(&mut self) {
        self.released.clear();
        self.copied.clear();
    }

    #[inline(always)]
    pub(super) fn pieces<'a>(&'a self, flow: &Flow, payload: &'a [u8]) -> SmallVec<[Piece<'a>; 4]> {
        let mut pieces = SmallVec::new();
        for Released { peer, offset, gap, in_payload, range } in &self.released {
            pieces.push(Piece {
                direction: flow.direction_from(*peer),
                offset: *offset,
                gap: *gap,
                bytes: &if *in_payload { payload } else { &self.copied }[range.clone()],
            });
        }
        pieces
    }
}
