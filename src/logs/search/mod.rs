//! grep for logs, through an index where there is one.
//!
//! The index only chooses which lines are read. Those go through the same steps as every line of a
//! log without an index, so it can change the time of a search and nothing else.
//!
//! | file | job |
//! |---|---|
//! | `pattern/`, `query` | what to look for, and what to tell of it |
//! | `tasks` | the parts of a log to read, in portions for the threads |
//! | `worker`, `matcher`, `spans` | the lines of a portion that match, and where |
//! | `sequence` | numbers, context and counts, which need the portions in order |

mod matcher;
pub mod pattern;
mod query;
mod sequence;
mod spans;
mod tasks;
#[cfg(test)]
mod tests;
mod worker;

use std::io;
use std::ops::ControlFlow;
use std::path::Path;

pub use query::{Detail, Options, Query};
use sequence::{Sequence, Stop};
pub use spans::Match;
use tasks::Tasks;
use worker::Worker;

use super::blocks::Blocks;
use super::index::{Freshness, Index, Run, Trust, Unusable};
use super::ordered;
use super::plain::PlainLog;
use super::unicode::Unmarked;
use crate::input::Input;

/// A line to show.
#[derive(Clone, Copy, Debug)]
pub struct Line<'a> {
    /// From 1. It is right only if [`Options::numbered`], or there is context.
    pub number: u64,
    /// Without its newline.
    pub text: &'a [u8],
    /// If not, it is context.
    pub selected: bool,
    pub matches: &'a [Match<'a>],
}

/// Takes the results of one log, in order.
pub trait Sink: Send {
    fn line(&mut self, line: Line) -> io::Result<()>;

    /// More may not come for a while.
    fn pause(&mut self) -> io::Result<()>;

    /// Only the first [`LONGEST_LINE`](super::blocks::LONGEST_LINE) bytes of this line were searched.
    fn too_long(&mut self, number: u64);
}

/// Where a log's index is.
#[derive(Clone, Copy, Debug)]
pub struct IndexSource<'a> {
    pub path: &'a Path,
    pub trust: Trust,
}

/// What part an index had in a search.
#[derive(Debug, Default)]
pub enum IndexUse {
    #[default]
    None,
    /// The log is compressed, UTF-16 or a pipe.
    Stream,
    /// The query can rule out no line.
    Unused,
    Used(Freshness),
    /// The index could not serve, or a part of it could not, and the lines concerned were all read.
    Faulty(Unusable),
}

/// How the search of one log went.
#[derive(Debug, Default)]
pub struct Searched {
    pub selected: u64,
    pub bytes_searched: u64,
    /// The bytes that the index ruled out.
    pub bytes_skipped: u64,
    pub index: IndexUse,
    /// How often the backtracker gave up on a line, which was then taken not to match.
    pub step_limit_hits: u64,
    /// Why the log was not read to its end.
    pub unread: Option<io::Error>,
}

/// Searches the log at `path`. The only errors are the sink's.
pub fn search(
    query: &Query,
    path: &Path,
    index: Option<IndexSource>,
    sink: &mut dyn Sink,
) -> io::Result<Searched> {
    let mut searched = Searched::default();
    let stop = match PlainLog::open(path) {
        // The kernel's own files claim to be empty.
        Ok(Some(log)) if log.metadata().len() > 0 => {
            search_plain(query, &log, index, sink, &mut searched)
        }
        Ok(empty) => {
            match (empty, index) {
                // Only to tell of a log that was truncated.
                (Some(log), Some(index)) => _ = open_index(query, &log, index, &mut searched.index),
                (None, Some(_)) => searched.index = IndexUse::Stream,
                (_, None) => {}
            }
            search_stream(query, path, sink, &mut searched)
        }
        Err(cause) => ControlFlow::Break(Stop::Unread(cause)),
    };
    match stop.break_value() {
        Some(Stop::Unwritten(cause)) => return Err(cause),
        Some(Stop::Unread(cause)) => searched.unread = Some(cause),
        Some(Stop::Enough) | None => {}
    }
    Ok(searched)
}

fn search_plain(
    query: &Query,
    log: &PlainLog,
    source: Option<IndexSource>,
    sink: &mut dyn Sink,
    searched: &mut Searched,
) -> ControlFlow<Stop> {
    let index = source.and_then(|source| open_index(query, log, source, &mut searched.index));
    let mut candidates = index.as_ref().and_then(|it| it.candidates(&query.plan, query.context()));
    let rest = match (&index, &candidates) {
        (Some(index), Some(_)) => {
            searched.index = IndexUse::Used(index.freshness);
            index.tail(log.text().end)
        }
        _ => Run { bytes: log.text(), lines_before: 0 },
    };
    let mut tasks = Tasks::new(log, candidates.iter_mut().flatten().chain([rest]));
    let mut sequence = Sequence::new(query, Some(log), sink, searched);
    let stop = ordered::run(
        query.options.threads.min(tasks.most()),
        || Worker::new(query, query.needs_numbers()),
        |_| tasks.next(),
        |worker, task| worker.search_pieces(log, task?),
        |worker, read| sequence.take(worker.found(), read),
    );
    searched.bytes_skipped = tasks.skipped();
    drop(tasks);
    if let Some(fault) = candidates.and_then(|candidates| candidates.fault) {
        searched.index = IndexUse::Faulty(fault);
    }
    stop
}

/// The index, if it is worth using and can be. If not, `usage` says why.
fn open_index(
    query: &Query,
    log: &PlainLog,
    source: IndexSource,
    usage: &mut IndexUse,
) -> Option<Index> {
    *usage = IndexUse::Unused;
    if query.plan.is_anything() {
        return None;
    }
    let opened = Index::open(source.path, log, source.trust, query.options.threads);
    opened.map_err(|fault| *usage = IndexUse::Faulty(fault)).ok()
}

fn search_stream(
    query: &Query,
    path: &Path,
    sink: &mut dyn Sink,
    searched: &mut Searched,
) -> ControlFlow<Stop> {
    let mut blocks = match Input::open(path) {
        Ok(text) => Blocks::new(Unmarked::new(text)),
        Err(cause) => return ControlFlow::Break(Stop::Unread(cause)),
    };
    let mut sequence = Sequence::new(query, None, sink, searched);
    // A second thread could still be waiting on a quiet pipe when the first has found enough.
    let threads = if query.options.max_count.is_some() { 1 } else { query.options.threads };
    ordered::run(
        threads,
        || Worker::new(query, true),
        |worker| blocks.next(&mut worker.buffer).transpose(),
        |worker, block| block.map(|block| worker.search_block(block)),
        |worker, read| sequence.take(worker.found(), read),
    )
}
