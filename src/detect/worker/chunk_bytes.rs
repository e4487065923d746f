//! The bytes of a chunk. Those of a mapped capture are copied only when a rule is to read them.

use crate::net::{Backlog, CaptureFile};

/// The room that each chunk starts with. Most never need more.
const FIRST_CAPACITY: usize = 4096;
/// Room comes in this many sizes, each twice the one before, and so many of each are kept.
const SIZES: usize = 6;
const MOST_SPARE_ROOM: usize = 8;

/// Where a worker's chunks keep their bytes.
#[derive(Default)]
pub struct ByteStore {
    pub file: Option<CaptureFile>,
    /// The bytes that had left their file when a rule needed them.
    pub lost_bytes: u64,
    room: [Vec<Vec<u8>>; SIZES],
}

impl ByteStore {
    fn room_for(&mut self, length: usize) -> Vec<u8> {
        let capacity = capacity_for(length);
        let used = self.room.get_mut((capacity / FIRST_CAPACITY).ilog2() as usize);
        used.and_then(Vec::pop).unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    fn keep_room(&mut self, mut bytes: Vec<u8>) {
        let size = (bytes.capacity() / FIRST_CAPACITY).checked_ilog2();
        let alike = size.and_then(|size| self.room.get_mut(size as usize));
        if let Some(alike) = alike.filter(|alike| alike.len() < MOST_SPARE_ROOM) {
            bytes.clear();
            alike.push(bytes);
        }
    }
}

fn capacity_for(length: usize) -> usize {
    length.max(FIRST_CAPACITY).next_power_of_two()
}

#[derive(Default)]
pub struct ChunkBytes {
    copied: Vec<u8>,
    /// Follows `copied`.
    backlog: Backlog,
    /// While there is a backlog: the last bytes of all, for matches that span two pieces.
    tail: Vec<u8>,
    /// The room that it would have taken if all had been copied. Charging that makes a flow's
    /// charge the same whatever its source, and whatever the worker's other flows.
    charged: usize,
}

impl ChunkBytes {
    #[inline]
    pub fn len(&self) -> usize {
        self.copied.len() + self.backlog.len()
    }

    /// Its last bytes: all, or as many as the latest push was to keep.
    #[inline]
    pub fn history(&self) -> &[u8] {
        if self.backlog.is_empty() { &self.copied } else { &self.tail }
    }

    /// Adds a piece, after which `kept` bytes of [history](Self::history) will do.
    #[inline]
    pub fn push(&mut self, piece: &[u8], kept: usize, store: &mut ByteStore) {
        if self.len() + piece.len() > self.charged {
            self.charged = capacity_for(self.len() + piece.len());
        }
        match &store.file {
            Some(file) if kept < piece.len() && self.backlog.push(piece, file) => {
                self.tail.clear();
                self.tail.extend_from_slice(&piece[piece.len() - kept..]);
            }
            _ => self.copy(piece, store),
        }
    }

    #[inline(never)]
    fn copy(&mut self, piece: &[u8], store: &mut ByteStore) {
        if self.len() + piece.len() > self.copied.capacity() {
            let mut larger = store.room_for(self.len() + piece.len());
            larger.extend_from_slice(&self.copied);
            store.keep_room(std::mem::replace(&mut self.copied, larger));
        }
        if !self.backlog.is_empty() {
            store.lost_bytes += self.backlog.drain_into(&mut self.copied) as u64;
        }
        self.copied.extend_from_slice(piece);
    }

    /// All the bytes, in one place.
    #[inline]
    pub fn gather(&mut self, store: &mut ByteStore) -> &[u8] {
        if !self.backlog.is_empty() {
            self.copy(&[], store);
        }
        &self.copied
    }

    pub fn keep_last(&mut self, length: usize) {
        self.backlog.keep_last(length);
        self.copied.drain(..self.len().saturating_sub(length));
    }

    /// Makes it as new, but for its room.
    pub fn clear(&mut self, store: &mut ByteStore) {
        if self.copied.capacity() > FIRST_CAPACITY {
            store.keep_room(std::mem::take(&mut self.copied));
        }
        self.copied.clear();
        self.backlog.clear();
        self.charged = 0;
    }

    #[inline]
    pub fn held_bytes(&self) -> usize {
        self.charged.max(FIRST_CAPACITY)
    }
}
