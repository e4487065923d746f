//! Which bigrams to index, and how many lines make an entry.
//!
//! A bigram is worth the chance that a query holds it, times the chance that an entry lacks it.
//! The first comes from the user's queries, backed by English and the log's own wording for queries
//! yet to come. For each size of entry, the budget buys some number of the worthiest bigrams, and
//! the size whose bigrams score best wins, as in the paper's appendix D.

use super::bigram::Bigram;
use super::catalogue::{Column, Shape};
use super::plan::Plan;
use super::sample::{Sample, Shares};
use super::segment::ENTRY_OVERHEAD_BITS;

pub const MOST_BIGRAMS: u16 = 4096;
pub const MOST_LINES_PER_ENTRY: u32 = 65_536;

/// The index's size as a share of the log's, when the user gives none.
const DEFAULT_SHARE: f64 = 0.05;
/// Without a stated size, the first index of a small log may still take this many bytes.
const DEFAULT_ALLOWANCE: u64 = 4096;
/// How much of a bigram's chance in a future query is judged from the queries given.
const WEIGHT_OF_QUERIES: f64 = 2.0 / 3.0;
/// How much of the rest is judged from English, and not from the log's wording.
const WEIGHT_OF_ENGLISH: f64 = 0.1;

/// The commonest pairs of letters in English prose, commonest first.
const ENGLISH: &str = "\
    th he in er an re on at en nd ti es or te of ed is it al ar st to nt ng se ha as ou io le \
    ve co me de hi ri ro ic ne ea ra ce li ch ll be ma si om ur ca el ta la ns di fo ho pe ec \
    pr no ct us ac ot il tr ly nc et ut ss so rs un lo wa ge ie wh ee wi em ad ol rt po we na \
    ul ni ts mo ow pa im mi ai sh ir su id os iv ia am fi ci vi pl ig tu ev ld ry mp fe bl ab \
    gh ty op wo sa ay ex ke fr oo av ag if ap gr od bo sp rd do uc bu ei ov by rm ep tt oc fa \
    ef cu rn sc gi da yo cr cl du ga qu ue ff ba ey ls va um pp ua up lu go ht ru ug ds lt pi";

/// What the user asks of an index. Whatever is left open is chosen from a sample of the log.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recipe {
    pub queries: Vec<Plan>,
    pub bigrams: Option<u16>,
    pub lines_per_entry: Option<u32>,
    /// The most that the index may take, as a share of the log's size.
    pub max_share: Option<f64>,
}

impl Recipe {
    /// Tells recipes apart, so that an index is extended only under the recipe that made it.
    pub(super) fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.bigrams.unwrap_or(0).to_le_bytes());
        hasher.update(&self.lines_per_entry.unwrap_or(0).to_le_bytes());
        hasher.update(&self.max_share.unwrap_or(0.0).to_le_bytes());
        for query in &self.queries {
            query.leaves().iter().for_each(|bigram| hasher.update(&bigram.bytes()));
            hasher.update(b"\n");
        }
        hasher.finalize()
    }

    /// The bytes that a new index may take, however small the log.
    pub(super) fn allowance(&self) -> u64 {
        if self.max_share.is_some() { 0 } else { DEFAULT_ALLOWANCE }
    }

    /// The shape of an index for a log of `log_bytes`.
    pub(super) fn shape(&self, sample: &Sample, log_bytes: u64) -> Shape {
        let log_bytes = log_bytes.max(1) as f64;
        let share = self.max_share.unwrap_or(DEFAULT_SHARE);
        let budget = (share * log_bytes).max(self.allowance() as f64);
        let line_length = sample.mean_line_length();
        let affordable = |lines_per_entry: u32| {
            let entries = (log_bytes / line_length / f64::from(lines_per_entry)).ceil();
            let bits = budget * 8.0 - entries * ENTRY_OVERHEAD_BITS;
            (bits / (entries + Column::OVERHEAD_BITS)).min(MOST_BIGRAMS.into()) as usize
        };
        let sizes = || (0..=MOST_LINES_PER_ENTRY.ilog2()).map(|power| 1 << power);
        let demand = self.demand(sample);
        let choice = |lines, bigrams| Choice::new(&demand, sample, lines, bigrams);
        let best = match (self.lines_per_entry, self.bigrams.map(usize::from)) {
            (Some(lines), bigrams) => choice(lines, bigrams.unwrap_or(affordable(lines))),
            (None, Some(bigrams)) => {
                let finest = sizes().find(|&lines| affordable(lines) >= bigrams);
                choice(finest.unwrap_or(MOST_LINES_PER_ENTRY), bigrams)
            }
            (None, None) => peak(sizes().map(|lines| choice(lines, affordable(lines)))),
        };
        Shape {
            lines_per_entry: best.lines_per_entry,
            columns: best.columns,
            max_share: self.max_share.or(self.bigrams.is_none().then_some(share)),
            recipe: self.fingerprint(),
        }
    }

    /// The paper's p(Q): the chance that a query holds a bigram, for each that has any.
    fn demand(&self, sample: &Sample) -> Vec<(Bigram, f64)> {
        let mut queries = Shares::new();
        self.queries.iter().for_each(|query| queries.count(query.leaves()));
        let wordings = sample.shares_of_wordings();
        let english: Vec<Bigram> =
            ENGLISH.split(' ').flat_map(|pair| Bigram::all_in(pair.as_bytes())).collect();
        let weight = if self.queries.is_empty() { 0.0 } else { WEIGHT_OF_QUERIES };
        let chance = |bigram: Bigram| {
            // Zipf's law, scaled so that `th` is in half of all phrases.
            let rank = english.iter().position(|&common| common == bigram);
            let in_english = rank.map_or(0.0, |rank| 4.0 / (8.0 + rank as f64));
            let fallback = blend(in_english, wordings.of(bigram), WEIGHT_OF_ENGLISH);
            (bigram, blend(queries.of(bigram), fallback, weight))
        };
        let mut bigrams = [&queries.seen[..], &wordings.seen, &english].concat();
        bigrams.sort_unstable();
        bigrams.dedup();
        bigrams.into_iter().map(chance).collect()
    }
}

fn blend(first: f64, second: f64, weight_of_first: f64) -> f64 {
    first * weight_of_first + second * (1.0 - weight_of_first)
}

/// The worthiest bigrams for one size of entry.
#[derive(Default)]
struct Choice {
    lines_per_entry: u32,
    columns: Vec<Column>,
    /// Minus the logarithm of the share of entries that a query is expected to read.
    score: f64,
}

impl Choice {
    fn new(demand: &[(Bigram, f64)], sample: &Sample, lines_per_entry: u32, most: usize) -> Choice {
        let mut choice = Choice { lines_per_entry, ..Choice::default() };
        if most == 0 {
            return choice;
        }
        let entries = sample.shares_of_entries(lines_per_entry);
        let worth = |&(bigram, chance): &(Bigram, f64)| chance * (1.0 - entries.of(bigram));
        let mut ranked = demand.to_vec();
        ranked.sort_by(|a, b| worth(b).total_cmp(&worth(a)).then(b.1.total_cmp(&a.1)));
        for wanted in ranked.iter().take(most) {
            choice.score -= (-worth(wanted)).ln_1p();
            choice.columns.push(Column::new(wanted.0, entries.of(wanted.0)));
        }
        choice
    }
}

/// The choice after which the score falls. Larger entries buy more bigrams but lack fewer.
fn peak(choices: impl Iterator<Item = Choice>) -> Choice {
    let mut best = Choice::default();
    for choice in choices {
        if !best.columns.is_empty() && choice.score <= best.score {
            break;
        }
        best = choice;
    }
    best
}
