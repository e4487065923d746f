//! The constants of the planner's cost equation, as measured beside as assumed.

use flowsift::internals::engine::Scratch;
use flowsift::internals::engine::dfa::{Automaton, Explorer, LANES, Limits};
use flowsift::internals::engine::plan::{Budget, Effort, Planner, cost};
use flowsift::internals::engine::planned;
use flowsift::internals::engine::set::{Options, Pattern, PatternSet};
use flowsift::internals::engine::syntax::Flags;

use super::Benchmark;
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, generate, measure};

pub const BENCHMARK: Benchmark =
    Benchmark { name: "costs", about: "The constants of the planner's cost equation", run };

const PACKET: usize = 500;

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let text = generate::random_bytes(&mut inputs.rng("costs"), inputs.scaled(8_000_000));
    Ok(vec![steps(&text)?, misses(&text[..text.len().div_ceil(16)])?])
}

fn ungated() -> Options {
    Options { gates: false, ..Options::default() }
}

/// Each has a DFA of `2 ^ gap` states, which random bytes keep busy and never take to a match.
fn busy(count: usize, gap: usize) -> Vec<Pattern> {
    let pattern = |index: usize| {
        let half: String = (0..=255)
            .filter(|byte| byte >> (index % 8) & 1 == 1)
            .map(|byte| format!("\\x{byte:02x}"))
            .collect();
        let source = format!("[{half}]{}never{index}", ".".repeat(gap));
        Pattern { source: source.as_bytes().into(), flags: Flags::DOT_ALL }
    };
    (0..count).map(pattern).collect()
}

/// The seconds, and the misses.
fn scan(set: &PatternSet, text: &[u8]) -> (f64, u64) {
    let timed = measure::best(|| {
        let mut scratch = Scratch::new(Limits::default());
        text.chunks(PACKET).for_each(|packet| set.scan_ids(&mut scratch, packet, |_| {}));
        scratch.stats().dfa.misses
    });
    (timed.seconds, timed.value)
}

fn steps(text: &[u8]) -> Result<Table> {
    let mut table =
        Table::new("Look-ups in cores, in ns a byte.", &["groups", "measured", "assumed"]);
    let traffic = text.chunks(PACKET).collect();
    let planner = Planner::new(&planned::train_model(&traffic), &traffic, Effort::INSTANT);
    for groups in (1..=LANES + 1).chain([2 * LANES]) {
        let apart = |ungated: &[_]| {
            let singles = (0..groups).map(|group| vec![group]).collect();
            planner.lay_out(&planned::members(ungated), singles, &Budget::DEFAULT)
        };
        let (seconds, _) =
            scan(&PatternSet::with_layout(&busy(groups, 3), &ungated(), apart)?, text);
        let nanos = [seconds * 1e9 / text.len() as f64, cost::stepping(groups)];
        table.row([groups.to_string()].into_iter().chain(nanos.map(|it| format!("{it:.2}"))));
    }
    Ok(table)
}

fn misses(text: &[u8]) -> Result<Table> {
    let mut table =
        Table::new("A miss in a full cache, in ns.", &["NFA states", "measured", "assumed"]);
    for count in [3, 8, 24] {
        let patterns = busy(count, 8);
        let (seconds, misses) =
            scan(&PatternSet::with_layout(&patterns, &ungated(), |_| vec![])?, text);
        let width = mean_nfa_states(&patterns, &text[..text.len().min(PACKET)])?;
        table.row(
            [width, seconds * 1e9 / misses as f64, cost::miss(width)].map(|it| format!("{it:.0}")),
        );
    }
    Ok(table)
}

fn mean_nfa_states(patterns: &[Pattern], text: &[u8]) -> Result<f64> {
    let automaton = Automaton::new(&planned::members(&planned::ungated(patterns, &ungated())?));
    let mut explorer = Explorer::new(&automaton);
    explorer.walk(text, |_, _, _| {});
    let total: usize = (0..explorer.states() as u32).map(|state| explorer.nfa_states(state)).sum();
    Ok(total as f64 / explorer.states() as f64)
}
