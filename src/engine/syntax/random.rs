//! Seeded patterns and texts for differential tests.

use fastrand::Rng;

use super::Flags;

const LEAVES: &[&str] = &[
    "a", "a", "a", "b", "b", "c", "A", " ", "ab", ".", ".", r"\n", r"\w", r"\W", r"\d", r"\s",
    "[ab]", "[^a]", "[a-c1]", "(?:)",
];
const ASSERTIONS: &[&str] = &["^", "$", r"\b", r"\B", r"\A", r"\z", r"\Z"];
const REPEATS: &[&str] = &["*", "*", "+", "+", "?", "?", "{2}", "{0,2}", "{1,3}", "{2,}"];
const IRREGULAR_GROUPS: &[&str] = &["(?=", "(?!", "(?>", "(?|", "(?(1)", "(?(?=a)"];
const IRREGULAR_LEAVES: &[&str] = &[
    r"\1", r"\2", r"(?i:\1)", r"\g{-1}", "(?<=a)", "(?<!b)", r"\R", "a*+", "(?1)", r"\pL",
    r"[^\pL]",
];

pub fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// A pattern nested up to `depth` deep. If `regular`, it is valid and translates exactly.
pub fn pattern(rng: &mut Rng, depth: u32, regular: bool) -> String {
    let branches = if rng.u8(..3) == 0 { rng.usize(2..=3) } else { 1 };
    let mut branch = || (0..rng.usize(..=3)).map(|_| item(rng, depth, regular)).collect::<String>();
    (0..branches).map(|_| branch()).collect::<Vec<_>>().join("|")
}

fn item(rng: &mut Rng, depth: u32, regular: bool) -> String {
    let mut item = match rng.u8(..12) {
        0 => return pick(rng, ASSERTIONS).to_owned(),
        1 if !regular => return pick(rng, IRREGULAR_LEAVES).to_owned(),
        kind @ 2..=6 if depth > 0 => {
            let opener = match kind {
                2 if !regular => pick(rng, IRREGULAR_GROUPS),
                _ => pick(rng, &["(", "(", "(", "(?:", "(?i:", "(?-s:"]),
            };
            format!("{opener}{})", pattern(rng, depth - 1, regular))
        }
        _ => pick(rng, LEAVES).to_owned(),
    };
    if rng.bool() {
        item += pick(rng, REPEATS);
        item += pick(rng, &["", "", "?"]);
    }
    item
}

/// Any flags but `x`, each one time in four.
pub fn flags(rng: &mut Rng) -> Flags {
    Flags::from_bits_truncate(rng.u8(..) & rng.u8(..)) - Flags::EXTENDED
}

/// A text of the bytes that [`pattern`] favours, often in runs.
pub fn text(rng: &mut Rng, longest: usize) -> Vec<u8> {
    let length = rng.usize(..=longest);
    let mut text = Vec::new();
    while text.len() < length {
        let byte = b"aaabbcA1 \n"[rng.usize(..10)];
        text.extend(std::iter::repeat_n(byte, rng.usize(1..=1 + longest / 8)));
    }
    text.truncate(length);
    text
}
