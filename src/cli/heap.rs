//! Asks for huge pages under the heap.
//!
//! A scan reads its tables and flows at random, and with small pages it often waits for their
//! addresses. Most distributions give huge pages only on request, and glibc makes none.

/// Has the next `megabytes` of the main thread's heap, at most 31, in huge pages if the system
/// allows. A page takes memory only once it is used. A block that does not fit is mapped apart, and
/// goes back to the system when it is freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn use_huge_pages(megabytes: usize) {
    const PAGE: usize = 4096;
    let length = megabytes << 20;
    // SAFETY: the block is ours until it is freed. The other calls change how memory is obtained
    // and backed, and never what it holds.
    unsafe {
        // The block is to come from the heap, and to stay there when it is freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
        let block = libc::malloc(length);
        if !block.is_null() {
            let start = block.map_addr(|address| address.next_multiple_of(PAGE));
            libc::madvise(start, length - PAGE, libc::MADV_HUGEPAGE);
        }
        libc::free(block);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn use_huge_pages(_megabytes: usize) {}
