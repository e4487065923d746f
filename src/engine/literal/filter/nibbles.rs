//! The filter for a few literals: byte shuffles look up each half of each byte.
//!
//! Literals share eight buckets, one to a bit. A position passes if, for some bucket, each of the
//! next bytes has a low half and a high half that some literal of the bucket has there.

use super::super::bytes::set_bits;
use super::super::model::plain_bytes;
use super::super::tree::Entry;

/// The most bytes that a filter looks at: for any traffic, and for noise alone.
const MAX_WIDTH: usize = 4;
pub const NOISE_WIDTH: usize = 6;
/// A filter for noise is of no use if it passes more of that.
const MOST_NOISE: f32 = 0.025;
/// Looking at one more byte costs about as much as verifying this share of all positions.
const BYTE_COST: f32 = 5e-5;

#[derive(Debug)]
pub struct NibbleFilter {
    /// For each byte from the anchor, the buckets that allow each low half and each high half.
    pub halves: [[[u8; 16]; 2]; NOISE_WIDTH],
    /// How many of those bytes are worth looking at.
    pub width: usize,
    /// The fewest bytes that a literal has from its anchor on.
    pub shortest: usize,
    /// The estimated share of positions that pass only because literals share buckets.
    pub false_positives: f32,
}

/// A bit for each low half of a byte, and for each high half.
type Halves = [u16; 2];

const ANY_BYTE: Halves = [u16::MAX; 2];

fn halves_of(entry: &Entry, offset: usize) -> Halves {
    let Some(&byte) = entry.suffix().get(offset) else { return ANY_BYTE };
    let other_case = if entry.caseless && byte.is_ascii_alphabetic() { byte ^ 0x20 } else { byte };
    [1 << (byte & 15), 1 << (byte >> 4) | 1 << (other_case >> 4)]
}

/// Turns what each bucket allows at each offset into the buckets that allow each half there.
fn tables(allowed: impl Fn(usize, usize) -> Halves) -> [[[u8; 16]; 2]; NOISE_WIDTH] {
    let mut tables = [[[0; 16]; 2]; NOISE_WIDTH];
    for (at, tables) in tables.iter_mut().enumerate() {
        for bucket in 0..8 {
            for (table, halves) in tables.iter_mut().zip(allowed(bucket, at)) {
                set_bits(halves.into()).for_each(|half| table[half] |= 1 << bucket);
            }
        }
    }
    tables
}

/// What a bucket allows at one offset.
#[derive(Clone, Copy, Default)]
struct Allowed {
    halves: Halves,
    /// The chance that a byte is allowed.
    chance: f32,
}

impl Allowed {
    fn of(entry: &Entry, offset: usize) -> Self {
        match halves_of(entry, offset) {
            ANY_BYTE => Self { halves: ANY_BYTE, chance: 1.0 },
            halves => Self::new(halves),
        }
    }

    fn new(halves @ [low, high]: [u16; 2]) -> Self {
        let chances = plain_bytes();
        let bytes = set_bits(high.into())
            .flat_map(|high| set_bits(low.into()).map(move |low| high << 4 | low));
        Self { halves, chance: bytes.map(|byte| chances[byte]).sum() }
    }

    fn union(self, other: Self) -> Self {
        let halves = [0, 1].map(|half| self.halves[half] | other.halves[half]);
        [self, other]
            .into_iter()
            .find(|it| it.halves == halves)
            .unwrap_or_else(|| Self::new(halves))
    }
}

type Bucket = [Allowed; MAX_WIDTH];

fn chance(allowed: &[Allowed]) -> f32 {
    allowed.iter().map(|it| it.chance).product()
}

fn shortest(entries: &[Entry]) -> usize {
    entries.iter().map(|entry| entry.suffix().len()).min().unwrap_or(0)
}

impl NibbleFilter {
    /// Puts each literal, the commonest first, in the bucket where it lets the fewest more positions pass.
    pub fn new(entries: &[Entry]) -> Self {
        let mut literals: Vec<Bucket> =
            entries.iter().map(|entry| std::array::from_fn(|at| Allowed::of(entry, at))).collect();
        literals.sort_by(|left, right| chance(right).total_cmp(&chance(left)));
        let mut buckets = [Bucket::default(); 8];
        for literal in &literals {
            let joined =
                buckets.map(|bucket| std::array::from_fn(|at| bucket[at].union(literal[at])));
            let growth = |&index: &usize| chance(&joined[index]) - chance(&buckets[index]);
            let best =
                (0..8).min_by(|left, right| growth(left).total_cmp(&growth(right))).unwrap_or(0);
            buckets[best] = joined[best];
        }
        let passing = |all: &[Bucket], width: usize| {
            all.iter().map(|bucket| chance(&bucket[..width])).sum::<f32>()
        };
        let full = passing(&buckets, MAX_WIDTH);
        let width = (2..MAX_WIDTH)
            .find(|&width| passing(&buckets, width) - full < BYTE_COST)
            .unwrap_or(MAX_WIDTH);
        let halves = tables(|bucket, at| buckets[bucket].get(at).map_or(ANY_BYTE, |it| it.halves));
        let false_positives = full - passing(&literals, MAX_WIDTH);
        Self { halves, width, shortest: shortest(entries), false_positives }
    }

    /// A filter for random bytes, as those of compressed or encrypted data are, if one passes few.
    /// Text is so rare there that any number of literals of text can share a bucket.
    pub fn for_noise(entries: &[Entry]) -> Option<Self> {
        type Bucket = [Halves; NOISE_WIDTH];
        const PRINTABLE: u16 = 0b1111_1100;
        let join = |one: &Bucket, other: &Bucket| -> Bucket {
            std::array::from_fn(|at| [0, 1].map(|half| one[at][half] | other[at][half]))
        };
        let share = |bucket: &[Halves]| -> f32 {
            let of_byte = |[low, high]: &Halves| (low.count_ones() * high.count_ones()) as f32;
            bucket.iter().map(|halves| of_byte(halves) / 256.0).product()
        };
        let mut buckets = [Bucket::default(); 8];
        let mut others = Vec::new();
        for entry in entries {
            let literal: Bucket = std::array::from_fn(|at| halves_of(entry, at));
            // Literals of text that fill the width, or lack one byte or two of it, each have a bucket.
            let width = entry.suffix().len().min(NOISE_WIDTH);
            let is_text = literal[..width].iter().all(|[_, high]| high & !PRINTABLE == 0);
            match buckets[..3].get_mut(NOISE_WIDTH - width) {
                Some(bucket) if is_text => *bucket = join(bucket, &literal),
                _ => others.push(literal),
            }
        }
        let mut shares = buckets.map(|bucket| share(&bucket));
        others.sort_unstable_by_key(|it| (it.map(|byte| byte != ANY_BYTE), it.map(|byte| byte[1])));
        for literal in &others {
            let grown = buckets.map(|bucket| share(&join(&bucket, literal)));
            let growth = |&index: &usize| grown[index] - shares[index];
            let best = (0..8).min_by(|left, right| growth(left).total_cmp(&growth(right)))?;
            (buckets[best], shares[best]) = (join(&buckets[best], literal), grown[best]);
            if grown[best] > MOST_NOISE {
                return None;
            }
        }
        let passing = |width| buckets.iter().map(|it| share(&it[..width])).sum::<f32>();
        let gain = passing(MAX_WIDTH) - passing(NOISE_WIDTH);
        let width = if gain < MOST_NOISE / 8.0 { MAX_WIDTH } else { NOISE_WIDTH };
        let (halves, false_positives) = (tables(|bucket, at| buckets[bucket][at]), passing(width));
        (false_positives <= MOST_NOISE).then(|| Self {
            halves,
            width,
            shortest: shortest(entries),
            false_positives,
        })
    }

    #[inline(always)]
    pub fn passes(&self, window: u64) -> bool {
        let halves = self.halves[..self.width].iter().zip(window.to_le_bytes());
        halves.fold(0xff, |all, ([low, high], byte)| {
            all & low[usize::from(byte & 15)] & high[usize::from(byte >> 4)]
        }) != 0
    }
}
