//! Which bytes a pattern tells apart, and what its assertions can see beside a position.

use crate::engine::syntax::{Assertion, ByteSet};

/// What lies on one side of a position.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub(super) enum Side {
    /// The start or end of the text.
    Edge,
    Newline,
    /// A newline that ends the text. Only ever after a position.
    FinalNewline,
    Word,
    Other,
}

impl Side {
    pub const ALL: [Side; 5] =
        [Side::Edge, Side::Newline, Side::FinalNewline, Side::Word, Side::Other];

    /// Whether `assertion` holds with `self` before the position and `after` after it.
    pub fn allows(self, assertion: Assertion, after: Side) -> bool {
        let at_end = after == Side::Edge;
        match assertion {
            Assertion::Start => self == Side::Edge,
            Assertion::End => at_end,
            Assertion::EndOrFinalNewline => at_end || after == Side::FinalNewline,
            Assertion::LineStart => self == Side::Edge || (self == Side::Newline && !at_end),
            Assertion::LineEnd => at_end || matches!(after, Side::Newline | Side::FinalNewline),
            Assertion::WordBoundary => (self == Side::Word) != (after == Side::Word),
            Assertion::NotWordBoundary => (self == Side::Word) == (after == Side::Word),
        }
    }

    /// The same byte, seen from the next position.
    pub fn passed(self) -> Side {
        if self == Side::FinalNewline { Side::Newline } else { self }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Alphabet {
    pub class_of: [u8; 256],
    /// One byte of each class.
    pub samples: Vec<u8>,
    /// Sides that no assertion asks about are all `Other`, which keeps the automata small.
    sees_words: bool,
    sees_newlines: bool,
}

impl Alphabet {
    pub fn new(sets: &[ByteSet], assertions: impl Iterator<Item = Assertion>) -> Alphabet {
        let mut alphabet = Alphabet {
            class_of: [0; 256],
            samples: vec![0],
            sees_words: false,
            sees_newlines: false,
        };
        for assertion in assertions {
            match assertion {
                Assertion::Start | Assertion::End => {}
                Assertion::WordBoundary | Assertion::NotWordBoundary => alphabet.sees_words = true,
                _ => alphabet.sees_newlines = true,
            }
        }
        let words = alphabet.sees_words.then_some(ByteSet::WORD);
        let newline = alphabet.sees_newlines.then_some(ByteSet::of_byte(b'\n'));
        sets.iter().chain(&words).chain(&newline).for_each(|set| alphabet.refine(set));
        alphabet
    }

    fn refine(&mut self, set: &ByteSet) {
        let mut halves = [[None; 2]; 256];
        self.samples.clear();
        for (byte, class) in (0..=u8::MAX).zip(&mut self.class_of) {
            let half = &mut halves[usize::from(*class)][usize::from(set.contains(byte))];
            *class = *half.get_or_insert_with(|| {
                self.samples.push(byte);
                (self.samples.len() - 1) as u8
            });
        }
    }

    #[inline]
    pub fn class(&self, byte: u8) -> usize {
        self.class_of[usize::from(byte)].into()
    }

    /// What `byte` is to the position in front of it, given whether it ends the text.
    #[inline]
    pub fn side(&self, byte: u8, is_last: bool) -> Side {
        match byte {
            b'\n' if self.sees_newlines && is_last => Side::FinalNewline,
            b'\n' if self.sees_newlines => Side::Newline,
            _ if self.sees_words && ByteSet::WORD.contains(byte) => Side::Word,
            _ => Side::Other,
        }
    }

    #[inline]
    pub fn before(&self, text: &[u8], at: usize) -> Side {
        text[..at].last().map_or(Side::Edge, |&byte| self.side(byte, false))
    }

    #[inline]
    pub fn after(&self, text: &[u8], at: usize) -> Side {
        text.get(at).map_or(Side::Edge, |&byte| self.side(byte, at + 1 == text.len()))
    }
}
