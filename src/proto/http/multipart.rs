//! The files in a multipart upload. They are sent as they are, so each is a slice of the body.

use memchr::memmem;

use crate::proto::lines::{after_word, parameter};
use crate::proto::transaction::Value;

/// RFC 2046 allows 70 bytes.
const BOUNDARY_LIMIT: usize = 256;

pub struct Multipart {
    delimiter: Vec<u8>,
    /// The offset in the body from which delimiters are still to be looked for.
    searched: usize,
    /// The files that reach into the current window.
    files: Vec<File>,
}

struct File {
    name: Box<[u8]>,
    start: usize,
    end: Option<usize>,
}

impl Multipart {
    pub fn new(boundary: &[u8]) -> Multipart {
        let delimiter = [b"--", &boundary[..boundary.len().min(BOUNDARY_LIMIT)]].concat();
        Multipart { delimiter, searched: 0, files: Vec::new() }
    }

    /// Notes the files that start or end in the body's latest window.
    pub fn find_files(&mut self, window: Value) {
        let Value { bytes, offset, .. } = window;
        self.files.retain(|file| file.end.is_none_or(|end| end > offset));
        let delimiters = memmem::Finder::new(&self.delimiter);
        let mut at = self.searched.saturating_sub(offset);
        while let Some(found) = delimiters.find(&bytes[at..]) {
            at += found;
            if let Some(file) = self.files.last_mut() {
                let before = bytes[..at].strip_suffix(b"\r\n").unwrap_or(&bytes[..at]);
                file.end.get_or_insert((offset + before.len()).max(file.start));
            }
            let Some(length) = memmem::find(&bytes[at..], b"\r\n\r\n") else {
                self.searched = offset + at;
                return;
            };
            let disposition = after_word(&bytes[at..at + length], b"\ncontent-disposition:");
            at += length + 4;
            if let Some(name) = disposition.and_then(|header| parameter(header, b"filename=")) {
                self.files.push(File { name: name.into(), start: offset + at, end: None });
            }
        }
        self.searched = offset + at.max(bytes.len().saturating_sub(self.delimiter.len()));
    }

    /// Each file's name, and its part of `window`.
    pub fn files<'a>(&'a self, window: Value<'a>) -> impl Iterator<Item = (&'a [u8], Value<'a>)> {
        let window_end = window.offset + window.bytes.len();
        self.files.iter().filter_map(move |file| {
            let start = file.start.max(window.offset);
            let end = file.end.unwrap_or(window_end).min(window_end);
            let bytes = window.bytes.get(start - window.offset..end.checked_sub(window.offset)?)?;
            let new_from = (window.offset + window.new_from).saturating_sub(start).min(bytes.len());
            let data = Value { bytes, offset: start - file.start, new_from };
            (!bytes.is_empty()).then_some((&*file.name, data))
        })
    }

    pub fn held_bytes(&self) -> usize {
        let files = self.files.iter().map(|file| size_of::<File>() + file.name.len());
        size_of::<Self>() + self.delimiter.len() + files.sum::<usize>()
    }
}
