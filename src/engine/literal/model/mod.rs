//! How rare a gram or a literal is in traffic.
//!
//! A model is a chain over pairs of bytes, corrected by a table of four-byte grams that are more
//! common than the chain says. Both ignore ASCII case. The built-in prior is written from general
//! knowledge; observed traffic outweighs it as it accumulates.

mod prior;

use std::fmt;
use std::sync::{LazyLock, OnceLock};

pub use prior::plain_bytes;

use super::Literal;

const PAIRS: usize = 1 << 16;
const QUAD_BITS: u32 = 17;
/// Costs are negative logarithms of probabilities, in this many steps to a bit.
const STEPS_PER_BIT: f64 = 4.0;
/// The cost of a gram that is not known to be common.
const UNKNOWN: u8 = u8::MAX;
/// How many observed bytes the prior is worth.
const PRIOR_WEIGHT: f64 = 20_000.0;
const FORMAT_VERSION: u8 = 1;

/// Counts of the grams seen in traffic.
#[derive(Clone, Default)]
pub struct GramModel {
    /// The pairs, then the hashed four-byte grams. Empty until something is observed.
    counts: Vec<u32>,
    costs: OnceLock<Costs>,
}

impl GramModel {
    /// A model that has seen nothing, and so equals the prior.
    pub fn new() -> Self {
        Self::default()
    }

    pub fn prior() -> &'static Self {
        static PRIOR: LazyLock<GramModel> = LazyLock::new(GramModel::new);
        &PRIOR
    }

    /// Learns from one buffer of traffic.
    pub fn observe(&mut self, bytes: &[u8]) {
        self.costs.take();
        self.counts.resize(PAIRS + (1 << QUAD_BITS), 0);
        let mut quad = 0;
        for (seen, byte) in bytes.iter().enumerate() {
            quad = quad << 8 | u32::from(byte.to_ascii_lowercase());
            for (needed, index) in [(1, quad as usize % PAIRS), (3, PAIRS + quad_slot(quad))] {
                self.counts[index] = self.counts[index].saturating_add(u32::from(seen >= needed));
            }
        }
    }

    /// The expected number of occurrences of `literal` in each byte of traffic.
    pub fn frequency(&self, literal: Literal) -> f64 {
        // The tables ignore case, and most text is in lower case: each capitalised stretch halves the odds.
        let stretches =
            literal.bytes.chunk_by(|a, b| a.is_ascii_uppercase() == b.is_ascii_uppercase());
        let capitals = stretches
            .filter(|stretch| !literal.caseless && stretch[0].is_ascii_uppercase())
            .count();
        let mut rarities = Vec::new();
        self.costs().rarities(literal.bytes, &mut rarities);
        probability(Rarity::cost(&rarities)) * 0.5f64.powi(capitals.min(3) as i32)
    }

    /// A version, then each count as a one-byte logarithm. Whoever stores it adds the checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        let logarithms = self.counts.iter().map(|&count| match count {
            0..32 => count as u8,
            _ => (f64::from(count).log2() * 8.0 - 8.0).round() as u8,
        });
        std::iter::once(FORMAT_VERSION).chain(logarithms).collect()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. Any other version or length gives `None`.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let [FORMAT_VERSION, logarithms @ ..] = bytes else { return None };
        let count_of: [u32; 256] = std::array::from_fn(|logarithm| match logarithm {
            0..32 => logarithm as u32,
            _ => (logarithm as f64 / 8.0 + 1.0).exp2().round() as u32,
        });
        let counts = logarithms.iter().map(|&logarithm| count_of[usize::from(logarithm)]).collect();
        [0, PAIRS + (1 << QUAD_BITS)]
            .contains(&logarithms.len())
            .then(|| Self { counts, costs: OnceLock::new() })
    }

    pub(super) fn costs(&self) -> &Costs {
        self.costs.get_or_init(|| match self.counts.split_at_checked(PAIRS) {
            Some((pairs, quads)) => Costs::trained(pairs, quads, Self::prior().costs()),
            None => prior::costs(),
        })
    }
}

impl fmt::Debug for GramModel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("GramModel").field("trained", &!self.counts.is_empty()).finish()
    }
}

/// A model's probabilities, as costs that add. All are indexed by lower-case bytes.
#[derive(Clone)]
pub struct Costs {
    first: [u8; 256],
    /// The cost of a byte, given the one before.
    next: Vec<[u8; 256]>,
    /// The cost of each common four-byte gram, by its hash.
    quads: Vec<u8>,
}

impl Costs {
    fn trained(pairs: &[u32], quads: &[u32], prior: &Self) -> Self {
        let sum = |counts: &[u32]| counts.iter().copied().map(f64::from).sum::<f64>();
        let blend = |count: f64, total: f64, prior: u8, weight: f64| {
            cost((count + weight * probability(prior.into())) / (total + weight))
        };
        let (mut costs, total) = (prior.clone(), sum(pairs));
        for (byte, row) in pairs.chunks(256).enumerate() {
            let row_total = sum(row);
            costs.first[byte] = blend(row_total, total, prior.first[byte], PRIOR_WEIGHT);
            // Most pairs are never seen, and those all lose the same share.
            let unseen = blend(0.0, row_total, 0, PRIOR_WEIGHT / 256.0);
            for (next, &count) in costs.next[byte].iter_mut().zip(row) {
                *next = match count {
                    0 => next.saturating_add(unseen).min(UNKNOWN - 1),
                    _ => blend(count.into(), row_total, *next, PRIOR_WEIGHT / 256.0),
                };
            }
        }
        // Random bytes fill all slots evenly: only what stands well above that level is a common gram.
        let level = f64::from(*quads.to_vec().select_nth_unstable(quads.len() / 2).1);
        for (quad, &count) in costs.quads.iter_mut().zip(quads) {
            let excess = f64::from(count) - level;
            let count = if excess > 3.0 * level.sqrt() + 2.0 { excess } else { 0.0 };
            if count > 0.0 || *quad != UNKNOWN {
                *quad = blend(count, total, *quad, PRIOR_WEIGHT);
            }
        }
        costs
    }

    /// Replaces `rarities` with one for each byte of `bytes`.
    pub fn rarities(&self, bytes: &[u8], rarities: &mut Vec<Rarity>) {
        let (mut quad, mut previous) = (0u32, UNKNOWN);
        rarities.clear();
        rarities.extend(bytes.iter().map(u8::to_ascii_lowercase).enumerate().map(
            |(seen, byte)| {
                let after_one = self.next[quad as usize % 256][usize::from(byte)];
                quad = quad << 8 | u32::from(byte);
                let gram = if seen < 3 { UNKNOWN } else { self.quads[quad_slot(quad)] };
                // One common gram after another is likely one common phrase.
                let in_phrase = if previous == UNKNOWN || gram == UNKNOWN {
                    UNKNOWN
                } else {
                    gram.saturating_sub(previous) + 1
                };
                previous = gram;
                Rarity {
                    alone: self.first[usize::from(byte)],
                    after_one,
                    after_four: after_one.min(in_phrase),
                    gram,
                }
            },
        ));
    }
}

/// The costs of one byte of a literal.
#[derive(Clone, Copy)]
pub struct Rarity {
    alone: u8,
    after_one: u8,
    after_four: u8,
    /// The cost of the four bytes that end here.
    gram: u8,
}

impl Rarity {
    pub const CERTAIN: Self = Self { alone: 0, after_one: 0, after_four: 0, gram: UNKNOWN };

    /// The cost of meeting a stretch of a literal at a given position.
    #[inline(always)]
    fn cost(stretch: &[Self]) -> u64 {
        let chain = |first: &Self, rest: &[Self]| {
            rest.iter().fold(u64::from(first.alone), |sum, it| sum + u64::from(it.after_one))
        };
        match stretch {
            [] => 0,
            [first, second, third, fourth, rest @ ..] => {
                let gram = chain(first, &[*second, *third, *fourth]).min(fourth.gram.into());
                rest.iter().fold(gram, |sum, it| sum + u64::from(it.after_four))
            }
            [first, rest @ ..] => chain(first, rest),
        }
    }

    /// Roughly the probability of a stretch: its cost goes straight into a float's exponent.
    #[inline(always)]
    pub fn chance(stretch: &[Self]) -> f32 {
        let steps = Self::cost(stretch).min(100 * STEPS_PER_BIT as u64) as u32;
        f32::from_bits(1f32.to_bits() - steps * ((1 << 23) / STEPS_PER_BIT as u32))
    }
}

fn quad_slot(quad: u32) -> usize {
    (quad.wrapping_mul(0x9e37_79b1) >> (32 - QUAD_BITS)) as usize
}

fn cost(probability: f64) -> u8 {
    (-probability.log2() * STEPS_PER_BIT).round().min(f64::from(UNKNOWN - 1)) as u8
}

fn probability(cost: u64) -> f64 {
    (-(cost as f64) / STEPS_PER_BIT).exp2()
}
