//! Taking a program's steps, each of which moves all the markers of a window.

use super::program::{Carry, Step};
use super::window::{ClassId, Classes, Window};
use crate::engine::simd::classes::BITS;
use crate::engine::syntax::Assertion;

/// One program's way through a window. Each slice of markers begins at the word `first`.
pub struct Pass<'a> {
    pub window: &'a mut Window,
    pub classes: &'a Classes,
    /// Room for the markers of nested choices.
    pub spare: &'a mut Vec<Vec<u64>>,
    /// What the loops carry over from the segment before, and on to the next.
    pub carried_in: u64,
    pub carried_out: u64,
}

impl Pass<'_> {
    /// False if the window has no run of `len` bytes of `class` from the word `first` on.
    #[inline]
    pub fn may_have_run(&mut self, class: ClassId, len: usize, first: usize) -> bool {
        // Such a run covers a whole aligned field of this many bits.
        let order = len.div_ceil(2).min(BITS).ilog2();
        let lowest = FIELD_STARTS[order as usize];
        let full = |&word: &u64| (!word).wrapping_sub(lowest) & word;
        let words = &self.window.bitmap(self.classes, class)[first..];
        words.iter().map(full).fold(0, |all, it| all | it) & lowest << ((1 << order) - 1) != 0
    }

    /// Says whether a marker is left. `any` says whether there is one now.
    pub fn take(
        &mut self,
        steps: &[Step],
        first: usize,
        markers: &mut [u64],
        mut any: bool,
    ) -> bool {
        for step in steps {
            if !any && self.carried_in == 0 {
                break;
            }
            if !any && self.carried_in & step.carried() == 0 {
                continue;
            }
            match *step {
                Step::Take(class) => {
                    any = advance(markers, self.bitmap(class, first).iter().copied());
                }
                Step::Exactly(class, count) => {
                    shift(markers, count - 1);
                    let mut spoilt = Smear::new(count - 1);
                    let ends = self.bitmap(class, first).iter().map(|word| !spoilt.next(!word));
                    any = advance(markers, ends);
                }
                Step::UpTo(class, count) => {
                    let mut near = Smear::new(count);
                    star(markers, self.bitmap(class, first), |word| near.next(word));
                }
                Step::Look(look) => any = self.look(look, first, markers),
                Step::Either(ref choices, _) => any = self.either(choices, first, markers, any),
                Step::Star(class, carry) => {
                    self.carry_in(carry, first, markers);
                    star(markers, self.bitmap(class, first), |_| u64::MAX);
                    self.carry_out(carry, first, markers);
                    any = true;
                }
                Step::Loop(ref body, carry) => {
                    self.carry_in(carry, first, markers);
                    self.repeat(body, first, markers);
                    self.carry_out(carry, first, markers);
                    any = true;
                }
            }
        }
        any
    }

    #[inline]
    fn bitmap(&mut self, class: ClassId, first: usize) -> &[u64] {
        &self.window.bitmap(self.classes, class)[first..]
    }

    fn either(
        &mut self,
        choices: &[Vec<Step>],
        first: usize,
        markers: &mut [u64],
        any: bool,
    ) -> bool {
        if let [only] = choices {
            return self.take(only, first, markers, any);
        }
        let mut room = self.spare.pop().unwrap_or_default();
        room.resize(room.len().max(2 * markers.len()), 0);
        let (before, way) = room[..2 * markers.len()].split_at_mut(markers.len());
        before.iter_mut().zip(&mut *markers).for_each(|(to, from)| *to = std::mem::take(from));
        let mut any_left = false;
        for choice in choices {
            way.copy_from_slice(before);
            if self.take(choice, first, way, any) {
                markers.iter_mut().zip(&*way).for_each(|(all, one)| *all |= one);
                any_left = true;
            }
        }
        self.spare.push(room);
        any_left
    }

    /// Goes a word at a time, so that a long run of repeats does not cost a whole pass for each.
    fn repeat(&mut self, body: &[Step], first: usize, markers: &mut [u64]) {
        for word in 0..markers.len() {
            let (mut fresh, len) = (markers[word], 2.min(markers.len() - word));
            while fresh != 0 {
                let mut moved = [fresh, 0];
                self.take(body, first + word, &mut moved[..len], true);
                fresh = moved[0] & !markers[word];
                markers[word..].iter_mut().zip(moved).for_each(|(all, one)| *all |= one);
            }
        }
    }

    /// An assertion that depends on bytes yet to come fails, and is tried again with the next segment.
    fn look(&mut self, look: Assertion, first: usize, markers: &mut [u64]) -> bool {
        let Window { end, base, is_last, .. } = *self.window;
        let of_words = matches!(look, Assertion::WordBoundary | Assertion::NotWordBoundary);
        let bitmap = self.bitmap(if of_words { ClassId::WORD } else { ClassId::NEWLINE }, 0);
        let mut any = 0;
        for (word, markers) in (first..).zip(markers) {
            let only = |place: usize| u64::from(place / BITS == word) << (place % BITS);
            let (start, last) = (if base == 0 { only(0) } else { 0 }, only(end));
            let (text_end, undecided) = if is_last { (last, 0) } else { (0, last) };
            let next = bitmap[word];
            let previous = next << 1 | word.checked_sub(1).map_or(0, |it| bitmap[it] >> (BITS - 1));
            *markers &= match look {
                Assertion::Start => start,
                Assertion::End => text_end,
                Assertion::EndOrFinalNewline if !is_last => 0,
                Assertion::EndOrFinalNewline => last | next & only(end.saturating_sub(1)),
                Assertion::LineStart => start | previous & !last,
                Assertion::LineEnd => next | text_end,
                Assertion::WordBoundary => (next ^ previous) & !undecided,
                Assertion::NotWordBoundary => !(next ^ previous) & !undecided,
            };
            any |= *markers;
        }
        any != 0
    }

    #[inline]
    fn carry_in(&self, carry: Carry, first: usize, markers: &mut [u64]) {
        let bits = self.carried_in >> carry.shift & ((1 << carry.width) - 1);
        put(markers, (self.window.old - first * BITS) as isize - carry.distance as isize, bits);
    }

    #[inline]
    fn carry_out(&mut self, carry: Carry, first: usize, markers: &[u64]) {
        let bits =
            get(markers, (self.window.end - first * BITS) as isize - carry.distance as isize);
        self.carried_out |= (bits & ((1 << carry.width) - 1)) << carry.shift;
    }
}

/// The lowest bit of each field of 1, 2, 4 and up to 64 bits.
const FIELD_STARTS: [u64; 7] = [
    u64::MAX,
    u64::MAX / 0x3,
    u64::MAX / 0xf,
    u64::MAX / 0xff,
    u64::MAX / 0xffff,
    u64::MAX / 0xffff_ffff,
    1,
];

/// The 64 markers from `place` on, which may lie before the first.
#[inline]
pub fn get(markers: &[u64], place: isize) -> u64 {
    let word = |at: isize| u128::from(markers.get(at as usize).copied().unwrap_or(0));
    let at = place.div_euclid(BITS as isize);
    ((word(at) | word(at + 1) << BITS) >> place.rem_euclid(BITS as isize)) as u64
}

#[inline]
fn put(markers: &mut [u64], place: isize, bits: u64) {
    let at = place.div_euclid(BITS as isize);
    let bits = u128::from(bits) << place.rem_euclid(BITS as isize);
    for (at, bits) in [(at, bits as u64), (at + 1, (bits >> BITS) as u64)] {
        if let Some(word) = markers.get_mut(at as usize) {
            *word |= bits;
        }
    }
}

/// Moves each marker over a byte that is `allowed`, drops the others, and says whether any is left.
#[inline]
fn advance(markers: &mut [u64], allowed: impl Iterator<Item = u64>) -> bool {
    let (mut carry, mut any) = (0, 0);
    for (word, allowed) in markers.iter_mut().zip(allowed) {
        let kept = *word & allowed;
        (*word, carry, any) = (kept << 1 | carry, kept >> (BITS - 1), any | kept);
    }
    any != 0
}

#[inline]
fn shift(markers: &mut [u64], places: usize) {
    let (words, bits) = (places / BITS, places % BITS);
    for to in (0..markers.len()).rev() {
        let from = |back: usize| to.checked_sub(words + back).map_or(0, |at| markers[at]);
        markers[to] = from(0) << bits | from(1) >> 1 >> (BITS - 1 - bits);
    }
}

/// Adds the places that a run of `class` leads to from a marker, as far as `limit` allows, which is
/// given each word of markers in turn. An addition's carry runs along just such a run.
#[inline]
fn star(markers: &mut [u64], class: &[u64], mut limit: impl FnMut(u64) -> u64) {
    let mut carry = 0;
    for (word, &class) in markers.iter_mut().zip(class) {
        let sum = u128::from(*word & class) + u128::from(class) + carry;
        (*word, carry) = ((sum as u64 ^ class | *word) & limit(*word), sum >> BITS);
    }
}

/// Extends each set bit over the next `places`, one word after another.
struct Smear {
    places: usize,
    /// How many places of the next word are covered from earlier ones.
    covered: usize,
}

impl Smear {
    fn new(places: usize) -> Smear {
        Smear { places, covered: 0 }
    }

    #[inline]
    fn next(&mut self, word: u64) -> u64 {
        let mut smeared = word;
        if self.places >= BITS - 1 {
            smeared |= word.wrapping_neg();
        } else {
            let mut width = 1;
            while 2 * width <= self.places {
                (smeared, width) = (smeared | smeared << width, 2 * width);
            }
            smeared |= smeared << (self.places + 1 - width);
        }
        smeared |= if self.covered >= BITS { u64::MAX } else { (1 << self.covered) - 1 };
        self.covered = match word {
            0 => self.covered.saturating_sub(BITS),
            _ => self.places.saturating_sub(word.leading_zeros() as usize),
        };
        smeared
    }
}
