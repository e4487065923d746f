//! Turns the runs of a log that must be read into portions of even size.

use std::io;
use std::iter::Peekable;
use std::ops::Range;

use crate::logs::index::Run;
use crate::logs::plain::PlainLog;

/// A portion's size bounds a thread's memory, and how far a search reads beyond what it needs.
const PORTION_BYTES: u64 = 1 << 20;
/// Reading across a gap of this size costs less than a second read.
const NARROW_GAP: u64 = 2048;

/// Whole lines of the log.
pub struct Piece {
    pub bytes: Range<u64>,
    /// `None` if the piece goes on from the one before.
    pub lines_before: Option<u64>,
}

pub struct Tasks<'l, Runs: Iterator> {
    log: &'l PlainLog,
    runs: Peekable<Runs>,
    /// What is left of the current run.
    rest: Range<u64>,
    skipped: u64,
}

impl<'l, Runs: Iterator<Item = Run>> Tasks<'l, Runs> {
    pub fn new(log: &'l PlainLog, runs: Runs) -> Self {
        let start = log.text().start;
        Tasks { log, runs: runs.peekable(), rest: start..start, skipped: 0 }
    }

    /// There are no more tasks than this.
    pub fn most(&self) -> usize {
        self.log.text().end.div_ceil(PORTION_BYTES) as usize
    }

    /// The bytes passed over so far.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    fn next_piece(&mut self) -> Option<io::Result<Piece>> {
        let mut lines_before = None;
        if self.rest.is_empty() {
            let run = self.runs.next()?;
            self.skipped += run.bytes.start.saturating_sub(self.rest.end);
            (self.rest, lines_before) = (run.bytes, Some(run.lines_before));
            while self.rest.end - self.rest.start < PORTION_BYTES
                && let Some(near) =
                    self.runs.next_if(|it| it.bytes.start <= self.rest.end + NARROW_GAP)
            {
                self.rest.end = self.rest.end.max(near.bytes.end);
            }
        }
        let first = self.log.stretches(self.rest.clone(), PORTION_BYTES).next();
        Some(first.unwrap_or(Ok(self.rest.clone())).map(|bytes| {
            self.rest.start = bytes.end;
            Piece { bytes, lines_before }
        }))
    }
}

impl<Runs: Iterator<Item = Run>> Iterator for Tasks<'_, Runs> {
    type Item = io::Result<Vec<Piece>>;

    fn next(&mut self) -> Option<Self::Item> {
        let (mut pieces, mut bytes) = (Vec::new(), 0);
        while bytes < PORTION_BYTES {
            let piece = match self.next_piece() {
                Some(Ok(piece)) => piece,
                Some(Err(cause)) => return Some(Err(cause)),
                None => break,
            };
            bytes += piece.bytes.end - piece.bytes.start;
            pieces.push(piece);
        }
        (!pieces.is_empty()).then_some(Ok(pieces))
    }
}
