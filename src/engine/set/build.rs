//! From a list of patterns to the groups of each tier.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::gate::Gate;
use super::place::{Place, place};
use super::{Cue, Mode, Options, Pattern, PatternSet, SetError, Tier, Ungated, Unit};
use crate::engine::backtrack::Backtracker;
use crate::engine::dfa::{Automaton, Core, Goal, Group, Member};
use crate::engine::literal::{self, Literal, LiteralSet};
use crate::engine::syntax::required::{Required, Word};
use crate::engine::syntax::{self, SyntaxError};

/// The most patterns that one gate wakes together, since their states can multiply.
const GATED_GROUP: usize = 256;
/// The most anchored patterns in one automaton. A miss near the start costs a step for each.
const ANCHORED_GROUP: usize = 4096;

pub fn build(
    patterns: &[Pattern],
    options: &Options,
    layout: impl FnOnce(&[Ungated]) -> Vec<Group>,
) -> Result<PatternSet, SetError> {
    let mut tiers = Tiers::default();
    for (index, pattern) in patterns.iter().enumerate() {
        tiers.add(index, pattern, options).map_err(|cause| SetError { index, cause })?;
    }

    let groups = mend(layout(&tiers.always), tiers.always.len());
    let mut units: Vec<_> = (groups.iter())
        .map(|group| unit(group.members.iter().map(|&member| &tiers.always[member]), &group.core))
        .collect();
    let [first_anchored, first_backward] = [&tiers.anchored, &tiers.backward].map(|members| {
        let first = units.len();
        units.extend(members.chunks(ANCHORED_GROUP).map(|it| unit(it.iter(), &Core::default())));
        first
    });
    let first_gated = units.len();
    units.append(&mut tiers.gated);

    let words = tiers.words.iter().map(|word| Literal::new(&word.bytes, word.caseless));
    let literal_options = literal::Options { model: options.grams.clone(), ..Default::default() };
    let literals = LiteralSet::new(words, &literal_options);
    let reach = tiers.gates.iter().filter_map(Gate::reach).max().unwrap_or(0);
    Ok(PatternSet {
        mode: options.mode,
        goal: options.goal,
        history: reach.max(literals.longest()).max(1),
        literals,
        cues: tiers.cues,
        units,
        first_anchored,
        first_backward,
        first_gated,
        gates: tiers.gates,
        tiers: tiers.of_pattern,
        backtrackers: tiers.backtrackers,
    })
}

/// The patterns placed so far.
#[derive(Default)]
struct Tiers {
    of_pattern: Vec<Tier>,
    backtrackers: Vec<Option<Box<Backtracker>>>,
    words: Vec<Word>,
    cues: Vec<Cue>,
    gates: Vec<Gate>,
    gated: Vec<Unit>,
    /// The latest gate that each set of words opens.
    gate_of: HashMap<Vec<Word>, usize>,
    always: Vec<Ungated>,
    anchored: Vec<Ungated>,
    backward: Vec<Ungated>,
}

impl Tiers {
    fn add(
        &mut self,
        index: usize,
        pattern: &Pattern,
        options: &Options,
    ) -> Result<(), SyntaxError> {
        let parsed = syntax::parse(&pattern.source, pattern.flags)?;
        if !parsed.exact {
            self.backtrackers.resize_with(index, || None);
            self.backtrackers
                .push(Some(Box::new(Backtracker::new(&pattern.source, pattern.flags)?)));
        }
        // The backtracker sees a block whole, but a stream only near each end that is found.
        let goal = match (parsed.exact, options.mode) {
            (true, _) => options.goal,
            (false, Mode::Block) => Goal::First,
            (false, Mode::Stream) => Goal::EveryEnd,
        };
        let (tier, list, member) = match place(&parsed.hir, parsed.exact, goal, options) {
            Place::Literal(words) => {
                self.add_words(words, index, false);
                self.of_pattern.push(Tier::Literal);
                return Ok(());
            }
            Place::Gated(required) => {
                let shortest =
                    required.words.iter().map(|word| word.bytes.len()).min().unwrap_or(0);
                let unit = self.gated_unit(required);
                unit.patterns.push(index as u32);
                unit.sources.reserve_exact(usize::from(unit.sources.is_empty()));
                unit.sources.push((pattern.clone(), goal));
                self.of_pattern.push(Tier::Gated { shortest });
                return Ok(());
            }
            Place::Anchored(member) => (Tier::Anchored, &mut self.anchored, member),
            Place::Backward(member) => (Tier::Backward, &mut self.backward, member),
            Place::Always(member) => (Tier::Always, &mut self.always, member),
        };
        list.push(Ungated { index, member });
        self.of_pattern.push(tier);
        Ok(())
    }

    fn add_words(&mut self, words: Vec<Word>, target: usize, is_gate: bool) {
        let cue =
            |word: &Word| Cue { target: target as u32, len: word.bytes.len() as u32, is_gate };
        self.cues.extend(words.iter().map(cue));
        self.words.extend(words);
    }

    /// The group that the `required` words wake, with its gate widened for one more member.
    fn gated_unit(&mut self, required: Required) -> &mut Unit {
        let has_room = |&gate: &usize| self.gated[gate].patterns.len() < GATED_GROUP;
        if let Some(gate) = self.gate_of.get(&required.words).copied().filter(has_room) {
            self.gates[gate].widen(required.lead);
            return &mut self.gated[gate];
        }
        let gate = self.gates.len();
        self.gates.push(Gate::new(&required));
        self.gate_of.insert(required.words.clone(), gate);
        self.add_words(required.words, gate, true);
        self.gated.push(Unit { patterns: vec![], sources: vec![], automaton: OnceLock::new() });
        &mut self.gated[gate]
    }
}

fn unit<'a>(members: impl Iterator<Item = &'a Ungated>, core: &Core) -> Unit {
    let (patterns, members): (_, Vec<&Member>) =
        members.map(|it| (it.index as u32, &it.member)).unzip();
    let automaton = Box::new(Automaton::new(&members).with_core(core));
    Unit { patterns, sources: Vec::new(), automaton: automaton.into() }
}

/// Puts each of `count` members in exactly one group.
fn mend(mut groups: Vec<Group>, count: usize) -> Vec<Group> {
    let mut placed = vec![false; count];
    groups.push(Group { members: (0..count).collect(), core: Core::default() });
    for group in &mut groups {
        group.members.retain(|&it| it < count && !std::mem::replace(&mut placed[it], true));
    }
    groups.retain(|group| !group.members.is_empty());
    groups
}
