//! The filter for a few literals: byte shuffles look up the halves of bytes.
//!
//! Literals share eight buckets, one to a bit. A position passes if, for some bucket, each of the
//! next bytes has halves that some literal of the bucket has there. Low halves are cheaper to look
//! up, tell more of text, and know no case. So they come first, and mostly settle a whole chunk.

use std::array::from_fn;
use std::sync::LazyLock;

use super::super::bytes::set_bits;
use super::super::model::plain_bytes;
use super::super::tree::Entry;
use super::CHUNK;

/// The most bytes whose low halves are looked at, and whose high halves are.
const LOWS: usize = 8;
pub const HIGHS: usize = 4;
const WIDTHS: [usize; 4] = [3, 4, 6, LOWS];

/// Costs in instructions: of a chunk's low halves and high halves at one offset, of a branch that
/// was not foreseen, and of verifying a position.
const LOW_COST: f32 = 3.0;
const HIGH_COST: f32 = 5.0;
const BRANCH_COST: f32 = 80.0;
const WALK_COST: f32 = 120.0;

/// For each value of a half, the buckets that allow it.
type Table = [u8; 16];

#[derive(Debug)]
pub struct NibbleFilter {
    /// How many bytes from the anchor are worth looking at.
    pub width: usize,
    /// Whether the low halves pass so few chunks that the others should wait for their answer.
    pub is_sparse: bool,
    /// The estimated share of chunks that pass only because literals share buckets.
    pub false_positives: f32,
    pub lows: [Table; LOWS],
    pub highs: [Table; HIGHS],
}

/// The halves that a literal or a bucket allows at each offset, a bit for each.
#[derive(Clone, Copy, Default)]
struct Allowed {
    lows: [u16; LOWS],
    highs: [u16; HIGHS],
}

impl Allowed {
    fn of(entry: &Entry) -> Self {
        let high = |&byte: &u8| {
            let case_bit = u8::from(entry.caseless && byte.is_ascii_alphabetic()) << 5;
            1 << (byte >> 4) | 1 << ((byte ^ case_bit) >> 4)
        };
        Self {
            lows: from_fn(|at| entry.suffix().get(at).map_or(u16::MAX, |byte| 1 << (byte & 15))),
            highs: from_fn(|at| entry.suffix().get(at).map_or(u16::MAX, high)),
        }
    }

    fn union(&self, other: &Self) -> Self {
        Self {
            lows: from_fn(|at| self.lows[at] | other.lows[at]),
            highs: from_fn(|at| self.highs[at] | other.highs[at]),
        }
    }

    /// The shares of positions that pass its low halves, and both halves.
    #[inline(always)]
    fn chances(&self, width: usize, [low, high]: &[HalfChances; 2]) -> [f32; 2] {
        let lows = low.of_all(&self.lows[..width]);
        [lows, lows * high.of_all(&self.highs[..width.min(HIGHS)])]
    }
}

/// The chance that half a byte is in a set, for each eight bits of the set.
struct HalfChances([[f32; 256]; 2]);

/// Of the low half, and of the high one.
static CHANCES: LazyLock<[HalfChances; 2]> = LazyLock::new(|| [0, 4].map(HalfChances::new));

impl HalfChances {
    fn new(shift: usize) -> Self {
        let mut each = [0.0; 16];
        plain_bytes().iter().enumerate().for_each(|(byte, it)| each[byte >> shift & 15] += it);
        Self([0, 8].map(|at| from_fn(|set| set_bits(set as u64).map(|bit| each[at + bit]).sum())))
    }

    #[inline(always)]
    fn of_all(&self, sets: &[u16]) -> f32 {
        let of = |&set: &u16| self.0[0][usize::from(set & 255)] + self.0[1][usize::from(set >> 8)];
        sets.iter().map(of).product()
    }
}

impl NibbleFilter {
    /// The filter, and the instructions that it and its false positives should take for a chunk.
    pub fn new(entries: &[Entry]) -> (Self, f32) {
        let chances = &*CHANCES;
        let literals: Vec<_> = entries.iter().map(Allowed::of).collect();
        let buckets = share_buckets(&literals, chances);
        let passing = |all: &[Allowed], width| {
            let each = all.iter().map(|it| it.chances(width, chances));
            each.fold([0.0; 2], |sums, it| from_fn(|at| sums[at] + it[at] * CHUNK as f32))
        };
        let choices = WIDTHS.map(|width| {
            let [lows, both] = passing(&buckets, width);
            let highs = HIGH_COST * width.min(HIGHS) as f32;
            let if_sparse = lows * (BRANCH_COST + highs);
            let cost = LOW_COST * width as f32 + highs.min(if_sparse) + WALK_COST * both;
            (cost, width, if_sparse < highs)
        });
        let (cost, width, is_sparse) =
            choices.into_iter().fold(choices[0], |best, it| if it.0 < best.0 { it } else { best });
        let passed = passing(&buckets, width)[1];
        let true_positives = passing(&literals, LOWS)[1].min(passed);
        let filter = Self {
            width,
            is_sparse,
            false_positives: passed - true_positives,
            lows: from_fn(|at| table(buckets.map(|bucket| bucket.lows[at]))),
            highs: from_fn(|at| table(buckets.map(|bucket| bucket.highs[at]))),
        };
        (filter, cost - WALK_COST * true_positives)
    }

    #[inline(always)]
    pub fn passes(&self, window: u64) -> bool {
        let buckets = |tables: &[Table], halves: u64| {
            let lookups = tables.iter().take(self.width).zip(halves.to_le_bytes());
            lookups.fold(0xff, |all, (table, byte)| all & table[usize::from(byte & 15)])
        };
        let lows = buckets(&self.lows, window);
        lows != 0 && lows & buckets(&self.highs, window >> 4) != 0
    }
}

/// Puts each literal, the commonest first, in the bucket where it lets the fewest more positions pass.
fn share_buckets(literals: &[Allowed], chances: &[HalfChances; 2]) -> [Allowed; 8] {
    let width = if literals.len() <= 32 { 6 } else { LOWS };
    let cost = |allowed: &Allowed| {
        let [lows, both] = allowed.chances(width, chances);
        lows * BRANCH_COST / 4.0 + both * WALK_COST
    };
    let mut literals: Vec<_> = literals.iter().map(|it| (cost(it), it)).collect();
    literals.sort_by(|left, right| right.0.total_cmp(&left.0));
    let (mut buckets, mut costs) = ([Allowed::default(); 8], [0.0; 8]);
    for (_, literal) in literals {
        let grown: [f32; 8] = from_fn(|at| cost(&buckets[at].union(literal)));
        let growth = |at: usize| grown[at] - costs[at];
        let best = (1..8).fold(0, |best, at| if growth(at) < growth(best) { at } else { best });
        (buckets[best], costs[best]) = (buckets[best].union(literal), grown[best]);
    }
    buckets
}

/// Turns the halves that each bucket allows into the buckets that allow each half.
fn table(allowed: [u16; 8]) -> Table {
    from_fn(|half| allowed.iter().rev().fold(0, |all, set| all << 1 | (set >> half & 1) as u8))
}
