//! The regular part of a rule: its contents with their positions, its simple byte tests, and the
//! start of each anchored regex, as patterns that every match of the rule must hold.
//!
//! `content:"|FF|SMB"; offset:4; depth:4; byte_test:1,>,0x70,0,relative; content:"A"; within:3;`
//! becomes `^.{4}\xffSMB[q-\xff]` and `^.{8,10}A`, for the last two may overlap. With
//! `distance:1` on that content it becomes `^.{4}\xffSMB[q-\xff].{0,2}A`.

use std::fmt::Write;

use crate::engine::Regex;
use crate::engine::dfa::{Expr, Goal, Member};
use crate::engine::literal::{GramModel, Literal};
use crate::engine::set::Pattern;
use crate::engine::syntax::{self, Assertion, ByteSet, Flags};
use crate::rules::model::{ByteTest, Content, NumberFormat, Operand, Relation, Spanned, Step};

/// No pattern spans more bytes, so a stream's chunk needs no saved state for them.
pub const LONGEST: usize = 256;

/// Runs of byte classes, with bounded gaps between them.
#[derive(Clone)]
pub struct Chain {
    /// It starts where the buffer does.
    pub anchored: bool,
    runs: Vec<Run>,
    /// A bit for each of the first steps whose content is in it.
    contents: u64,
}

#[derive(Clone, Default)]
struct Run {
    /// The fewest and the most bytes before it.
    gap: (usize, usize),
    classes: Vec<ByteSet>,
}

/// An offset from the start of one run of one chain.
#[derive(Clone, Copy)]
struct Place {
    chain: usize,
    run: usize,
    at: usize,
}

const START: Place = Place { chain: 0, run: 0, at: 0 };

/// The chains that a buffer must hold for `steps` to match in it.
pub fn chains(steps: &[Spanned<Step>], with_regexes: bool) -> Vec<Chain> {
    let mut chains =
        Chains(vec![Chain { anchored: true, runs: vec![Run::default()], contents: 0 }]);
    let mut cursor = Some(START);
    for (at, step) in (0..).zip(steps) {
        let origin = if step.is_relative() { cursor } else { Some(START) };
        match &step.value {
            Step::Content(content) if !content.negated => {
                cursor = chains.content(content, origin);
                if let Some(end) = cursor {
                    chains.0[end.chain].contents |= 1u64.unbounded_shl(at);
                }
            }
            Step::ByteTest(test) => {
                if let (Some(origin), Some((skip, classes))) = (origin, tested_bytes(test)) {
                    chains.pin(origin, skip, &classes);
                }
            }
            Step::Pcre(pcre) if !pcre.negated => {
                if let Some(origin) = origin.filter(|_| with_regexes) {
                    chains.pin(origin, 0, &leading_bytes(&pcre.regex));
                }
                cursor = None;
            }
            Step::Content(_) | Step::Pcre(_) | Step::DataAt(_) | Step::Length { .. } => {}
            _ => cursor = None,
        }
    }
    let says_something = |chain: &Chain| chain.classes().any(|class| *class != ByteSet::ALL);
    chains.0.into_iter().filter(says_something).collect()
}

struct Chains(Vec<Chain>);

impl Chains {
    /// Adds a content whose window counts from `origin`, and gives the place after it.
    fn content(&mut self, content: &Content, origin: Option<Place>) -> Option<Place> {
        let class = |&byte: &u8| match content.nocase {
            true => ByteSet::of_byte(byte).fold_case(),
            false => ByteSet::of_byte(byte),
        };
        let classes: Vec<_> = content.bytes.iter().take(LONGEST).map(class).collect();
        let placed = origin.zip(slack(content)).and_then(|(origin, (skip, slack))| match slack {
            0 => self.pin(origin, skip, &classes),
            _ => self.append(origin, usize::try_from(skip).ok()?, slack, &classes),
        });
        let end = placed.unwrap_or_else(|| self.begin(false, Run { gap: (0, 0), classes }));
        (content.bytes.len() <= LONGEST).then_some(end)
    }

    fn begin(&mut self, anchored: bool, run: Run) -> Place {
        let at = run.classes.len();
        self.0.push(Chain { anchored, runs: vec![run], contents: 0 });
        Place { chain: self.0.len() - 1, run: 0, at }
    }

    /// Requires `classes` exactly `skip` bytes after `origin`, if the run can hold them.
    fn pin(&mut self, origin: Place, skip: isize, classes: &[ByteSet]) -> Option<Place> {
        let chain = &mut self.0[origin.chain];
        let start = origin.at.checked_add_signed(skip)?;
        let (end, is_last) = (start + classes.len(), origin.run + 1 == chain.runs.len());
        let growth = end.saturating_sub(chain.runs[origin.run].classes.len());
        if growth > 0 && (!is_last || chain.longest() + growth > LONGEST) {
            return None;
        }
        let run = &mut chain.runs[origin.run].classes;
        run.resize(run.len() + growth, ByteSet::ALL);
        run[start..].iter_mut().zip(classes).for_each(|(old, new)| *old = old.intersection(*new));
        Some(Place { at: end, ..origin })
    }

    /// Requires `classes` from `skip` to `skip + slack` bytes after `origin`.
    fn append(
        &mut self,
        origin: Place,
        skip: usize,
        slack: usize,
        classes: &[ByteSet],
    ) -> Option<Place> {
        let run = |least| Run { gap: (least, least + slack), classes: classes.to_vec() };
        let chain = &mut self.0[origin.chain];
        let is_last = origin.run + 1 == chain.runs.len();
        match (origin.at + skip).checked_sub(chain.runs[origin.run].classes.len()) {
            Some(least)
                if is_last && chain.longest() + least + slack + classes.len() <= LONGEST =>
            {
                chain.runs.push(run(least));
                Some(Place { run: origin.run + 1, at: classes.len(), ..origin })
            }
            _ if (origin.chain, origin.run) == (START.chain, START.run)
                && origin.at + skip + slack + classes.len() <= LONGEST =>
            {
                Some(self.begin(true, run(origin.at + skip)))
            }
            _ => None,
        }
    }
}

/// Where a content's window starts, and how many bytes longer than the content it is.
fn slack(content: &Content) -> Option<(isize, usize)> {
    let skip = content.offset.or(content.distance).unwrap_or(Operand::Number(0));
    match (skip, content.depth.or(content.within)?) {
        (Operand::Number(skip), Operand::Number(extent)) => {
            Some((skip as isize, usize::try_from(extent).ok()?.checked_sub(content.bytes.len())?))
        }
        _ => None,
    }
}

/// The offset and the classes of the bytes that pass a test of one byte, or of equality.
fn tested_bytes(test: &ByteTest) -> Option<(isize, Vec<ByteSet>)> {
    let ByteTest { read, relation, negated, value: Operand::Number(value) } = *test else {
        return None;
    };
    let (Operand::Number(skip), Operand::Number(length)) = (read.offset, read.length) else {
        return None;
    };
    let is_equality = relation == Relation::Equal && !negated && read.bitmask == 0;
    let exactly = |bytes: &[u8]| bytes.iter().copied().map(ByteSet::of_byte).collect();
    let classes = match (read.format, usize::try_from(length).ok()?) {
        (NumberFormat::BigEndian | NumberFormat::LittleEndian, 1) if read.bitmask == 0 => {
            let passing =
                (0..=u8::MAX).filter(|&byte| relation.holds(byte.into(), value) != negated);
            vec![passing.map(ByteSet::of_byte).fold(ByteSet::EMPTY, ByteSet::union)]
        }
        (NumberFormat::BigEndian, length @ 2..=8) if is_equality => {
            exactly(&value.to_be_bytes()[8 - length..])
        }
        (NumberFormat::LittleEndian, length @ 2..=8) if is_equality => {
            exactly(&value.to_le_bytes()[..length])
        }
        _ => return None,
    };
    Some((skip as isize, classes))
}

/// For a regex that starts with `^`, the bytes that each of a match's first positions can hold.
fn leading_bytes(regex: &Regex) -> Vec<ByteSet> {
    /// More add little, and keep the shared automaton running.
    const MOST: usize = 16;
    let mut classes = Vec::new();
    if regex.looks_at_start()
        && let Ok(parsed) = syntax::parse(regex.source(), regex.flags())
        && let expr = Expr::of(&parsed.hir)
        && let [Expr::Look(Assertion::Start), ..] = expr.parts()
    {
        push_leading(&expr, &mut classes, MOST);
    }
    classes.truncate(MOST);
    classes
}

/// Says whether all matches of `expr` are just as long as what it pushed.
fn push_leading(expr: &Expr, classes: &mut Vec<ByteSet>, most: usize) -> bool {
    match expr {
        _ if classes.len() >= most => false,
        Expr::Class(class) => {
            classes.push(*class);
            true
        }
        Expr::Look(_) => true,
        Expr::Concat(parts) => parts.iter().all(|part| push_leading(part, classes, most)),
        Expr::Repeat { sub, min, max } => {
            (0..*min).all(|_| push_leading(sub, classes, most)) && *max == Some(*min)
        }
        Expr::Alt(choices) => {
            let (mut union, mut is_whole) = (None::<Vec<ByteSet>>, true);
            for choice in choices {
                let mut own = Vec::new();
                is_whole &= push_leading(choice, &mut own, most);
                let earlier = union.unwrap_or_else(|| own.clone());
                is_whole &= earlier.len() == own.len();
                union =
                    Some(earlier.iter().zip(own).map(|(one, other)| one.union(other)).collect());
            }
            classes.extend(union.unwrap_or_default());
            is_whole
        }
    }
}

impl Chain {
    /// The most bytes that a match spans.
    pub fn longest(&self) -> usize {
        self.runs.iter().map(|run| run.gap.1 + run.classes.len()).sum()
    }

    /// For an anchored chain: whether it says nothing of so many first bytes that it would keep an
    /// automaton running far into every payload.
    pub fn starts_late(&self) -> bool {
        const LATE: usize = 12;
        let first = self.runs.iter().position(|run| !run.classes.is_empty()).unwrap_or(0);
        let Run { gap, classes } = &self.runs[first];
        gap.1 + classes.iter().take_while(|&&class| class == ByteSet::ALL).count() > LATE
    }

    /// What an anchored chain requires, from its first selective byte on, anywhere.
    pub fn floating(&self) -> Chain {
        let mut runs: Vec<Run> =
            self.runs.iter().skip_while(|run| run.classes.is_empty()).cloned().collect();
        if let Some(Run { gap, classes }) = runs.first_mut() {
            classes.drain(..classes.iter().take_while(|&&class| class == ByteSet::ALL).count());
            *gap = (0, 0);
        }
        Chain { anchored: false, runs, ..*self }
    }

    /// Whether it requires the content of the step with this index.
    pub fn has_content(&self, step: usize) -> bool {
        self.contents.unbounded_shr(step as u32) & 1 == 1
    }

    /// The bytes that a match can start with.
    pub fn first_bytes(&self) -> ByteSet {
        let first = self.runs.iter().find(|run| run.gap.1 > 0 || !run.classes.is_empty());
        first.filter(|run| run.gap.1 == 0).map_or(ByteSet::ALL, |run| run.classes[0])
    }

    fn classes(&self) -> impl Iterator<Item = &ByteSet> {
        self.runs.iter().flat_map(|run| &run.classes)
    }

    /// How likely a match is to start at any one offset.
    pub fn frequency(&self, model: &GramModel) -> f64 {
        let is_letter = |class: &ByteSet| {
            class.count() <= 2
                && class
                    .iter()
                    .all(|byte| ByteSet::of_byte(byte).fold_case().intersection(*class) == *class)
        };
        let stretch = |classes: &[ByteSet]| match classes {
            [class] if !is_letter(class) => {
                // Zero is by far the commonest byte.
                (class.count() as f64 / 256.0).max(if class.contains(0) { 0.3 } else { 0.0 })
            }
            letters => {
                let bytes: Vec<u8> =
                    letters.iter().filter_map(|class| class.iter().last()).collect();
                model.frequency(Literal::new(&bytes, letters.iter().any(|it| it.count() > 1)))
            }
        };
        let of_run = |run: &Run| {
            let stretches = run.classes.chunk_by(|one, other| is_letter(one) && is_letter(other));
            let places = (run.gap.1 - run.gap.0 + 1) as f64;
            (places * stretches.map(stretch).product::<f64>()).min(1.0)
        };
        self.runs.iter().map(of_run).product()
    }

    /// What [`Chain::pattern`] parses to, but with no counter for its runs of any byte.
    pub fn member(&self) -> Member {
        let any = || Box::new(Expr::Class(ByteSet::ALL));
        let mut parts = Vec::from_iter(self.anchored.then_some(Expr::Look(Assertion::Start)));
        for &Run { gap: (least, most), ref classes } in &self.runs {
            parts.extend(std::iter::repeat_n(*any(), least));
            if most > least {
                parts.push(Expr::Repeat { sub: any(), min: 0, max: Some((most - least) as u32) });
            }
            parts.extend(classes.iter().map(|&class| Expr::Class(class)));
        }
        Member::of_expr(Expr::concat(parts), Goal::First)
    }

    pub fn pattern(&self) -> Pattern {
        let mut source = String::from(if self.anchored { "^" } else { "" });
        for Run { gap: (least, most), classes } in &self.runs {
            if *most > 0 {
                _ = write!(source, ".{{{least},{most}}}");
            }
            for alike in classes.chunk_by(|one, other| one == other && *one == ByteSet::ALL) {
                spell(alike[0], &mut source);
                if alike.len() > 1 {
                    _ = write!(source, "{{{}}}", alike.len());
                }
            }
        }
        Pattern { source: source.into_bytes().into(), flags: Flags::DOT_ALL }
    }
}

fn spell(class: ByteSet, source: &mut String) {
    let byte = |source: &mut String, byte: u8| match byte.is_ascii_alphanumeric() {
        true => source.push(byte.into()),
        false => _ = write!(source, "\\x{byte:02x}"),
    };
    let bytes: Vec<u8> = class.iter().collect();
    match bytes[..] {
        // The rule contradicts itself, and any pattern will do.
        [] => source.push('.'),
        [only] => byte(source, only),
        _ if class == ByteSet::ALL => source.push('.'),
        _ => {
            source.push('[');
            for range in bytes.chunk_by(|one, other| other - one == 1) {
                byte(source, range[0]);
                if let [_, .., last] = *range {
                    source.push('-');
                    byte(source, last);
                }
            }
            source.push(']');
        }
    }
}

#[cfg(test)]
mod tests;
