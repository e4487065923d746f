//! The prefilter on a stream, which keeps its bits from one segment to the next.
//!
//! An exact sequence reports its own match. A loose one says where its pattern's DFA must run: from
//! the last checkpoint at which nothing of it was under way, to the one after it passed. That start
//! may lie in the stream's history, but no earlier. So a sequence that has been under way for long
//! when a segment ends triggers the DFA too, whose state the stream then keeps.
//!
//! An exact loop, such as the wildcard of `<<[^>]*/File\d{1,3}`, is the exception. Its bit says all
//! that the DFA would know, so the DFA is told of it when it starts, and until then need not run.

use super::ShiftAnd;
use super::bank::{Bank, Roles, Subscriber, TriggerBits};
use crate::engine::simd::shift_and::{Bits, Checkpoints, STRIDE, WORDS};
use crate::engine::simd::vectorised;

/// Hears what the prefilter finds in a segment. Offsets count from the start of the segment.
pub trait Findings {
    /// Whether the subscriber has nothing more to learn from this stream.
    fn is_settled(&self, id: u32) -> bool;

    /// One of the subscriber's sequences has its first match in this stream, which ends at `end`.
    fn matched(&mut self, id: u32, end: usize);

    /// Its DFA has to read from `start`, or else from as far back as it can, to `end`.
    fn triggered(&mut self, id: u32, start: Option<usize>, end: usize);

    /// A match stands in each of the pattern's `loops` at `offset`, which may lie in the history.
    fn in_loops(&mut self, id: u32, offset: isize, loops: u64);
}

/// The bits of every bank, as a stream keeps them. It is empty until the stream has had bytes. A
/// bank with exact loops also has the checkpoint before its last, and how far back that lies.
#[derive(Clone, Debug, Default)]
pub struct SavedBits(Box<[u64]>);

impl SavedBits {
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

impl ShiftAnd {
    fn saved(&self, bits: impl Fn(&Bank) -> &Bits) -> SavedBits {
        let mut saved = vec![0; self.banks.iter().map(Bank::saved_words).sum()];
        let mut rest = &mut saved[..];
        for bank in &self.banks {
            let words = rest.split_off_mut(..bank.saved_words()).expect("each bank has its words");
            copy_vectors(&bits(bank).0, &mut words[..bank.words()]);
        }
        SavedBits(saved.into())
    }

    /// `checkpoints` is scratch.
    #[inline]
    pub fn feed(
        &self,
        saved: &mut SavedBits,
        segment: &[u8],
        checkpoints: &mut Vec<Bits>,
        findings: &mut impl Findings,
    ) {
        if self.banks.is_empty() {
            return;
        }
        if saved.0.is_empty() {
            *saved = self.saved(|bank| &bank.roles.preset);
        }
        let count = 1 + segment.len().div_ceil(STRIDE);
        checkpoints.resize(count.max(checkpoints.len()), Bits::default());
        let mut rest = &mut saved.0[..];
        for bank in &self.banks {
            let words = rest.split_off_mut(..bank.saved_words()).expect("each bank has its words");
            let (words, earlier) = words.split_at_mut(bank.words());
            vectorised(
                #[inline(always)]
                || {
                    let mut state = bits_of(words);
                    bank.feed(&mut state, earlier, segment, &mut checkpoints[..count], findings);
                    copy_vectors(&state.0, words);
                    if let Some((distance, earlier)) = earlier.split_last_mut() {
                        copy_vectors(&checkpoints[count - 2].0, earlier);
                        *distance = segment.len().min(STRIDE) as u64;
                    }
                },
            );
        }
    }

    /// A bit for each exact loop of a subscriber's in which a match stands.
    pub fn loops(&self, saved: &SavedBits, id: u32) -> u64 {
        let mut rest = &saved.0[..];
        for bank in &self.banks {
            if let Some(bits) = bank.triggers.get(id as usize).filter(|bits| bits.has_loops()) {
                return bits.loops(rest);
            }
            rest = &rest[bank.saved_words()..];
        }
        0
    }

    /// Drops what is under way. No anchor holds at a gap.
    pub fn gap(&self, saved: &mut SavedBits) {
        *saved = self.saved(|bank| &bank.roles.heads);
    }

    /// Reports the subscribers that match at the stream's end, and how many bytes before it.
    pub fn finish(&self, saved: &SavedBits, mut report: impl FnMut(u32, u64)) {
        let mut rest = &saved.0[..];
        for bank in &self.banks {
            let Some(words) = rest.split_off(..bank.saved_words()) else { return };
            let words = &words[..bank.words()];
            for (ending, before) in [(bank.roles.at_end, 0), (bank.roles.final_newline, 1)] {
                (bits_of(words) & ending).for_each(|bit| {
                    bank.subscribers[bit].iter().for_each(|it| report(it.id, before))
                });
            }
        }
    }
}

#[inline(always)]
fn bits_of(words: &[u64]) -> Bits {
    let mut bits = Bits::default();
    copy_vectors(words, &mut bits.0);
    bits
}

/// Copies as many as the shorter has.
#[inline(always)]
fn copy_vectors(from: &[u64], to: &mut [u64]) {
    for (from, to) in from.as_chunks::<WORDS>().0.iter().zip(to.as_chunks_mut().0) {
        *to = *from;
    }
}

/// The checkpoints of one segment. The first is the state before it.
struct Passage<'a> {
    segment: &'a [u8],
    checkpoints: &'a [Bits],
    /// The one before those and how far back it lies, if the bank has exact loops.
    earlier: &'a [u64],
}

impl Passage<'_> {
    fn offset(&self, checkpoint: usize) -> usize {
        self.segment.len().saturating_sub((self.checkpoints.len() - 1 - checkpoint) * STRIDE)
    }

    /// Reports each stretch that leads up to its last pass, and the last one too if it `runs_on`: the
    /// checkpoint at which it starts, if any, and its end.
    fn stretches(
        &self,
        bits: &TriggerBits,
        runs_on: bool,
        mut report: impl FnMut(Option<usize>, usize),
    ) {
        let (mut start, mut end) = (None, None);
        for (index, state) in self.checkpoints.iter().enumerate() {
            let (mut under_way, mut passed) = (0, 0);
            for &(word, positions, last) in &bits.words {
                under_way |= state.0[word] & positions;
                passed |= state.0[word] & last;
            }
            end = if passed != 0 { Some(index) } else { end };
            if under_way == 0 {
                end.take().into_iter().for_each(|end| report(start, self.offset(end)));
                start = Some(index);
            }
        }
        let end = if runs_on { Some(self.segment.len()) } else { end.map(|end| self.offset(end)) };
        end.into_iter().for_each(|end| report(start, end));
    }
}

impl Bank {
    fn words(&self) -> usize {
        self.masks.vectors() * WORDS
    }

    fn saved_words(&self) -> usize {
        if self.has_loops { 2 * self.words() + 1 } else { self.words() }
    }

    #[inline(always)]
    fn feed(
        &self,
        state: &mut Bits,
        earlier: &[u64],
        segment: &[u8],
        checkpoints: &mut [Bits],
        findings: &mut impl Findings,
    ) {
        let (roles, mut union) = (&self.roles, Bits::default());
        checkpoints[0] = *state;
        let states = &mut checkpoints[1..];
        let noted = Checkpoints { states, transient: &roles.triggered, union: &mut union };
        self.masks.advance(state, segment, Some(noted));
        let passage = Passage { segment, checkpoints, earlier };

        // Of the far positions one stride ago, those that live on.
        let penultimate = checkpoints.len() - 2;
        let mut old = checkpoints[penultimate] & roles.far;
        if !old.is_empty() && !(*state & roles.far).is_empty() {
            self.masks.advance(&mut old, &segment[passage.offset(penultimate)..], None);
        }
        old = old & *state & roles.far;

        let passed = union & roles.passed & !checkpoints[0];
        let due = union & roles.triggered | old;
        if !(passed | due).is_empty() {
            passed.for_each(|bit| self.report_match(bit, &passage, findings));
            due.for_each(|bit| self.trigger(bit, [&due, &old], state, &passage, findings));
        }
    }

    /// Acts on the sequence of `bit`, one of those that are `due`: it has passed, or is `old`.
    fn trigger(
        &self,
        bit: usize,
        [due, old]: [&Bits; 2],
        state: &mut Bits,
        passage: &Passage,
        findings: &mut impl Findings,
    ) {
        let span = usize::from(self.spans[bit].start)..usize::from(self.spans[bit].end);
        let mut is_wanted = false;
        for &Subscriber { id, .. } in &self.subscribers[span.end - 1] {
            if findings.is_settled(id) {
                continue;
            }
            is_wanted = true;
            let bits = &self.triggers[id as usize];
            // A subscriber is triggered once, for all its sequences.
            if bits.first_among(due) != Some(bit) {
                continue;
            }
            passage.stretches(bits, bits.first_among(old).is_some(), |start, end| {
                findings.triggered(id, start.map(|start| passage.offset(start)), end);
                if let (None, [earlier @ .., distance]) = (start, passage.earlier) {
                    findings.in_loops(id, -(*distance as isize), bits.loops(earlier));
                }
                let start = start.unwrap_or(0);
                let loops = bits.loops(&passage.checkpoints[start].0);
                findings.in_loops(id, passage.offset(start) as isize, loops);
            });
        }
        if !is_wanted {
            span.for_each(|bit| state.remove(bit));
        } else if old.contains(bit) {
            // The DFAs have taken over all that is under way.
            let Roles { left_to_dfa, preset, .. } = &self.roles;
            let taken_over = span.filter(|&bit| left_to_dfa.contains(bit) && !preset.contains(bit));
            taken_over.for_each(|bit| state.remove(bit));
        }
    }

    fn report_match(&self, bit: usize, passage: &Passage, findings: &mut impl Findings) {
        let before = passage.checkpoints.partition_point(|state| !state.contains(bit)) - 1;
        let start = passage.offset(before);
        let text = &passage.segment[start..];
        let end = start + self.masks.bytes_until(passage.checkpoints[before], bit, text);
        self.subscribers[bit].iter().for_each(|it| findings.matched(it.id, end));
    }
}
