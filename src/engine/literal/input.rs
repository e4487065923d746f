//! One scan: what it looks at, and where its matches go.

use std::ops::ControlFlow::{self, Continue};

use super::buffer::{Buffer, Storage};
use super::bytes::set_bits;
use super::filter::Block;

/// A haystack, and which occurrences in it are wanted.
#[derive(Clone, Copy)]
pub struct Input<'h> {
    /// The bytes before the haystack, where a literal may start, though not its anchor. A hit's
    /// offset counts from the first of them, and all others from the haystack's start.
    pub history: &'h [u8],
    /// The haystack, padded if it is shorter than [`WIDE`](crate::engine::simd::WIDE) bytes.
    pub readable: &'h [u8],
    /// The haystack's own length.
    pub len: usize,
    /// Occurrences that end before this offset are not reported.
    pub min_end: usize,
    /// Each occurrence is wanted of the literals from this id on. Of the others, the first will do.
    pub repeated_from: u32,
}

impl<'h> Input<'h> {
    #[inline(always)]
    pub fn new(history: &'h [u8], haystack: &'h [u8], min_end: usize, repeated_from: u32) -> Self {
        Self { history, readable: haystack, len: haystack.len(), min_end, repeated_from }
    }

    /// Where one of its blocks begins.
    #[inline(always)]
    pub fn offset_of(&self, block: Block) -> usize {
        self.readable.len() - block.text.len()
    }

    /// Whether an occurrence that ends at this offset is reported. `min_end` is at most `len`.
    #[inline(always)]
    pub fn wants_end(&self, end: usize) -> bool {
        end.wrapping_sub(self.min_end) <= self.len - self.min_end
    }
}

/// A literal at a place in the haystack.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub id: u32,
    pub len: u32,
    pub start: usize,
}

impl Hit {
    #[inline(always)]
    pub fn end(self) -> usize {
        self.start + self.len as usize
    }
}

/// Up to 64 literals that were compared with the haystack, and which of them matched.
#[derive(Clone, Copy)]
pub struct Batch<'b> {
    pub compared: &'b [Hit],
    pub matched: u64,
}

impl Batch<'_> {
    #[inline(always)]
    pub fn matches(self) -> impl Iterator<Item = Hit> {
        set_bits(self.matched).map(move |index| self.compared[index])
    }
}

/// Receives matches in batches, which keeps the scan loops free of the caller's type.
pub type Sink<'s> = dyn FnMut(Batch) -> ControlFlow<()> + 's;

const BATCH: usize = u64::BITS as usize;

/// Matches on their way to a sink. The outcome of a comparison decides no branch and no address,
/// so the CPU need not wait for it.
pub struct Reporter<'f, 's> {
    compared: Buffer<'f, Hit, BATCH>,
    matched: u64,
    sink: &'f mut Sink<'s>,
}

impl<'f, 's> Reporter<'f, 's> {
    #[inline(always)]
    pub fn new(storage: &'f mut Storage<Hit, BATCH>, sink: &'f mut Sink<'s>) -> Self {
        Self { compared: storage.buffer(), matched: 0, sink }
    }

    #[inline(always)]
    pub fn record(&mut self, hit: Hit, matched: bool) -> ControlFlow<()> {
        self.matched |= u64::from(matched) << self.compared.len();
        self.compared.push(hit);
        if self.compared.len() == BATCH { self.flush() } else { Continue(()) }
    }

    #[inline(always)]
    pub fn flush(&mut self) -> ControlFlow<()> {
        if self.matched != 0 {
            (self.sink)(Batch { compared: &self.compared, matched: self.matched })?;
        }
        self.compared.clear();
        self.matched = 0;
        Continue(())
    }
}
