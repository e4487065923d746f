//! A moving view of a file's bytes, whose memory does not grow with the file.

use std::io::{self, ErrorKind, Read};

/// How much is read, and then parsed, at a time: few system calls, and still within the L2 cache.
pub const STRETCH: usize = 192 << 10;

pub struct Window {
    reader: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    position: u64,
}

impl Window {
    pub fn new(reader: impl Read + Send + 'static) -> Window {
        Window { reader: Box::new(reader), buffer: Vec::new(), start: 0, end: 0, position: 0 }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Where `bytes` start in the file, once decompressed.
    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn consume(&mut self, length: usize) {
        self.start += length;
        self.position += length as u64;
    }

    /// Makes `bytes` at least `length` long. Returns false if the file ends first.
    pub fn extend(&mut self, length: usize) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        // Looking at the first packet of each of many files should not read much of them.
        let room = length.max((self.buffer.len() * 4).clamp(4096, STRETCH));
        if self.buffer.len() < room {
            self.buffer.resize(room, 0);
        }
        while self.end < length {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Ok(false),
                Ok(count) => self.end += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }
}
