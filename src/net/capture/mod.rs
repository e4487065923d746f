//! Capture files as one series of frames.
//!
//! The `listing` checks the files and puts them in time order. A `reader` then takes each in turn,
//! parsing its `format` in place in a `window` of its bytes.

mod excerpt;
mod filter;
mod format;
mod listing;
mod mapping;
mod problem;
mod reader;
mod window;
mod writer;

use std::collections::VecDeque;
use std::fs::File;
use std::io::Seek;
use std::path::PathBuf;

use super::pipeline::Source;
use super::{Counters, Frame, LinkType};
use crate::input::Input;
pub use excerpt::Excerpt;
use excerpt::Spool;
use filter::Filter;
use listing::{Entry, Origin};
pub use mapping::Loan;
use problem::Fault;
pub use problem::Problem;
use reader::Reader;
use window::Window;

/// The capture being read.
struct Current {
    name: String,
    size: u64,
    reader: Reader,
    /// A second handle on a compressed file, whose position is how much of it has been read.
    compressed: Option<File>,
}

#[derive(Default)]
pub struct Captures {
    waiting: VecDeque<Entry>,
    current: Option<Current>,
    /// The packets, and the bytes on disk, of the files that are finished.
    packets: u64,
    bytes: u64,
    filter: Option<Filter>,
    filtered: u64,
    spool: Option<Spool>,
    progress: Option<Box<dyn FnMut(u64) + Send>>,
    problems: Vec<Problem>,
}

impl Captures {
    /// Opens files, folders and `-`, and checks that they are captures.
    pub fn open(paths: &[PathBuf]) -> Result<Captures, Problem> {
        let mut captures = Captures::default();
        captures.waiting = listing::list(paths, &mut captures.problems)?.into();
        Ok(captures)
    }

    /// A capture that is in memory.
    #[cfg(any(test, feature = "internals"))]
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Captures, Problem> {
        let entry = Entry::pipe("memory".to_owned(), Input::new(std::io::Cursor::new(bytes)))?;
        Ok(Captures { waiting: [entry].into(), ..Captures::default() })
    }

    /// Keeps only the frames that a BPF expression accepts.
    pub fn set_filter(&mut self, expression: &str) -> Result<(), Problem> {
        let link = self.waiting.iter().find_map(|entry| entry.link);
        self.filter = Some(Filter::new(expression, link.unwrap_or(LinkType::ETHERNET))?);
        Ok(())
    }

    /// The size of the files on disk, unless one is a pipe.
    pub fn size(&self) -> Option<u64> {
        (!self.may_wait()).then(|| self.waiting.iter().map(|entry| entry.size).sum())
    }

    /// Has `report` told, now and then, how many bytes have been read.
    pub fn on_progress(&mut self, report: impl FnMut(u64) + Send + 'static) {
        self.progress = Some(Box::new(report));
    }

    /// Whether `frame` passes the filter.
    #[inline(never)]
    fn screen(&mut self, frame: &Frame<'_>) -> bool {
        if let Some(spool) = &mut self.spool {
            spool.add(frame);
        }
        let passes = self.filter.as_mut().is_none_or(|filter| filter.accepts(frame));
        self.filtered += u64::from(!passes);
        passes
    }

    fn open_next(&mut self) -> Option<Current> {
        while let Some(Entry { name, origin, size, .. }) = self.waiting.pop_front() {
            match start(origin) {
                Ok((reader, compressed)) => {
                    return Some(Current { name, size, reader, compressed });
                }
                Err(fault) => self.problems.push(Problem::new(name, fault)),
            }
        }
        None
    }
}

fn start(origin: Origin) -> Result<(Reader, Option<File>), Fault> {
    match origin {
        Origin::Pipe(reader) => Ok((*reader, None)),
        Origin::File(path) => {
            let file = File::open(path)?;
            let input = Input::new(file.try_clone()?)?;
            Ok(match input.compression() {
                Some(_) => (Reader::new(Window::new(input))?, Some(file)),
                None => (Reader::new(Window::on_file(file)?)?, None),
            })
        }
    }
}

impl Source for Captures {
    fn read(&mut self, mut visit: impl FnMut(&Frame<'_>)) -> bool {
        let Some(mut current) = self.current.take().or_else(|| self.open_next()) else {
            return false;
        };
        let is_screened = self.filter.is_some() || self.spool.is_some();
        let outcome = current.reader.read(
            self.packets,
            #[inline(always)]
            |frame| {
                if !is_screened || self.screen(frame) {
                    visit(frame);
                }
            },
        );
        if let Some(report) = &mut self.progress {
            let on_disk = current.compressed.as_mut().and_then(|file| file.stream_position().ok());
            report(self.bytes + on_disk.unwrap_or(current.reader.position()));
        }
        if let Ok(true) = outcome {
            self.current = Some(current);
        } else {
            self.packets += current.reader.packets();
            self.bytes += current.size;
            self.problems.extend(outcome.err().map(|fault| Problem::new(current.name, fault)));
        }
        true
    }

    fn lend(&self) -> Option<Loan> {
        self.current.as_ref()?.reader.lend()
    }

    fn may_wait(&self) -> bool {
        self.waiting.iter().any(|entry| matches!(entry.origin, Origin::Pipe(_)))
    }

    fn count(&self, counters: &mut Counters) {
        counters.filtered += self.filtered;
    }

    fn into_problems(mut self) -> Vec<Problem> {
        self.problems.extend(self.filter.into_iter().flat_map(Filter::into_problems));
        self.problems
    }
}
