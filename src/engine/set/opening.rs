//! Anchored patterns that open with a wildcard, such as `^[^&]*word`, in a stream.
//!
//! Until a byte outside the wildcard comes, any offset is as good a start for such a pattern as the
//! first. So it can wait for its gate like any other, and the stream keeps only a bit for each
//! wildcard, which says that such a byte has gone by.

use super::haystack::Haystack;
use crate::engine::dfa::{AccelSet, Expr};
use crate::engine::literal::bytes::set_bits;
use crate::engine::syntax::{Assertion, ByteSet};

/// A bit for each wildcard of a set.
pub type Closed = u32;

/// The wildcard that `expr` opens with, and what a match is apart from the bytes that it may skip.
pub fn split(expr: &Expr) -> Option<(ByteSet, Expr)> {
    let [Expr::Look(Assertion::Start), Expr::Repeat { sub, min, max: None }, rest @ ..] =
        expr.parts()
    else {
        return None;
    };
    let Expr::Class(wildcard) = **sub else { return None };
    let least = (*min > 0).then(|| Expr::Repeat { sub: sub.clone(), min: *min, max: Some(*min) });
    let rest = Expr::concat(least.into_iter().chain(rest.iter().cloned()).collect());
    (!looks_back(&rest)).then_some((wildcard, rest))
}

/// Whether `expr` could tell a later start from the first.
fn looks_back(expr: &Expr) -> bool {
    match expr {
        Expr::Class(_) => false,
        Expr::Look(look) => {
            !matches!(look, Assertion::End | Assertion::EndOrFinalNewline | Assertion::LineEnd)
        }
        Expr::Concat(subs) | Expr::Alt(subs) => subs.iter().any(looks_back),
        Expr::Repeat { sub, .. } => looks_back(sub),
    }
}

/// The wildcards of one set.
#[derive(Debug, Default)]
pub struct Openings {
    wildcards: Vec<(ByteSet, AccelSet)>,
}

impl Openings {
    /// The wildcard's number, if there is room for it.
    pub fn add(&mut self, wildcard: ByteSet) -> Option<u8> {
        let known = self.wildcards.iter().position(|it| it.0 == wildcard);
        if known.is_none() && self.wildcards.len() < Closed::BITS as usize {
            self.wildcards.push((wildcard, wildcard.iter().collect()));
            return Some(self.wildcards.len() as u8 - 1);
        }
        known.map(|number| number as u8)
    }

    /// How many places of `text` the wildcard reaches, if it was not `closed` before them.
    #[inline]
    pub fn reach(&self, number: u8, closed: Closed, text: Haystack) -> Option<usize> {
        (closed >> number & 1 == 0)
            .then(|| self.run_length(number.into(), text.parts(0..text.end())))
    }

    /// Adds the wildcards that a byte closes which the stream now forgets: all of `text` but `kept`.
    #[inline]
    pub fn close(&self, closed: &mut Closed, text: Haystack, kept: usize) {
        let open = u64::from(!*closed) & ((1 << self.wildcards.len()) - 1);
        if open == 0 || text.end() <= kept {
            return;
        }
        let forgotten = text.end() - kept;
        for number in set_bits(open) {
            *closed |= Closed::from(self.run_length(number, text.parts(0..forgotten)) < forgotten)
                << number;
        }
    }

    #[inline]
    fn run_length(&self, number: usize, [old, new]: [&[u8]; 2]) -> usize {
        let wildcard = &self.wildcards[number].1;
        match wildcard.run_length(old) {
            len if len < old.len() => len,
            len => len + wildcard.run_length(new),
        }
    }
}
