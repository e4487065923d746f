//! Chooses where in each literal the filter looks.
//!
//! The first [`RUN`] bytes from an anchor are all the same only if the whole literal is one run.
//! Scans rely on this to skip runs.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::GramModel;
use super::bytes::{first_bytes, lower_case, repeated, word_at};
use super::filter::Shape;
use super::model::{Costs, Rarity};
use super::tree::Entry;

pub const RUN: usize = 4;
/// How many literals may share all their bytes from the anchor on. The tree cannot tell those
/// apart, and compares them one by one.
const CROWD: u8 = 16;
/// What a walk of the tree costs, in samples that pass the first stage.
const WALK_COST: f32 = 8.0;
/// Traffic repeats itself in ways that no model knows: the extra chance that a narrow window occurs.
const SURPRISE: f32 = 2e-6;

/// Anchors each entry where a filter of this shape will pass least often.
pub fn choose(entries: &mut [Entry], shape: Shape, model: &GramModel) {
    let mut chooser = Chooser { shape, costs: model.costs(), rarities: Vec::new() };
    let mut crowds = vec![0u8; (2 * entries.len()).next_power_of_two()];
    for entry in entries {
        chooser.costs.rarities(entry.bytes, &mut chooser.rarities);
        let mut last = entry.bytes.len().saturating_sub(shape.gram);
        while let Some(anchor) = chooser.best(entry, last) {
            entry.anchor = anchor as u32;
            let slot = FixedState::default().hash_one(entry.suffix()) as usize % crowds.len();
            crowds[slot] = crowds[slot].saturating_add(1);
            if crowds[slot] <= CROWD || anchor == 0 {
                break;
            }
            last = anchor / 2;
        }
    }
}

/// Whether the literal is one byte repeated.
pub fn is_run(entry: &Entry) -> bool {
    entry.bytes.array_windows().all(|[a, b]| a == b || entry.caseless && a.eq_ignore_ascii_case(b))
}

struct Chooser<'m> {
    shape: Shape,
    costs: &'m Costs,
    /// One for each byte of the current literal.
    rarities: Vec<Rarity>,
}

impl Chooser<'_> {
    /// The best anchor up to `last`, if any does not start a run.
    fn best(&self, entry: &Entry, last: usize) -> Option<usize> {
        let allowed = (0..=last).filter(|&at| !starts_run(entry, at));
        // Positive floats order as their bits do.
        allowed.min_by_key(|&at| self.work(at).to_bits())
    }

    /// The expected work for each byte of traffic, with the anchor at `at`.
    fn work(&self, at: usize) -> f32 {
        let Shape { stride, gram, narrow, wide } = self.shape;
        let suffix = &self.rarities[at..];
        let chance =
            |from: usize, len: usize| Rarity::chance(&suffix[from..suffix.len().min(from + len)]);
        let samples: f32 = (0..stride).map(|from| chance(from, gram)).sum();
        let walks =
            if suffix.len() < wide { chance(0, narrow) + SURPRISE } else { chance(0, wide) };
        samples + WALK_COST * walks
    }
}

fn starts_run(entry: &Entry, at: usize) -> bool {
    let word = word_at(entry.bytes, at);
    let word = if entry.caseless { lower_case(word) } else { word };
    (word ^ repeated(word as u8)) & first_bytes((entry.bytes.len() - at).min(RUN)) == 0
}
