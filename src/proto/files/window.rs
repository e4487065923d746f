//! The part of a body or file that is held for inspection.
//!
//! Windows end at fixed offsets, so that they are the same however the bytes were segmented.

use crate::proto::limit::Limit;
use crate::proto::parser::Output;
use crate::proto::reader::take_up_to;
use crate::proto::transaction::Value;

/// A window starts with this much room. Once it outgrows that, it gets all that it can need. Each
/// is charged for its room, whether or not it got a used one.
const SMALL_ROOM: usize = 16 * 1024;
const LARGE_ROOM: usize = 64 * 1024;

const MOST_SPARE_SMALL: usize = 16;
const MOST_SPARE_LARGE: usize = 4;

struct LargeRoom(Vec<u8>);

/// How much of a body or file is inspected, and in what pieces.
pub struct Windowing {
    /// Bytes past this many, counted after decompression, are not inspected.
    pub limit: Limit,
    /// The size of the first window.
    pub first: usize,
    /// Each later window has this many new bytes, after as many old ones.
    pub later: usize,
}

#[derive(Default)]
pub struct Window {
    bytes: Vec<u8>,
    /// Offsets in the body: of `bytes`, of the first byte not yet shown, of this window's end.
    start: usize,
    shown: usize,
    due: usize,
    over_limit: bool,
}

impl Window {
    /// Takes bytes from the front of `input`. Says whether they complete a window.
    pub fn fill(&mut self, input: &mut &[u8], sizes: &Windowing, out: &mut Output) -> bool {
        if input.is_empty() {
            return false;
        }
        let limit = out.limit(&sizes.limit);
        if self.end() >= limit {
            out.counters.bodies_over_limit += u64::from(!self.over_limit);
            self.over_limit = true;
            *input = &[];
            return false;
        }
        if self.due == 0 {
            self.bytes = out.pools.take().unwrap_or_else(|| Vec::with_capacity(SMALL_ROOM));
            self.due = sizes.first.min(limit);
        } else if self.end() == self.due {
            self.start += self.bytes.drain(..self.bytes.len().saturating_sub(sizes.later)).len();
            self.due = self.due.saturating_add(sizes.later).min(limit);
        }
        let taken = take_up_to(self.due - self.end(), input);
        if self.bytes.len() + taken.len() > SMALL_ROOM && self.bytes.capacity() == SMALL_ROOM {
            self.grow(out);
        }
        self.bytes.extend_from_slice(taken);
        self.end() == self.due
    }

    #[cold]
    fn grow(&mut self, out: &mut Output) {
        let mut large =
            out.pools.take().map_or_else(|| Vec::with_capacity(LARGE_ROOM), |LargeRoom(used)| used);
        large.extend_from_slice(&self.bytes);
        give_back(std::mem::replace(&mut self.bytes, large), out);
    }

    fn end(&self) -> usize {
        self.start + self.bytes.len()
    }

    /// Whether bytes have been turned away, as all later ones will be.
    pub fn is_over_limit(&self) -> bool {
        self.over_limit
    }

    pub fn has_news(&self) -> bool {
        self.shown < self.end()
    }

    /// The window, if it has been shown before or `with_news` lets it be shown now.
    pub fn value(&self, with_news: bool) -> Option<Value<'_>> {
        let new_from = self.shown.saturating_sub(self.start);
        let bytes = if with_news { &self.bytes } else { &self.bytes[..new_from] };
        (!bytes.is_empty()).then_some(Value { bytes, offset: self.start, new_from })
    }

    pub fn mark_published(&mut self) {
        self.shown = self.end();
    }

    /// Empties the window, and gives its memory back for the next body.
    pub fn release(&mut self, out: &mut Output) {
        give_back(std::mem::take(self).bytes, out);
    }

    pub fn held_bytes(&self) -> usize {
        self.bytes.capacity()
    }
}

fn give_back(mut bytes: Vec<u8>, out: &mut Output) {
    bytes.clear();
    match bytes.capacity() {
        SMALL_ROOM => out.pools.give(bytes, MOST_SPARE_SMALL),
        LARGE_ROOM => out.pools.give(LargeRoom(bytes), MOST_SPARE_LARGE),
        _ => {}
    }
}
