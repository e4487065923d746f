//! Groupings of a list of patterns, run on payloads or on streams.

use std::io;

use super::comparison::{Comparison, Measurement, Row};
use super::figures::{self, Figures};
use super::groupings::{self, BASELINE, RE_CLUST};
use super::measure::{Allowance, SECONDS, repeat_in_turns, run};
use super::replayed::Replayed;
use super::trial::{Setup, Trial, baseline_limits};
use super::{Progress, costliest};
use crate::engine::dfa::Limits;
use crate::engine::plan::{self, Effort, Traffic};
use crate::engine::set::{Mode, Options, PatternSet};
use crate::engine::{Scratch, planned};
use crate::patterns::{Diagnostic, PatternList};

/// How a list is compiled and run.
pub struct ListMode<'a> {
    /// Decides the gates that the patterns can have.
    pub compiled_for: Mode,
    pub prefilter: bool,
    /// Without it, each payload of the sample is a block.
    pub streams: Option<Replayed<'a>>,
}

/// One grouping, ready to run.
struct Compiled {
    name: String,
    groups: usize,
    predicted_ns_per_byte: f64,
    set: PatternSet,
    limits: Limits,
}

#[derive(Debug, thiserror::Error)]
pub enum ListError {
    #[error(transparent)]
    Pattern(Box<Diagnostic>),
    #[error(transparent)]
    Replay(#[from] io::Error),
}

/// Plans are made from the first half of the sample alone.
pub fn compare(
    list: &PatternList,
    sample: &Traffic,
    mode: &ListMode,
    setup: &Setup,
    progress: &Progress,
) -> Result<Comparison, ListError> {
    progress.step("clustering");
    let grams = Some(planned::train_grams(&sample.halves()[0]));
    let options =
        Options { mode: mode.compiled_for, gates: mode.prefilter, grams, ..Options::default() };
    let ungated = planned::ungated(&list.patterns, &options);
    let ungated = ungated.map_err(|error| ListError::Pattern(list.explain(&error)))?;
    let trial = Trial::new(&list.patterns, &options, &ungated, sample, setup);
    let (planner, Setup { budget, limits, .. }) = (trial.planner(Effort::THOROUGH), setup);
    let clustering = planner.cluster(&trial.members, budget);

    let named = ungated.iter().map(|it| {
        let origin = &list.origins[it.index];
        (origin.id.or(origin.line.map(|line| line as u64)), &list.patterns[it.index])
    });
    let once = |Compiled { name, set, limits, .. }: &Compiled| match &mode.streams {
        Some(replayed) if name == RE_CLUST => replayed.grep(set, *limits, f64::INFINITY),
        Some(replayed) => replayed.grep(set, *limits, SECONDS),
        None => {
            Ok(run(set, &mut Scratch::new(*limits), &trial.traffic, Allowance::seconds(SECONDS)))
        }
    };
    let (mut all, mut runs, mut best) = (Vec::new(), Vec::new(), Vec::new());
    for (name, groups) in
        groupings::all(&Vec::from_iter(named), setup.own.as_ref(), clustering.best())
    {
        progress.step(&name);
        let predicted_ns_per_byte = planner.predict(&trial.members, &groups, budget);
        let (layout, limits) = match name == BASELINE {
            true => (plan::without_cores(groups), baseline_limits(budget, limits)),
            false => (
                planner.lay_out(&trial.members, groups, budget),
                Limits { core_states: budget.core_states, ..*limits },
            ),
        };
        let (set, groups) = (trial.build(&layout), layout.len());
        if name == RE_CLUST {
            best = layout;
        }
        runs.push(once(all.push_mut(Compiled {
            name,
            groups,
            predicted_ns_per_byte,
            set,
            limits,
        }))?);
    }
    progress.step("repeating the close ones");
    repeat_in_turns(&mut runs, |place| once(&all[place]))?;
    let row =
        |(it, run): (Compiled, _)| Row::new(it.name, it.groups, it.predicted_ns_per_byte, run);
    let rows = all.into_iter().zip(&runs).map(row).collect();
    progress.step("cache policies");
    let policies = figures::policies(&trial, &best);
    progress.step("the costliest patterns");
    let costliest = costliest::find(&trial, list, &best);
    progress.step("figures");
    Ok(Comparison {
        mode: if mode.streams.is_some() { Measurement::Streams } else { Measurement::Blocks },
        patterns: list.patterns.len(),
        grouped_patterns: ungated.len(),
        prefilter: mode.prefilter,
        sample_bytes: sample.len(),
        sample_packets: sample.count(),
        budget: setup.into(),
        unplanned_mb_per_s: None,
        groupings: rows,
        policies,
        costliest,
        figures: setup.figures.then(|| Figures::measure(&trial, &clustering)),
    })
}
