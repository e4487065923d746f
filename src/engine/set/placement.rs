//! The choice of a pattern's tier.

use regex_syntax::hir::{Hir, HirKind};

use super::bitmap::{BitmapForm, BitmapGate};
use super::chain::{ChainForm, Spelling};
use super::counters;
use super::gate::Gate;
use super::opening;
use super::options::{HISTORY, Mode, Options};
use super::shift_and::ClassSeqs;
use crate::engine::dfa::{Expr, Goal, Member};
use crate::engine::literal::{GramModel, Literal};
use crate::engine::required::{Finder, Required, Word};
use crate::engine::syntax::{Assertion, ByteSet};

pub enum Placement {
    /// The pattern matches just where one of these does.
    Literal(Vec<Word>),
    /// With a search for each of its spellings.
    Chained(ChainForm, Vec<PieceSearch>),
    /// With whether the pattern is anchored.
    Gated(Required, bool),
    /// Gated, but behind a lead that often runs beyond a stream's history, which triggers it in vain.
    LongLead(Member, Required),
    /// Anchored, but gated in a stream for as long as the wildcard that it opens with lasts.
    Opened(Member, ByteSet, Required),
    /// It has a counter that would slow a DFA, or a gate, on text that is made for it.
    Counted(Member, BitmapForm, Option<BitmapGate>),
    Anchored(Member),
    Backward(Member),
    /// Nothing cheap decides it, but the prefilter may help.
    Rest(Member, Option<ShiftAndForm>),
}

pub enum PieceSearch {
    Literal(Word),
    Gated(Required),
}

/// What the prefilter can look for.
pub enum ShiftAndForm {
    ClassSeqs(ClassSeqs),
    /// Exact sequences for a pattern that can make a DFA slow, whatever it is grouped with.
    Explosive(ClassSeqs),
    /// The pattern is no more than a run of this class at the start.
    LeadingRun(ByteSet),
}

/// A gate's cost is its triggers for each byte of traffic. One this rare is better than even an
/// automaton that dies within a few bytes.
const RARE_GATE: f64 = 3e-7;
/// A gate that triggers more often than this is worse than reading every byte.
const COMMON_GATE: f64 = 2e-3;
/// An anchored pattern's gate is heard of long after the pattern has died, so it has to be rarer than this.
const OPENED_GATE: f64 = 2e-5;
/// More words than this are the spellings of a repeat, which slow the literal matcher.
const OPENED_WORDS: usize = 32;
/// A gate with a long lead that costs more than this is triggered by any long word.
const FREQUENT_OVERRUN: f64 = 1e-4;

/// A chain's word is heard of even where the chain has not begun, so it has to be rarer than this.
const CHAIN_WORD: f64 = 5e-4;

/// What it costs to look for a word at all, counted in triggers. Short words blunt the literal filter,
/// and the prefilter finds the tiniest for less.
fn search_cost(word: &Word) -> f64 {
    match word.bytes.len() {
        _ if is_tiny(word) => 1.0,
        // It matches all along a run, so the filter may no longer skip runs of any byte.
        ..4 if word.bytes.iter().all(|&byte| byte == word.bytes[0]) => 1e-3,
        3 => 3e-6,
        _ => 1e-7,
    }
}

fn word_cost(word: &Word, options: &Options) -> f64 {
    let model = options.grams.as_deref().unwrap_or_else(|| GramModel::prior());
    model.frequency(Literal::new(&word.bytes, word.caseless)) + search_cost(word)
}

/// `is_among_few` says that the list is so short that the pattern can afford a pass of its own.
pub fn place(
    hir: &Hir,
    exact: bool,
    goal: Goal,
    is_among_few: bool,
    options: &Options,
) -> Placement {
    if !options.gates {
        return Placement::Rest(Member::new(hir, goal), None);
    }
    let reach = (options.mode == Mode::Stream).then_some(HISTORY);
    let fits = |word: &Word| exact && reach.is_none_or(|reach| word.bytes.len() <= reach);
    if let HirKind::Literal(literal) = hir.kind() {
        let word = Word { bytes: literal.0.to_vec(), caseless: false };
        if fits(&word) {
            return Placement::Literal(vec![word]);
        }
    }
    let member = Member::new(hir, goal);
    let suits = |words: &Vec<Word>| {
        let for_shift_and = words.len() > 1 && words.iter().any(is_tiny);
        words.iter().all(fits) && !for_shift_and
    };
    if let Some(words) = words(&member).filter(suits) {
        return Placement::Literal(words);
    }
    if options.mode == Mode::Stream && lies_in_tail(member.expr()) {
        return Placement::Backward(member);
    }

    let cost = |word: &Word| word_cost(word, options);
    if let Some(form) = counters::program(&member, is_among_few) {
        let gate = bitmap_gate(&form, options);
        // Looking for the last classes costs about as much as the literal pass, and no text floods it.
        let gate = gate.filter(|it| !(is_among_few && form.has_narrow_end()) || form.is_at_end(it));
        return Placement::Counted(member, form, gate);
    }

    let finder = Finder { cost, reach };
    let gate = finder.find(member.expr());
    // A chain's words may be as short as its gate's would be, but no shorter.
    let shortest = gate.iter().flat_map(|it| &it.words).map(|word| word.bytes.len()).min();
    let is_good =
        |it: &Word| it.bytes.len() >= shortest.unwrap_or(0).min(4) && cost(it) < CHAIN_WORD;
    let find_piece = |spelling: &Spelling| match Word::spelled_by(spelling) {
        Some(word) => (fits(&word) && is_good(&word)).then_some(PieceSearch::Literal(word)),
        // A block runs a pattern only if its rarest word is there, which is cheaper on most traffic.
        None if options.mode == Mode::Block => None,
        None => (finder.find(&Expr::concat(spelling.clone())))
            .filter(|gate| gate.words.iter().all(is_good))
            .map(PieceSearch::Gated),
    };
    if let Some(chain) = ChainForm::of(member.expr()).filter(|_| exact)
        && let Some(searches) = chain.spellings().map(find_piece).collect()
    {
        return Placement::Chained(chain, searches);
    }
    if options.mode == Mode::Stream
        && runs_long(member.expr())
        && let Some((wildcard, rest)) = opening::split(member.expr())
        && let Some(gate) = finder.find(&rest).filter(|gate| gate.cost < OPENED_GATE)
        && gate.words.len() <= OPENED_WORDS
        && gate.words.iter().all(|word| word.bytes.len() > 3)
        && Gate::new(&gate, true, None).reach() < HISTORY
    {
        return Placement::Opened(member, wildcard, gate);
    }
    match gate {
        // One long literal is not worth a program that reads every segment of a list of literals.
        Some(gate) if counters::floods(member.expr(), &gate.words) && words(&member).is_none() => {
            avoid(gate, member, options)
        }
        Some(gate) if gate.cost < RARE_GATE => Placement::Gated(gate, member.expr().is_anchored()),
        gate => weigh(member, gate, options.mode),
    }
}

/// The strings that a member matches, if it is no more than a list of them.
fn words(member: &Member) -> Option<Vec<Word>> {
    match member.expr() {
        // Two choices could end at one offset, which is to be reported once.
        Expr::Alt(choices) if member.goal() == Goal::First => {
            choices.iter().map(|choice| Word::spelled_by(choice.parts())).collect()
        }
        expr => Some(vec![Word::spelled_by(expr.parts())?]),
    }
}

/// Places a member without the `gate` that a text could be full of, unless nothing else suits it.
fn avoid(gate: Required, member: Member, options: &Options) -> Placement {
    match weigh(member, None, options.mode) {
        Placement::Rest(member, _) => match BitmapForm::of(&member) {
            Some(form) => {
                let gate = bitmap_gate(&form, options);
                Placement::Counted(member, form, gate)
            }
            None => weigh(member, Some(gate), options.mode),
        },
        placement => placement,
    }
}

/// Places a member that has no gate, or one that is not rare.
fn weigh(member: Member, gate: Option<Required>, mode: Mode) -> Placement {
    let (expr, in_block) = (member.expr(), mode == Mode::Block);
    if expr.is_anchored() && !runs_long(expr) {
        return Placement::Anchored(member);
    }
    let may_turn = in_block && member.goal() == Goal::First;
    if let Some(backward) = expr.backward().filter(|it| may_turn && !runs_long(it)) {
        return Placement::Backward(Member::of_expr(backward, Goal::First));
    }
    if let Some(gate) = gate.filter(|gate| gate.cost < COMMON_GATE) {
        let overruns =
            Gate::new(&gate, false, None).reach() > HISTORY && gate.cost > FREQUENT_OVERRUN;
        if overruns && !in_block && !expr.is_anchored() {
            return Placement::LongLead(member, gate);
        }
        return Placement::Gated(gate, expr.is_anchored());
    }
    // Most streams go on long after an anchored pattern has died, and the prefilter would not stop.
    let form =
        (in_block || !expr.is_anchored()).then(|| form(expr, mode)).filter(|form| match form {
            _ if in_block => true,
            ShiftAndForm::ClassSeqs(seqs) | ShiftAndForm::Explosive(seqs) => {
                // A DFA that the prefilter would trigger in every segment had better be in a group.
                let is_decided = seqs.exact && member.goal() == Goal::First;
                seqs.shows_start && (is_decided || expr.max_len().is_some() || !seqs.linger())
            }
            ShiftAndForm::LeadingRun(_) => false,
        });
    Placement::Rest(member, form)
}

/// Whether a match may end with a final newline, and another, by `$`, just before it. The first is
/// found as the newline is read, and the second only once that is known to be final.
pub fn may_tie(hir: &Hir) -> bool {
    let mut looks = hir.properties().look_set().iter().map(Assertion::of);
    looks.any(|look| look == Assertion::EndOrFinalNewline) && may_end_in_newline(&Expr::of(hir))
}

/// Only matches that need not end the text count.
fn may_end_in_newline(expr: &Expr) -> bool {
    for part in expr.parts().iter().rev() {
        let does = match part {
            Expr::Look(Assertion::End | Assertion::EndOrFinalNewline) => return false,
            Expr::Look(_) => false,
            Expr::Class(class) => class.contains(b'\n'),
            Expr::Concat(subs) | Expr::Alt(subs) => subs.iter().any(may_end_in_newline),
            Expr::Repeat { sub, .. } => may_end_in_newline(sub),
        };
        if does || part.min_len() > 0 {
            return does;
        }
    }
    false
}

/// Whether each match ends the text, and is short enough for a stream's history.
fn lies_in_tail(expr: &Expr) -> bool {
    let last = expr.parts().last();
    matches!(last, Some(Expr::Look(Assertion::End | Assertion::EndOrFinalNewline)))
        && expr.max_len().is_some_and(|len| len + 2 <= HISTORY)
        && !expr.is_anchored()
}

/// Every stream may have to keep this many bytes, so that a program can wait for a later gate.
const LONGEST_LOOKBACK: usize = 256;
/// What it costs, counted in triggers, to follow the loops before a gate in every segment.
const LEAD_LOOPS: f64 = 2e-4;
/// A program's gate that is rarer than this is not passed over for an earlier one.
const LATE_GATE: f64 = 1e-5;

/// The last rare gate, or else the best. Text that starts a counter over and over is full of the first.
fn bitmap_gate(form: &BitmapForm, options: &Options) -> Option<BitmapGate> {
    let finder = Finder { cost: |word: &Word| word_cost(word, options), reach: None };
    let mut gates = form.gates(|stretch| finder.find(stretch));
    if options.mode == Mode::Stream {
        gates.retain(|gate| gate.lookback.unwrap_or(form.reach()) <= LONGEST_LOOKBACK);
        gates.iter_mut().filter(|it| it.lookback.is_none()).for_each(|it| it.cost += LEAD_LOOPS);
    }
    let cost = |gate: &BitmapGate| gate.cost.max(LATE_GATE);
    let best = gates.into_iter().rev().min_by(|a, b| cost(a).total_cmp(&cost(b)));
    best.filter(|gate| gate.cost < COMMON_GATE)
}

/// A run of one narrow class that is this long is cheap to rule out on a bitmap.
const LONG_RUN: usize = 31;

/// A program for a pattern that is mostly a long run, of which the prefilter sees only the start. A
/// DFA would take a step for each byte of every run that is too short.
pub fn long_run_program(member: &Member) -> Option<BitmapForm> {
    BitmapForm::of(member).filter(|form| !form.has_loop() && form.longest_run() >= LONG_RUN)
}

/// A program for a stream's pattern whose gate lies too far behind a wildcard for a DFA.
pub fn late_gated_program(member: &Member, options: &Options) -> Option<(BitmapForm, BitmapGate)> {
    let form = BitmapForm::of(member).filter(|_| !member.expr().is_anchored())?;
    bitmap_gate(&form, options).map(|gate| (form, gate))
}

fn is_tiny(word: &Word) -> bool {
    word.bytes.len() < 3
}

fn form(expr: &Expr, mode: Mode) -> ShiftAndForm {
    if let [Expr::Look(Assertion::Start), Expr::Repeat { sub, .. }] = expr.parts()
        && let Expr::Class(class) = **sub
    {
        return ShiftAndForm::LeadingRun(class);
    }
    let is_wildcard = |part: &Expr| part.max_len().is_none() && part.bytes().count() > WIDE_CLASS;
    let has_wildcard = !expr.is_anchored() && expr.parts().iter().any(is_wildcard);
    match has_wildcard.then(|| ClassSeqs::unrolled(expr)).flatten() {
        Some(seqs) if seqs.positions() <= WILDCARD_POSITIONS => ShiftAndForm::Explosive(seqs),
        _ if mode == Mode::Stream => ShiftAndForm::ClassSeqs(ClassSeqs::with_loops(expr)),
        _ => ShiftAndForm::ClassSeqs(ClassSeqs::of(expr)),
    }
}

/// A pattern with wildcards is spelled out whole if that takes no more positions than this.
const WILDCARD_POSITIONS: usize = 32;
/// A class with more bytes than this takes most of any traffic.
const WIDE_CLASS: usize = 128;
/// A repeat that may be longer than this can keep a match under way for long.
const LONG_REPEAT: usize = 20;

/// Whether an anchored pattern is likely to be under way far into a text.
fn runs_long(expr: &Expr) -> bool {
    first_wildcard(expr).is_some()
}

/// The bytes of a long wildcard that comes before the pattern has been selective about two bytes.
pub fn first_wildcard(expr: &Expr) -> Option<ByteSet> {
    let mut selective = 0;
    for part in expr.parts() {
        let bytes = part.bytes();
        let wide = bytes.count() > WIDE_CLASS;
        if wide && part.max_len().is_none_or(|len| len > LONG_REPEAT) {
            return Some(bytes);
        }
        selective += if wide { 0 } else { part.min_len() };
        if selective >= 2 {
            break;
        }
    }
    None
}
