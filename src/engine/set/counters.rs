//! Which counted repeats a DFA should be spared.

use super::bitmap::BitmapForm;
use crate::engine::dfa::{Expr, Goal, LONG_REPEAT, Member};
use crate::engine::required::Word;
use crate::engine::syntax::{Assertion, ByteSet};

/// A repeat with a least count makes hundreds of states from this length on.
const LONG_COUNT: u32 = 9;
/// No more parts than this are looked at before a repeat, which bounds the work on a huge pattern.
const LONGEST_LEAD: usize = 64;
/// No gate is spelled from a repeat of more different bytes than this: ten letters, in either case.
const MOST_SPELLED: usize = 20;
/// So many words come only from spelling out a class several times.
const MANY_WORDS: usize = 16;

/// A bitmap program for `member`, if it should have one. Among few patterns, any long repeat before
/// a narrow class is reason enough: the gate would be taken from the repeat, or from before it.
pub fn program(member: &Member, is_among_few: bool) -> Option<BitmapForm> {
    let expr = member.expr();
    if has_restarting_counter(expr.parts(), &mut Vec::new(), member.goal() == Goal::First) {
        return BitmapForm::of(member);
    }
    let form = (is_among_few && !expr.is_anchored()).then(|| BitmapForm::of(member))?;
    form.filter(|form| form.has_narrow_end() && !form.ends_the_text())
}

/// Whether a gate's `words` can have been spelled from a long repeat: one of them wholly, as for
/// `a{40}c`, or many for the most part, as for `x[ab]{40}c`. A text that keeps the repeat going is
/// then full of the gate, and lacks what follows the repeat. Where nothing does, it simply matches.
pub fn floods(expr: &Expr, words: &[Word]) -> bool {
    // A program with a loop before its gate reads every segment, which only a flood is worth.
    let most_will_do = words.len() >= MANY_WORDS && expr.max_len().is_some();
    let spells = |bytes: ByteSet| {
        let has = |word: &Word, byte: u8| {
            bytes.contains(byte) || word.caseless && bytes.contains(byte.to_ascii_uppercase())
        };
        let is_spelled = |word: &Word| {
            let others = word.bytes.iter().filter(|&&byte| !has(word, byte)).count();
            others == 0 || most_will_do && 2 * others < word.bytes.len()
        };
        bytes.count() <= MOST_SPELLED && words.iter().any(is_spelled)
    };
    let mut rest = expr.parts();
    expr.parts().chunk_by(|a, b| a == b).any(|run| {
        rest = &rest[run.len()..];
        let (len, bytes) = (run.len() * run[0].min_len(), run[0].bytes());
        let repeats = run.len() > 1 || matches!(run[0], Expr::Repeat { .. });
        let goes_beyond = || rest.iter().any(|part| part.bytes().union(bytes) != bytes);
        repeats && len >= LONG_COUNT as usize && spells(bytes) && goes_beyond()
    })
}

/// Whether a counted repeat among `parts` can start again while it runs, as in `a[ab]{40}c`. A DFA
/// then needs a timer for each start, or a state for each combination of them. The parts follow
/// those `before`. If they end a pattern whose `first_match` is all that counts, so does one start.
fn has_restarting_counter<'a>(
    parts: &'a [Expr],
    before: &mut Vec<&'a Expr>,
    first_match: bool,
) -> bool {
    let outer = before.len();
    let found = parts.iter().enumerate().any(|(at, part)| {
        let is_final = first_match && at + 1 == parts.len();
        let restarts = match part {
            Expr::Alt(choices) => {
                choices.iter().any(|it| has_restarting_counter(it.parts(), before, is_final))
            }
            Expr::Repeat { sub, min, max } => {
                let least_long = if *min > 1 { LONG_COUNT } else { LONG_REPEAT };
                let is_long = max.is_some_and(|max| max >= least_long) && sub.max_len().is_some();
                is_long && !is_final && can_recur(before, sub.bytes())
                    || has_restarting_counter(sub.parts(), before, false)
            }
            _ => false,
        };
        before.push(part);
        restarts
    });
    before.truncate(outer);
    found
}

/// Whether `lead` can match again and again in a run of `class`, from its start or from a loop in it.
fn can_recur(lead: &[&Expr], class: ByteSet) -> bool {
    let mut len = 0;
    for part in lead.iter().rev().take(LONGEST_LEAD) {
        if !can_lie_in(part, class) {
            return false;
        }
        if len > 0 && part.max_len().is_none() {
            break;
        }
        len += part.min_len();
    }
    len > 0
}

fn can_lie_in(expr: &Expr, class: ByteSet) -> bool {
    match expr {
        Expr::Class(set) => set.intersection(class) != ByteSet::EMPTY,
        Expr::Look(Assertion::Start) => false,
        Expr::Look(Assertion::LineStart) => class.contains(b'\n'),
        Expr::Look(_) => true,
        Expr::Concat(parts) => parts.iter().all(|part| can_lie_in(part, class)),
        Expr::Alt(choices) => choices.iter().any(|choice| can_lie_in(choice, class)),
        Expr::Repeat { sub, min, .. } => *min == 0 || can_lie_in(sub, class),
    }
}
