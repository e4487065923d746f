//! The patterns that cost most, found by running the likely ones alone.

use super::comparison::Costly;
use super::measure::{Allowance, Measured, run};
use super::trial::Trial;
use crate::engine::Scratch;
use crate::engine::dfa::Group;
use crate::engine::plan::cost;
use crate::engine::set::{Cost, PatternSet, Tier};
use crate::patterns::PatternList;

const NAMED: usize = 10;
const CANDIDATES: usize = 300;
const ALLOWANCE: Allowance = Allowance { seconds: 0.02, bytes: 2 << 20 };
/// What it costs to wake a group, in bytes read.
const WAKE: f64 = 40.0;

pub fn find(trial: &Trial, list: &PatternList, layout: &[Group]) -> Vec<Costly> {
    let mut all: Vec<_> =
        candidates(trial, layout).map(|pattern| alone(trial, list, pattern)).collect();
    all.sort_by(|a, b| b.ns_per_byte.total_cmp(&a.ns_per_byte));
    all.truncate(NAMED);
    all
}

/// The members of the groups that did the most work. Plain literals are in none.
fn candidates(trial: &Trial, layout: &[Group]) -> impl Iterator<Item = usize> {
    let set = trial.build(layout);
    let (_, mut costs) = metered(trial, &set, Allowance::seconds(0.5));
    let work = |it: &Cost| {
        let stepping = (it.bytes as f64 + WAKE * it.runs as f64) * cost::stepping(1);
        (stepping + it.misses as f64 * cost::miss(1.0)) / it.patterns.len() as f64
    };
    costs.sort_by(|a, b| work(b).total_cmp(&work(a)));
    costs.into_iter().flat_map(|cost| cost.patterns).take(CANDIDATES)
}

fn metered(trial: &Trial, set: &PatternSet, allowance: Allowance) -> (Measured, Vec<Cost>) {
    let mut scratch = Scratch::new(trial.setup.limits);
    scratch.record_costs();
    (run(set, &mut scratch, &trial.traffic, allowance), set.costs(&scratch))
}

fn alone(trial: &Trial, list: &PatternList, pattern: usize) -> Costly {
    let set = PatternSet::with_layout(&list.patterns[pattern..=pattern], trial.options, |_| vec![])
        .expect("this pattern has compiled before");
    let (measured, costs) = metered(trial, &set, ALLOWANCE);
    let origin = &list.origins[pattern];
    Costly {
        origin: origin.to_string(),
        id: origin.id,
        pattern: list.text(pattern).into(),
        ns_per_byte: 1e3 / measured.mb_per_s(),
        reason: reason(trial, set.tier(0), &measured, costs.first()),
    }
}

fn reason(trial: &Trial, tier: Tier, measured: &Measured, cost: Option<&Cost>) -> String {
    let per_mb = |count: u64| (count as f64 * 1e6 / measured.bytes.max(1) as f64).round();
    let (runs, bytes) = cost.map_or((0, 0), |cost| (cost.runs, cost.bytes));
    let share = per_mb(bytes) / 1e4;
    let mut reasons = vec![match tier {
        Tier::Always | Tier::ShiftAnd if trial.options.gates => {
            "no rare literal guards it, so it reads every byte".into()
        }
        Tier::Always | Tier::ShiftAnd => "reads every byte".into(),
        Tier::Anchored | Tier::Backward => {
            format!("runs on every packet, over {share:.1}% of the bytes")
        }
        Tier::Literal | Tier::Chained | Tier::Gated { .. } => {
            format!(
                "its literal wakes it in {} packets a MB, for {share:.1}% of the bytes",
                per_mb(runs)
            )
        }
    }];
    let (dfa, backtracks) = (measured.stats.dfa, measured.stats.backtracks);
    // Each count is named from the rate at which it matters.
    for (count, least, before, after) in [
        (dfa.misses, 500.0, "its DFA keeps growing, with", "misses"),
        (backtracks.runs, 10.0, "the backtracker runs", "times"),
        (measured.matches, 100.0, "it matches", "packets"),
    ] {
        if per_mb(count) >= least {
            reasons.push(format!("{before} {} {after} a MB", per_mb(count)));
        }
    }
    reasons.join("; ")
}
