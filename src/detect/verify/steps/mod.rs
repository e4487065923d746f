//! Runs an inspection's steps over one buffer, retrying earlier matches where that can help.

use std::ops::Range;

use super::evidence::Evidence;
use super::{Regexes, number, transform};
use crate::engine::literal;
use crate::rules::model::{
    Base64, ByteJump, Content, Entropy, JumpBase, NumberFormat, NumberRead, Operand, Pcre, Span,
    Spanned, Step,
};

/// The work that one inspection may do, in bytes searched: this much for each byte of the buffer,
const WORK_PER_BYTE: i64 = 64;
/// and this much more.
const BASE_WORK: i64 = 1 << 16;
/// What one attempt costs, besides the bytes that it searches.
const ATTEMPT_WORK: usize = 16;

/// A buffer, or the window of a body that is at hand.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub bytes: &'a [u8],
    /// Where `bytes` start in the whole.
    pub offset: usize,
    /// Whether the whole ends where `bytes` do.
    pub complete: bool,
}

impl<'a> Subject<'a> {
    pub fn whole(bytes: &'a [u8]) -> Self {
        Subject { bytes, offset: 0, complete: true }
    }
}

/// For which cursors a run of steps is now known to fail. This is what keeps retries linear.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fails {
    Here,
    FromHereOn,
    Everywhere,
}

type Attempt = Result<(), Fails>;
type Steps = [Spanned<Step>];

pub struct StepRunner<'a> {
    regexes: &'a mut Regexes,
    variables: &'a mut [u64; 256],
    evidence: Option<&'a mut Evidence>,
    /// The transaction is a DCERPC message whose numbers are big-endian.
    pub is_big_endian: bool,
    work_left: i64,
    /// The last step, in the rule's text, that was tried.
    furthest: Span,
    /// Some step may have had another outcome on a longer buffer.
    saw_end: bool,
}

/// Why the steps do not hold.
pub struct Stopped {
    pub at: Span,
    pub out_of_work: bool,
    pub saw_end: bool,
}

impl<'a> StepRunner<'a> {
    pub fn new(
        regexes: &'a mut Regexes,
        variables: &'a mut [u64; 256],
        evidence: Option<&'a mut Evidence>,
    ) -> Self {
        StepRunner {
            regexes,
            variables,
            evidence,
            is_big_endian: false,
            work_left: 0,
            furthest: Span::default(),
            saw_end: false,
        }
    }

    pub fn run(mut self, steps: &Steps, subject: Subject<'_>) -> Result<(), Stopped> {
        self.work_left = BASE_WORK + WORK_PER_BYTE * subject.bytes.len() as i64;
        self.attempt(steps, &subject, 0).map_err(|_| Stopped {
            at: self.furthest,
            out_of_work: self.work_left < 0,
            saw_end: self.saw_end,
        })
    }

    fn attempt(&mut self, steps: &Steps, subject: &Subject<'_>, cursor: usize) -> Attempt {
        let Some((step, rest)) = steps.split_first() else { return Ok(()) };
        if step.span.start > self.furthest.start {
            self.furthest = step.span;
        }
        self.saw_end |= !matches!(step.value, Step::Content(_) | Step::ByteTest(_));
        let moved = match &step.value {
            Step::Content(content) if !content.negated => {
                return self.each_occurrence(content, rest, subject, cursor);
            }
            Step::Pcre(pcre) if !pcre.negated => {
                return self.each_match(pcre, rest, subject, cursor);
            }
            Step::Base64(base64) => return self.in_base64(base64, subject, cursor),
            Step::Absent(or_else) if !or_else.is_empty() => {
                return self.attempt(or_else, subject, 0);
            }
            Step::Dataset(dataset) if dataset.holds(subject.bytes) => {
                self.attempt(rest, subject, cursor)?;
                self.evidence.iter_mut().for_each(|it| it.note_dataset(dataset, subject.bytes));
                return Ok(());
            }
            Step::Entropy(entropy) => return self.with_entropy(entropy, rest, subject, cursor),
            Step::ByteJump(jump) => self.jump(jump, subject, cursor),
            Step::ByteExtract(extract) => {
                self.read(&extract.read, subject, cursor).and_then(|(read, end)| {
                    let value = number::scaled(read, extract.multiplier, extract.align)?;
                    self.variables[usize::from(extract.slot)] = value;
                    Some(end)
                })
            }
            Step::ByteMath(math) => {
                self.read(&math.read, subject, cursor).and_then(|(read, end)| {
                    let value = number::compute(read, math.operator, self.unsigned(math.operand))?;
                    self.variables[usize::from(math.slot)] =
                        number::masked(value, math.result_mask);
                    Some(end)
                })
            }
            test if self.holds(test, subject, cursor) => {
                return self.attempt(rest, subject, cursor);
            }
            _ => None,
        };
        // Another cursor may read another number, so nothing is known beyond this one.
        let fails = own_failure(step.is_relative());
        self.attempt(rest, subject, moved.ok_or(fails)?).map_err(|_| fails)
    }

    /// The steps that leave the cursor alone.
    fn holds(&mut self, step: &Step, subject: &Subject<'_>, cursor: usize) -> bool {
        let bytes = subject.bytes;
        let start = if step.is_relative() { cursor } else { 0 };
        match step {
            Step::Content(absent) => {
                let window = self.window(absent, subject, cursor);
                self.find(absent, bytes, window).is_none()
            }
            Step::Pcre(absent) => !self.is_match(absent, &bytes[start..]),
            Step::DataAt(data) => {
                let needed = start as i64 + self.signed(data.offset) + i64::from(data.inclusive);
                (needed <= bytes.len() as i64) != data.negated
            }
            Step::Length { comparison, relative } => {
                let length =
                    if *relative { bytes.len() - cursor } else { subject.offset + bytes.len() };
                (subject.complete || comparison.is_lower_bound()) && comparison.holds(length as u64)
            }
            Step::ByteTest(test) => {
                let read = self.read(&test.read, subject, cursor);
                self.saw_end |=
                    read.is_none() || matches!(test.read.format, NumberFormat::Text { .. });
                read.is_some_and(|(read, _)| {
                    test.relation.holds(read, self.unsigned(test.value)) != test.negated
                })
            }
            Step::Dataset(_) | Step::Entropy(_) | Step::Absent(_) => false,
            Step::ByteJump(_) | Step::ByteExtract(_) | Step::ByteMath(_) | Step::Base64(_) => false,
        }
    }

    fn each_occurrence(
        &mut self,
        content: &Content,
        rest: &Steps,
        subject: &Subject<'_>,
        cursor: usize,
    ) -> Attempt {
        let mut window = self.window(content, subject, cursor);
        let mut fails = if content.within.is_some() { Fails::Here } else { Fails::FromHereOn };
        while let Some(start) = self.find(content, subject.bytes, window.clone()) {
            let end = start + content.bytes.len();
            match self.attempt(rest, subject, end) {
                Ok(()) => {
                    if let Some(evidence) = &mut self.evidence {
                        evidence.note_match(subject.bytes, start..end);
                    }
                    return Ok(());
                }
                Err(Fails::Here) if self.work_left >= 0 => {
                    window.start = self.next_chance(content, rest, subject, start + 1..window.end)
                }
                Err(Fails::FromHereOn) => {
                    fails = Fails::FromHereOn;
                    break;
                }
                Err(_) => return Err(Fails::Everywhere),
            }
        }
        Err(if content.is_relative() { fails } else { Fails::Everywhere })
    }

    /// Where in `window` to look for `content` again. If the next step is a content at a fixed
    /// distance, that is looked for first: a common byte often leads, and a rarer string follows.
    fn next_chance(
        &mut self,
        content: &Content,
        rest: &Steps,
        subject: &Subject<'_>,
        window: Range<usize>,
    ) -> usize {
        let Some(Step::Content(next)) = rest.first().map(|step| &step.value) else {
            return window.start;
        };
        let gap = next.pinned_skip().filter(|_| next.is_relative() && !next.negated);
        let Some(Ok(gap)) = gap.map(usize::try_from) else { return window.start };
        let lead = content.bytes.len() + gap;
        let end = subject.bytes.len().min(window.end + gap + next.bytes.len());
        self.find(next, subject.bytes, window.start + lead..end).map_or(window.end, |at| at - lead)
    }

    /// Where in the subject `content` may lie.
    fn window(&self, content: &Content, subject: &Subject<'_>, cursor: usize) -> Range<usize> {
        let (origin, skip, extent) = if content.is_relative() {
            (cursor as i64, content.distance, content.within)
        } else {
            (-(subject.offset as i64), content.offset, content.depth)
        };
        let length = subject.bytes.len() as i64;
        let start = origin + skip.map_or(0, |skip| self.signed(skip));
        let end = extent.map_or(length, |extent| start + self.signed(extent));
        start.clamp(0, length) as usize..end.clamp(0, length) as usize
    }

    fn find(&mut self, content: &Content, bytes: &[u8], mut window: Range<usize>) -> Option<usize> {
        self.saw_end |= window.end >= bytes.len() || content.ends_with;
        if content.ends_with {
            window.start = window.start.max(bytes.len().checked_sub(content.bytes.len())?);
        }
        let haystack = bytes.get(window.clone())?;
        let found = if haystack.len() > content.bytes.len() {
            literal::find(haystack, &content.bytes, content.nocase)
        } else if content.nocase {
            haystack.eq_ignore_ascii_case(&content.bytes).then_some(0)
        } else {
            (*haystack == *content.bytes).then_some(0)
        };
        self.spend(found.unwrap_or(haystack.len()));
        Some(window.start + found?)
    }

    fn each_match(
        &mut self,
        pcre: &Pcre,
        rest: &Steps,
        subject: &Subject<'_>,
        cursor: usize,
    ) -> Attempt {
        let base = if pcre.relative { cursor } else { 0 };
        let text = &subject.bytes[base..];
        let fails = own_failure(pcre.relative);
        if !self.is_match(pcre, text) {
            return Err(fails);
        }
        if !reads_cursor(rest) {
            self.attempt(rest, subject, cursor)?;
            self.note_regex(pcre, subject.bytes, base);
            return Ok(());
        }
        let mut from = 0;
        while from <= text.len()
            && let Some(found) = self.regexes.find(pcre.regex.extractor(), text, from)
        {
            self.spend(text.len() - from);
            match self.attempt(rest, subject, base + found.end) {
                Ok(()) => {
                    self.note_regex(pcre, subject.bytes, base);
                    return Ok(());
                }
                Err(Fails::Here | Fails::FromHereOn) if self.work_left >= 0 => {
                    from = found.start + 1
                }
                Err(_) => return Err(Fails::Everywhere),
            }
        }
        Err(fails)
    }

    fn is_match(&mut self, pcre: &Pcre, text: &[u8]) -> bool {
        // Most relative regexes are anchored and read a few bytes; this bounds the others.
        self.spend(text.len() / WORK_PER_BYTE as usize);
        pcre.regex.is_match(&mut self.regexes.scratch, text)
    }

    fn note_regex(&mut self, pcre: &Pcre, bytes: &[u8], base: usize) {
        if let Some(evidence) = &mut self.evidence {
            evidence.note_regex(pcre, bytes, base, self.regexes);
        }
    }

    fn in_base64(&mut self, base64: &Base64, subject: &Subject<'_>, cursor: usize) -> Attempt {
        let fails = own_failure(base64.relative);
        let start = if base64.relative { cursor } else { 0 } + base64.offset as usize;
        let text = subject.bytes.get(start..).ok_or(fails)?;
        let length = base64.length.map_or(text.len(), |length| text.len().min(length as usize));
        let decoded = transform::base64_prefix(&text[..length]);
        self.spend(decoded.len());
        if decoded.is_empty() || base64.steps.is_empty() {
            return Err(fails);
        }
        self.attempt(&base64.steps, &Subject::whole(&decoded), 0).map_err(|_| fails)
    }

    fn with_entropy(
        &mut self,
        wanted: &Entropy,
        rest: &Steps,
        subject: &Subject<'_>,
        cursor: usize,
    ) -> Attempt {
        let from_offset = subject.bytes.get(wanted.offset as usize..).ok_or(Fails::Everywhere)?;
        let length = wanted.length.map_or(from_offset.len(), |length| length as usize);
        let entropy = number::entropy(from_offset.get(..length).ok_or(Fails::Everywhere)?);
        self.spend(length);
        if (wanted.min..=wanted.max).contains(&entropy) == wanted.negated {
            return Err(Fails::Everywhere);
        }
        self.attempt(rest, subject, cursor)?;
        self.evidence.iter_mut().for_each(|evidence| evidence.note_entropy(entropy));
        Ok(())
    }

    /// The cursor after a `byte_jump`.
    fn jump(&self, jump: &ByteJump, subject: &Subject<'_>, cursor: usize) -> Option<usize> {
        let (read, end) = self.read(&jump.read, subject, cursor)?;
        let distance = number::scaled(read, jump.multiplier, if jump.align { 4 } else { 1 })?;
        let base = match jump.base {
            JumpBase::AfterNumber => end,
            JumpBase::BufferStart => 0,
            JumpBase::BufferEnd => subject.bytes.len(),
        };
        let target =
            (base as i64 + self.signed(jump.post_offset)).checked_add_unsigned(distance)?;
        Some(target.max(0) as usize).filter(|&target| target <= subject.bytes.len())
    }

    /// A number, and where it ends.
    fn read(
        &self,
        read: &NumberRead,
        subject: &Subject<'_>,
        cursor: usize,
    ) -> Option<(u64, usize)> {
        let origin = if read.relative { cursor as i64 } else { 0 };
        let start = usize::try_from(origin + self.signed(read.offset)).ok()?;
        let length = usize::try_from(self.signed(read.length)).ok()?;
        let format = match read.format {
            NumberFormat::Dce if self.is_big_endian => NumberFormat::BigEndian,
            format => format,
        };
        let (value, taken) = number::read(subject.bytes.get(start..)?, length, format)?;
        Some((number::masked(value, read.bitmask), start + taken))
    }

    /// Small enough that sums of a few cannot overflow.
    fn signed(&self, operand: Operand) -> i64 {
        match operand {
            Operand::Number(number) => number.into(),
            Operand::Variable(slot) => {
                self.variables[usize::from(slot)].min(u32::MAX.into()) as i64
            }
        }
    }

    fn unsigned(&self, operand: Operand<u64>) -> u64 {
        match operand {
            Operand::Number(number) => number,
            Operand::Variable(slot) => self.variables[usize::from(slot)],
        }
    }

    fn spend(&mut self, bytes: usize) {
        self.work_left -= (ATTEMPT_WORK + bytes) as i64;
    }
}

/// A step that does not read the cursor fails wherever the cursor is.
fn own_failure(relative: bool) -> Fails {
    if relative { Fails::Here } else { Fails::Everywhere }
}

/// Whether one of `steps` reads the cursor before another has set it anew.
fn reads_cursor(steps: &Steps) -> bool {
    let sets_cursor = |step: &Step| match step {
        Step::Content(Content { negated, .. }) | Step::Pcre(Pcre { negated, .. }) => !negated,
        _ => false,
    };
    steps
        .iter()
        .find(|step| step.is_relative() || sets_cursor(step))
        .is_some_and(|step| step.is_relative())
}

#[cfg(test)]
mod tests;
