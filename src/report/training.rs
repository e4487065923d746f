//! What `train` says when it is done.

use std::fmt;
use std::path::Path;

use crate::engine::plan::Plan;

pub struct Trained<'t> {
    pub plan: &'t Plan,
    pub path: &'t Path,
    /// The size of the sample.
    pub bytes: usize,
}

impl fmt::Display for Trained<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = || self.plan.sections.values().flat_map(|section| &section.groups);
        let patterns: usize = groups().map(|group| group.patterns.len()).sum();
        let states: usize = groups().map(|group| group.core.states()).sum();
        writeln!(f, "Wrote {}, from a sample of {} bytes.", self.path.display(), self.bytes)?;
        writeln!(f, "  buffers with grams of their own  {}", self.plan.sections.len())?;
        writeln!(f, "  regexes that no literal gates    {patterns}")?;
        writeln!(f, "  their groups                     {}", groups().count())?;
        write!(f, "  core states                      {states}")
    }
}
