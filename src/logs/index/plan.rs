//! What a regex demands of a line's bigrams.
//!
//! The paper takes every bigram of a regex's literals as required, which is wrong for alternatives
//! and optional parts. Here the demand is a formula, worked out from the leaves of the regex up.
//! Where two parts meet, one of the bigrams that can span the joint is required.

use regex_syntax::hir::{Hir, HirKind};

use super::bigram::Bigram;
use crate::engine::syntax::ByteSet;

/// A joint that more bigrams than this can span rules out too little to be worth their columns.
const WIDEST_JOINT: usize = 6;

/// A condition that every matching line meets. Its leaves are bigrams, or their columns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Plan<Leaf = Bigram> {
    Has(Leaf),
    /// With no parts, every line meets it.
    All(Vec<Plan<Leaf>>),
    /// With no parts, no line meets it.
    Any(Vec<Plan<Leaf>>),
}

impl<Leaf: Copy + Ord> Plan<Leaf> {
    /// The plan that rules nothing out.
    pub const ANYTHING: Self = Plan::All(Vec::new());

    pub fn is_anything(&self) -> bool {
        matches!(self, Plan::All(parts) if parts.is_empty())
    }

    pub fn all(plans: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = Vec::new();
        for plan in plans {
            match plan {
                Plan::All(inner) => parts.extend(inner),
                other => parts.push(other),
            }
        }
        Self::join(parts, Plan::All)
    }

    pub fn any(plans: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = Vec::new();
        for plan in plans {
            match plan {
                _ if plan.is_anything() => return plan,
                Plan::Any(inner) => parts.extend(inner),
                other => parts.push(other),
            }
        }
        Self::join(parts, Plan::Any)
    }

    fn join(mut parts: Vec<Self>, node: fn(Vec<Self>) -> Self) -> Self {
        parts.sort_unstable();
        parts.dedup();
        if parts.len() == 1 { parts.remove(0) } else { node(parts) }
    }

    /// The plan over other leaves. A leaf with no counterpart is taken to be in every line.
    pub fn restrict<To: Copy + Ord>(&self, map: &impl Fn(Leaf) -> Option<To>) -> Plan<To> {
        match self {
            Plan::Has(leaf) => map(*leaf).map_or(Plan::ANYTHING, Plan::Has),
            Plan::All(parts) => Plan::all(parts.iter().map(|part| part.restrict(map))),
            Plan::Any(parts) => Plan::any(parts.iter().map(|part| part.restrict(map))),
        }
    }

    /// Every leaf, once.
    pub fn leaves(&self) -> Vec<Leaf> {
        let (mut leaves, mut waiting) = (Vec::new(), vec![self]);
        while let Some(plan) = waiting.pop() {
            match plan {
                Plan::Has(leaf) => leaves.push(*leaf),
                Plan::All(parts) | Plan::Any(parts) => waiting.extend(parts),
            }
        }
        leaves.sort_unstable();
        leaves.dedup();
        leaves
    }
}

impl Plan {
    pub fn of_text(text: &[u8]) -> Plan {
        Plan::all(Bigram::all_in(text).map(Plan::Has))
    }

    pub fn of_regex(hir: &Hir) -> Plan {
        Part::of(hir).plan
    }

    /// The demand where one of the bytes `before` is followed by one of the bytes `after`.
    fn of_joint(before: ByteSet, after: ByteSet) -> Plan {
        if before.count() * after.count() > WIDEST_JOINT {
            return Plan::ANYTHING;
        }
        let spanning = |first| after.iter().map(move |second| Plan::of_text(&[first, second]));
        Plan::any(before.iter().flat_map(spanning))
    }
}

/// What is known of every match of a part of a regex.
struct Part {
    plan: Plan,
    may_be_empty: bool,
    /// The bytes, in lower case, that a match may start with and end with.
    first: ByteSet,
    last: ByteSet,
}

impl Part {
    const EMPTY: Part = Part {
        plan: Plan::ANYTHING,
        may_be_empty: true,
        first: ByteSet::EMPTY,
        last: ByteSet::EMPTY,
    };

    fn of(hir: &Hir) -> Part {
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Part::EMPTY,
            HirKind::Literal(literal) => Part {
                plan: Plan::of_text(&literal.0),
                may_be_empty: literal.0.is_empty(),
                first: lower_case(literal.0.first().copied()),
                last: lower_case(literal.0.last().copied()),
            },
            HirKind::Class(class) => {
                let bytes = lower_case(ByteSet::of_class(class).iter());
                Part { plan: Plan::ANYTHING, may_be_empty: false, first: bytes, last: bytes }
            }
            HirKind::Capture(group) => Part::of(&group.sub),
            HirKind::Repetition(repeat) => Part::of(&repeat.sub).repeated(repeat.min),
            HirKind::Concat(items) => Part::sequence(items),
            HirKind::Alternation(branches) => Part::choice(branches),
        }
    }

    fn repeated(self, at_least: u32) -> Part {
        match at_least {
            0 => Part { plan: Plan::ANYTHING, may_be_empty: true, ..self },
            2.. if !self.may_be_empty => {
                Part { plan: Plan::all([self.plan, Plan::of_joint(self.last, self.first)]), ..self }
            }
            _ => self,
        }
    }

    fn sequence(items: &[Hir]) -> Part {
        let (mut whole, mut demands) = (Part::EMPTY, Vec::new());
        for next in items.iter().map(Part::of) {
            if !whole.may_be_empty && !next.may_be_empty {
                demands.push(Plan::of_joint(whole.last, next.first));
            }
            if whole.may_be_empty {
                whole.first = whole.first.union(next.first);
            }
            whole.last = if next.may_be_empty { whole.last.union(next.last) } else { next.last };
            whole.may_be_empty &= next.may_be_empty;
            demands.push(next.plan);
        }
        Part { plan: Plan::all(demands), ..whole }
    }

    fn choice(branches: &[Hir]) -> Part {
        let (mut whole, mut demands) = (Part { may_be_empty: false, ..Part::EMPTY }, Vec::new());
        for branch in branches.iter().map(Part::of) {
            whole.first = whole.first.union(branch.first);
            whole.last = whole.last.union(branch.last);
            whole.may_be_empty |= branch.may_be_empty;
            demands.push(branch.plan);
        }
        Part { plan: Plan::any(demands), ..whole }
    }
}

fn lower_case(bytes: impl IntoIterator<Item = u8>) -> ByteSet {
    let lowered = bytes.into_iter().map(|byte| ByteSet::of_byte(byte.to_ascii_lowercase()));
    lowered.fold(ByteSet::EMPTY, ByteSet::union)
}
