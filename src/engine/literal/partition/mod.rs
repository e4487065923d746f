//! A partition is the literals of some lengths, with their filters and their trees.

mod scan;

pub use scan::scan;

use super::filter::{GramFilter, NibbleFilter, Sampling, WindowFilter, shortest};
use super::runs::{LongRuns, Run};
use super::tree::{self, Entry, Tree};

/// Past this many literals the nibble filter is not even tried.
const FEW: usize = 128;
/// The instructions that the gram filter takes for a chunk, if it samples every position.
const GRAMS_COST: f32 = 100.0;
/// As many more stand for the room that its table takes in the cache.
const TABLE_COST: f32 = 8.0;
/// A nibble filter that falsely passes this share of chunks gets a second stage too.
const WORTH_WINDOWS: f32 = 0.005;

#[derive(Debug)]
pub struct Partition {
    /// The fewest bytes that a literal has from its anchor on.
    shortest: usize,
    first_stage: FirstStage,
    windows: Option<WindowFilter>,
    /// For narrow literals, and for wide ones. With no windows the first holds all.
    trees: [Option<Tree>; 2],
    /// The greatest id of a literal in a tree that is one byte repeated.
    last_short_run: Option<u32>,
    /// The longer literals of one byte repeated, which are in the first stage but in no tree.
    exact_runs: Option<LongRuns>,
    caseless_runs: Option<LongRuns>,
}

#[derive(Debug)]
#[repr(u8)]
enum FirstStage {
    Off,
    Nibbles(NibbleFilter),
    Grams(GramFilter),
}

impl Partition {
    pub fn unfiltered(entries: &mut [Entry]) -> Vec<Self> {
        tree::shards(entries).map(|shard| Self::new(FirstStage::Off, shard, None)).collect()
    }

    /// One partition if the literals are few; else partitions for those with four bytes or more from
    /// their anchor on, with two or three, and with one.
    pub fn filtered(entries: &mut [Entry]) -> Vec<Self> {
        let mut partitions = Vec::new();
        for mut rest in tree::shards(entries) {
            for sampling in [Sampling::LONG, Sampling::SHORT] {
                if let Some(partition) = Self::few(rest, sampling) {
                    partitions.push(partition);
                    rest = &mut [];
                }
                let (shorter, fitting) = split(rest, |it| it.suffix().len() < sampling.narrow);
                if !fitting.is_empty() {
                    let few = if shorter.is_empty() { None } else { Self::few(fitting, sampling) };
                    partitions.push(few.unwrap_or_else(|| Self::many(fitting, sampling)));
                }
                rest = shorter;
            }
            if !rest.is_empty() {
                let (nibbles, _) = NibbleFilter::new(rest);
                partitions.push(Self::new(FirstStage::Nibbles(nibbles), rest, None));
            }
        }
        partitions
    }

    /// A partition with the nibble filter, if that should be faster than this sampling.
    fn few(entries: &mut [Entry], sampling: Sampling) -> Option<Self> {
        let (nibbles, cost) =
            (1..=FEW).contains(&entries.len()).then(|| NibbleFilter::new(entries))?;
        let wide = (nibbles.false_positives > WORTH_WINDOWS).then_some(sampling.wide);
        (cost < TABLE_COST + GRAMS_COST / sampling.stride_for(entries) as f32)
            .then(|| Self::new(FirstStage::Nibbles(nibbles), entries, wide))
    }

    fn many(entries: &mut [Entry], sampling: Sampling) -> Self {
        let grams = GramFilter::new(entries, sampling.stride_for(entries));
        Self::new(FirstStage::Grams(grams), entries, Some(sampling.wide))
    }

    /// With a `wide` window there is a second stage.
    fn new(first_stage: FirstStage, entries: &mut [Entry], wide: Option<usize>) -> Self {
        let (shortest, is_off) = (shortest(entries), matches!(first_stage, FirstStage::Off));
        let (long_runs, others) =
            split(entries, |it| !is_off && Run::of(it).is_some_and(Run::is_long));
        let last_short_run = others.iter().filter_map(Run::of).map(|run| run.id).max();
        let (narrow, others) =
            split(others, |entry| wide.is_none_or(|it| entry.suffix().len() < it));
        Self {
            shortest,
            first_stage,
            windows: wide.map(|width| WindowFilter::new(narrow, others, width)),
            trees: [narrow, others].map(|class| (!class.is_empty()).then(|| Tree::new(class))),
            last_short_run,
            exact_runs: LongRuns::new(long_runs, false),
            caseless_runs: LongRuns::new(long_runs, true),
        }
    }

    /// Which loop its first stage runs: the width of its nibbles, or the stride of its grams.
    #[cfg(test)]
    pub fn kernel(&self) -> (&'static str, usize) {
        match &self.first_stage {
            FirstStage::Off => ("off", 0),
            FirstStage::Nibbles(it) => (if it.is_sparse { "sparse" } else { "dense" }, it.width),
            FirstStage::Grams(it) => ("grams", it.stride),
        }
    }

    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        let table = match &self.first_stage {
            FirstStage::Grams(grams) => size_of_val(grams.table()),
            FirstStage::Off | FirstStage::Nibbles(_) => 0,
        };
        let windows = self.windows.as_ref().map_or(0, WindowFilter::memory_bytes);
        let trees = self.trees.iter().flatten().map(Tree::memory_bytes);
        let runs = self.exact_runs.iter().chain(&self.caseless_runs).map(LongRuns::memory_bytes);
        size_of::<Self>() + table + windows + trees.chain(runs).sum::<usize>()
    }
}

/// Puts the entries that are `first` before the others, and returns both.
fn split<'s, 'a>(
    entries: &'s mut [Entry<'a>],
    first: impl Fn(&Entry) -> bool,
) -> (&'s mut [Entry<'a>], &'s mut [Entry<'a>]) {
    let mut count = 0;
    for at in 0..entries.len() {
        if first(&entries[at]) {
            entries.swap(count, at);
            count += 1;
        }
    }
    entries.split_at_mut(count)
}
