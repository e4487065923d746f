//! Cuts the text between a rule's parentheses into options, and finds their keywords.

use crate::engine::syntax::ByteSet;
use crate::rules::keywords::{self, Keyword};
use crate::rules::problem::{Parsed, excerpt, fault};
use crate::rules::value::{find_unescaped, negation};

/// Far above any real rule, and low enough that work which is quadratic in it stays quick.
const MOST_OPTIONS: usize = 1000;

pub struct RuleOption<'a> {
    pub keyword: &'static Keyword,
    /// The whole option, without its semicolon.
    pub text: &'a str,
    /// The keyword as it was spelt.
    pub name: &'a str,
    pub value: Option<&'a str>,
}

/// `body` is what follows the opening parenthesis.
pub fn split(body: &str) -> Parsed<Vec<RuleOption<'_>>> {
    // As many as fit the blocks that allocators hand out fastest.
    let mut options = Vec::with_capacity(1024 / size_of::<RuleOption>());
    let mut rest = skip_blanks(body);
    while !rest.starts_with(')') {
        if rest.is_empty() {
            let last = options.last().map_or(body, |option: &RuleOption| option.text);
            return Err(fault(last, "the rule ends without its `)`"));
        } else if options.len() == MOST_OPTIONS {
            return Err(fault(&rest[..0], format!("the rule has over {MOST_OPTIONS} options")));
        }
        let (option, after) = first_option(rest)?;
        options.push(option);
        rest = skip_blanks(after);
    }
    match skip_blanks(&rest[1..]) {
        "" => Ok(options),
        extra => {
            Err(fault(extra, "text follows the rule's `)`").help("put each rule on its own line"))
        }
    }
}

/// Skips white space, semicolons and the comments that Snort 3 allows between options.
#[inline(always)]
fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = match text.as_bytes() {
            [b';', b' ', b'a'..=b'z', ..] => return &text[2..],
            [b';' | b' ' | b'\t' | b'\n' | b'\x0c' | b'\r', ..] => &text[1..],
            [b'#', ..] => &text[text.find('\n').unwrap_or(text.len())..],
            [b'/', b'*', ..] if let Some(end) = text.find("*/") => &text[end + 2..],
            _ => return text,
        };
    }
}

fn first_option(text: &str) -> Parsed<(RuleOption<'_>, &str)> {
    static IN_NAMES: [bool; 256] = ByteSet::of_ranges(b"-.09AZ__az").table();
    let (name, after) =
        text.split_at(text.bytes().take_while(|&byte| IN_NAMES[usize::from(byte)]).count());
    if name.is_empty() {
        let stray = text.split(';').next().unwrap_or(text);
        return Err(fault(stray, format!("expected a keyword, found `{}`", excerpt(stray))));
    }
    let keyword = keywords::find_at_start(text, name.len())?;
    let after = after.trim_ascii_start();
    let (value, rest) = match after.strip_prefix(':').map(str::trim_ascii_start) {
        Some(value) => {
            let (value, rest) = value.split_at(value_length(value));
            (Some(value.trim_ascii_end()), rest)
        }
        None if after.is_empty() || after.starts_with([';', ')']) => (None, after),
        None => return Err(fault(name, format!("expected `:` or `;` after `{name}`"))),
    };
    let text = text[..text.len() - rest.len()].trim_ascii_end();
    Ok((RuleOption { keyword, text, name, value }, rest))
}

/// A value runs to the first semicolon that is neither escaped nor, as in Snort 3, quoted.
fn value_length(text: &str) -> usize {
    let Some(semicolon) = find_unescaped(text, b';') else {
        return text.rfind(')').unwrap_or(text.len());
    };
    let is_closed = matches!(text.as_bytes()[..semicolon], [b'"', .., last, b'"'] if last != b'\\');
    if !is_closed
        && let Some(inside) = negation(text).1.strip_prefix('"')
        && let Some(quote) = find_unescaped(inside, b'"')
    {
        let after = &inside[quote + 1..];
        let closed_at = text.len() - after.len();
        if closed_at > semicolon && after.trim_ascii_start().starts_with([';', ',']) {
            return closed_at + after.find(';').unwrap_or(0);
        }
    }
    semicolon
}
