//! A pattern as a small tree: the HIR without captures, greed or literals.

use regex_syntax::hir::{Hir, HirKind};

use crate::engine::syntax::{Assertion, ByteSet};

/// A regular expression over bytes. A `Concat` never holds another, and an empty one matches the
/// empty string.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub enum Expr {
    Class(ByteSet),
    Look(Assertion),
    Concat(Vec<Expr>),
    Alt(Vec<Expr>),
    Repeat { sub: Box<Expr>, min: u32, max: Option<u32> },
}

impl Expr {
    pub fn of(hir: &Hir) -> Expr {
        let mut parts = Vec::new();
        append(hir, &mut parts);
        Expr::concat(parts)
    }

    pub fn concat(mut parts: Vec<Expr>) -> Expr {
        if parts.len() == 1 { parts.swap_remove(0) } else { Expr::Concat(parts) }
    }

    pub(super) fn repeat(sub: Expr, min: u32, max: Option<u32>) -> Expr {
        Expr::Repeat { sub: Box::new(sub), min, max }
    }

    /// The expression as a sequence.
    pub fn parts(&self) -> &[Expr] {
        match self {
            Expr::Concat(parts) => parts,
            single => std::slice::from_ref(single),
        }
    }

    pub(super) fn into_parts(self) -> Vec<Expr> {
        match self {
            Expr::Concat(parts) => parts,
            single => vec![single],
        }
    }

    /// The length of the shortest match.
    pub fn min_len(&self) -> usize {
        match self {
            Expr::Class(_) => 1,
            Expr::Look(_) => 0,
            Expr::Concat(parts) => parts.iter().map(Expr::min_len).sum(),
            Expr::Alt(choices) => choices.iter().map(Expr::min_len).min().unwrap_or(0),
            Expr::Repeat { sub, min, .. } => sub.min_len().saturating_mul(*min as usize),
        }
    }

    /// The length of the longest match, if there is one.
    pub fn max_len(&self) -> Option<usize> {
        match self {
            Expr::Class(_) => Some(1),
            Expr::Look(_) => Some(0),
            Expr::Concat(parts) => parts.iter().map(Expr::max_len).sum(),
            Expr::Alt(choices) => {
                choices.iter().try_fold(0, |longest, choice| Some(longest.max(choice.max_len()?)))
            }
            Expr::Repeat { sub, max, .. } => sub.max_len()?.checked_mul((*max)? as usize),
        }
    }

    /// Every byte that can be part of a match.
    pub fn bytes(&self) -> ByteSet {
        match self {
            Expr::Class(set) => *set,
            Expr::Look(_) => ByteSet::EMPTY,
            Expr::Concat(subs) | Expr::Alt(subs) => {
                subs.iter().map(Expr::bytes).fold(ByteSet::EMPTY, ByteSet::union)
            }
            Expr::Repeat { sub, .. } => sub.bytes(),
        }
    }

    /// The classes of the first 64 repeats that have no upper bound, and lie in no other repeat.
    /// An automaton's *loops* are numbered by their place here.
    pub fn loops(&self) -> Vec<&Expr> {
        let mut loops = match self {
            Expr::Repeat { sub, max: None, .. } if matches!(**sub, Expr::Class(_)) => vec![&**sub],
            Expr::Concat(subs) | Expr::Alt(subs) => subs.iter().flat_map(Expr::loops).collect(),
            _ => Vec::new(),
        };
        loops.truncate(u64::BITS as usize);
        loops
    }

    /// Whether every match starts at the start of the text.
    pub fn is_anchored(&self) -> bool {
        match self {
            Expr::Class(_) => false,
            Expr::Look(look) => *look == Assertion::Start,
            Expr::Concat(parts) => parts.iter().any(Expr::is_anchored),
            Expr::Alt(choices) => choices.iter().all(Expr::is_anchored),
            Expr::Repeat { sub, min, .. } => *min > 0 && sub.is_anchored(),
        }
    }

    /// For an expression that ends with `$` or `\z`, an anchored one that matches a text read
    /// backward just when this one matches it read forward.
    pub fn backward(&self) -> Option<Expr> {
        let (last, body) = self.parts().split_last()?;
        let mut parts = vec![Expr::Look(Assertion::Start)];
        match last {
            Expr::Look(Assertion::End) => {}
            Expr::Look(Assertion::EndOrFinalNewline) => {
                parts.push(Expr::repeat(Expr::Class(ByteSet::of_byte(b'\n')), 0, Some(1)));
            }
            _ => return None,
        }
        for part in body.iter().rev() {
            parts.push(part.mirrored()?);
        }
        Some(Expr::concat(parts))
    }

    /// `None` for the assertions about lines, which have no mirror image.
    fn mirrored(&self) -> Option<Expr> {
        let all = |subs: &[Expr]| subs.iter().rev().map(Expr::mirrored).collect::<Option<_>>();
        Some(match self {
            Expr::Class(_) | Expr::Look(Assertion::WordBoundary | Assertion::NotWordBoundary) => {
                self.clone()
            }
            Expr::Look(Assertion::Start) => Expr::Look(Assertion::End),
            Expr::Look(Assertion::End) => Expr::Look(Assertion::Start),
            Expr::Look(_) => return None,
            Expr::Concat(parts) => Expr::Concat(all(parts)?),
            Expr::Alt(choices) => Expr::Alt(all(choices)?),
            Expr::Repeat { sub, min, max } => Expr::repeat(sub.mirrored()?, *min, *max),
        })
    }
}

/// A repeat of at most this many bytes is written out, so that gates can see through it.
const SPELLED_OUT: u32 = 8;

fn append(hir: &Hir, parts: &mut Vec<Expr>) {
    match hir.kind() {
        HirKind::Empty => {}
        HirKind::Literal(literal) => {
            parts.extend(literal.0.iter().map(|&byte| Expr::Class(ByteSet::of_byte(byte))));
        }
        HirKind::Class(class) => parts.push(Expr::Class(ByteSet::of_class(class))),
        HirKind::Look(look) => parts.push(Expr::Look(Assertion::of(*look))),
        HirKind::Capture(group) => append(&group.sub, parts),
        HirKind::Concat(subs) => subs.iter().for_each(|sub| append(sub, parts)),
        HirKind::Alternation(subs) => parts.push(Expr::Alt(subs.iter().map(Expr::of).collect())),
        HirKind::Repetition(repeat) => match Expr::of(&repeat.sub) {
            sub if sub.parts().is_empty() || repeat.max == Some(0) => {}
            sub @ Expr::Class(_) if repeat.max == Some(repeat.min) && repeat.min <= SPELLED_OUT => {
                parts.extend(std::iter::repeat_n(sub, repeat.min as usize));
            }
            sub => parts.push(Expr::repeat(sub, repeat.min, repeat.max)),
        },
    }
}
