//! One pattern of a group, cut down to what decides its matches.
//!
//! Only the ends of matches are reported, so `\w+=` may as well be `\w=`. When only the first
//! match counts, the same holds at the other end.

use regex_syntax::hir::Hir;

use super::Expr;
use crate::engine::syntax::{Assertion, ByteSet};

/// What is wanted of a pattern.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub enum Goal {
    /// Whether it matches. Some ends of matches go unreported, but never the earliest.
    #[default]
    First,
    /// Every offset at which a match ends.
    EveryEnd,
}

/// A pattern, ready to join an [`Automaton`](super::Automaton).
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct Member {
    expr: Expr,
    goal: Goal,
}

/// A leading run of one class takes this many states before a counter takes over. Alone, such
/// states do not multiply, while a counter would be started by every short word.
const LEADING_RUN: u32 = 32;

impl Member {
    pub fn new(hir: &Hir, goal: Goal) -> Member {
        Member::of_expr(Expr::of(hir), goal)
    }

    pub fn of_expr(expr: Expr, goal: Goal) -> Member {
        let expr = if goal == Goal::First { trim(expr, Edge::End) } else { expr };
        Member { expr: trim(expr, Edge::Start), goal }
    }

    pub fn expr(&self) -> &Expr {
        &self.expr
    }

    pub fn goal(&self) -> Goal {
        self.goal
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Edge {
    Start,
    End,
}

/// Drops what is optional at one edge of `expr`.
fn trim(expr: Expr, edge: Edge) -> Expr {
    // The edge is kept at the back of `parts`.
    let turn = |mut parts: Vec<Expr>| {
        if edge == Edge::Start {
            parts.reverse();
        }
        parts
    };
    let mut parts = turn(expr.into_parts());
    while let Some(outer) = parts.pop() {
        match outer {
            Expr::Repeat { min: 0, .. } => continue,
            Expr::Repeat { sub, min: 1, .. } => {
                parts.extend(turn(sub.into_parts()));
                continue;
            }
            Expr::Look(anchor) if edge == Edge::Start && is_idle_anchor(anchor, &parts) => continue,
            Expr::Repeat { sub, min, .. } => push_run(&mut parts, *sub, min, edge),
            Expr::Alt(choices) => {
                let choices: Vec<_> = choices.into_iter().map(|sub| trim(sub, edge)).collect();
                if choices.iter().any(|choice| choice.parts().is_empty()) {
                    continue;
                }
                parts.push(Expr::Alt(choices));
            }
            other => parts.push(other),
        }
        break;
    }
    Expr::concat(turn(parts))
}

/// Pushes what stands for `sub{count,}` at an edge.
fn push_run(parts: &mut Vec<Expr>, sub: Expr, count: u32, edge: Edge) {
    if edge == Edge::End || !matches!(sub, Expr::Class(_)) {
        return parts.push(Expr::repeat(sub, count, Some(count)));
    }
    if count > LEADING_RUN {
        // With no upper bound, the counter need not note each later start.
        parts.push(Expr::repeat(sub.clone(), count - LEADING_RUN, None));
    }
    parts.extend(std::iter::repeat_n(sub, count.min(LEADING_RUN) as usize));
}

/// Whether `anchor` is undone by the wildcard after it, as in `^.*x`. `rest` is in reverse order.
fn is_idle_anchor(anchor: Assertion, rest: &[Expr]) -> bool {
    let Some(Expr::Repeat { sub, max: None, .. }) = rest.last() else { return false };
    let Expr::Class(set) = **sub else { return false };
    match anchor {
        Assertion::Start => set == ByteSet::ALL,
        // No line starts after a final newline, where an empty match could still end.
        Assertion::LineStart => {
            set.union(ByteSet::of_byte(b'\n')) == ByteSet::ALL
                && rest.iter().any(|part| part.min_len() > 0)
        }
        _ => false,
    }
}
