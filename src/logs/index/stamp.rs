//! Whether an index still describes its log.
//!
//! The kernel moves a file's change time at every write, and no program can set it back. So a log
//! whose [`Stamp`] is the one in the index has not been touched, and nothing need be read. Any other
//! log may have been edited anywhere, even if it also grew, and only its checksums can tell.

use std::fs::Metadata;
use std::io;
use std::ops::{ControlFlow, Range};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use super::Unusable;
use super::catalogue::Catalogue;
use super::segment::Segment;
use crate::logs::ordered;
use crate::logs::plain::PlainLog;

const NANOSECONDS: u64 = 1_000_000_000;
/// How many bytes at each end of the indexed lines [`Trust::AppendOnly`] compares.
const EDGE_BYTES: u64 = 64 << 10;

/// The metadata that a write to a file, or its replacement, changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    device: u64,
    inode: u64,
    pub size: u64,
    /// In nanoseconds.
    modified: u64,
    changed: u64,
}

/// What may be assumed of a log that has been written to since it was indexed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trust {
    #[default]
    Nothing,
    /// The user vouches that lines are only ever added, unless the log is rotated or truncated.
    AppendOnly,
}

/// How the indexed lines are known to be as they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    Untouched,
    /// All of them were read, and fit their checksums.
    Checked,
    /// By [`Trust::AppendOnly`].
    Trusted,
}

impl Stamp {
    pub const WORDS: usize = 5;

    pub fn of(metadata: &Metadata) -> Stamp {
        let time = |seconds: i64, fraction: i64| {
            (seconds as u64).wrapping_mul(NANOSECONDS).wrapping_add(fraction as u64)
        };
        Stamp {
            device: metadata.dev(),
            inode: metadata.ino(),
            size: metadata.len(),
            modified: time(metadata.mtime(), metadata.mtime_nsec()),
            changed: time(metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    pub fn to_words(self) -> [u64; Self::WORDS] {
        [self.device, self.inode, self.size, self.modified, self.changed]
    }

    pub fn from_words([device, inode, size, modified, changed]: [u64; Self::WORDS]) -> Stamp {
        Stamp { device, inode, size, modified, changed }
    }

    /// Waits until the file system's clock has moved on. Until then a write might leave the stamp
    /// as it is, so the log must be read only afterwards.
    pub fn settle(self) {
        let counts_seconds = self.changed.is_multiple_of(NANOSECONDS);
        let tick = Duration::from_millis(if counts_seconds { 2020 } else { 20 });
        let changed = SystemTime::UNIX_EPOCH + Duration::from_nanos(self.changed);
        // A file server's clock may differ from ours, so only a great age spares the wait.
        if !changed.elapsed().is_ok_and(|age| age > Duration::from_secs(600)) {
            std::thread::sleep(tick);
        }
    }
}

/// Checks that the lines which `catalogue` indexes are still the first lines of `log`.
pub fn check(
    catalogue: &Catalogue,
    log: &PlainLog,
    trust: Trust,
    threads: usize,
) -> Result<Freshness, Unusable> {
    let (then, now) = (catalogue.stamp, Stamp::of(log.metadata()));
    if now == then {
        return Ok(Freshness::Untouched);
    }
    if now.size < catalogue.log_end() {
        return Err(Unusable::Truncated);
    }
    // A log that cannot be read counts as changed: the scan that follows reports the cause.
    let same_edges = edges(log, catalogue.log_start..catalogue.log_end()).ok();
    if log.text().start != catalogue.log_start || same_edges != Some(catalogue.edges) {
        return Err(Unusable::Changed);
    }
    let grew = (now.device, now.inode) == (then.device, then.inode) && now.size > then.size;
    if grew && trust == Trust::AppendOnly {
        return Ok(Freshness::Trusted);
    }
    let mut segments = catalogue.segments.iter();
    let compared = ordered::run(
        threads.min(catalogue.segments.len()),
        || (),
        |()| segments.next(),
        |(), segment: &Segment| {
            checksum(log, [segment.log.clone()]).ok() == Some(segment.log_checksum)
        },
        |(), same| if same { ControlFlow::Continue(()) } else { ControlFlow::Break(()) },
    );
    if compared.is_break() { Err(Unusable::Changed) } else { Ok(Freshness::Checked) }
}

/// A checksum of the first and last bytes of `indexed`.
pub fn edges(log: &PlainLog, indexed: Range<u64>) -> io::Result<u32> {
    let length = EDGE_BYTES.min(indexed.end - indexed.start);
    checksum(log, [indexed.start..indexed.start + length, indexed.end - length..indexed.end])
}

fn checksum<const N: usize>(log: &PlainLog, ranges: [Range<u64>; N]) -> io::Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    for range in ranges {
        log.read_pieces(range, |piece| hasher.update(piece))?;
    }
    Ok(hasher.finalize())
}
