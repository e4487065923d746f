//! Asks for huge pages under the first part of the heap, where rules and flows lie.
//!
//! A scan reads those at random, and with small pages it often waits for their addresses. Most
//! distributions give huge pages only on request, and glibc makes none. The heap's first megabytes
//! stay in small pages, so a short command does not pay for clearing a huge one.
//!
//! This is a part of the binary alone: a program that uses the library has its own allocator.

const RESERVED: usize = 64 << 20;
const SMALL_PAGES: usize = 1 << 20;
const HUGE_PAGE: usize = 2 << 20;

/// Call it before there is a second thread. If any step fails, the heap is as it would have been.
pub fn advise() {
    // SAFETY: these calls change how memory is obtained and backed, and never what it holds.
    unsafe {
        let start = libc::sbrk(0);
        libc::mallopt(libc::M_TOP_PAD, RESERVED as libc::c_int);
        // More than the heap has left, in blocks too small to be mapped apart: it grows by the pad.
        std::hint::black_box([(); 3].map(|()| Vec::<u8>::with_capacity(100 << 10)));
        let from = (start.addr() + SMALL_PAGES).next_multiple_of(HUGE_PAGE);
        if let Some(length) = libc::sbrk(0).addr().checked_sub(from) {
            libc::madvise(start.with_addr(from), length, libc::MADV_HUGEPAGE);
        }
    }
}
