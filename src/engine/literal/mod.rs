//! Finds many literals at once.
//!
//! Each literal gets an *anchor*: the offset of its rarest bytes, by a [`GramModel`]. A vector
//! filter passes the few positions of a haystack where an anchor may lie, and the adaptive matching
//! tree, keyed from the anchor onward, verifies them. Literals are split by length into *partitions*,
//! each with its own filter, so that short ones do not weaken the filter of the long ones.
//!
//! Use [`LiteralSet`] for a set that is built once and scanned often, as the rules' prefilter and
//! a pattern set's gates are, and [`find`] for one literal.
//!
//! # Example
//!
//! Among thousands of literals are `GET /admin.php` and `GET /admin.cgi`. `GET ` is common, so both
//! are anchored later, say at `/admin.`. In `GET /admin.cgi HTTP/1.1`:
//!
//! 1. The gram filter hashes four bytes at every second position, and passes the sample `/adm`.
//! 2. The window filter hashes the eight bytes `/admin.c`, and passes position 4.
//! 3. The tree branches on those bytes, and reaches the leaf of the second literal.
//! 4. The leaf compares all its bytes from position 0, and `(1, 0)` is reported.

pub(super) mod anchor;
pub(super) mod buffer;
pub(super) mod bytes;
pub(super) mod filter;
mod find;
mod input;
mod model;
mod partition;
mod runs;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::ControlFlow::{self, Continue};
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::engine::simd::{Cpu, Portable, with_simd};
use filter::BLOCK;
pub use find::find;
pub use input::Hit;
use input::{Batch, Input, Sink};
pub use model::GramModel;
use partition::Partition;
use runs::{LongRuns, Run};
use tree::Entry;

/// A string of bytes to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Literal<'a> {
    pub bytes: &'a [u8],
    /// Whether ASCII letters match in either case.
    pub caseless: bool,
}

impl<'a> Literal<'a> {
    pub fn new(bytes: &'a [u8], caseless: bool) -> Self {
        Self { bytes, caseless }
    }
}

/// What stands in front of the tree. It changes speed only.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Filter {
    /// The best that this CPU offers.
    #[default]
    Auto,
    /// The same filter without vector instructions.
    Portable,
    /// None: the tree is walked at every position, as in the paper.
    Off,
}

/// How a set is built. No option changes what it finds.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub filter: Filter,
    /// A model trained on traffic, in place of the built-in prior.
    pub model: Option<Arc<GramModel>>,
}

/// A compiled set of literals. A literal's id is its index; an empty one occurs at every offset.
#[derive(Debug)]
pub struct LiteralSet {
    cpu: Cpu,
    partitions: Vec<Partition>,
    /// The literals of one byte repeated that are too short for a partition of runs, by id.
    short_runs: Vec<Run>,
    empty_ids: Vec<u32>,
    shortest: usize,
    longest: usize,
    /// The most bytes that any literal has from its anchor on.
    reach: usize,
}

impl LiteralSet {
    pub fn new<'a>(literals: impl IntoIterator<Item = Literal<'a>>, options: &Options) -> Self {
        Self::with_ids(literals.into_iter().zip(0..), options)
    }

    /// Like [`new`](Self::new), with ids that the caller chooses. Literals may share one.
    pub fn with_ids<'a>(
        literals: impl Iterator<Item = (Literal<'a>, u32)>,
        options: &Options,
    ) -> Self {
        let mut entries: Vec<Entry> = literals.map(|(it, id)| Entry::new(it, id)).collect();
        let shortest = entries.iter().map(|entry| entry.bytes.len()).min().unwrap_or(usize::MAX);
        let longest = entries.iter().map(|entry| entry.bytes.len()).max().unwrap_or(0);
        let empty_ids =
            entries.extract_if(.., |entry| entry.bytes.is_empty()).map(|entry| entry.id).collect();
        let model = options.model.as_deref().unwrap_or_else(|| GramModel::prior());
        let cpu = if options.filter == Filter::Portable { Cpu::Portable } else { Cpu::detect() };
        let (mut partitions, mut reach) = (Vec::new(), 0);
        if options.filter == Filter::Off {
            partitions = Partition::unfiltered(&mut entries);
        } else {
            for runs in LongRuns::extract(&mut entries) {
                reach = reach.max(runs.longest());
                partitions.push(Partition::Runs(runs));
            }
            partitions.extend(Partition::filtered(&mut entries, model));
        }
        let reach = entries.iter().map(|entry| entry.suffix().len()).fold(reach, usize::max);
        let mut short_runs: Vec<_> = entries.iter().filter_map(Run::of).collect();
        short_runs.sort_unstable_by_key(|run| run.id);
        Self { cpu, partitions, short_runs, empty_ids, shortest, longest, reach }
    }

    /// The length of the longest literal.
    pub fn longest(&self) -> usize {
        self.longest
    }

    /// The heap that the set holds, its copy of the literals included.
    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        self.partitions.iter().map(Partition::memory_bytes).sum::<usize>()
            + size_of_val(&self.empty_ids[..])
    }

    /// Reports every occurrence once, as an id and a start, in no particular order.
    pub fn scan(
        &self,
        haystack: &[u8],
        mut report: impl FnMut(u32, usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.run(&[], haystack, 0, 0, &mut |batch| {
            batch.matches().try_for_each(|hit| report(hit.id, hit.start))
        })
    }

    /// Reports the occurrences that end in `new`, which follows a short `history`. Offsets count
    /// from the start of that. Of a literal whose id is below `repeated_from`, any occurrence but
    /// the first of all may be left out.
    #[inline]
    pub fn scan_segment(
        &self,
        history: &[u8],
        new: &[u8],
        repeated_from: u32,
        mut report: impl FnMut(Hit),
    ) {
        let old = history.len();
        debug_assert!(old == 0 || old.max(self.longest) < BLOCK / 2);
        // Only the block at the seam has to be put together.
        let seam = if old == 0 { 0 } else { new.len().min(BLOCK - old) };
        for (history, text, seen) in [(history, &new[..seam], old), (&[], new, seam)] {
            let shift = old - history.len();
            let _ = self.run(history, text, seen + 1, repeated_from, &mut |batch| {
                batch.matches().for_each(|hit| report(Hit { start: hit.start + shift, ..hit }));
                Continue(())
            });
        }
    }

    /// Reports, at least once, each literal that has an occurrence ending after `after`; zero means
    /// anywhere. A long run of one byte costs next to nothing, even if it matches all along.
    #[inline]
    pub fn scan_ids(&self, haystack: &[u8], after: usize, mut report: impl FnMut(u32)) {
        let min_end = if after == 0 { 0 } else { after.saturating_add(1) };
        // A run that began earlier is skipped from its start, where its matches end too soon.
        if !self.short_runs.is_empty()
            && let Some(seen @ [.., before, last]) = haystack.get(..min_end)
            && before == last
        {
            self.short_runs.iter().filter(|run| run.ends(seen)).for_each(|run| report(run.id));
        }
        let _ = self.run(&[], haystack, min_end, u32::MAX, &mut |batch| {
            batch.matches().for_each(|hit| report(hit.id));
            Continue(())
        });
    }

    #[inline(always)]
    fn run(
        &self,
        history: &[u8],
        haystack: &[u8],
        min_end: usize,
        repeated_from: u32,
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        let len = history.len() + haystack.len();
        if min_end.max(self.shortest) > len {
            return Continue(());
        }
        if !self.empty_ids.is_empty() {
            self.report_empty(min_end..=len, sink)?;
        }
        let skip_runs = self.short_runs.last().is_none_or(|run| run.id < repeated_from);
        let input = Input { readable: haystack, len, min_end, repeated_from, skip_runs };
        let from = min_end.saturating_sub(self.reach);
        with_simd!(self.cpu, |simd| {
            partition::scan(simd, &self.partitions, history, &input, from, sink)
        })
    }

    #[cold]
    fn report_empty(&self, starts: RangeInclusive<usize>, sink: &mut Sink) -> ControlFlow<()> {
        let hits = |&id| starts.clone().map(move |start| Hit { id, len: 0, start });
        let mut hits = self.empty_ids.iter().flat_map(hits);
        hits.try_for_each(|hit| sink(Batch { compared: &[hit], matched: 1 }))
    }
}
