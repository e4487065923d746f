//! Sets of bytes, as 256 bits.

use regex_syntax::hir::{Class, ClassBytes, ClassBytesRange, Hir, HirKind};

/// A set of bytes.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub struct ByteSet([u64; 4]);

impl ByteSet {
    pub const EMPTY: ByteSet = ByteSet([0; 4]);
    pub const ALL: ByteSet = ByteSet([u64::MAX; 4]);
    pub const DIGIT: ByteSet = ByteSet::of_ranges(b"09");
    pub const WORD: ByteSet = ByteSet::of_ranges(b"09AZ__az");
    pub const SPACE: ByteSet = ByteSet::of_ranges(b"\t\r  ");

    /// The set of the inclusive ranges whose first and last bytes alternate in `bounds`.
    pub const fn of_ranges(bounds: &[u8]) -> ByteSet {
        let mut set = ByteSet::EMPTY;
        let mut i = 0;
        while i < bounds.len() {
            set.insert_range(bounds[i], bounds[i + 1]);
            i += 2;
        }
        set
    }

    pub const fn of_byte(byte: u8) -> ByteSet {
        let mut set = ByteSet::EMPTY;
        set.insert(byte);
        set
    }

    /// The bytes of a class in a HIR that [`parse`](super::parse) made.
    pub fn of_class(class: &Class) -> ByteSet {
        let Class::Bytes(class) = class else { unreachable!("the parser emits byte classes only") };
        let mut set = ByteSet::EMPTY;
        for range in class.ranges() {
            set.insert_range(range.start(), range.end());
        }
        set
    }

    /// Every byte that a match of `hir` can hold.
    pub fn within(hir: &Hir) -> ByteSet {
        match hir.kind() {
            HirKind::Literal(literal) => {
                literal.0.iter().copied().map(ByteSet::of_byte).fold(ByteSet::EMPTY, ByteSet::union)
            }
            HirKind::Class(class) => ByteSet::of_class(class),
            kind => kind.subs().iter().map(ByteSet::within).fold(ByteSet::EMPTY, ByteSet::union),
        }
    }

    pub const fn insert(&mut self, byte: u8) {
        self.0[byte as usize / 64] |= 1 << (byte % 64);
    }

    pub const fn insert_range(&mut self, first: u8, last: u8) {
        let mut word = first / 64;
        while word <= last / 64 {
            let low = if word == first / 64 { first % 64 } else { 0 };
            let high = if word == last / 64 { last % 64 } else { 63 };
            self.0[word as usize] |= (u64::MAX << low) & (u64::MAX >> (63 - high));
            word += 1;
        }
    }

    #[inline]
    pub const fn contains(&self, byte: u8) -> bool {
        self.0[byte as usize / 64] >> (byte % 64) & 1 != 0
    }

    /// Whether it has each byte, for loops that ask of many.
    pub const fn table(&self) -> [bool; 256] {
        let (mut table, mut byte) = ([false; 256], 0);
        while byte < 256 {
            table[byte] = self.contains(byte as u8);
            byte += 1;
        }
        table
    }

    pub fn union(self, other: ByteSet) -> ByteSet {
        ByteSet(std::array::from_fn(|i| self.0[i] | other.0[i]))
    }

    pub fn intersection(self, other: ByteSet) -> ByteSet {
        ByteSet(std::array::from_fn(|i| self.0[i] & other.0[i]))
    }

    /// The members that are on the same side of `other` as `byte` is.
    #[inline]
    pub fn beside(self, byte: u8, other: ByteSet) -> ByteSet {
        let flip = u64::from(other.contains(byte)).wrapping_sub(1);
        ByteSet(std::array::from_fn(|i| self.0[i] & (other.0[i] ^ flip)))
    }

    /// How many members it has.
    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn complement(self) -> ByteSet {
        ByteSet(self.0.map(|word| !word))
    }

    /// The set with both cases of each ASCII letter in it.
    pub fn fold_case(mut self) -> ByteSet {
        const UPPER: u64 = ByteSet::of_ranges(b"AZ").0[1];
        let letters = (self.0[1] | self.0[1] >> 32) & UPPER;
        self.0[1] |= letters | letters << 32;
        self
    }

    /// The members, in order.
    pub fn iter(self) -> impl Iterator<Item = u8> {
        let mut from = 0;
        std::iter::from_fn(move || {
            let member = self.next_member(from);
            from = member + 1;
            u8::try_from(member).ok()
        })
    }

    /// The first member at or after `from`, or 256.
    fn next_member(&self, mut from: usize) -> usize {
        while from < 256 {
            let rest = self.0[from / 64] >> (from % 64);
            if rest != 0 {
                return from + rest.trailing_zeros() as usize;
            }
            from = (from / 64 + 1) * 64;
        }
        256
    }

    pub(super) fn hir(self) -> Hir {
        let gaps = self.complement();
        let mut end = 0;
        let ranges = std::iter::from_fn(|| {
            let start = self.next_member(end);
            end = gaps.next_member(start);
            (start < 256).then(|| ClassBytesRange::new(start as u8, (end - 1) as u8))
        });
        Hir::class(Class::Bytes(ClassBytes::new(ranges)))
    }
}
