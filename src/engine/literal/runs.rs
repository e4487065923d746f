//! Literals that are one byte repeated.
//!
//! Traffic is full of runs, and such a literal matches all along one. Measuring each run once is far
//! cheaper than walking a tree in it, and it lets the trees skip runs.

use std::ops::ControlFlow::{self, Continue};

use super::anchor::RUN;
use super::bytes::{repeated, set_bits, word_at};
use super::filter::{Block, Marks};
use super::input::{Hit, Input, Reporter};
use super::tree::Entry;

/// A literal that is one byte repeated. A caseless one is a letter, in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Run {
    byte: u8,
    len: usize,
    pub id: u32,
    pub caseless: bool,
}

impl Run {
    pub fn of(&Entry { id, bytes, caseless, .. }: &Entry) -> Option<Self> {
        let caseless = caseless && bytes.first()?.is_ascii_alphabetic();
        let run = Self { caseless, byte: bytes.first()? | fold(caseless), len: bytes.len(), id };
        bytes.iter().all(|byte| byte | fold(caseless) == run.byte).then_some(run)
    }

    pub fn is_long(self) -> bool {
        self.len >= RUN
    }
}

/// What to set in bytes before they are compared.
#[inline(always)]
pub fn fold(caseless: bool) -> u8 {
    u8::from(caseless) << 5
}

/// Runs of at least [`RUN`] bytes, all exact or all caseless.
#[derive(Debug)]
pub struct LongRuns {
    fold: u8,
    /// Each byte that has any, and its runs from the shortest on.
    by_byte: Vec<(u8, Box<[Run]>)>,
}

impl LongRuns {
    /// Those among `entries` that are `caseless`, or those that are not.
    pub fn new(entries: &[Entry], caseless: bool) -> Option<Self> {
        let mut runs: Vec<_> =
            entries.iter().filter_map(Run::of).filter(|run| run.caseless == caseless).collect();
        runs.sort_unstable();
        let by_byte = runs.chunk_by(|left, right| left.byte == right.byte);
        let by_byte = by_byte.map(|runs| (runs[0].byte, runs.into())).collect();
        (!runs.is_empty()).then_some(Self { fold: fold(caseless), by_byte })
    }

    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        self.by_byte.iter().map(|it| size_of_val(it) + size_of_val(&*it.1)).sum()
    }

    /// Reports the occurrences that start in `block`. Where one does, the start of its run, or of the
    /// block, is among `starts`. Later positions of runs may be too.
    #[inline(always)]
    pub fn report(
        &self,
        input: &Input,
        block: Block,
        starts: &Marks,
        found: &mut Reporter,
    ) -> ControlFlow<()> {
        let (fold, base, text) = (self.fold, input.offset_of(block), &input.readable[..input.len]);
        // The literals for the last run's byte, less those that need not be reported again.
        let (mut last_byte, mut wanted): (_, &[Run]) = (None, &[]);
        for (at, positions) in starts.iter() {
            for start in set_bits(positions.into()).map(|bit| base + at + bit) {
                let byte = text[start] | fold;
                if last_byte.replace(byte) != Some(byte) {
                    wanted = self.by_byte.iter().find(|it| it.0 == byte).map_or(&[], |it| &it.1);
                }
                let Some(longest) = wanted.last() else { continue };
                if start > base && text[start - 1] | fold == byte {
                    continue;
                }
                let end =
                    run_end(&text[..text.len().min(base + block.len + longest.len)], start, fold);
                for run in wanted.iter().take_while(|run| start + run.len <= end) {
                    let places = start.max(input.min_end.saturating_sub(run.len))
                        ..(base + block.len).min(end - run.len + 1);
                    let hit = |at| Hit {
                        id: run.id,
                        len: run.len as u32,
                        start: input.history.len() + at,
                    };
                    if run.id >= input.repeated_from {
                        places.into_iter().try_for_each(|place| found.record(hit(place), true))?;
                    } else if !places.is_empty() {
                        found.record(hit(places.start), true)?;
                        wanted = &wanted[usize::from(std::ptr::eq(&wanted[0], run))..];
                    }
                }
            }
        }
        Continue(())
    }
}

/// Where the run that begins at `start` ends.
#[inline(always)]
fn run_end(text: &[u8], start: usize, fold: u8) -> usize {
    let (expected, mut at) = (repeated(text[start] | fold), start);
    while at < text.len() {
        let differences = (word_at(text, at) | repeated(fold)) ^ expected;
        if differences != 0 {
            return text.len().min(at + differences.trailing_zeros() as usize / 8);
        }
        at += 8;
    }
    text.len()
}
