//! The bytes at hand, and a bitmap of them for each class that is asked for.

use foldhash::HashMap;

use crate::engine::set::haystack::Haystack;
use crate::engine::simd::classes::{BITS, ClassTest};
use crate::engine::syntax::ByteSet;

#[derive(Clone, Copy, Debug)]
pub struct ClassId(u32);

impl ClassId {
    pub const NEWLINE: ClassId = ClassId(0);
    pub const WORD: ClassId = ClassId(1);
}

/// The classes of a set's programs, which share their bitmaps.
#[derive(Debug)]
pub struct Classes {
    tests: Vec<ClassTest>,
    ids: HashMap<ByteSet, ClassId>,
}

impl Default for Classes {
    fn default() -> Classes {
        let mut classes = Classes { tests: Vec::new(), ids: HashMap::default() };
        classes.id(ByteSet::of_byte(b'\n'));
        classes.id(ByteSet::WORD);
        classes
    }
}

impl Classes {
    pub fn id(&mut self, class: ByteSet) -> ClassId {
        *self.ids.entry(class).or_insert_with(|| {
            self.tests.push(ClassTest::new(class));
            ClassId(self.tests.len() as u32 - 1)
        })
    }
}

/// Places count from the window's first byte.
#[derive(Debug, Default)]
pub struct Window {
    /// Padded to whole words, with room for the place after the last byte.
    bytes: Vec<u8>,
    /// The place of the first new byte.
    pub old: usize,
    pub end: usize,
    /// The offset in the stream of the first place.
    pub base: u64,
    /// The first place at which a match may start.
    pub floor: usize,
    /// Whether the text ends with the window.
    pub is_last: bool,
    /// The first `taken` words are this window's.
    bitmaps: Vec<u64>,
    taken: usize,
    /// For each class: the window in which its bitmap was last made, and where that lies.
    made: Vec<(u64, usize)>,
    number: u64,
}

impl Window {
    /// Takes the new bytes of `text`, and up to `reach` old ones.
    #[inline]
    pub fn load(&mut self, classes: &Classes, text: Haystack, reach: usize, is_last: bool) {
        let skipped = text.old().saturating_sub(reach);
        (self.old, self.end) = (text.old() - skipped, text.end() - skipped);
        (self.base, self.floor) = (text.offset(skipped), text.floor.max((skipped > 0).into()));
        (self.is_last, self.taken, self.number) = (is_last, 0, self.number + 1);
        if self.bytes.len() < self.end + BITS {
            self.bytes.resize(self.end + BITS, 0);
        }
        self.bytes[..self.old].copy_from_slice(&text.history[skipped..]);
        self.bytes[self.old..self.end].copy_from_slice(text.new);
        if self.made.len() < classes.tests.len() {
            self.made.resize(classes.tests.len(), (0, 0));
        }
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.end / BITS + 1
    }

    /// A bit for each byte, set if it is in `class`.
    #[inline]
    pub fn bitmap(&mut self, classes: &Classes, class: ClassId) -> &[u64] {
        let (words, class) = (self.words(), class.0 as usize);
        if self.made[class].0 != self.number {
            self.made[class] = (self.number, self.taken);
            self.make(&classes.tests[class]);
        }
        &self.bitmaps[self.made[class].1..][..words]
    }

    fn make(&mut self, test: &ClassTest) {
        let words = self.words();
        if self.bitmaps.len() < self.taken + words {
            self.bitmaps.resize(self.taken + words, 0);
        }
        let bitmap = &mut self.bitmaps[self.taken..][..words];
        test.mark(self.bytes.as_chunks().0, bitmap);
        bitmap[words - 1] &= (1 << (self.end % BITS)) - 1;
        self.taken += words;
    }
}
