//! Reads a haystack in place, but for the few bytes that have to be joined to its history or padded.

use std::hint::cold_path;
use std::ops::ControlFlow::{self, Continue};
use std::ops::{Range, RangeInclusive};

use super::buffer::Storage;
use super::input::{Batch, Hit, Input, Sink};
use super::{LiteralSet, partition};
use crate::engine::simd::{Cpu, Portable, WIDE, with_simd};

impl LiteralSet {
    /// `input` is not yet padded, and its `min_end` is zero or one. One copy of this serves all
    /// callers, which keeps it in the instruction cache.
    #[inline(never)]
    pub(super) fn search(&self, input: &Input, sink: &mut Sink) -> ControlFlow<()> {
        let &Input { history, readable: new, .. } = input;
        if !self.empty_ids.is_empty() {
            self.report_empty(history.len() + input.min_end..=history.len() + new.len(), sink)?;
        }
        let reach = self.seam.reach(history, new);
        if new.len() < WIDE {
            if reach + new.len() < self.shortest_suffix {
                return Continue(());
            }
            return self.scan_joined(input, reach, new.len(), sink);
        }
        if reach > 0 {
            self.scan_joined(input, reach, 0, sink)?;
        }
        self.scan_in_place(input, 0..new.len(), sink)
    }

    /// Looks for anchors in the last `reach` bytes of the history and at the first `positions` of the
    /// haystack, in a padded copy of as many bytes as that takes.
    fn scan_joined(
        &self,
        input: &Input,
        reach: usize,
        positions: usize,
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        // Leaves are compared faster if they start within the copy.
        let copied = if reach == 0 { 0 } else { reach.max(WIDE) };
        let (history, old) = input.history.split_at(input.history.len().saturating_sub(copied));
        let new = &input.readable[..input.len.min(reach.max(positions))];
        let len = old.len() + new.len();
        let mut storage = Storage::<u8, { 4 * WIDE }>::new();
        let (mut short, long);
        let readable = if len <= 3 * WIDE {
            short = storage.buffer();
            if !old.is_empty() {
                short.extend(old);
            }
            short.extend(new);
            short.extend(&[0; WIDE]);
            &short[..]
        } else {
            cold_path();
            long = [old, new, &[0; WIDE]].concat();
            &long[..]
        };
        let joined = Input { history, readable, len, min_end: old.len() + 1, ..*input };
        self.scan_in_place(&joined, old.len().saturating_sub(reach)..old.len() + positions, sink)
    }

    /// Looks for anchors at `positions`.
    #[inline(always)]
    fn scan_in_place(
        &self,
        input: &Input,
        positions: Range<usize>,
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        with_simd!(self.cpu, |simd| partition::scan(simd, &self.partitions, input, positions, sink))
    }

    #[cold]
    fn report_empty(&self, starts: RangeInclusive<usize>, sink: &mut Sink) -> ControlFlow<()> {
        let hits = |&id| starts.clone().map(move |start| Hit { id, len: 0, start });
        let mut hits = self.empty_ids.iter().flat_map(hits);
        hits.try_for_each(|hit| sink(Batch { compared: &[hit], matched: 1 }))
    }
}
