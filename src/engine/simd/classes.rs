//! A bit for each byte of a text that is in a class.

use crate::engine::dfa::AccelSet;
use crate::engine::syntax::ByteSet;

/// The bytes that one word of a bitmap stands for.
pub const BITS: usize = u64::BITS as usize;

#[derive(Clone, Copy, Debug)]
pub struct ClassTest {
    pub(super) members: Members,
    /// All ones if the class is the bytes that are not `members`.
    pub(super) flip: u64,
}

/// From the cheapest to test to the dearest.
#[derive(Clone, Copy, Debug)]
pub(super) enum Members {
    /// One byte, or two that differ in the one bit of `fold`.
    Byte {
        fold: u8,
        folded: u8,
    },
    Ascii(AccelSet),
    Any(AccelSet),
}

impl ClassTest {
    pub fn new(class: ByteSet) -> ClassTest {
        let (set, flip) =
            if class.count() > 128 { (class.complement(), u64::MAX) } else { (class, 0) };
        let members = match set.iter().collect::<Vec<_>>()[..] {
            [byte] => Members::Byte { fold: 0, folded: byte },
            [low, high] if (low ^ high).is_power_of_two() => {
                Members::Byte { fold: low ^ high, folded: high }
            }
            ref bytes if bytes.is_ascii() => Members::Ascii(set.iter().collect()),
            _ => Members::Any(set.iter().collect()),
        };
        ClassTest { members, flip }
    }

    /// Fills a word of `bitmap` for each chunk of `text`.
    #[inline]
    pub fn mark(&self, text: &[[u8; BITS]], bitmap: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { super::avx2::automata::mark_class(self, text, bitmap) };
        }
        self.mark_portably(text, bitmap);
    }

    fn mark_portably(&self, text: &[[u8; BITS]], bitmap: &mut [u64]) {
        let has = |byte: u8| match self.members {
            Members::Byte { fold, folded } => byte | fold == folded,
            Members::Ascii(set) | Members::Any(set) => set.contains(byte),
        };
        for (word, chunk) in bitmap.iter_mut().zip(text) {
            *word =
                chunk.iter().rfold(0, |word, &byte| word << 1 | u64::from(has(byte))) ^ self.flip;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_test_marks_just_its_class() {
        let text: Vec<u8> = (0..=u8::MAX).collect();
        for ranges in [&b""[..], b"aa", b"aaAA", b"ab", b"09az", b"\xff\xff", b"az\x80\x90"] {
            for class in [ByteSet::of_ranges(ranges), ByteSet::of_ranges(ranges).complement()] {
                for mark in [ClassTest::mark, ClassTest::mark_portably] {
                    let mut bitmap = [0; 4];
                    mark(&ClassTest::new(class), text.as_chunks().0, &mut bitmap);
                    let marked = (0..256).filter(|at| bitmap[at / BITS] >> (at % BITS) & 1 != 0);
                    assert!(marked.eq(class.iter().map(usize::from)), "{class:?}");
                }
            }
        }
    }
}
