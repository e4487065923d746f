//! Mapping a capture into memory, which saves copying it, without dying if the file shrinks.
//!
//! Touching a mapped page that is no longer in the file raises SIGBUS, and `tcpdump -W` truncates the
//! oldest file of its ring at any moment. The handler here puts zeros in place of the lost pages and
//! notes it, and the reader then reports the capture as cut short.

use std::fs::File;
use std::ops::Deref;
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use memmap2::{Mmap, UncheckedAdvice};

/// Pages are given back in whole huge pages, which the kernel need not split.
const RELEASE_UNIT: usize = 2 << 20;

/// The addresses of a mapping, where the handler can find them. Free while `start` is 0.
struct Guard {
    start: AtomicUsize,
    end: AtomicUsize,
    /// The offset of the first page that was replaced, or else the length.
    zeros_from: AtomicUsize,
}

/// Enough for all the files that threads can be behind on.
static GUARDS: [Guard; 32] = [const {
    Guard { start: AtomicUsize::new(0), end: AtomicUsize::new(0), zeros_from: AtomicUsize::new(0) }
}; 32];

/// The page size, and the handler that ours replaced.
static INSTALLED: OnceLock<(usize, libc::sigaction)> = OnceLock::new();

/// Streams keep a file open after it has been read, while they have bytes in it. Past this many
/// such files, later ones are not mapped.
const MOST_OPEN_FILES: usize = 128;

static OPEN_FILES: AtomicUsize = AtomicUsize::new(0);

pub struct CountedFile(File);

impl CountedFile {
    fn new(file: &File) -> Option<CountedFile> {
        let file = CountedFile(file.try_clone().ok()?);
        (OPEN_FILES.fetch_add(1, SeqCst) < MOST_OPEN_FILES).then_some(file)
    }
}

impl Deref for CountedFile {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Drop for CountedFile {
    fn drop(&mut self) {
        OPEN_FILES.fetch_sub(1, SeqCst);
    }
}

pub struct Mapping {
    map: Mmap,
    file: Arc<CountedFile>,
    guard: &'static Guard,
    released: AtomicUsize,
}

impl Mapping {
    /// `None` if the file cannot be mapped, or too many are.
    pub fn new(file: &File) -> Option<Mapping> {
        INSTALLED.get_or_init(install_handler);
        // SAFETY: pages that leave the file are replaced by the handler. Bytes that another process
        // changes are only ever parsed, with bounds checks, so they can give wrong packets and no more.
        let map = unsafe { Mmap::map(file) }.ok()?;
        let file = Arc::new(CountedFile::new(file)?);
        let start = map.as_ptr().addr();
        let guard = GUARDS
            .iter()
            .find(|guard| guard.start.compare_exchange(0, start, SeqCst, SeqCst).is_ok())?;
        guard.zeros_from.store(map.len(), SeqCst);
        guard.end.store(start + map.len(), SeqCst);
        _ = map.advise(memmap2::Advice::Sequential);
        Some(Mapping { map, file, guard, released: AtomicUsize::new(0) })
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    pub fn file(&self) -> Arc<CountedFile> {
        Arc::clone(&self.file)
    }

    pub fn has_released(&self, position: usize) -> bool {
        position < self.released.load(SeqCst)
    }

    /// How many of the bytes are still the file's. Those after them read as zeros.
    pub fn length_in_file(&self) -> usize {
        let length = self.file.metadata().map_or(u64::MAX, |file| file.len());
        self.guard.zeros_from.load(SeqCst).min(length.try_into().unwrap_or(usize::MAX))
    }

    /// Stops the pages before `position` from counting as resident.
    pub fn release_before(&self, position: usize) {
        let end = position / RELEASE_UNIT * RELEASE_UNIT;
        let start = self.released.fetch_max(end, SeqCst);
        if start < end {
            // SAFETY: the mapping is read-only, so a page that is touched again comes back the same.
            _ = unsafe {
                self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start)
            };
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.guard.end.store(0, SeqCst);
        self.guard.start.store(0, SeqCst);
    }
}

/// Keeps a mapping's bytes from `start` on, for threads that are behind the reader. Slices must be
/// dropped in the order in which they were made.
pub struct MappedSlice {
    pub(super) mapping: Arc<Mapping>,
    pub(super) start: usize,
}

impl MappedSlice {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.mapping.bytes()[self.start..]
    }

    pub fn length_in_file(&self) -> usize {
        self.mapping.length_in_file().saturating_sub(self.start)
    }
}

impl Drop for MappedSlice {
    fn drop(&mut self) {
        self.mapping.release_before(self.start);
    }
}

fn install_handler() -> (usize, libc::sigaction) {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that SA_SIGINFO asks for.
    unsafe {
        let (mut ours, mut previous): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
        ours.sa_sigaction = on_bus_error as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &ours, &mut previous);
        (libc::sysconf(libc::_SC_PAGESIZE) as usize, previous)
    }
}

/// On return the faulting instruction runs again: on zeros, or else into the previous handler.
extern "C" fn on_bus_error(_: libc::c_int, fault: *mut libc::siginfo_t, _: *mut libc::c_void) {
    let Some((page_size, previous)) = INSTALLED.get() else { return };
    // SAFETY: the kernel passes a valid `siginfo_t`; only pages of our own mapping are replaced; and
    // both calls are plain system calls, which a handler may make.
    unsafe {
        let page = (*fault).si_addr().map_addr(|address| address / page_size * page_size);
        let holds = |guard: &&Guard| {
            (guard.start.load(SeqCst)..guard.end.load(SeqCst)).contains(&page.addr())
        };
        let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        if let Some(guard) = GUARDS.iter().find(holds)
            && libc::mmap(page, guard.end.load(SeqCst) - page.addr(), libc::PROT_READ, flags, -1, 0)
                == page
        {
            guard.zeros_from.fetch_min(page.addr() - guard.start.load(SeqCst), SeqCst);
        } else {
            libc::sigaction(libc::SIGBUS, previous, ptr::null_mut());
        }
    }
}
