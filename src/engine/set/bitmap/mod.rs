//! Patterns that are matched 64 offsets at a time, on a bitmap of the text for each byte class.
//!
//! This is the method of Cameron and others' parallel bit streams. A *marker* is a bit for an
//! offset that the pattern so far can reach, and each part of the pattern moves all the markers at
//! once. A repeat costs one pass whatever its count, and however many matches are under way.
//!
//! | `a[ab]{3}c` on | `bbabaacab` |
//! |---|---|
//! | after `a` | `...1.11.1.` |
//! | after `[ab]{3}` | `......1...` |
//! | after `c` | `.......1..` |
//!
//! A stream keeps as many bytes as a match has outside its loops, and a bit for each loop. So a
//! pattern waits for a literal at its very end with no more work than its loops take.
//!
//! | file | job |
//! |---|---|
//! | `form` | what can be a program, and what can gate it |
//! | `program` | a pattern as steps |
//! | `window` | the bytes at hand, and their bitmaps |
//! | `markers` | taking the steps |
//! | `scan` | which programs run on a block or a segment, and what a stream keeps |
//! | `lone` | a program outside any set |

mod form;
mod lone;
mod markers;
mod program;
mod scan;
#[cfg(test)]
mod tests;
mod window;

pub use form::{BitmapForm, BitmapGate};
pub use lone::LoneProgram;
pub use scan::{BitmapScratch, BitmapStream, Matches};

use crate::engine::dfa::Goal;
use program::Program;
use window::Classes;

/// The programs of one set.
#[derive(Debug, Default)]
pub struct Bitmaps {
    programs: Vec<Program>,
    classes: Classes,
    /// Those that have no gate.
    ungated: Vec<u32>,
    /// Those, and the ones that have a loop before their gate: they see every segment.
    standing: Vec<u32>,
    /// How many bytes each stream must keep, in case a gate is hit.
    lookback: usize,
}

impl Bitmaps {
    /// Returns the number by which hits of the gate are to be noted.
    pub fn add(
        &mut self,
        pattern: u32,
        goal: Goal,
        form: &BitmapForm,
        gate: Option<&BitmapGate>,
    ) -> u32 {
        let index = self.programs.len() as u32;
        let program = Program::new(pattern, goal, form, gate, &mut self.classes);
        self.ungated.extend(gate.is_none().then_some(index));
        match gate.and_then(|gate| gate.lookback) {
            Some(lookback) => self.lookback = self.lookback.max(lookback),
            None => self.standing.push(index),
        }
        self.programs.push(program);
        index
    }

    pub fn len(&self) -> usize {
        self.programs.len()
    }

    pub fn is_empty(&self) -> bool {
        self.programs.is_empty()
    }
}
