//! The states that a group's DFA passes through on the traffic that all groups are sampled on.
//!
//! A merged group's state is the pair of its halves' states. So its sample follows from their
//! traces with no NFA work at all, which is what lets clustering try thousands of merges.

use super::cost::{Profile, Usage};
use super::traffic::Traffic;
use crate::engine::dfa::Explorer;

/// A stay in one state, up to but not including the byte at `end`.
#[derive(Clone, Copy, Debug)]
struct Run {
    end: u32,
    state: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Trace {
    runs: Vec<Run>,
    /// How many NFA states make up each state.
    widths: Vec<u32>,
}

impl Trace {
    pub fn record(explorer: &mut Explorer, traffic: &Traffic) -> Trace {
        let (mut runs, mut end) = (Vec::<Run>::new(), 0);
        for buffer in traffic.buffers() {
            explorer.walk(buffer, |state, _, byte| {
                end += u32::from(byte.is_some());
                match runs.last_mut() {
                    Some(run) if run.state == state => run.end = end,
                    _ if byte.is_some() => runs.push(Run { end, state }),
                    _ => {}
                }
            });
        }
        runs.shrink_to_fit();
        let states = 0..explorer.states() as u32;
        Trace { runs, widths: states.map(|state| explorer.nfa_states(state) as u32).collect() }
    }

    /// The changes of state, to which the time of every operation here is proportional.
    pub fn changes(&self) -> usize {
        self.runs.len()
    }

    /// The trace of both groups as one.
    pub fn product(&self, other: &Trace) -> Trace {
        let mut product = Trace::default();
        product.runs.reserve(self.runs.len() + other.runs.len());
        let mut pairs = Pairs::new(self.widths.len(), other.widths.len());
        let (mut left, mut right) = (0, 0);
        while let (Some(a), Some(b)) = (self.runs.get(left), other.runs.get(right)) {
            let state = pairs.number(a.state, b.state);
            if *state == Pairs::UNSEEN {
                *state = product.widths.len() as u32;
                product.widths.push(self.widths[a.state as usize] + other.widths[b.state as usize]);
            }
            product.runs.push(Run { end: a.end.min(b.end), state: *state });
            left += usize::from(a.end <= b.end);
            right += usize::from(b.end <= a.end);
        }
        product
    }

    fn usage(&self) -> Vec<Usage> {
        let mut usage = vec![Usage::default(); self.widths.len()];
        let mut start = 0;
        for run in &self.runs {
            usage[run.state as usize].add_stay(start..run.end);
            start = run.end;
        }
        usage
    }

    fn length(&self) -> u32 {
        self.runs.last().map_or(0, |run| run.end)
    }

    pub fn profile(&self) -> Profile {
        let widths: u64 = self.widths.iter().map(|&width| u64::from(width)).sum();
        let mean_width = widths as f64 / self.widths.len().max(1) as f64;
        Profile::new(&self.usage(), self.length(), mean_width)
    }

    /// Where the DFA is away from its commonest state.
    pub fn activity(&self) -> Activity {
        let usage = self.usage();
        let idle = (0..).zip(&usage).max_by_key(|(_, usage)| usage.visits).map(|(state, _)| state);
        let stride = self.length().div_ceil(Activity::POINTS).max(1);
        let (mut activity, mut point) = (Activity([0; _]), 0);
        for run in &self.runs {
            while point * stride < run.end {
                activity.0[point as usize / 64] |=
                    u64::from(Some(run.state) != idle) << (point % 64);
                point += 1;
            }
        }
        activity
    }
}

/// One bit for each of some evenly spaced bytes of the traffic. Groups that are busy at the
/// same bytes and no others tend to follow the same text, and so to merge without new states.
#[derive(Clone)]
pub struct Activity([u64; Activity::POINTS as usize / 64]);

impl Activity {
    const POINTS: u32 = 4096;

    pub fn distance(&self, other: &Activity) -> u16 {
        self.0.iter().zip(&other.0).map(|(a, b)| (a ^ b).count_ones() as u16).sum()
    }

    pub fn union(&self, other: &Activity) -> Activity {
        Activity(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

/// Numbers for pairs of states: a table while that is small.
enum Pairs {
    Table { numbers: Vec<u32>, columns: usize },
    Map(foldhash::HashMap<(u32, u32), u32>),
}

impl Pairs {
    const UNSEEN: u32 = u32::MAX;
    const LARGEST_TABLE: usize = 1 << 16;

    fn new(rows: usize, columns: usize) -> Pairs {
        match rows * columns {
            cells @ ..=Self::LARGEST_TABLE => {
                Pairs::Table { numbers: vec![Self::UNSEEN; cells], columns }
            }
            _ => Pairs::Map(Default::default()),
        }
    }

    #[inline]
    fn number(&mut self, row: u32, column: u32) -> &mut u32 {
        match self {
            Pairs::Table { numbers, columns } => {
                &mut numbers[row as usize * *columns + column as usize]
            }
            Pairs::Map(numbers) => numbers.entry((row, column)).or_insert(Self::UNSEEN),
        }
    }
}
