//! Cores for automata that no plan has seen, from samples taken while scanning.
//!
//! Gated groups and the regexes that verify rules read only what a filter has passed, which no
//! model of the traffic foretells. So each thread samples its own way through its cached states,
//! and the algorithms that plan cores choose among them. The cores so far are the contracted start
//! of Algorithm 4, so each sample only adds walks to them.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::Budget;
use super::allocate::{Choice, allocate};
use super::graph::{Edge, Graph, START, Vertex};
use super::walks::nested_cores;
use crate::engine::dfa::Cache;

/// A state that a sample has visited less often than this may never come again. It is frozen only
/// while there is room to spare.
const LEAST_VISITS: usize = 3;
/// One sample spends at most this small a part of the budget that is left.
const SPENT_PART: usize = 8;
const BEAM: usize = 2;

/// One automaton's part of a sample.
#[derive(Default)]
struct AutomatonSample {
    /// The slot of each vertex after the start, and what it takes of the budget.
    states: Vec<(u32, usize)>,
    steps: Vec<(Vertex, Vertex)>,
}

impl AutomatonSample {
    fn graph(&mut self) -> Graph {
        self.steps.sort_unstable();
        let edge = |alike: &[(Vertex, Vertex)]| Edge {
            from: alike[0].0,
            to: alike[0].1,
            weight: alike.len() as u32,
        };
        Graph::new(self.states.len() + 1, self.steps.chunk_by(|a, b| a == b).map(edge).collect())
    }
}

/// Freezes the states of the cache's latest sample that repay the room best.
#[cold]
pub fn grow_cores(cache: &mut Cache) {
    let (slots, budget) = (cache.take_sample(), cache.core_room().div_ceil(SPENT_PART));
    if budget == 0 {
        return;
    }
    let (mut candidates, mut choices) = (Vec::new(), Vec::new());
    for mut sample in by_automaton(cache, &slots) {
        let cores = nested_cores(&sample.graph(), budget + 1, BEAM);
        let states: Vec<_> =
            cores.vertices[1..].iter().map(|&it| sample.states[it as usize - 1]).collect();
        let choice = |&(vertices, weight): &(usize, u64)| Choice {
            size: states[..vertices - 1].iter().map(|&(_, size)| size as u64).sum(),
            weight,
        };
        choices.push(cores.steps.iter().map(choice).collect());
        candidates.push((states, cores.steps));
    }
    let picks = allocate(&choices, budget as u64, Budget::DEFAULT.epsilon);
    for ((states, steps), pick) in candidates.iter().zip(picks) {
        states[..steps[pick].0 - 1].iter().for_each(|&(slot, _)| cache.freeze(slot));
    }
}

/// All states but an automaton's own chosen ones are its start.
fn by_automaton(cache: &Cache, slots: &[u32]) -> impl Iterator<Item = AutomatonSample> + use<> {
    let least_visits = if cache.has_core_room_to_spare() { 1 } else { LEAST_VISITS };
    let mut sorted = slots.to_vec();
    sorted.sort_unstable();
    let (mut samples, mut vertices) = (BTreeMap::<u64, AutomatonSample>::new(), HashMap::default());
    for visits in sorted.chunk_by(|a, b| a == b).filter(|it| it.len() >= least_visits) {
        if let Some(state) = cache.sampled(visits[0]) {
            let states = &mut samples.entry(state.automaton).or_default().states;
            states.push((visits[0], state.size));
            vertices.insert(visits[0], (state.automaton, states.len() as Vertex));
        }
    }
    let mut add = |automaton, from, to| {
        samples.entry(automaton).or_default().steps.push((from, to));
    };
    let mut last = None;
    for next in slots.iter().map(|slot| vertices.get(slot).copied()).chain([None]) {
        match (std::mem::replace(&mut last, next), next) {
            (Some((one, from)), Some((other, to))) if one == other => add(one, from, to),
            (left, entered) => {
                left.into_iter().for_each(|(automaton, from)| add(automaton, from, START));
                entered.into_iter().for_each(|(automaton, to)| add(automaton, START, to));
            }
        }
    }
    samples.into_values()
}

#[cfg(test)]
mod tests {
    use crate::engine::dfa::{Limits, Policy};
    use crate::engine::syntax::random::{signature, signature_text};
    use crate::engine::syntax::{Flags, parse};
    use crate::engine::{Regex, Scratch, oracle};

    #[test]
    fn a_hot_regex_gets_a_core_within_the_budget() {
        let regex = Regex::new(r"id=\d+&\w+=[a-f]{4}!", Flags::empty()).unwrap();
        let core_share = |core_states| {
            let mut scratch = Scratch::new(Limits { core_states, ..Limits::default() });
            for number in 0..8000 {
                let text = format!("GET /?id={number}&key=abc{number:x} HTTP/1.1!");
                assert!(!regex.is_match(&mut scratch, text.as_bytes()));
            }
            let stats = scratch.stats().dfa;
            assert!(stats.core_states <= core_states, "{stats:?}");
            stats.core_hits as f64 / (stats.core_hits + stats.cache_hits) as f64
        };
        assert!(core_share(4096) > 0.85);
        assert!((0.3..0.85).contains(&core_share(1)));
        assert_eq!(core_share(0), 0.0);
    }

    #[test]
    fn freezing_amid_evictions_changes_no_answer() {
        let mut random = fastrand::Rng::with_seed(1);
        let sources: Vec<_> = (0..40).map(|_| signature(&mut random)).collect();
        let texts: Vec<_> = (0..30).map(|_| signature_text(&mut random)).collect();
        for (states, policy) in [(1 << 16, Policy::default()), (60, Policy::Lru)] {
            let mut scratch = Scratch::new(Limits { states, policy, ..Limits::default() });
            let regexes: Vec<_> =
                sources.iter().map(|(source, flags)| Regex::new(source, *flags).unwrap()).collect();
            for (regex, (source, flags)) in regexes.iter().zip(&sources) {
                let hir = parse(source.as_bytes(), *flags).unwrap().hir;
                for text in &texts {
                    let want = !oracle::match_ends(&hir, text).is_empty();
                    assert!((0..8).all(|_| regex.is_match(&mut scratch, text) == want), "{source}");
                }
            }
            assert!(scratch.stats().dfa.core_states > 50, "{:?}", scratch.stats());
        }
    }
}
