//! The bytes that an NFA tells apart, as the next byte and as the one before.

use super::Stay;
use super::nfa::Nfa;
use crate::engine::syntax::{Assertion, ByteSet};

/// What an assertion can know of the text before a position.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Context {
    Other,
    Start,
    Newline,
    Word,
}

impl Context {
    pub const ALL: [Context; 4] = [Context::Other, Context::Start, Context::Newline, Context::Word];

    /// Whether `look` holds here, before `next`. A newline that may be the last is not decided.
    pub fn allows(self, look: Assertion, next: Option<u8>) -> bool {
        let word_follows = next.is_some_and(|byte| ByteSet::WORD.contains(byte));
        match look {
            Assertion::Start => self == Context::Start,
            Assertion::End | Assertion::EndOrFinalNewline => next.is_none(),
            Assertion::LineStart => {
                self == Context::Start || (self == Context::Newline && next.is_some())
            }
            Assertion::LineEnd => matches!(next, None | Some(b'\n')),
            Assertion::WordBoundary => (self == Context::Word) != word_follows,
            Assertion::NotWordBoundary => (self == Context::Word) == word_follows,
        }
    }
}

/// Byte classes: a transition row has one cell for each.
#[derive(Clone, Debug)]
pub struct Alphabet {
    pub class_of: [u8; 256],
    /// One byte of each class.
    pub samples: Vec<u8>,
    /// All the bytes of each class.
    pub members: Vec<Stay>,
    /// The sets that assertions tell from the rest.
    pub for_looks: Vec<ByteSet>,
    sees_start: bool,
    sees_lines: bool,
    sees_words: bool,
}

impl Alphabet {
    pub fn new(nfa: &Nfa) -> Alphabet {
        let sees_lines = nfa.has_look(&[Assertion::LineStart]);
        let sees_start = sees_lines || nfa.has_look(&[Assertion::Start]);
        let sees_words = nfa.has_look(&[Assertion::WordBoundary, Assertion::NotWordBoundary]);
        let sees_newline =
            sees_lines || nfa.has_look(&[Assertion::LineEnd, Assertion::EndOrFinalNewline]);

        let for_looks = [(sees_newline, ByteSet::of_byte(b'\n')), (sees_words, ByteSet::WORD)];
        let for_looks: Vec<_> =
            for_looks.into_iter().filter_map(|(seen, set)| seen.then_some(set)).collect();
        let classes = partition(nfa.sets.iter().chain(&for_looks).copied());
        let mut class_of = [0; 256];
        for (index, class) in classes.iter().enumerate() {
            class.iter().for_each(|byte| class_of[usize::from(byte)] = index as u8);
        }
        let samples = classes.iter().filter_map(|class| class.iter().next()).collect();
        let members = classes.iter().map(|class| class.iter().collect()).collect();
        Alphabet { class_of, samples, members, for_looks, sees_start, sees_lines, sees_words }
    }

    pub fn classes(&self) -> usize {
        self.samples.len()
    }

    /// The context after `byte`, or at the start. Those that no assertion sees are all `Other`.
    #[inline]
    pub fn context_after(&self, byte: Option<u8>) -> Context {
        match byte {
            None if self.sees_start => Context::Start,
            Some(b'\n') if self.sees_lines => Context::Newline,
            Some(byte) if self.sees_words && ByteSet::WORD.contains(byte) => Context::Word,
            _ => Context::Other,
        }
    }
}

/// The fewest classes such that each of `sets` is a union of some.
fn partition(sets: impl Iterator<Item = ByteSet>) -> Vec<ByteSet> {
    let mut classes = vec![ByteSet::ALL];
    for set in sets {
        for index in 0..classes.len() {
            let inside = classes[index].intersection(set);
            if inside != ByteSet::EMPTY && inside != classes[index] {
                classes.push(classes[index].intersection(set.complement()));
                classes[index] = inside;
            }
        }
    }
    classes
}
