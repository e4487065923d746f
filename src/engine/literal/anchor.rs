//! Chooses where in each literal the filter looks.

use super::GramModel;
use super::bytes::{first_bytes, lower_case, repeated, word_at};
use super::tree::Entry;

/// Anchors `entry` at its rarest stretch of `width` bytes.
///
/// The eight bytes from an anchor are a run of one byte only if the whole literal is, and then the
/// anchor is zero. Scans rely on this to skip runs.
pub fn choose(entry: &mut Entry, width: usize, model: &GramModel) {
    let costs = model.costs();
    let last = entry.bytes.len().saturating_sub(width);
    let rarity = |at: usize| {
        let window = &entry.bytes[at..entry.bytes.len().min(at + width)];
        let gram =
            |from: usize| costs.of(&window[from.min(window.len() - 1)..window.len().min(from + 4)]);
        let first_grams = if window.len() > 4 { gram(0).min(gram(1)) } else { gram(0) };
        2 * first_grams + costs.of(window)
    };
    let best = (0..=last).rev().filter(|&at| !starts_run(entry, at)).max_by_key(|&at| rarity(at));
    entry.anchor = best.unwrap_or(0) as u32;
}

fn starts_run(entry: &Entry, at: usize) -> bool {
    let word = word_at(entry.bytes, at);
    let word = if entry.caseless { lower_case(word) } else { word };
    (word ^ repeated(word as u8)) & first_bytes((entry.bytes.len() - at).min(8)) == 0
}
