//! Writing an index, or extending one.
//!
//! Either way a new file is written and then renamed over the old one. Extending copies the old
//! segments, and indexes only the lines after them.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::catalogue::{Catalogue, Shape};
use super::sample::Sample;
use super::segment::{Draft, Segment};
use super::stamp::{self, Freshness, Stamp, Trust};
use super::{Index, Recipe, Unusable, path_beside};
use crate::files::write_atomically;
use crate::logs::ordered;
use crate::logs::plain::PlainLog;

/// Bounds a segment's bits, and so a thread's memory, even if every line is empty.
const MOST_BITS_IN_SEGMENT: u64 = 1 << 30;
/// A log of less than a segment that grows this many times over gets its bigrams chosen again.
const OUTGROWN: u64 = 16;

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error("cannot read {}: {cause}", .path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}; --index PATH puts the index elsewhere", .path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error(
        "cannot index {}: it is compressed, UTF-16 or not a regular file, so its lines cannot be \
         read out of order; index a plain copy, or search it without an index",
        .0.display()
    )]
    NotPlain(PathBuf),
    #[error("{} is the log itself; give --index another path", .0.display())]
    IndexIsLog(PathBuf),
    #[error(
        "{} exists and does not look like an index; give another path, or --rebuild to replace it",
        .0.display()
    )]
    Occupied(PathBuf),
    #[error("{} is not a regular file; give --index another path", .0.display())]
    NotAFile(PathBuf),
}

/// What an index was made from.
#[derive(Debug)]
pub enum Origin {
    /// The log alone.
    New,
    /// The log alone, since the old index could not serve.
    Replaced(Unusable),
    /// The log alone, since the old index was made with other options.
    OtherRecipe,
    /// The old index, which had this many lines.
    Extended { lines: u64 },
}

/// An index that is up to date.
#[derive(Debug)]
pub struct Built {
    pub origin: Origin,
    pub lines: u64,
    pub log_bytes: u64,
    pub index_bytes: u64,
    pub bigrams: usize,
    pub lines_per_entry: u32,
}

/// Brings the index at `path` up to date. An empty recipe keeps the one that made the old index.
pub fn build(
    log_path: &Path,
    path: &Path,
    recipe: &Recipe,
    rebuild: bool,
    threads: usize,
) -> Result<Built, BuildError> {
    let reading = |cause| BuildError::Read { path: log_path.to_owned(), cause };
    let log = PlainLog::open(log_path).map_err(reading)?;
    let log = log.ok_or_else(|| BuildError::NotPlain(log_path.to_owned()))?;
    check_destination(path, &log)?;
    Stamp::of(log.metadata()).settle();

    let (old, origin) = match (path.exists() && !rebuild).then(|| reopen(path, &log, threads)) {
        None => (None, Origin::New),
        Some(Err(Unusable::Foreign)) if path != path_beside(log_path) && !is_empty(path) => {
            return Err(BuildError::Occupied(path.to_owned()));
        }
        // It may be anything, and renaming over it needs no right to it.
        Some(Err(Unusable::Unreadable(cause)))
            if cause.kind() == io::ErrorKind::PermissionDenied && path != path_beside(log_path) =>
        {
            return Err(BuildError::Read { path: path.to_owned(), cause });
        }
        Some(Err(fault)) => (None, Origin::Replaced(fault)),
        Some(Ok(old)) => keep_if_suitable(old, recipe, &log),
    };
    let catalogue = match old {
        Some(old) if old.freshness == Freshness::Untouched => old.catalogue,
        old => {
            let job = Job::new(&log, old, recipe, threads).map_err(reading)?;
            job.write(path).map_err(|failure| match failure {
                Failure::Read(cause) => reading(cause),
                Failure::Write(cause) => BuildError::Write { path: path.to_owned(), cause },
            })?
        }
    };
    Ok(Built {
        origin,
        lines: catalogue.lines(),
        log_bytes: catalogue.stamp.size,
        index_bytes: catalogue.file_bytes(),
        bigrams: catalogue.segments.iter().map(|it| usize::from(it.columns)).max().unwrap_or(0),
        lines_per_entry: catalogue.shape.lines_per_entry,
    })
}

fn check_destination(path: &Path, log: &PlainLog) -> Result<(), BuildError> {
    match path.metadata() {
        Ok(there) if !there.is_file() => Err(BuildError::NotAFile(path.to_owned())),
        Ok(there) if (there.dev(), there.ino()) == (log.metadata().dev(), log.metadata().ino()) => {
            Err(BuildError::IndexIsLog(path.to_owned()))
        }
        _ => Ok(()),
    }
}

fn is_empty(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.len() == 0)
}

/// Opens the old index and checks all of it, since this command is the cure for any damage.
fn reopen(path: &Path, log: &PlainLog, threads: usize) -> Result<Index, Unusable> {
    let old = Index::open(path, log, Trust::Nothing, threads)?;
    let mut buffer = Vec::new();
    old.catalogue.segments.iter().try_for_each(|it| it.read_all(&old.file, &mut buffer))?;
    Ok(old)
}

fn keep_if_suitable(old: Index, recipe: &Recipe, log: &PlainLog) -> (Option<Index>, Origin) {
    let (catalogue, size) = (&old.catalogue, log.text().end);
    let same_recipe = recipe.fingerprint() == catalogue.shape.recipe;
    let sampled = catalogue.segments.first().map_or(0, Segment::log_bytes);
    if !same_recipe && *recipe != Recipe::default() {
        (None, Origin::OtherRecipe)
    } else if same_recipe && sampled < Segment::SPAN / OUTGROWN && size > OUTGROWN * sampled {
        (None, Origin::New)
    } else {
        let lines = catalogue.lines();
        (Some(old), Origin::Extended { lines })
    }
}

enum Failure {
    Read(io::Error),
    Write(io::Error),
}

/// An index on its way to a file.
struct Job<'a> {
    log: &'a PlainLog,
    /// The file that the catalogue's first segments are copied from.
    old: Option<File>,
    catalogue: Catalogue,
    /// Where the log's last newline ends. A line without one may yet grow.
    end: u64,
    /// The index may take this many bytes, even if that is more than its share.
    allowance: u64,
    threads: usize,
}

impl<'a> Job<'a> {
    fn new(
        log: &'a PlainLog,
        old: Option<Index>,
        recipe: &Recipe,
        threads: usize,
    ) -> io::Result<Job<'a>> {
        let (text, end) = (log.text(), log.end_of_last_newline()?);
        let (old, shape, mut segments) = match old {
            Some(Index { file, catalogue, .. }) => {
                (Some(file), catalogue.shape, catalogue.segments)
            }
            None => (None, recipe.shape(&Sample::take(log)?, text.end), Vec::new()),
        };
        // Small segments are indexed again together with as many new bytes, as a binary counter
        // carries, so that frequent extensions leave few of them.
        while let [_, .., last] = &segments[..]
            && last.log_bytes() < span(&shape) / 2
            && last.log_bytes() <= end.saturating_sub(last.log.end)
        {
            segments.pop();
        }
        let (stamp, edges) = (Stamp::of(log.metadata()), stamp::edges(log, text.start..end)?);
        let catalogue = Catalogue { stamp, log_start: text.start, edges, shape, segments };
        let allowance = if old.is_none() { recipe.allowance() } else { 0 };
        Ok(Job { log, old, catalogue, end, allowance, threads })
    }

    fn write(mut self, path: &Path) -> Result<Catalogue, Failure> {
        let mut unread = None;
        let written = write_atomically(path, |out| {
            // The bigrams tell something of the log, so the index is no more readable than that.
            let mode = out.get_ref().metadata()?.mode() & (self.log.metadata().mode() | 0o600);
            out.get_ref().set_permissions(Permissions::from_mode(mode))?;
            Catalogue::write_header(out)?;
            self.copy_old_segments(out)?;
            match self.add_segments(out) {
                ControlFlow::Continue(()) => self.catalogue.write(out),
                ControlFlow::Break(Failure::Write(cause)) => Err(cause),
                ControlFlow::Break(Failure::Read(cause)) => Err(unread.insert(cause).kind().into()),
            }
        });
        written.map_err(|cause| unread.map_or(Failure::Write(cause), Failure::Read))?;
        Ok(self.catalogue)
    }

    fn copy_old_segments(&self, out: &mut impl Write) -> io::Result<()> {
        let Some(old) = &self.old else { return Ok(()) };
        let mut bytes = Vec::new();
        self.catalogue.segments.iter().try_for_each(|segment| {
            segment.read_all(old, &mut bytes).map_err(io::Error::other)?;
            out.write_all(&bytes)
        })
    }

    fn add_segments(&mut self, out: &mut BufWriter<&File>) -> ControlFlow<Failure> {
        let (log, catalogue) = (self.log, &mut self.catalogue);
        let shape = catalogue.shape.clone();
        let unindexed = catalogue.log_end()..self.end;
        let count = unindexed.end.saturating_sub(unindexed.start).div_ceil(span(&shape));
        let mut stretches = log.stretches(unindexed, span(&shape));
        ordered::run(
            self.threads.min(count as usize),
            || (Draft::new(&shape), Vec::new()),
            |_| stretches.next(),
            |(draft, _), stretch| draft.fill(log, stretch?),
            |(draft, bytes), filled| {
                let added = filled.map_err(Failure::Read).and_then(|()| {
                    let segment = draft.segment(room_for(draft, catalogue, self.allowance));
                    draft.encode(&segment, bytes);
                    catalogue.push(segment);
                    out.write_all(bytes).map_err(Failure::Write)
                });
                added.map_or_else(ControlFlow::Break, ControlFlow::Continue)
            },
        )
    }
}

/// The bytes that the next segment may take, if the whole file is to keep to its share of the log.
fn room_for(draft: &Draft, catalogue: &Catalogue, allowance: u64) -> u64 {
    let Some(share) = catalogue.shape.max_share else { return u64::MAX };
    let allowed = allowance.max((share * draft.segment(0).log.end as f64) as u64);
    allowed.saturating_sub(catalogue.file_bytes() + Catalogue::SEGMENT_BYTES)
}

/// How much of the log one segment indexes.
fn span(shape: &Shape) -> u64 {
    let entries = MOST_BITS_IN_SEGMENT / (shape.columns.len() as u64 + 128);
    Segment::SPAN.min(entries * u64::from(shape.lines_per_entry))
}
