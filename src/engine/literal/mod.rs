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
//! 1. The gram filter tests six bytes at every second position, and passes the sample `admin.`.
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
mod seam;
mod search;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::ControlFlow::{self, Continue};
use std::sync::Arc;

use crate::engine::simd::Cpu;
pub use find::find;
pub use input::Hit;
use input::Input;
pub use model::GramModel;
use partition::Partition;
use seam::Seam;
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
    seam: Seam,
    empty_ids: Vec<u32>,
    longest: usize,
    /// The fewest bytes that a literal has from its anchor on.
    shortest_suffix: usize,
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
        let longest = entries.iter().map(|entry| entry.bytes.len()).max().unwrap_or(0);
        let empty_ids =
            entries.extract_if(.., |entry| entry.bytes.is_empty()).map(|entry| entry.id).collect();
        let model = options.model.as_deref().unwrap_or_else(|| GramModel::prior());
        let cpu = if options.filter == Filter::Portable { Cpu::Portable } else { Cpu::detect() };
        let partitions = if options.filter == Filter::Off {
            Partition::unfiltered(&mut entries)
        } else {
            anchor::choose(&mut entries, model);
            Partition::filtered(&mut entries)
        };
        let (seam, shortest_suffix) = (Seam::new(&entries), filter::shortest(&entries).max(1));
        Self { cpu, partitions, seam, empty_ids, longest, shortest_suffix }
    }

    /// The length of the longest literal.
    pub fn longest(&self) -> usize {
        self.longest
    }

    /// The heap that the set holds, its copy of the literals included.
    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        self.partitions.iter().map(Partition::memory_bytes).sum::<usize>()
            + self.seam.memory_bytes()
            + size_of_val(&self.empty_ids[..])
    }

    /// Reports every occurrence once, as an id and a start, in no particular order.
    pub fn scan(
        &self,
        haystack: &[u8],
        mut report: impl FnMut(u32, usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.search(&Input::new(&[], haystack, 0, 0), &mut |batch| {
            batch.matches().try_for_each(|hit| report(hit.id, hit.start))
        })
    }

    /// Reports the occurrences that end in `new`, which follows `history`. Offsets count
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
        let _ = self.search(&Input::new(history, new, 1, repeated_from), &mut |batch| {
            batch.matches().for_each(&mut report);
            Continue(())
        });
    }

    /// Reports, at least once, each literal that has an occurrence ending after `after`; zero means
    /// anywhere. A long run of one byte costs next to nothing, even if it matches all along.
    #[inline]
    pub fn scan_ids(&self, haystack: &[u8], after: usize, report: impl FnMut(u32)) {
        let (history, new) = haystack.split_at(after.min(haystack.len()));
        self.search_ids(history, new, usize::from(after > 0), report);
    }

    /// Reports, at least once, each literal with an occurrence that ends in `new`, which follows
    /// `history`.
    #[inline]
    pub fn scan_ids_after(&self, history: &[u8], new: &[u8], report: impl FnMut(u32)) {
        self.search_ids(history, new, 1, report);
    }

    #[inline(always)]
    fn search_ids(&self, history: &[u8], new: &[u8], min_end: usize, mut report: impl FnMut(u32)) {
        let _ = self.search(&Input::new(history, new, min_end, u32::MAX), &mut |batch| {
            batch.matches().for_each(|hit| report(hit.id));
            Continue(())
        });
    }
}
