//! For tests: random patterns and texts, and the matches that the HIR itself defines.

use std::collections::BTreeSet;

use fastrand::Rng;
use regex_syntax::hir::{Hir, HirKind};

use super::syntax::{Assertion, ByteSet, Flags};

/// Every offset at which a match ends, by following sets of offsets through the tree.
pub fn match_ends(hir: &Hir, text: &[u8]) -> BTreeSet<usize> {
    advance(hir, text, (0..=text.len()).collect())
}

/// Where `hir` can end if it starts at one of the offsets in `from`.
pub fn advance(hir: &Hir, text: &[u8], from: BTreeSet<usize>) -> BTreeSet<usize> {
    let take = |len: usize, fits: &dyn Fn(usize) -> bool| {
        from.iter().filter(|&&at| at + len <= text.len() && fits(at)).map(|at| at + len).collect()
    };
    match hir.kind() {
        HirKind::Empty => from,
        HirKind::Literal(bytes) => take(bytes.0.len(), &|at| text[at..].starts_with(&bytes.0)),
        HirKind::Class(class) => {
            let set = ByteSet::of_class(class);
            take(1, &|at| set.contains(text[at]))
        }
        HirKind::Look(look) => take(0, &|at| Assertion::of(*look).holds(text, at)),
        HirKind::Capture(group) => advance(&group.sub, text, from),
        HirKind::Concat(subs) => subs.iter().fold(from, |at, sub| advance(sub, text, at)),
        HirKind::Alternation(subs) => {
            subs.iter().flat_map(|sub| advance(sub, text, from.clone())).collect()
        }
        HirKind::Repetition(repeat) => {
            let mut all = (0..repeat.min).fold(from, |at, _| advance(&repeat.sub, text, at));
            let mut new = all.clone();
            for _ in repeat.min..repeat.max.unwrap_or(u32::MAX) {
                new = &advance(&repeat.sub, text, new) - &all;
                if new.is_empty() {
                    break;
                }
                all.extend(&new);
            }
            all
        }
    }
}

const WORDS: [&str; 7] = ["abc", "bcab", "cab=", "Abca", "aaaa", "=ba c", "c\nab"];

/// A regular pattern over the few bytes that [`text`] uses.
pub fn pattern(random: &mut Rng) -> (String, Flags) {
    let flags = [Flags::CASELESS, Flags::DOT_ALL, Flags::MULTI_LINE];
    let flags = flags.into_iter().filter(|_| random.u8(..3) == 0).collect();
    let start = if random.u8(..6) == 0 { "^" } else { "" };
    let end = if random.u8(..6) == 0 { "$" } else { "" };
    (format!("{start}{}{end}", sequence(random, 2)), flags)
}

fn sequence(random: &mut Rng, depth: u32) -> String {
    (0..random.u8(1..5)).map(|_| piece(random, depth)).collect()
}

fn piece(random: &mut Rng, depth: u32) -> String {
    let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
    let class = pick(&["a", "b", "c", "=", r"\n", ".", "[ab]", "[^c]", r"\w", r"\s", r"[^\n]"]);
    let short = pick(&["", "", "?", "*", "+", "*?", "{2}", "{1,3}", "{2,}"]);
    let long = pick(&["{16}", "{17,19}", "{0,16}", "{1,20}", "{3,18}", "{16,}", "{9,17}", "{34}"]);
    let look = pick(&["^", "$", r"\b", r"\B", r"\A", r"\z", r"\Z"]);
    let word = pick(&WORDS);
    match random.u8(..if depth == 0 { 10 } else { 12 }) {
        0..3 => word.into(),
        3..7 => format!("{class}{short}"),
        7..9 => format!("{class}{long}"),
        9 => look.into(),
        10 => format!("(?:{}){short}", sequence(random, depth - 1)),
        _ => format!("({}|{})", sequence(random, depth - 1), sequence(random, depth - 1)),
    }
}

pub fn text(random: &mut Rng) -> Vec<u8> {
    let mut text = Vec::new();
    for _ in 0..random.usize(..14) {
        let alphabet: &[u8] = [&b"a"[..], b"ab", b"abc=", b"abcA= \n\xff"][random.usize(..4)];
        match random.u8(..6) {
            0..3 => text.extend(WORDS[random.usize(..WORDS.len())].bytes()),
            3 => text.push(b'\n'),
            kind => {
                let len = random.usize(..if kind == 4 { 4 } else { 40 });
                text.extend((0..len).map(|_| alphabet[random.usize(..alphabet.len())]));
            }
        }
    }
    text
}
