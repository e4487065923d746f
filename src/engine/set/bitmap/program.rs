//! A pattern as steps that move markers.

use super::form::{BitmapForm, BitmapGate, UNDECIDED};
use super::window::{ClassId, Classes};
use crate::engine::dfa::{Expr, Goal};
use crate::engine::syntax::{Assertion, ByteSet};

#[derive(Clone, Debug)]
pub enum Step {
    Take(ClassId),
    Exactly(ClassId, usize),
    UpTo(ClassId, usize),
    Look(Assertion),
    /// With the bits of the loops within.
    Either(Vec<Vec<Step>>, u64),
    Star(ClassId, Carry),
    /// Any number of times through steps that have no loop.
    Loop(Vec<Step>, Carry),
}

/// The markers of a loop that a stream keeps. They are taken far enough before the segment's end
/// for all that follows the loop to be matched again from there.
#[derive(Clone, Copy, Debug)]
pub struct Carry {
    /// How far before the end the first of them is.
    pub distance: usize,
    pub width: usize,
    /// Where they lie among the program's bits.
    pub shift: usize,
}

impl Step {
    /// The bits that its loops carry from one segment to the next.
    #[inline]
    pub fn carried(&self) -> u64 {
        match self {
            Step::Either(_, bits) => *bits,
            Step::Star(_, carry) | Step::Loop(_, carry) => {
                u64::MAX >> (u64::BITS as usize - carry.width) << carry.shift
            }
            _ => 0,
        }
    }
}

fn carried(steps: &[Step]) -> u64 {
    steps.iter().fold(0, |all, step| all | step.carried())
}

/// The steps that lead to the loops which carry one of `bits`.
fn up_to_loops(steps: &[Step], bits: u64) -> Vec<Step> {
    let count = steps.iter().rposition(|step| step.carried() & bits != 0).map_or(0, |at| at + 1);
    let mut steps = steps[..count].to_vec();
    if let Some(Step::Either(choices, _)) = steps.last_mut() {
        choices.iter_mut().for_each(|choice| *choice = up_to_loops(choice, bits));
        choices.retain(|choice| !choice.is_empty());
    }
    steps
}

#[derive(Debug)]
pub struct Program {
    pub pattern: u32,
    pub goal: Goal,
    pub steps: Vec<Step>,
    /// What must run on a segment in which no match can end.
    pub to_loops: Vec<Step>,
    /// What must run while the gate has not been hit, and the bits that this carries.
    pub to_lead_loops: Vec<Step>,
    pub lead_bits: u64,
    /// No match ends in a window that lacks a run of one of these classes and lengths.
    pub needs: Vec<(ClassId, usize)>,
    pub reach: usize,
    pub is_gated: bool,
    pub ends_the_text: bool,
    pub has_assertion: bool,
}

impl Program {
    pub fn new(
        pattern: u32,
        goal: Goal,
        form: &BitmapForm,
        gate: Option<&BitmapGate>,
        classes: &mut Classes,
    ) -> Program {
        let needs = form.needs().into_iter().map(|(class, len)| (classes.id(class), len)).collect();
        let mut compiler = Compiler { classes, after: UNDECIDED, carried: 0, has_assertion: false };
        let (lead, rest) = form.parts.split_at(gate.map_or(0, |gate| gate.lead));
        let (rest, lead) = (compiler.sequence(rest), compiler.sequence(lead));
        let lead_bits = carried(&lead);
        let steps = [lead, rest].concat();
        Program {
            pattern,
            goal,
            to_loops: up_to_loops(&steps, u64::MAX),
            to_lead_loops: up_to_loops(&steps, lead_bits),
            steps,
            lead_bits,
            needs,
            // The prefilter may hand over a match that has been in a loop for much of the history.
            reach: form.reach().max(gate.and_then(|gate| gate.lookback).unwrap_or(0)),
            is_gated: gate.is_some(),
            ends_the_text: form.ends_the_text(),
            has_assertion: compiler.has_assertion,
        }
    }
}

/// Works from the end of the pattern to its start.
struct Compiler<'a> {
    classes: &'a mut Classes,
    /// The most bytes from here to the end, with each loop taken once.
    after: usize,
    carried: usize,
    has_assertion: bool,
}

impl Compiler<'_> {
    fn sequence(&mut self, parts: &[Expr]) -> Vec<Step> {
        let mut steps = Vec::new();
        parts.iter().rev().for_each(|part| self.prepend(part, &mut steps));
        steps.reverse();
        steps
    }

    fn prepend(&mut self, expr: &Expr, reversed: &mut Vec<Step>) {
        match expr {
            Expr::Class(class) => self.run(*class, 1, Some(1), reversed),
            Expr::Look(look) => {
                self.has_assertion = true;
                reversed.push(Step::Look(*look));
            }
            Expr::Concat(parts) => parts.iter().rev().for_each(|it| self.prepend(it, reversed)),
            Expr::Alt(choices) => reversed.push(self.either(choices.iter().map(Expr::parts))),
            Expr::Repeat { sub, min, max } => match **sub {
                Expr::Class(class) => self.run(class, *min, *max, reversed),
                _ => self.repeat(sub, *min, *max, reversed),
            },
        }
    }

    fn run(&mut self, class: ByteSet, min: u32, max: Option<u32>, reversed: &mut Vec<Step>) {
        let class = self.classes.id(class);
        match max {
            None => reversed.push(Step::Star(class, self.carry(1))),
            Some(max) if max > min => reversed.push(Step::UpTo(class, (max - min) as usize)),
            Some(_) => {}
        }
        match min as usize {
            count @ ..=3 => reversed.extend(std::iter::repeat_n(Step::Take(class), count)),
            count => reversed.push(Step::Exactly(class, count)),
        }
        self.after += max.unwrap_or(min) as usize;
    }

    fn repeat(&mut self, sub: &Expr, min: u32, max: Option<u32>, reversed: &mut Vec<Step>) {
        match max {
            Some(max) => reversed.extend((min..max).map(|_| self.either([&[], sub.parts()]))),
            None => {
                let after = self.after;
                let body = self.sequence(sub.parts());
                let width = std::mem::replace(&mut self.after, after) - after;
                reversed.push(Step::Loop(body, self.carry(width)));
            }
        }
        (0..min).for_each(|_| self.prepend(sub, reversed));
    }

    fn either<'e>(&mut self, choices: impl IntoIterator<Item = &'e [Expr]>) -> Step {
        let (after, mut longest, mut all) = (self.after, self.after, Vec::new());
        for choice in choices {
            self.after = after;
            all.push(self.sequence(choice));
            longest = longest.max(self.after);
        }
        self.after = longest;
        let bits = all.iter().fold(0, |bits, choice| bits | carried(choice));
        Step::Either(all, bits)
    }

    /// A match in a loop is back at the loop's start at least once in `width` bytes.
    fn carry(&mut self, width: usize) -> Carry {
        (self.after, self.carried) = (self.after + width, self.carried + width);
        Carry { distance: self.after - 1, width, shift: self.carried - width }
    }
}
