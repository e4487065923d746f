//! One worker's means of running the rules' regexes.

use std::ops::Range;

use crate::engine::submatch::{self, Extractor};
use crate::engine::{Scratch, dfa};

pub struct Regexes {
    pub scratch: Scratch,
    submatch: submatch::Cache,
    /// Extractions that the backtracker gave up on. The scratch counts plain matches that it did.
    pub step_limits: u64,
}

impl Regexes {
    pub fn new(cache: dfa::Limits) -> Regexes {
        Regexes { scratch: Scratch::new(cache), submatch: Default::default(), step_limits: 0 }
    }

    /// The first match that starts at or after `from`.
    pub fn find(&mut self, regex: &Extractor, text: &[u8], from: usize) -> Option<Range<usize>> {
        let part = regex.narrow(&mut self.scratch, text, from)?;
        let found = regex.find_at(&mut self.submatch, &text[..part.end], part.start);
        self.step_limits += u64::from(found.is_err());
        found.ok()?
    }

    /// Groups 1, 2, ... of the first match.
    pub fn groups(&mut self, regex: &Extractor, text: &[u8]) -> Vec<Option<Range<usize>>> {
        let found = regex.captures_at(&mut self.submatch, text, 0);
        self.step_limits += u64::from(found.is_err());
        let Ok(Some(captures)) = found else { return Vec::new() };
        (1..regex.group_names().len()).map(|group| captures.get(group)).collect()
    }
}
