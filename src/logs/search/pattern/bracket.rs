//! POSIX's bracket expressions, as regexes over bytes.

use std::fmt::Write;

use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};
use regex_syntax::utf8::Utf8Sequences;

use super::Syntax;
use crate::engine::syntax::Cause;

const UNCLOSED: Cause = Cause::Invalid("a `[` has no closing `]`; write `\\[` for the character");

/// A set of characters.
pub struct Characters {
    /// The members of one byte, as the inside of a PCRE class.
    narrow: String,
    /// The members of several bytes.
    wide: ClassUnicode,
    negated: bool,
}

/// The character that `text` starts with, and its length. A byte outside ASCII is no character.
pub fn split_character(text: &[u8], utf8: bool) -> (Option<char>, usize) {
    let head = &text[..text.len().min(if utf8 { 4 } else { 1 })];
    let character = head.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
    (character, character.map_or(1, char::len_utf8))
}

/// An end of a range.
#[derive(Clone, Copy)]
enum Member {
    Byte(u8),
    Wide(char),
}

impl Characters {
    fn new(narrow: &str, negated: bool) -> Characters {
        Characters { narrow: narrow.to_owned(), wide: ClassUnicode::empty(), negated }
    }

    pub fn all_but(narrow: &str) -> Characters {
        Characters::new(narrow, true)
    }

    pub fn of(wide: char) -> Characters {
        let wide = ClassUnicode::new([ClassUnicodeRange::new(wide, wide)]);
        Characters { wide, ..Characters::new("", false) }
    }

    /// The bracket expression that `pattern` starts with, and its length.
    pub fn of_bracket(pattern: &[u8], utf8: bool) -> Result<(Characters, usize), Cause> {
        let mut set = Characters::new("", pattern.starts_with(b"[^"));
        let inside = &pattern[1 + usize::from(set.negated)..];
        let mut rest = inside;
        // A `]` that comes first is a member.
        while rest.len() == inside.len() || !rest.starts_with(b"]") {
            rest = set.add_item(rest, utf8)?;
        }
        if let [b':', _, .., b':'] = inside[..inside.len() - rest.len()] {
            return Err(Cause::Invalid("a class's name goes inside brackets, as in `[[:alpha:]]`"));
        }
        Ok((set, pattern.len() - rest.len() + 1))
    }

    /// Adds the named class, range or character that `text` starts with, and returns the rest.
    fn add_item<'t>(&mut self, text: &'t [u8], utf8: bool) -> Result<&'t [u8], Cause> {
        if let Some(named) = text.strip_prefix(b"[:") {
            let length = memchr::memmem::find(named, b":]").ok_or(UNCLOSED)?;
            if length == 0 || !named[..length].iter().all(u8::is_ascii_lowercase) {
                return Err(Cause::Invalid("no POSIX class has this name"));
            }
            _ = write!(self.narrow, "[:{}:]", named[..length].escape_ascii());
            return Ok(&named[length + 2..]);
        }
        let (first, rest) = split_member(text, utf8)?;
        let (last, rest) = match rest {
            [b'-', next, ..] if *next != b']' => split_member(&rest[1..], utf8)?,
            _ => (first, rest),
        };
        self.add_range(first, last)?;
        Ok(rest)
    }

    fn add_range(&mut self, first: Member, last: Member) -> Result<(), Cause> {
        match (first, last) {
            (Member::Byte(first), Member::Byte(last)) if first <= last => {
                _ = write!(self.narrow, r"\x{first:02x}-\x{last:02x}");
            }
            (Member::Byte(0..=0x7f), Member::Wide(_)) => {
                self.add_range(first, Member::Byte(0x7f))?;
                self.add_range(Member::Wide('\u{80}'), last)?;
            }
            (Member::Wide(first), Member::Wide(last)) if first <= last => {
                self.wide.push(ClassUnicodeRange::new(first, last));
            }
            _ => return Err(Cause::Invalid("the ends of a range are out of order")),
        }
        Ok(())
    }

    /// A regex for one member, which a repeat may follow.
    pub fn regex(&self, syntax: Syntax) -> String {
        let mut choices = match (self.negated, &self.narrow) {
            (true, narrow) if !syntax.utf8 => return format!("[^{narrow}]"),
            (true, narrow) => vec![format!(r"[^{narrow}\x80-\xff]")],
            (false, narrow) if self.wide.ranges().is_empty() => return format!("[{narrow}]"),
            (false, narrow) if narrow.is_empty() => Vec::new(),
            (false, narrow) => vec![format!("[{narrow}]")],
        };
        let mut wide = self.wide.clone();
        if syntax.caseless {
            wide.case_fold_simple();
        }
        if self.negated {
            wide.negate();
        }
        wide.intersect(&ClassUnicode::new([ClassUnicodeRange::new('\u{80}', char::MAX)]));
        for sequence in wide.iter().flat_map(|it| Utf8Sequences::new(it.start(), it.end())) {
            let bytes = sequence.as_slice().iter();
            choices
                .push(bytes.map(|it| format!(r"[\x{:02x}-\x{:02x}]", it.start, it.end)).collect());
        }
        format!("(?:{})", choices.join("|"))
    }

    /// A regex for any number of members, if every wide character is one. It reads bytes, which is
    /// faster, and lets `.*` pass over text that is not UTF-8.
    pub fn run(&self, at_least_one: bool, syntax: Syntax) -> Option<String> {
        let narrow = &self.narrow;
        let first = if at_least_one { format!(r"[^{narrow}\x80-\xbf]") } else { String::new() };
        (syntax.utf8 && self.negated && self.wide.ranges().is_empty())
            .then(|| format!("{first}[^{narrow}]*"))
    }
}

/// A character, perhaps written `[.c.]` or `[=c=]`, and what follows it.
fn split_member(text: &[u8], utf8: bool) -> Result<(Member, &[u8]), Cause> {
    let (text, closing) = match text {
        [b'[', mark @ (b'.' | b'='), inside @ ..] => (inside, &[*mark, b']'][..]),
        _ => (text, &[][..]),
    };
    let first = *text.first().ok_or(UNCLOSED)?;
    let (character, length) = split_character(text, utf8);
    let member = character.filter(|_| length > 1).map_or(Member::Byte(first), Member::Wide);
    let rest = text[length..].strip_prefix(closing);
    Ok((member, rest.ok_or(Cause::Unsupported("a collating element of several characters"))?))
}
