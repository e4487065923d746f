//! Bytes of a stream that stay in their capture file until they are needed, which is seldom.

use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Weak};

use super::mapping::{CountedFile, MappedSlice, Mapping};

/// With these limits, the extents take less than a quarter of the room that their bytes would.
const SHORTEST_EXTENT: usize = 64;
const MOST_EXTENTS: usize = 64;

/// The mapped capture that a worker's packets lie in. Each worker has its own count of references.
#[derive(Clone)]
pub struct CaptureFile(Arc<Handles>);

struct Handles {
    addresses: Range<usize>,
    mapping: Weak<Mapping>,
    file: Arc<CountedFile>,
}

impl CaptureFile {
    pub(super) fn new(slice: &MappedSlice) -> CaptureFile {
        let Range { start, end } = slice.mapping.bytes().as_ptr_range();
        let (mapping, file) = (Arc::downgrade(&slice.mapping), slice.mapping.file());
        CaptureFile(Arc::new(Handles { addresses: start.addr()..end.addr(), mapping, file }))
    }

    pub(super) fn holds(&self, slice: &MappedSlice) -> bool {
        std::ptr::eq(self.0.mapping.as_ptr(), Arc::as_ptr(&slice.mapping))
    }

    #[inline]
    fn offset_of(&self, bytes: &[u8]) -> Option<usize> {
        let (addresses, first) = (&self.0.addresses, bytes.as_ptr().addr());
        addresses.contains(&first).then(|| first - addresses.start)
    }
}

#[derive(Clone, Copy)]
struct Extent {
    offset: usize,
    length: u32,
    /// Its last bytes, which show whether the file has been rewritten since.
    end: [u8; 4],
}

#[derive(Default)]
pub struct Backlog {
    file: Option<CaptureFile>,
    extents: Vec<Extent>,
    len: usize,
}

impl Backlog {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Notes where `bytes` lie in `file`, if they do and that is worth it. Says whether it did.
    #[inline]
    pub fn push(&mut self, bytes: &[u8], file: &CaptureFile) -> bool {
        let (Some(offset), Some(&end)) = (file.offset_of(bytes), bytes.last_chunk()) else {
            return false;
        };
        let fits = bytes.len() >= SHORTEST_EXTENT
            && self.extents.len() < MOST_EXTENTS
            && Arc::ptr_eq(&self.file.get_or_insert_with(|| file.clone()).0, &file.0);
        if fits {
            self.extents.push(Extent { offset, length: bytes.len() as u32, end });
            self.len += bytes.len();
        }
        fits
    }

    /// Forgets all but the last `length` bytes.
    pub fn keep_last(&mut self, length: usize) {
        let (mut kept, mut first) = (0, self.extents.len());
        while kept < length && first > 0 {
            first -= 1;
            let extent = &mut self.extents[first];
            let cut = (extent.length as usize).saturating_sub(length - kept);
            (extent.offset, extent.length) = (extent.offset + cut, extent.length - cut as u32);
            kept += extent.length as usize;
        }
        self.extents.drain(..first);
        self.len = kept;
    }

    #[inline]
    pub fn clear(&mut self) {
        self.extents.clear();
        (self.file, self.len) = (None, 0);
    }

    /// Moves the bytes to the end of `out`. Those that the file no longer has become zeros, and
    /// their number is returned.
    pub fn drain_into(&mut self, out: &mut Vec<u8>) -> usize {
        let Some(CaptureFile(handles)) = &self.file else { return 0 };
        let (mapping, mut lost) = (handles.mapping.upgrade(), 0);
        for &Extent { offset, length, end } in &self.extents {
            let (start, length) = (out.len(), length as usize);
            // A page that was given back would stay resident if it were touched again.
            let is_read = match mapping.as_ref().filter(|it| !it.has_released(offset)) {
                Some(mapping) => {
                    out.extend_from_slice(&mapping.bytes()[offset..offset + length]);
                    true
                }
                None => {
                    out.resize(start + length, 0);
                    handles.file.read_exact_at(&mut out[start..], offset as u64).is_ok()
                }
            };
            if !is_read || !out.ends_with(&end[end.len().saturating_sub(length)..]) {
                out[start..].fill(0);
                lost += length;
            }
        }
        self.clear();
        lost
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn mapped(bytes: &[u8]) -> (std::fs::File, MappedSlice) {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();
        let mapping = Arc::new(Mapping::new(&file).unwrap());
        (file, MappedSlice { mapping, start: 0 })
    }

    #[test]
    fn gives_back_what_was_pushed_whether_or_not_the_file_is_still_mapped() {
        let mut random = fastrand::Rng::with_seed(1);
        let content: Vec<u8> = (0..20_000).map(|_| random.u8(..)).collect();
        for round in 0..100 {
            let (_file, slice) = mapped(&content);
            let (file, mut backlog, mut expected) =
                (CaptureFile::new(&slice), Backlog::default(), Vec::new());
            assert!(!backlog.push(&content[..100], &file), "those bytes are not in the file");
            for _ in 0..random.usize(..10) {
                let piece = &slice.bytes()[random.usize(..10_000)..][..random.usize(64..1500)];
                assert!(backlog.push(piece, &file));
                expected.extend_from_slice(piece);
                let kept = random.usize(..5000);
                backlog.keep_last(kept);
                expected.drain(..expected.len().saturating_sub(kept));
                assert_eq!(backlog.len(), expected.len());
            }
            let _slice = (round % 2 == 0).then_some(slice);
            let mut out = Vec::new();
            assert_eq!((backlog.drain_into(&mut out), out), (0, expected));
        }
    }

    #[test]
    fn counts_the_bytes_that_have_left_the_file() {
        let (written, slice) = mapped(&[b'a'; 300]);
        let (file, mut backlog) = (CaptureFile::new(&slice), Backlog::default());
        assert!(slice.bytes().chunks(100).all(|piece| backlog.push(piece, &file)));
        drop(slice);
        written.write_all_at(&[b'b'; 100], 0).unwrap();
        written.set_len(250).unwrap();
        let mut out = Vec::new();
        assert_eq!(backlog.drain_into(&mut out), 200);
        assert_eq!(out, [[0; 100], [b'a'; 100], [0; 100]].concat());
    }
}
