//! From a list of patterns to the groups of each tier.

mod leftovers;

use foldhash::HashMap;

use super::bitmap::{BitmapForm, BitmapGate, Bitmaps};
use super::chain::{ChainForm, Chains, Spelling};
use super::compiled::{GATE, Irregular, PIECE, PROGRAM, PatternSet, Prefiltered, Source, Unit};
use super::gate::{Gate, LongLeads};
use super::opening::Openings;
use super::options::{HISTORY, Mode, Options, Pattern, SetError, Tier, Ungated};
use super::placement::{PieceSearch, Placement, ShiftAndForm, may_tie, place};
use super::recording::BEHIND;
use super::shift_and::ShiftAndBuilder;
use crate::engine::backtrack::Backtracker;
use crate::engine::dfa::{Automaton, Core, Expr, Goal, Group, Member};
use crate::engine::literal::{self, Literal, LiteralSet};
use crate::engine::plan;
use crate::engine::required::{Required, Word};
use crate::engine::syntax::{self, ByteSet, SyntaxError};

/// The most patterns that one gate triggers together, since their states can multiply.
const GATED_GROUP: usize = 256;
/// The most anchored patterns in one automaton. A miss near the start costs a step for each.
pub const ANCHORED_GROUP: usize = 4096;
/// The same for those that stay under way for long, and so multiply each other's states.
const LONG_ANCHORED_GROUP: usize = 12;
/// This many bitmap programs can look at every byte for less than a DFA does, or a gate that is hit often.
const FEW_PATTERNS: usize = 6;

impl PatternSet {
    /// Compiles `patterns`, with groups and cores that suit typical traffic.
    pub fn new(patterns: &[Pattern], options: &Options) -> Result<PatternSet, SetError> {
        PatternSet::with_layout(patterns, options, |ungated| {
            plan::default_layout(&ungated.iter().map(|it| &it.member).collect::<Vec<_>>())
        })
    }

    /// Compiles `patterns`, and asks `layout` to group those that read every byte. A member that it
    /// repeats stays in its first group, and those that it leaves out make one more.
    pub fn with_layout(
        patterns: &[Pattern],
        options: &Options,
        layout: impl FnOnce(&[Ungated]) -> Vec<Group>,
    ) -> Result<PatternSet, SetError> {
        build(patterns, options, layout)
    }
}

fn build(
    patterns: &[Pattern],
    options: &Options,
    layout: impl FnOnce(&[Ungated]) -> Vec<Group>,
) -> Result<PatternSet, SetError> {
    let mut tiers = Tiers::default();
    for (index, pattern) in patterns.iter().enumerate() {
        tiers
            .add(index, pattern, patterns.len() <= FEW_PATTERNS, options)
            .map_err(|cause| SetError { index, cause })?;
    }

    tiers.place_rest(patterns, options);
    tiers.place_counted(patterns, options);
    tiers.place_long_leads(patterns);
    tiers.gate_late(options);
    let groups = repair(layout(&tiers.always), tiers.always.len());
    let mut units: Vec<_> = (groups.iter())
        .map(|group| unit(group.members.iter().map(|&member| &tiers.always[member]), &group.core))
        .collect();
    let unfiltered = tiers.link_prefilter(&units);
    let first_anchored = units.len();
    units.extend(plain_units(&tiers.anchored, ANCHORED_GROUP));
    units.extend(plain_units(&tiers.long_anchored, LONG_ANCHORED_GROUP));
    let first_backward = units.len();
    let in_block = options.mode == Mode::Block;
    units.extend(plain_units(&tiers.backward, if in_block { ANCHORED_GROUP } else { GATED_GROUP }));
    let first_gated = units.len();
    units.append(&mut tiers.gated);
    tiers.prefiltered.iter_mut().for_each(|it| it.solo += units.len() as u32);
    units.append(&mut tiers.solos);

    let first_forward = units.len();
    for it in tiers.backward.iter().filter(|_| in_block) {
        units.push_mut(Unit::default()).add(it.index, &patterns[it.index], Goal::First);
    }

    let words =
        tiers.words.iter().map(|(word, id)| (Literal::new(&word.bytes, word.caseless), *id));
    let literal_options = literal::Options { model: options.grams.clone(), filter: options.filter };
    let literals = LiteralSet::with_ids(words, &literal_options);
    let reads_history = !tiers.backward.is_empty()
        || !tiers.bitmaps.is_empty()
        || tiers.prefiltered.iter().any(|it| !it.is_decided);
    let least = if reads_history { HISTORY } else { literals.longest().max(1) };
    let reach = tiers.gates.iter().map(Gate::reach).fold(least, usize::max);
    let long_leads = LongLeads::new(if in_block { &[] } else { &tiers.gates });
    tiers.gates.extend(tiers.prefiltered.iter().map(|_| Gate::EXACT));
    Ok(PatternSet {
        mode: options.mode,
        goal: options.goal,
        history: reach.min(HISTORY),
        literals,
        chains: tiers.chains,
        bitmaps: tiers.bitmaps,
        units,
        first_anchored,
        first_backward,
        first_gated,
        first_forward,
        gates: tiers.gates,
        long_leads,
        openings: tiers.openings,
        shift_and: tiers.shift_and.build(),
        prefiltered: tiers.prefiltered,
        unfiltered,
        tiers: tiers.of_pattern,
        backtrackers: tiers.backtrackers,
        tying: tiers.tying,
    })
}

/// What patterns that share a gate have in common: its words, their opening, and the bytes of a lead
/// that is too long for a stream's history, since the union of several could be wide as well.
type GateKey = (Vec<Word>, Option<ByteSet>, Option<u8>);

/// The patterns placed so far.
#[derive(Default)]
struct Tiers {
    of_pattern: Vec<Tier>,
    backtrackers: Vec<Option<Box<Irregular>>>,
    tying: Vec<u32>,
    /// The literals, with their ids.
    words: Vec<(Word, u32)>,
    chains: Chains,
    bitmaps: Bitmaps,
    openings: Openings,
    /// The number of each spelling of the chains' pieces.
    spellings: HashMap<Spelling, usize>,
    gates: Vec<Gate>,
    gated: Vec<Unit>,
    /// The latest gate of each kind.
    gate_of: HashMap<GateKey, usize>,
    rest: Vec<(Ungated, Option<ShiftAndForm>)>,
    counted: Vec<(Ungated, BitmapForm)>,
    long_leads: Vec<(Ungated, Required)>,
    always: Vec<Ungated>,
    anchored: Vec<Ungated>,
    long_anchored: Vec<Ungated>,
    backward: Vec<Ungated>,
    shift_and: ShiftAndBuilder,
    prefiltered: Vec<Prefiltered>,
    solos: Vec<Unit>,
}

impl Tiers {
    fn add(
        &mut self,
        index: usize,
        pattern: &Pattern,
        is_among_few: bool,
        options: &Options,
    ) -> Result<(), SyntaxError> {
        let parsed = syntax::parse(&pattern.source, pattern.flags)?;
        if !parsed.exact {
            let backtracker = Backtracker::new(&pattern.source, pattern.flags)?;
            let longest = parsed.hir.properties().maximum_len();
            let mut long = longest.is_none_or(|len| len as u64 > BEHIND).then(Unit::default);
            long.iter_mut().for_each(|unit| unit.add(index, pattern, Goal::EveryEnd));
            if options.confirms {
                self.backtrackers.resize_with(index, || None);
                self.backtrackers.push(Some(Box::new(Irregular { backtracker, long })));
            }
        }
        // The backtracker sees a block whole, but a stream only near each end that is found.
        let goal = match (parsed.exact, options.mode) {
            (true, _)
                if options.exact_ends && options.goal == Goal::First && may_tie(&parsed.hir) =>
            {
                self.tying.push(index as u32);
                Goal::EveryEnd
            }
            (true, _) => options.goal,
            (false, Mode::Block) => Goal::First,
            (false, Mode::Stream) => Goal::EveryEnd,
        };
        let tier = match place(&parsed.hir, parsed.exact, goal, is_among_few, options) {
            Placement::Literal(words) => {
                self.add_words(words, index as u32);
                Tier::Literal
            }
            Placement::Chained(form, searches) => {
                self.add_chain(index, form, searches, options.mode);
                Tier::Chained
            }
            Placement::Gated(required, anchored) => {
                let tier = gated_by(&required.words);
                self.gated_unit(required, anchored, None, options.mode).add(index, pattern, goal);
                tier
            }
            Placement::LongLead(member, required) => {
                let tier = gated_by(&required.words);
                self.long_leads.push((Ungated { index, member }, required));
                tier
            }
            Placement::Opened(member, wildcard, required) => match self.openings.add(wildcard) {
                Some(opening) => {
                    let tier = gated_by(&required.words);
                    self.gated_unit(required, true, Some(opening), options.mode)
                        .add(index, pattern, goal);
                    tier
                }
                None => {
                    self.rest.push((Ungated { index, member }, None));
                    Tier::Always
                }
            },
            Placement::Counted(_, form, Some(gate)) => {
                self.add_gated_program(index, goal, &form, gate)
            }
            Placement::Counted(member, form, None) => {
                self.counted.push((Ungated { index, member }, form));
                Tier::Always
            }
            Placement::Anchored(member) => {
                self.anchored.push(Ungated { index, member });
                Tier::Anchored
            }
            Placement::Backward(member) => {
                self.backward.push(Ungated { index, member });
                Tier::Backward
            }
            Placement::Rest(member, form) => {
                self.rest.push((Ungated { index, member }, form));
                Tier::Always
            }
        };
        self.of_pattern.push(tier);
        Ok(())
    }

    fn add_gated_program(
        &mut self,
        index: usize,
        goal: Goal,
        form: &BitmapForm,
        gate: BitmapGate,
    ) -> Tier {
        let program = self.bitmaps.add(index as u32, goal, form, Some(&gate));
        let tier = gated_by(&gate.words);
        self.add_words(gate.words, PROGRAM + program);
        tier
    }

    fn add_chain(&mut self, index: usize, form: ChainForm, searches: Vec<PieceSearch>, mode: Mode) {
        for (spelling, search) in form.spellings().zip(searches) {
            let number = self.spellings.len();
            if *self.spellings.entry(spelling.clone()).or_insert(number) < number {
                continue;
            }
            let id = PIECE + number as u32;
            match search {
                PieceSearch::Literal(word) => self.words.push((word, id)),
                PieceSearch::Gated(required) => {
                    let member = Member::of_expr(Expr::concat(spelling.clone()), Goal::EveryEnd);
                    self.gated_unit(required, false, None, mode)
                        .push(id, Source::Piece(member.into()));
                }
            }
        }
        self.chains.add(index as u32, form, |spelling| self.spellings[spelling]);
    }

    fn add_words(&mut self, words: Vec<Word>, id: u32) {
        self.words.extend(words.into_iter().map(|word| (word, id)));
    }

    /// The group that the `required` words trigger, with its gate widened for one more member.
    fn gated_unit(
        &mut self,
        required: Required,
        anchored: bool,
        opening: Option<u8>,
        mode: Mode,
    ) -> &mut Unit {
        let new = Gate::new(&required, anchored, opening);
        let is_apart = mode == Mode::Stream && new.reach() > HISTORY;
        let key = (required.words.clone(), is_apart.then_some(required.lead.bytes), opening);
        let has_room = |&gate: &usize| self.gated[gate].patterns.len() < GATED_GROUP;
        if let Some(gate) = self.gate_of.get(&key).copied().filter(has_room) {
            self.gates[gate].widen(required.lead, anchored);
            return &mut self.gated[gate];
        }
        let gate = self.gates.len();
        self.gates.push(new);
        self.gate_of.insert(key, gate);
        self.add_words(required.words, GATE + gate as u32);
        self.gated.push_mut(Unit::default())
    }
}

impl Unit {
    /// Adds a member to a group that is compiled when it first runs.
    fn add(&mut self, index: usize, pattern: &Pattern, goal: Goal) {
        self.push(index as u32, Source::Text(pattern.clone(), goal));
    }

    fn push(&mut self, id: u32, source: Source) {
        // Most such groups have one member.
        self.sources.reserve_exact(usize::from(self.sources.is_empty()));
        self.sources.push(source);
        self.patterns.push(id);
    }
}

fn gated_by(words: &[Word]) -> Tier {
    Tier::Gated { shortest: words.iter().map(|word| word.bytes.len()).min().unwrap_or(0) }
}

fn plain_units(members: &[Ungated], size: usize) -> impl Iterator<Item = Unit> {
    members.chunks(size).map(|members| unit(members.iter(), &Core::default()))
}

fn unit<'a>(members: impl Iterator<Item = &'a Ungated>, core: &Core) -> Unit {
    let (patterns, members): (_, Vec<&Member>) =
        members.map(|it| (it.index as u32, &it.member)).unzip();
    let automaton = Box::new(Automaton::new(&members).with_core(core));
    Unit { patterns, sources: Vec::new(), automaton: automaton.into() }
}

/// Puts each of `count` members in exactly one group.
fn repair(mut groups: Vec<Group>, count: usize) -> Vec<Group> {
    let mut placed = vec![false; count];
    groups.push(Group { members: (0..count).collect(), core: Core::default() });
    for group in &mut groups {
        group.members.retain(|&it| it < count && !std::mem::replace(&mut placed[it], true));
    }
    groups.retain(|group| !group.members.is_empty());
    groups
}
