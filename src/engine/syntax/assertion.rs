//! PCRE's zero-width assertions, and the HIR looks that carry them.

use regex_syntax::hir::{Hir, Look};

/// A condition on a position. The table in the [parent module](super) defines each.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Assertion {
    Start,
    End,
    EndOrFinalNewline,
    LineStart,
    LineEnd,
    WordBoundary,
    NotWordBoundary,
}

impl Assertion {
    /// What `look` means in a HIR that [`parse`](super::parse) made.
    pub fn of(look: Look) -> Assertion {
        match look {
            Look::Start => Assertion::Start,
            Look::End => Assertion::End,
            Look::EndCRLF => Assertion::EndOrFinalNewline,
            Look::StartLF => Assertion::LineStart,
            Look::EndLF => Assertion::LineEnd,
            Look::WordAscii => Assertion::WordBoundary,
            Look::WordAsciiNegate => Assertion::NotWordBoundary,
            other => unreachable!("the parser never emits {other:?}"),
        }
    }

    pub(super) fn hir(self) -> Hir {
        Hir::look(match self {
            Assertion::Start => Look::Start,
            Assertion::End => Look::End,
            Assertion::EndOrFinalNewline => Look::EndCRLF,
            Assertion::LineStart => Look::StartLF,
            Assertion::LineEnd => Look::EndLF,
            Assertion::WordBoundary => Look::WordAscii,
            Assertion::NotWordBoundary => Look::WordAsciiNegate,
        })
    }

    /// Whether the assertion holds between `text[..at]` and `text[at..]`: the definition that
    /// the automata are tested against.
    #[cfg(test)]
    pub fn holds(self, text: &[u8], at: usize) -> bool {
        let (before, after) = text.split_at(at);
        let is_word =
            |byte: Option<&u8>| byte.is_some_and(|&byte| super::ByteSet::WORD.contains(byte));
        match self {
            Assertion::Start => before.is_empty(),
            Assertion::End => after.is_empty(),
            Assertion::EndOrFinalNewline => matches!(after, [] | [b'\n']),
            Assertion::LineStart => matches!((before, after), ([], _) | ([.., b'\n'], [_, ..])),
            Assertion::LineEnd => matches!(after, [] | [b'\n', ..]),
            Assertion::WordBoundary => is_word(before.last()) != is_word(after.first()),
            Assertion::NotWordBoundary => is_word(before.last()) == is_word(after.first()),
        }
    }
}
