//! The choice of a pattern's tier.

use regex_syntax::hir::{Hir, HirKind};

use super::saved::HISTORY;
use super::{Mode, Options};
use crate::engine::dfa::{Expr, Goal, Member};
use crate::engine::literal::{GramModel, Literal};
use crate::engine::syntax::required::{Finder, Required, Word};

pub enum Place {
    /// The pattern matches just where one of these does.
    Literal(Vec<Word>),
    Gated(Required),
    Anchored(Member),
    Backward(Member),
    Always(Member),
}

/// Costs are in wakes for each byte of traffic. This is what it costs to have one more word.
fn word_cost(len: usize) -> f64 {
    match len {
        0..=2 => 2e-4,
        3 => 1e-5,
        _ => 1e-7,
    }
}

pub fn place(hir: &Hir, exact: bool, goal: Goal, options: &Options) -> Place {
    if !options.gates {
        return Place::Always(Member::new(hir, goal));
    }
    let reach = (options.mode == Mode::Stream).then_some(HISTORY);
    let fits = |word: &Word| exact && reach.is_none_or(|reach| word.bytes.len() <= reach);
    if let HirKind::Literal(literal) = hir.kind() {
        let word = Word { bytes: literal.0.to_vec(), caseless: false };
        if fits(&word) {
            return Place::Literal(vec![word]);
        }
    }
    let member = Member::new(hir, goal);
    if let Some(words) = words(&member).filter(|words| words.iter().all(fits)) {
        return Place::Literal(words);
    }

    let model = options.grams.as_deref().unwrap_or_else(|| GramModel::prior());
    let cost = |word: &Word| {
        model.frequency(Literal::new(&word.bytes, word.caseless)) + word_cost(word.bytes.len())
    };
    let gate = Finder { cost, reach }.find(member.expr());
    let (ungated, ungated_cost) = without_gate(member, options.mode);
    gate.filter(|gate| gate.cost < ungated_cost).map_or(ungated, Place::Gated)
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

/// Where a member goes if it has no gate, and the dearest gate that would be better.
fn without_gate(member: Member, mode: Mode) -> (Place, f64) {
    let anchored_cost = |expr: &Expr| if lingers(expr) { 1e-4 } else { 3e-7 };
    if member.expr().is_anchored() {
        let cost = anchored_cost(member.expr());
        return (Place::Anchored(member), cost);
    }
    match member.expr().backward() {
        Some(backward) if mode == Mode::Block && member.goal() == Goal::First => {
            let member = Member::of_expr(backward, Goal::First);
            let cost = anchored_cost(member.expr());
            (Place::Backward(member), cost)
        }
        _ => (Place::Always(member), 2e-4),
    }
}

/// A class with more bytes than this takes most of any traffic.
const WIDE_CLASS: usize = 128;
/// A repeat that may be longer than this can keep a match under way for long.
const LONG_REPEAT: u32 = 8;

/// Whether an anchored pattern is likely to be under way far into a text: it comes to a long
/// wildcard before it has been picky about two bytes.
fn lingers(expr: &Expr) -> bool {
    let mut picky = 0;
    for part in expr.parts() {
        let wide = part.bytes().count() > WIDE_CLASS;
        if wide && part.max_len().is_none_or(|len| len > LONG_REPEAT as usize) {
            return true;
        }
        picky += if wide { 0 } else { part.min_len() };
        if picky >= 2 {
            break;
        }
    }
    false
}
