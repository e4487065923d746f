//! A list on the stack, for the scan loops.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

/// Storage for a [`Buffer`]. It starts uninitialised: clearing it would cost more than a short scan.
pub struct Storage<T, const N: usize>(pub [MaybeUninit<T>; N]);

impl<T: Copy, const N: usize> Storage<T, N> {
    #[inline(always)]
    pub fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; N])
    }

    #[inline(always)]
    pub fn buffer(&mut self) -> Buffer<'_, T, N> {
        Buffer { items: &mut self.0, len: 0 }
    }
}

/// Kept apart from its storage, so that its length can live in a register.
pub struct Buffer<'r, T, const N: usize> {
    items: &'r mut [MaybeUninit<T>; N],
    len: usize,
}

impl<T: Copy, const N: usize> Buffer<'_, T, N> {
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.items[self.len].write(item);
        self.len += 1;
    }

    /// Appends the first few items of each part. There must be room for them all.
    #[inline(always)]
    pub fn push_firsts<const LEN: usize, const PARTS: usize>(
        &mut self,
        parts: [([T; LEN], usize); PARTS],
    ) {
        let (room, mut len) = (&mut self.items[self.len..][..LEN * PARTS], 0);
        for (items, count) in parts {
            room[len..len + LEN].write_copy_of_slice(&items);
            len += count.min(LEN);
        }
        self.len += len;
    }

    #[inline(always)]
    pub fn extend(&mut self, items: &[T]) {
        self.items[self.len..][..items.len()].write_copy_of_slice(items);
        self.len += items.len();
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T, const N: usize> Deref for Buffer<'_, T, N> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `len` counts only items that have been written.
        unsafe { self.items.get_unchecked(..self.len).assume_init_ref() }
    }
}

impl<T, const N: usize> DerefMut for Buffer<'_, T, N> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: `len` counts only items that have been written.
        unsafe { self.items.get_unchecked_mut(..self.len).assume_init_mut() }
    }
}
