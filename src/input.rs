//! Opening a file or standard input, and undoing gzip or zstd, which are known by their magic.

use std::io::{self, Cursor, Read};
use std::path::Path;

use crate::files::open_input;

const MAGIC_LENGTH: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// The compression of the file that begins with `start`.
    pub fn of(start: &[u8]) -> Option<Compression> {
        match start {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            // Parallel compressors begin with a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Compression::Zstd)
            }
            _ => None,
        }
    }
}

/// The decompressed bytes of a file. Reads are not buffered, so ask for many bytes at once.
pub struct Input {
    reader: Box<dyn Read + Send>,
    compression: Option<Compression>,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path) -> io::Result<Input> {
        if is_stdin(path) { Input::new(io::stdin()) } else { Input::new(open_input(path)?) }
    }

    pub fn new(mut source: impl Read + Send + 'static) -> io::Result<Input> {
        let mut start = Vec::with_capacity(MAGIC_LENGTH);
        source.by_ref().take(MAGIC_LENGTH as u64).read_to_end(&mut start)?;
        let compression = Compression::of(&start);
        let whole = Cursor::new(start).chain(source);
        let reader: Box<dyn Read + Send> = match compression {
            Some(Compression::Gzip) => Box::new(flate2::read::MultiGzDecoder::new(whole)),
            Some(Compression::Zstd) => Box::new(zstd::Decoder::new(whole)?),
            None => Box::new(whole),
        };
        Ok(Input { reader, compression })
    }

    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What to call `path` in a message.
pub fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// Room for `length` bytes that are all about to be read. Where the system has huge pages, filling
/// megabytes of it takes a few page faults instead of thousands.
pub fn room_for(length: usize) -> Vec<u8> {
    let room = Vec::<u8>::with_capacity(length);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = room.as_ptr().align_offset(HUGE_PAGE);
        if let whole @ 1.. = length.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE {
            // SAFETY: the range is within the vector's room, and the advice changes no byte of it.
            unsafe {
                libc::madvise(
                    room.as_ptr().add(skipped).cast_mut().cast(),
                    whole,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
    room
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn read(bytes: Vec<u8>) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        Input::new(Cursor::new(bytes))?.read_to_end(&mut text)?;
        Ok(text)
    }

    fn gzip(text: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn plain_bytes_pass_through_however_few() {
        for text in [&b""[..], b"\x1f", b"abc", b"a longer line\n"] {
            assert_eq!(read(text.to_vec()).unwrap(), text);
        }
    }

    #[test]
    fn concatenated_members_are_all_read() {
        assert_eq!(read([gzip(b"one "), gzip(b"two")].concat()).unwrap(), b"one two");
        let zstd = |text: &[u8]| zstd::encode_all(text, 1).unwrap();
        assert_eq!(read([zstd(b"one "), zstd(b"two")].concat()).unwrap(), b"one two");
    }

    #[test]
    fn a_cut_archive_is_an_error() {
        let whole = gzip(b"some text that is cut short");
        assert!(read(whole[..whole.len() - 10].to_vec()).is_err());
    }
}
