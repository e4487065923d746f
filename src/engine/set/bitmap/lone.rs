//! One pattern as a program by itself, for a [`Regex`](crate::engine::Regex) with a dense counter.

use super::{BitmapForm, Bitmaps, Matches};
use crate::engine::Scratch;
use crate::engine::dfa::{Goal, Member};
use crate::engine::set::counters;

#[derive(Debug)]
pub struct LoneProgram {
    bitmaps: Bitmaps,
    /// No match is longer.
    pub longest: Option<usize>,
}

impl LoneProgram {
    /// A program for `member`, if it has a counter that would slow the DFA of `as_run`, which is the
    /// same pattern, perhaps turned round.
    pub fn new(member: &Member, as_run: &Member) -> Option<LoneProgram> {
        counters::program(as_run, true)?;
        let (form, mut bitmaps) = (BitmapForm::of(member)?, Bitmaps::default());
        bitmaps.add(0, Goal::First, &form, None);
        Some(LoneProgram { bitmaps, longest: (!form.has_loop()).then(|| form.reach()) })
    }

    pub fn earliest_end(&self, scratch: &mut Scratch, text: &[u8]) -> Option<usize> {
        let (scratch, mut found) = (&mut scratch.set.bitmaps, FirstEnd(None));
        scratch.triggers.reset(0);
        self.bitmaps.scan(scratch, text, &mut found);
        found.0
    }
}

struct FirstEnd(Option<usize>);

impl Matches for FirstEnd {
    fn is_settled(&self, _: u32) -> bool {
        self.0.is_some()
    }

    fn matched(&mut self, _: u32, end: u64) {
        self.0 = Some(end as usize);
    }
}
