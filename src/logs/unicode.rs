//! Undoing a byte-order mark and UTF-16 while a log streams past.

use std::collections::VecDeque;
use std::io::{self, Read};

use crate::text::decode::{Encoding, sniff};

/// Enough of a file to tell its encoding by.
const HEAD_BYTES: usize = 256;

/// A source's bytes without their mark, and in UTF-8 if they were UTF-16.
pub(super) struct Unmarked<R> {
    source: R,
    encoding: Option<Encoding>,
    raw: Vec<u8>,
    decoded: VecDeque<u8>,
    /// Held back until the bytes before it have been read.
    failure: Option<io::Error>,
}

impl<R: Read> Unmarked<R> {
    pub fn new(source: R) -> Unmarked<R> {
        let (raw, decoded) = Default::default();
        Unmarked { source, encoding: None, raw, decoded, failure: None }
    }

    /// Reads and decodes some more. Returns whether the source has ended.
    fn refill(&mut self) -> io::Result<bool> {
        let mut chunk = [0; 32 << 10];
        let count = match self.source.read(&mut chunk) {
            Ok(count) => count,
            Err(error) if is_passing(&error) => return Err(error),
            Err(error) => {
                self.failure = Some(error);
                0
            }
        };
        self.raw.extend(&chunk[..count]);
        let ended = count == 0;
        // A whole line is not kept waiting for the rest of the head.
        if self.encoding.is_none()
            && (ended || self.raw.len() >= HEAD_BYTES || self.raw.contains(&b'\n'))
        {
            let (encoding, mark) = sniff(&self.raw);
            self.raw.drain(..mark);
            self.encoding = Some(encoding);
        }
        match self.encoding {
            Some(Encoding::Bytes) => self.decoded.extend(self.raw.drain(..)),
            Some(Encoding::Utf16Le) => self.decode_utf16(u16::from_le_bytes, ended),
            Some(Encoding::Utf16Be) => self.decode_utf16(u16::from_be_bytes, ended),
            None => {}
        }
        Ok(ended)
    }

    fn decode_utf16(&mut self, unit: fn([u8; 2]) -> u16, ended: bool) {
        let (mut pairs, odd) = self.raw.as_chunks::<2>();
        if let Some((&last, whole)) = pairs.split_last()
            && (0xD800..0xDC00).contains(&unit(last))
            && !ended
        {
            pairs = whole;
        }
        let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
        let half_unit = (ended && !odd.is_empty()).then_some(None);
        let text: String =
            characters.chain(half_unit).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
        self.decoded.extend(text.as_bytes());
        self.raw.drain(..if ended { self.raw.len() } else { 2 * pairs.len() });
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

impl<R: Read> Read for Unmarked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.is_empty() {
            if let Some(error) = self.failure.take() {
                return Err(error);
            }
            if self.encoding == Some(Encoding::Bytes) {
                return self.source.read(buffer);
            }
            if self.refill()? && self.failure.is_none() {
                break;
            }
        }
        self.decoded.read(buffer)
    }
}
