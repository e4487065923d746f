//! Asking for bytes before they are needed.

const CACHE_LINE: usize = 64;

/// Hints that `length` bytes from `start`, which need not be within `bytes`, will soon be read.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn prefetch(bytes: &[u8], start: usize, length: usize) {
    for line in 0..length.div_ceil(CACHE_LINE) {
        let address = bytes.as_ptr().wrapping_add(start + line * CACHE_LINE);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a prefetch never faults, and every x86-64 has SSE.
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T0>(address.cast());
        }
    }
}
