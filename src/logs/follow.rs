//! Reading a log as it grows, and through its rotation.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

/// How much of what was read last is kept, to notice that it has been overwritten.
const TAIL_BYTES: usize = 256;

/// A regular file that ends only once it has been rotated away or truncated. Until then, having
/// nothing to read is `WouldBlock`. After the end, open the path again.
pub struct Growing {
    path: PathBuf,
    file: File,
    offset: u64,
    tail: Vec<u8>,
}

impl Growing {
    pub fn open(path: &Path) -> io::Result<Growing> {
        Ok(Growing { path: path.into(), file: File::open(path)?, offset: 0, tail: Vec::new() })
    }

    /// Comparing bytes, not sizes, also catches a file that has since grown past its old length.
    fn was_truncated(&self) -> bool {
        let now = &mut [0; TAIL_BYTES][..self.tail.len()];
        self.file.read_exact_at(now, self.offset - now.len() as u64).is_err() || *now != *self.tail
    }

    /// A program goes on writing to its renamed log until it is told to reopen, so a new file
    /// counts only once something is in it.
    fn was_replaced(&self) -> io::Result<bool> {
        let old = self.file.metadata()?;
        let is_another =
            |new: fs::Metadata| (new.dev(), new.ino()) != (old.dev(), old.ino()) && new.len() > 0;
        Ok(fs::metadata(&self.path).is_ok_and(is_another))
    }
}

impl Read for Growing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Asked before the read, so that the old file's last lines cannot slip in between the two.
        let replaced = self.was_replaced()?;
        let count = self.file.read_at(buffer, self.offset)?;
        if self.was_truncated() {
            return Ok(0);
        }
        if count == 0 && !replaced {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.offset += count as u64;
        self.tail.extend(&buffer[count.saturating_sub(TAIL_BYTES)..count]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// What there is to read now; `None` at the end.
    fn poll(log: &mut Growing) -> Option<String> {
        let mut buffer = [0; 100];
        match log.read(&mut buffer) {
            Ok(0) => None,
            Ok(count) => Some(String::from_utf8_lossy(&buffer[..count]).into_owned()),
            Err(_) => Some(String::new()),
        }
    }

    #[test]
    fn a_renamed_log_is_read_until_its_successor_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        let mut writer = File::create(&path).unwrap();
        let mut log = Growing::open(&path).unwrap();
        fs::rename(&path, folder.path().join("log.1")).unwrap();
        fs::write(&path, "").unwrap();
        assert_eq!(poll(&mut log).as_deref(), Some(""));
        writer.write_all(b"late\n").unwrap();
        fs::write(&path, "new\n").unwrap();
        assert_eq!(poll(&mut log).as_deref(), Some("late\n"));
        assert_eq!(poll(&mut log), None);
    }

    #[test]
    fn truncation_is_seen_even_after_regrowth() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(file.path(), "old\n").unwrap();
        let mut log = Growing::open(file.path()).unwrap();
        assert_eq!(poll(&mut log).as_deref(), Some("old\n"));
        fs::write(file.path(), "new and longer\n").unwrap();
        assert_eq!(poll(&mut log), None);
    }
}
