//! Shift-And with loops: each bit moves one place up, or stays, as the byte's masks allow.

use std::ops::{BitAnd, BitOr, Not};

use foldhash::HashMap;

use crate::engine::literal::bytes::set_bits;

/// The words of one vector.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct Vector(pub [u64; WORDS]);

pub const WORDS: usize = 4;
/// As many as stay in registers.
pub const MOST_VECTORS: usize = 4;
pub const WORD_BITS: usize = u64::BITS as usize;
/// The bytes from one checkpoint to the next.
pub const STRIDE: usize = 32;

/// A set of positions.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
#[repr(align(32))]
pub struct Bits(pub [u64; MOST_VECTORS * WORDS]);

impl Bits {
    pub const LEN: usize = MOST_VECTORS * WORDS * WORD_BITS;

    pub fn insert(&mut self, bit: usize) {
        self.0[bit / WORD_BITS] |= 1 << (bit % WORD_BITS);
    }

    pub fn remove(&mut self, bit: usize) {
        self.0[bit / WORD_BITS] &= !(1 << (bit % WORD_BITS));
    }

    #[inline]
    pub fn contains(&self, bit: usize) -> bool {
        self.0[bit / WORD_BITS] >> (bit % WORD_BITS) & 1 != 0
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) == 0
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        let words = (0..).zip(self.0).fold(0, |all, (at, bits)| all | u64::from(bits != 0) << at);
        for word in set_bits(words) {
            set_bits(self.0[word]).for_each(|bit| visit(word * WORD_BITS + bit));
        }
    }
}

impl BitAnd for Bits {
    type Output = Bits;

    #[inline(always)]
    fn bitand(self, other: Bits) -> Bits {
        Bits(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitOr for Bits {
    type Output = Bits;

    #[inline(always)]
    fn bitor(self, other: Bits) -> Bits {
        Bits(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl Not for Bits {
    type Output = Bits;

    #[inline(always)]
    fn not(self) -> Bits {
        Bits(self.0.map(|word| !word))
    }
}

/// Where a run notes its state after each [`STRIDE`] bytes, counted back from the end of the text.
pub struct Checkpoints<'a> {
    /// One for each stride. Only the vectors in use are written.
    pub states: &'a mut [Bits],
    /// The positions that are cleared once they have been noted.
    pub transient: &'a Bits,
    /// All the states together.
    pub union: &'a mut Bits,
}

/// A loop over a text. It may be called only on the CPU that it was chosen for.
pub(super) type Kernel = unsafe fn(&Masks, &mut Bits, &[u8], Option<Checkpoints>);

/// Those that this CPU can run, the fastest first.
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn kernels(vectors: usize, carries: bool) -> impl Iterator<Item = Kernel> {
    let all = std::iter::once(Masks::advance_portably as Kernel);
    #[cfg(target_arch = "x86_64")]
    let all = super::avx2::shift_and::kernels(vectors, carries).chain(all);
    all
}

/// For each byte, the bits that it enters and those that it stays in.
#[derive(Clone, Debug)]
pub struct Masks {
    kernel: Kernel,
    vectors: usize,
    /// Whether a bit ever moves from one word to the next, which triples the time.
    carries: bool,
    /// For each byte, the offset of its row in bytes.
    row_of: Box<[u32; 256]>,
    rows: Vec<[Vector; 2]>,
}

impl Masks {
    /// Bytes with the same masks share a row, which keeps the rows in the nearest cache.
    pub fn new(vectors: usize, masks: &[[Bits; 2]]) -> Masks {
        let (mut rows, mut known) = (Vec::new(), HashMap::default());
        let row_of = Box::new(std::array::from_fn(|byte| {
            *known.entry(&masks[byte]).or_insert_with(|| {
                let row = size_of_val(&rows[..]) as u32;
                let pair = |at: usize| masks[byte].map(|bits| Vector(bits.0.as_chunks().0[at]));
                rows.extend((0..vectors).map(pair));
                row
            })
        }));
        let carries = masks.iter().any(|[enter, _]| enter.0.iter().any(|word| word & 1 != 0));
        let kernel = kernels(vectors, carries).next().expect("the portable one is there");
        Masks { kernel, vectors, carries, row_of, rows }
    }

    pub fn vectors(&self) -> usize {
        self.vectors
    }

    #[cfg(target_arch = "x86_64")]
    pub(super) fn rows(&self) -> (&[u32; 256], &[[Vector; 2]]) {
        (&self.row_of, &self.rows)
    }

    #[inline]
    pub fn advance(&self, state: &mut Bits, text: &[u8], checkpoints: Option<Checkpoints>) {
        // SAFETY: it was chosen for this CPU.
        unsafe { (self.kernel)(self, state, text, checkpoints) }
    }

    /// The same masks, for each loop that this CPU can run.
    #[cfg(test)]
    pub fn with_each_kernel(&self) -> impl Iterator<Item = Masks> {
        kernels(self.vectors, self.carries).map(|kernel| Masks { kernel, ..self.clone() })
    }

    fn advance_portably(&self, state: &mut Bits, text: &[u8], noted: Option<Checkpoints>) {
        let words = 0..self.vectors * WORDS;
        let Some(Checkpoints { states, transient, union }) = noted else {
            return text.iter().for_each(|&byte| self.step(state, words.clone(), byte));
        };
        for (stride, noted) in text.rchunks(STRIDE).rev().zip(states) {
            stride.iter().for_each(|&byte| self.step(state, words.clone(), byte));
            (*noted, *union, *state) = (*state, *union | *state, *state & !*transient);
        }
    }

    /// How many bytes of `text` it takes from `state` until `bit` is set.
    pub fn bytes_until(&self, mut state: Bits, bit: usize, text: &[u8]) -> usize {
        let last = bit / WORD_BITS;
        let first = if self.carries { 0 } else { last };
        let sets_it = |&byte: &u8| {
            self.step(&mut state, first..last + 1, byte);
            state.contains(bit)
        };
        text.iter().position(sets_it).map_or(text.len(), |at| at + 1)
    }

    #[inline(always)]
    fn step(&self, state: &mut Bits, words: std::ops::Range<usize>, byte: u8) {
        let row = self.row_of[usize::from(byte)] as usize / size_of::<[Vector; 2]>();
        let mut carry = 0;
        for word in words {
            let [enter, stay] =
                self.rows[row + word / WORDS].each_ref().map(|it| it.0[word % WORDS]);
            let bits = state.0[word];
            state.0[word] = (bits << 1 | carry) & enter | bits & stay;
            carry = bits >> (WORD_BITS - 1);
        }
    }
}
