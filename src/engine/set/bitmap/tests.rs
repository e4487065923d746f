use fastrand::Rng;

use super::*;
use crate::engine::dfa::{Expr, Member};
use crate::engine::oracle;
use crate::engine::required::{Finder, Word};
use crate::engine::set::options::HISTORY;
use crate::engine::set::saved::History;
use crate::engine::syntax::random::{self, pick};
use crate::engine::syntax::{self, Flags};

impl Matches for Vec<usize> {
    fn is_settled(&self, _: u32) -> bool {
        false
    }

    fn matched(&mut self, _: u32, end: u64) {
        self.push(end as usize);
    }
}

/// Counts on both sides of a word's 64 bits, among loops, choices and assertions.
fn counted(random: &mut Rng) -> String {
    let part = |random: &mut Rng| {
        let class = pick(random, &["a", "[ab]", ".", "[^c]", r"[\s\S]", r"\w"]);
        let [min, more] = [0; 2].map(|_| [0, 1, 4, 9, 31, 62, 63, 64, 65, 130][random.usize(..10)]);
        match random.u8(..10) {
            0 | 1 => format!("{class}{{{min}}}"),
            2 | 3 => format!("{class}{{{min},{}}}", min + more),
            4 => format!("{class}{{{min},}}"),
            5 => pick(random, &["(?:ab|b)*", "(?:a.{2,9})+", "(?:c|b.*a)", r"\b", "$", "^"]).into(),
            _ => pick(random, &["a", "b", "c", "ab", "bca", "="]).into(),
        }
    };
    (0..random.usize(2..6)).map(|_| part(random)).collect()
}

fn long_text(random: &mut Rng) -> Vec<u8> {
    let mut text = Vec::new();
    for _ in 0..random.usize(1..6) {
        text.extend(random::signature_text(random).into_iter().take(20));
        let kinds = random.usize(1..=3);
        text.extend((0..random.usize(..140)).map(|_| b"abc"[random.usize(..kinds)]));
    }
    text
}

/// Notes the hits that end in `text` from `from` on, by their places from `origin`.
fn note_hits(scratch: &mut BitmapScratch, words: &[Word], text: &[u8], from: usize, origin: usize) {
    scratch.triggers.reset(1);
    for end in from + 1..=text.len() {
        let ends_here = |word: &Word| {
            let last = &text[end.saturating_sub(word.bytes.len())..end];
            if word.caseless { last.eq_ignore_ascii_case(&word.bytes) } else { last == word.bytes }
        };
        if words.iter().any(ends_here) {
            scratch.triggers.note(0, end - origin, end - origin);
        }
    }
}

#[test]
fn any_program_behind_any_gate_finds_every_end_in_blocks_and_streams() {
    let (mut random, mut scratch) = (Rng::with_seed(1), BitmapScratch::default());
    let rounds = std::env::var("FLOWSIFT_TEST_ROUNDS").map_or(100, |it| it.parse().unwrap());
    let (mut gated_matches, mut ungated_matches) = (0, 0);
    for round in 0..6 * rounds {
        let (source, flags) = match round % 4 {
            0 => random::signature(&mut random),
            1 => (random::pattern(&mut random, 2, true), random::flags(&mut random)),
            _ => (counted(&mut random), Flags::MULTI_LINE & random::flags(&mut random)),
        };
        let hir = syntax::parse(source.as_bytes(), flags).unwrap().hir;
        let Some(form) = BitmapForm::of(&Member::new(&hir, Goal::EveryEnd)) else { continue };
        let finder = Finder { cost: |word: &Word| 1.0 / word.bytes.len() as f64, reach: None };
        let gates = form.gates(|expr: &Expr| finder.find(expr));
        let gate = gates.get(random.usize(..=gates.len()));
        let words = gate.map_or(&[][..], |gate| &gate.words);
        let mut bitmaps = Bitmaps::default();
        bitmaps.add(0, Goal::EveryEnd, &form, gate);

        let text = long_text(&mut random);
        let want = Vec::from_iter(oracle::match_ends(&hir, &text));
        let case = format!("/{source}/ {flags:?} behind {gate:?} on {}", text.escape_ascii());
        let mut ends = Vec::new();
        note_hits(&mut scratch, words, &text, 0, 0);
        bitmaps.scan(&mut scratch, &text, &mut ends);
        ends.sort_unstable();
        assert_eq!(ends, want, "{case}");

        for longest in [1, 9, 200] {
            let (mut ends, mut history) = (Vec::new(), History::default());
            let mut stream = bitmaps.start().unwrap_or_default();
            while (history.offset as usize) < text.len() {
                let from = history.offset as usize;
                let to = text.len().min(from + random.usize(1..=longest));
                let segment = history.followed_by(&text[from..to]);
                note_hits(&mut scratch, words, &text[..to], from, segment.base as usize);
                bitmaps.feed(&mut scratch, &mut stream, segment, &mut ends);
                history.append(&text[from..to], HISTORY);
            }
            bitmaps.finish(&mut scratch, stream, history.followed_by(&[]), &mut ends);
            ends.sort_unstable();
            assert_eq!(ends, want, "in segments of up to {longest}: {case}");
        }
        *if gate.is_some() { &mut gated_matches } else { &mut ungated_matches } +=
            usize::from(!want.is_empty());
    }
    assert!(gated_matches.min(ungated_matches) > rounds / 2, "{gated_matches} {ungated_matches}");
}
