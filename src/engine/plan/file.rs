//! A plan on disk: a header of 16 bytes, then JSON compressed with zstd.
//!
//! | bytes | holds |
//! |---|---|
//! | 0 to 7 | `FSIFTPLN` |
//! | 8 to 11 | the format's version, little-endian |
//! | 12 to 15 | the CRC-32 of the rest, little-endian |

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::Plan;

const MAGIC: &[u8; 8] = b"FSIFTPLN";
const VERSION: u32 = 1;
const COMPRESSION_LEVEL: i32 = 6;
/// No plan comes near this size, packed or unpacked.
const LARGEST: u64 = 256 << 20;

#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error("{0}")]
    Unreadable(#[from] io::Error),
    #[error("it is not a plan")]
    NotAPlan,
    #[error("it is in format {0}, and this version of flowsift reads format {VERSION}")]
    Version(u32),
    #[error("it is damaged: {0}")]
    Damaged(String),
}

impl Plan {
    /// Whether `path` is a file that starts as a plan does, of whatever version.
    pub fn is_at(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        path.is_file()
            && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == *MAGIC
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let body = zstd::bulk::compress(&serde_json::to_vec(self)?, COMPRESSION_LEVEL)?;
        let [version, checksum] = [VERSION, crc32fast::hash(&body)].map(u32::to_le_bytes);
        [MAGIC, &version[..], &checksum, &body].iter().try_for_each(|part| out.write_all(part))
    }

    pub fn read(source: impl Read) -> Result<Plan, PlanError> {
        let (mut source, mut header, mut body) = (source.take(LARGEST), Vec::new(), Vec::new());
        source.by_ref().take(16).read_to_end(&mut header)?;
        let words = header.strip_prefix(MAGIC).ok_or(PlanError::NotAPlan)?.as_chunks().0;
        let &[version, checksum] = words else { return Err(damaged("it ends in its header")) };
        if u32::from_le_bytes(version) != VERSION {
            return Err(PlanError::Version(u32::from_le_bytes(version)));
        }
        source.read_to_end(&mut body)?;
        if crc32fast::hash(&body) != u32::from_le_bytes(checksum) {
            return Err(damaged("its checksum is wrong"));
        }
        let mut json = Vec::new();
        zstd::Decoder::new(&body[..])?.take(LARGEST).read_to_end(&mut json).map_err(damaged)?;
        serde_json::from_slice(&json).map_err(damaged)
    }
}

fn damaged(cause: impl ToString) -> PlanError {
    PlanError::Damaged(cause.to_string())
}
