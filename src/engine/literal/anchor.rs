//! Chooses where in each literal the filter looks.
//!
//! The first [`RUN`] bytes from an anchor are never all the same, unless the whole literal is a
//! run. Scans rely on this to skip runs.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use foldhash::fast::FixedState;

use super::GramModel;
use super::bytes::{first_bytes, lower_case, repeated, word_at};
use super::filter::CHUNK;
use super::model::{Costs, Rarity};
use super::tree::Entry;

pub const RUN: usize = 4;
/// How many literals may share all their bytes from the anchor on. The tree cannot tell those
/// apart, and compares them one by one.
const CROWD: u8 = 16;
/// A stream is scanned again for as many old bytes as any literal has from its anchor on, so anchors
/// lie this near the end where they can. One chunk then covers the seam.
const REACH: usize = CHUNK + 1;
/// The most bytes from an anchor that a filter looks at.
const WINDOW: usize = 8;
/// What a walk of the tree costs, in samples that pass the first stage.
const WALK_COST: f32 = 8.0;

/// Anchors each entry where the filters will pass least often.
pub fn choose(entries: &mut [Entry], model: &GramModel) {
    let mut chooser = Chooser { costs: model.costs(), rarities: Vec::new() };
    let mut crowds = vec![0u8; (2 * entries.len()).next_power_of_two()];
    for entry in entries {
        let [near_end, keeping_window, last] =
            [REACH, WINDOW, RUN].map(|left| entry.bytes.len().saturating_sub(left));
        let mut choice = chooser
            .best(entry, near_end..=keeping_window)
            .or_else(|| chooser.best(entry, 0..=last));
        while let Some(anchor) = choice {
            entry.anchor = anchor as u32;
            let slot = FixedState::default().hash_one(entry.suffix()) as usize % crowds.len();
            crowds[slot] = crowds[slot].saturating_add(1);
            if crowds[slot] <= CROWD || anchor == 0 {
                break;
            }
            choice = chooser.best(entry, 0..=anchor / 2);
        }
    }
}

struct Chooser<'m> {
    costs: &'m Costs,
    /// Room for one for each byte that a choice looks at.
    rarities: Vec<Rarity>,
}

impl Chooser<'_> {
    /// The best anchor among `offsets`, if any does not start a run.
    fn best(&mut self, entry: &Entry, offsets: RangeInclusive<usize>) -> Option<usize> {
        let (first, last) = offsets.into_inner();
        if first == last {
            return (!starts_run(entry, first)).then_some(first);
        }
        let bytes = &entry.bytes[first..entry.bytes.len().min(last + WINDOW)];
        self.costs.rarities(bytes, &mut self.rarities);
        // Bytes past the end rule nothing out.
        self.rarities.resize(last - first + WINDOW + 1, Rarity::CERTAIN);
        let mut work = self.rarities.array_windows().map(work);
        let (mut best, mut here) = ((f32::INFINITY, None), work.next()?);
        for (at, next) in (first..).zip(work) {
            // A sample falls on the anchor, or on the byte after it.
            let sum = here.sample + next.sample + here.walk;
            if sum < best.0 && !starts_run(entry, at) {
                best = (sum, Some(at));
            }
            here = next;
        }
        best.1
    }
}

/// What a place in a literal should cause for each byte of traffic.
struct Work {
    sample: f32,
    walk: f32,
}

/// A gram of which only four bytes fit still passes at times.
#[inline(always)]
fn work(window: &[Rarity; WINDOW]) -> Work {
    Work {
        sample: Rarity::chance(&window[..6]) + Rarity::chance(&window[..4]) / 16.0,
        walk: WALK_COST * Rarity::chance(window),
    }
}

fn starts_run(entry: &Entry, at: usize) -> bool {
    let word = word_at(entry.bytes, at);
    let word = if entry.caseless { lower_case(word) } else { word };
    (word ^ repeated(word as u8)) & first_bytes((entry.bytes.len() - at).min(RUN)) == 0
}
