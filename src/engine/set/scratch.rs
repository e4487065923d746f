//! The part of a thread's scratch that pattern sets use. One serves them all.

use super::backoff::GroupBackoff;
use super::bitmap::BitmapScratch;
use super::chain::{ChainStates, PieceHit};
use super::gate::{InLoops, Triggers};
use super::meter::Meter;
use super::saved::SavedStates;
use crate::engine::simd::shift_and::Bits;

#[derive(Debug, Default)]
pub struct SetScratch {
    pub(super) triggers: Triggers,
    pub(super) in_loops: Vec<InLoops>,
    pub(super) firsts: FirstMatches,
    pub(super) meter: Meter,
    /// The units that are to read the whole of a block.
    pub(super) running: Vec<u32>,
    /// The group and the unit of each pattern that has passed the prefilter, but may not match.
    pub(super) candidates: Vec<(u32, u32)>,
    pub(super) backoff: GroupBackoff,
    pub(super) chain_hits: Vec<PieceHit>,
    /// A block's chains.
    pub(super) chains: ChainStates,
    pub(super) checkpoints: Vec<Bits>,
    pub(super) bitmaps: BitmapScratch,
    pub(super) saved: SavedStates,
}

/// The patterns that have matched in one text, each with its earliest end.
#[derive(Debug, Default)]
pub struct FirstMatches {
    pub list: Vec<(u32, u64)>,
    /// For each pattern, where it is in `list`, if the entry there is its own.
    places: Vec<u32>,
}

impl FirstMatches {
    #[inline]
    pub fn reset(&mut self, patterns: usize) {
        self.list.clear();
        if self.places.len() < patterns {
            self.places.resize(patterns, 0);
        }
    }

    /// Says whether this is the pattern's first match to be noted.
    #[inline]
    pub fn note(&mut self, pattern: u32, end: u64) -> bool {
        let place = &mut self.places[pattern as usize];
        if let Some((_, first)) = self.list.get_mut(*place as usize).filter(|it| it.0 == pattern) {
            *first = end.min(*first);
            return false;
        }
        *place = self.list.len() as u32;
        self.list.push((pattern, end));
        true
    }
}
