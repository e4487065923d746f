//! Mapping a capture into memory, which saves copying it, without dying if the file shrinks.
//!
//! Touching a mapped page that is no longer in the file raises SIGBUS, and `tcpdump -W` truncates the
//! oldest file of its ring at any moment. The handler here puts zeros in place of the lost pages and
//! notes it, and the reader then reports the capture as cut short.

use std::fs::File;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use memmap2::{Mmap, UncheckedAdvice};

/// Pages are given back in whole huge pages, which the kernel need not split.
const RELEASE_UNIT: usize = 2 << 20;

// The one mapping that is guarded.
static START: AtomicUsize = AtomicUsize::new(0);
static END: AtomicUsize = AtomicUsize::new(0);
static SHRANK: AtomicBool = AtomicBool::new(false);

/// The page size, and the handler that ours replaced.
static INSTALLED: OnceLock<(usize, libc::sigaction)> = OnceLock::new();

pub struct Mapping {
    map: Mmap,
    released: usize,
}

impl Mapping {
    /// `None` if the file cannot be mapped, or another one is.
    pub fn new(file: &File) -> Option<Mapping> {
        INSTALLED.get_or_init(install_handler);
        // SAFETY: pages that leave the file are replaced by the handler. Bytes that another process
        // changes are only ever parsed, with bounds checks, so they can give wrong packets and no more.
        let map = unsafe { Mmap::map(file) }.ok()?;
        let start = map.as_ptr().addr();
        START.compare_exchange(0, start, SeqCst, SeqCst).ok()?;
        SHRANK.store(false, SeqCst);
        END.store(start + map.len(), SeqCst);
        _ = map.advise(memmap2::Advice::Sequential);
        Some(Mapping { map, released: 0 })
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    pub fn shrank(&self) -> bool {
        SHRANK.load(SeqCst)
    }

    /// Stops the pages before `position` from counting as resident.
    pub fn release_before(&mut self, position: usize) {
        let length = position / RELEASE_UNIT * RELEASE_UNIT - self.released;
        if length > 0 {
            // SAFETY: the mapping is read-only, so no byte is lost, and `&mut self` rules out borrows.
            _ = unsafe {
                self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, self.released, length)
            };
            self.released += length;
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        END.store(0, SeqCst);
        START.store(0, SeqCst);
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
    let guarded = START.load(SeqCst)..END.load(SeqCst);
    // SAFETY: the kernel passes a valid `siginfo_t`; only pages of our own mapping are replaced; and
    // both calls are plain system calls, which a handler may make.
    unsafe {
        let page = (*fault).si_addr().map_addr(|address| address / page_size * page_size);
        let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        if guarded.contains(&page.addr())
            && libc::mmap(page, guarded.end - page.addr(), libc::PROT_READ, flags, -1, 0) == page
        {
            SHRANK.store(true, SeqCst);
        } else {
            libc::sigaction(libc::SIGBUS, previous, ptr::null_mut());
        }
    }
}
