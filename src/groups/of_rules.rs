//! Groupings of the rules' fast patterns, each made into a plan and tried by a real scan.

use std::io;
use std::sync::Arc;

use super::Progress;
use super::comparison::{Comparison, Costly, Measurement, Row};
use super::figures::{self, Figures, Policies};
use super::groupings::{self, BASELINE, RE_CLUST};
use super::measure::{SECONDS, repeat_in_turns};
use super::replayed::Replayed;
use super::trial::{Setup, Trial, baseline_limits};
use crate::detect::{self, Costs, Detector, Tuning};
use crate::engine::dfa::Limits;
use crate::engine::plan::{self, Effort, Plan};
use crate::proto;
use crate::rules::model::RuleSet;
use crate::train::{Buffers, GroupedList, RulePlanner};

const NAMED: usize = 10;
/// A grouping is cut short once it has taken this many times as long as a scan with no plan.
const MOST_SLOWDOWN: f64 = 4.0;

/// One grouping of every list, as a plan.
struct Planned {
    name: String,
    plan: Arc<Plan>,
    groups: usize,
    predicted_ns_per_byte: f64,
}

pub fn compare(
    rules: RuleSet,
    sample: &Buffers,
    replayed: &Replayed,
    protocols: &proto::Settings,
    setup: &Setup,
    progress: &Progress,
) -> io::Result<Comparison> {
    progress.step("clustering");
    let mut detector = Arc::new(Detector::new(rules, &Tuning::default()));
    let planner =
        RulePlanner::new(detector.rules(), sample, &setup.budget, Effort::THOROUGH.shared(2));
    let plans = plans(&planner, setup, sample.payload_bytes());
    let grouped_patterns = planner.lists.iter().map(|list| list.ungated.len()).sum();
    progress.step("cache policies");
    let (policies, figures) = experiments(&planner, setup).unwrap_or_default();
    drop(planner);

    progress.step("the costliest rules");
    let limits = Limits { core_states: setup.budget.core_states, ..setup.limits };
    let options =
        detect::Options { protocols: protocols.clone(), cache: limits, ..Default::default() };
    let profiling = detect::Options { profile: true, ..options.clone() };
    let (whole, profile, packets) = replayed.scan(&detector, &profiling, f64::INFINITY)?;
    let costs = profile.map(|profile| Costs::new(&detector, &profile).rules).unwrap_or_default();
    let costliest = costs.iter().take(NAMED).filter(|rule| rule.ns > 0);
    let costliest = costliest.map(|rule| Costly::of_rule(rule, whole.bytes)).collect();

    let mut scan = |planned: Option<&Planned>, seconds| {
        let tuning = Tuning { plan: planned.map(|it| Arc::clone(&it.plan)), ..Tuning::default() };
        Arc::get_mut(&mut detector).expect("no scan keeps an alert").retune(&tuning);
        let (cache, seconds) = match planned.map(|it| &it.name[..]) {
            None | Some(RE_CLUST) => (limits, f64::INFINITY),
            Some(BASELINE) => (baseline_limits(&setup.budget, &limits), seconds),
            Some(_) => (limits, seconds),
        };
        let options = detect::Options { cache, ..options.clone() };
        replayed.scan(&detector, &options, seconds).map(|(run, ..)| run)
    };
    progress.step("no plan");
    let unplanned = scan(None, f64::INFINITY)?;
    let (seconds, mut runs) = (SECONDS.max(MOST_SLOWDOWN * unplanned.seconds), Vec::new());
    for planned in &plans {
        progress.step(&planned.name);
        runs.push(scan(Some(planned), seconds)?);
    }
    progress.step("repeating the close ones");
    runs.push(unplanned);
    repeat_in_turns(&mut runs, |place| scan(plans.get(place), seconds))?;

    let unplanned_mb_per_s = runs.pop().map(|run| run.mb_per_s());
    let row = |(it, run): (Planned, _)| Row::new(it.name, it.groups, it.predicted_ns_per_byte, run);
    Ok(Comparison {
        mode: Measurement::Scan,
        patterns: detector.rules().len(),
        grouped_patterns,
        prefilter: true,
        sample_bytes: whole.bytes,
        sample_packets: packets as usize,
        budget: setup.into(),
        unplanned_mb_per_s,
        groupings: plans.into_iter().zip(&runs).map(row).collect(),
        policies,
        costliest,
        figures,
    })
}

fn plans(planner: &RulePlanner, setup: &Setup, payload_bytes: usize) -> Vec<Planned> {
    let groupings_of = |list: &GroupedList| {
        let of_rules = &list.of_rules;
        let named = (list.ungated.iter())
            .map(|it| (Some(of_rules.rules[it.index].sid.into()), &of_rules.patterns[it.index]));
        let clustered = list.planner.cluster(&list.members(), &list.budget).best();
        groupings::all(&Vec::from_iter(named), setup.own.as_ref(), clustered).into_iter()
    };
    let mut of_lists: Vec<_> = planner.lists.iter().map(groupings_of).collect();
    let plan = |name: String| {
        let (mut layouts, mut predicted_ns_per_byte) = (Vec::new(), 0.0);
        for (list, groupings) in planner.lists.iter().zip(&mut of_lists) {
            let (members, groups) = (list.members(), groupings.next().unwrap_or_default().1);
            let share = list.traffic.len() as f64 / payload_bytes as f64;
            predicted_ns_per_byte += share * list.planner.predict(&members, &groups, &list.budget);
            layouts.push(match name == BASELINE {
                true => plan::without_cores(groups),
                false => list.planner.lay_out(&members, groups, &list.budget),
            });
        }
        let groups = layouts.iter().map(Vec::len).sum();
        Planned { name, plan: Arc::new(planner.plan(layouts)), groups, predicted_ns_per_byte }
    };
    groupings::names(setup.own.as_ref()).map(plan).collect()
}

/// The paper's experiments, on the list that has the largest share of the cores.
fn experiments(planner: &RulePlanner, setup: &Setup) -> Option<(Vec<Policies>, Option<Figures>)> {
    let list = planner.lists.iter().max_by_key(|list| list.budget.core_states)?;
    let (patterns, options) = (&list.of_rules.patterns, &list.of_rules.options);
    let trial = Trial::new(patterns, options, &list.ungated, list.traffic, setup);
    let planner = trial.planner(Effort::THOROUGH.shared(4));
    let clustering = planner.cluster(&trial.members, &setup.budget);
    let layout = planner.lay_out(&trial.members, clustering.best(), &setup.budget);
    let figures = setup.figures.then(|| Figures::measure(&trial, &clustering));
    Some((figures::policies(&trial, &layout), figures))
}
