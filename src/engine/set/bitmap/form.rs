//! What can be a program, and what can gate it.

use crate::engine::dfa::{Expr, Member};
use crate::engine::required::{Required, Word};
use crate::engine::set::options::HISTORY;
use crate::engine::syntax::{Assertion, ByteSet};

/// The most bytes that a match may have outside its loops, all of which a stream may have to keep.
const LONGEST: usize = 8192;
const MOST_STEPS: usize = 1024;
/// An assertion can be left undecided by this many bytes at the end of a segment: `$` before a newline.
pub const UNDECIDED: usize = 2;
/// No more classes than this are looked for before a program runs.
const MOST_NEEDS: usize = 4;
/// A gate is not taken from a longer repeat than this: text that is crafted for the repeat is full of it.
const SHORT_RUN: usize = 8;
/// A class with more bytes than this is in any text.
const WIDE_CLASS: usize = 128;

/// A pattern that is small enough to be a program, with each run of one class as one part.
#[derive(Clone, Debug)]
pub struct BitmapForm {
    pub(super) parts: Vec<Expr>,
    size: Size,
}

/// Literals of which every match contains one.
#[derive(Clone, Debug)]
pub struct BitmapGate {
    pub words: Vec<Word>,
    pub cost: f64,
    /// The most bytes from the start of a match to the end of its word, if no loop lies between.
    pub lookback: Option<usize>,
    /// The parts before the ones that the words were taken from.
    pub(super) lead: usize,
}

#[derive(Clone, Copy, Debug, Default)]
struct Size {
    /// The most bytes in a match, with each loop taken once.
    bytes: usize,
    steps: usize,
    carried: usize,
}

impl Size {
    /// `None` if it is too large, or has a loop within a loop.
    fn of(expr: &Expr) -> Option<Size> {
        let sum = |subs: &[Expr], bytes: fn(usize, usize) -> usize| {
            subs.iter().try_fold(Size::default(), |all, sub| {
                let one = Size::of(sub)?;
                let (steps, carried) = (all.steps + one.steps, all.carried + one.carried);
                Some(Size { bytes: bytes(all.bytes, one.bytes), steps, carried })
            })
        };
        let size = match expr {
            Expr::Class(_) => Size { bytes: 1, steps: 1, carried: 0 },
            Expr::Look(_) => Size { bytes: 0, steps: 1, carried: 0 },
            Expr::Concat(parts) => sum(parts, |a, b| a + b)?,
            Expr::Alt(choices) => sum(choices, usize::max)?,
            Expr::Repeat { sub, min, max } => {
                let (one, copies) = (Size::of(sub)?, max.unwrap_or(min + 1) as usize);
                if max.is_none() && (one.carried > 0 || one.bytes == 0) {
                    return None;
                }
                Size {
                    bytes: one.bytes * copies,
                    steps: if matches!(**sub, Expr::Class(_)) { 2 } else { one.steps * copies },
                    carried: one.carried * copies + if max.is_none() { one.bytes } else { 0 },
                }
            }
        };
        let fits = size.bytes <= LONGEST && size.steps <= MOST_STEPS;
        (fits && size.carried < u64::BITS as usize).then_some(size)
    }
}

/// A part as a class, and the fewest and most bytes of it.
fn as_run(part: &Expr) -> Option<(ByteSet, u32, Option<u32>)> {
    match part {
        Expr::Class(class) => Some((*class, 1, Some(1))),
        Expr::Repeat { sub, min, max } => match **sub {
            Expr::Class(class) => Some((class, *min, *max)),
            _ => None,
        },
        _ => None,
    }
}

/// Whether `part` is a loop or a long repeat.
fn divides(part: &Expr) -> bool {
    part.max_len().is_none_or(|len| len > SHORT_RUN && matches!(part, Expr::Repeat { .. }))
}

impl BitmapGate {
    /// The Shift-And prefilter, which sees to it that the history holds the start of each match.
    pub const PREFILTER: BitmapGate =
        BitmapGate { words: Vec::new(), cost: 0.0, lookback: Some(HISTORY), lead: 0 };
}

impl BitmapForm {
    pub fn of(member: &Member) -> Option<BitmapForm> {
        let run = |class, min, max| Expr::Repeat { sub: Box::new(Expr::Class(class)), min, max };
        let mut parts: Vec<Expr> = Vec::new();
        for part in member.expr().parts() {
            match (parts.last().and_then(as_run), as_run(part)) {
                (Some((class, min, max)), Some((same, least, most))) if class == same => {
                    let max = max.zip(most).map(|(max, most)| max.saturating_add(most));
                    *parts.last_mut()? = run(class, min.saturating_add(least), max);
                }
                _ => parts.push(part.clone()),
            }
        }
        // Where a match starts is not reported, so a longer first run finds no other end.
        if let Some((class, min @ 2.., _)) = as_run(parts.first()?) {
            parts[0] = run(class, min, Some(min));
        }
        let whole = Expr::Concat(parts);
        let size = Size::of(&whole).filter(|_| whole.min_len() > 0)?;
        Some(BitmapForm { parts: whole.parts().to_vec(), size })
    }

    /// How many old bytes it takes to find the matches that a segment completes. The first of them
    /// is there only for an assertion to see.
    pub fn reach(&self) -> usize {
        self.size.bytes + UNDECIDED + 1
    }

    pub fn has_loop(&self) -> bool {
        self.size.carried > 0
    }

    pub fn ends_the_text(&self) -> bool {
        matches!(self.parts.last(), Some(Expr::Look(Assertion::End | Assertion::EndOrFinalNewline)))
    }

    /// The longest run of a narrow class that each match has after its last loop.
    pub fn longest_run(&self) -> usize {
        self.needs().first().map_or(0, |&(_, len)| len)
    }

    /// Whether it has no loop, and a narrow class after its last long repeat, by which most texts
    /// can be ruled out.
    pub fn has_narrow_end(&self) -> bool {
        let is_narrow = |(class, min, _): (ByteSet, _, _)| min > 0 && class.count() <= WIDE_CLASS;
        let last_stretch = self.parts.split(divides).skip(1).last();
        !self.has_loop()
            && last_stretch.is_some_and(|it| it.iter().filter_map(as_run).any(is_narrow))
    }

    /// Whether no loop or long repeat follows `gate`.
    pub fn is_at_end(&self, gate: &BitmapGate) -> bool {
        !self.parts[gate.lead..].iter().any(divides)
    }

    /// The best gate that `find` sees in each stretch between two loops or long repeats, in order.
    pub fn gates(&self, find: impl Fn(&Expr) -> Option<Required>) -> Vec<BitmapGate> {
        let (mut gates, mut lead) = (Vec::new(), 0);
        for stretch in self.parts.split(divides) {
            if let Some(Required { words, lead: within, cost }) =
                find(&Expr::Concat(stretch.into()))
            {
                let before = self.parts[..lead].iter().map(Expr::max_len);
                let longest = words.iter().map(|word| word.bytes.len()).max();
                let lookback = before.chain([within.max_len, longest]).sum();
                gates.push(BitmapGate { words, cost, lookback, lead });
            }
            lead += stretch.len() + 1;
        }
        gates
    }

    /// Runs that each match has after its last loop: the longest, and then the last, first.
    pub(super) fn needs(&self) -> Vec<(ByteSet, usize)> {
        let last = self.parts.iter().rev().take_while(|part| part.max_len().is_some());
        let mut needs: Vec<(ByteSet, usize)> = Vec::new();
        for (class, min, _) in last.filter_map(as_run) {
            if min > 0 && class.count() <= WIDE_CLASS && !needs.contains(&(class, min as usize)) {
                needs.push((class, min as usize));
            }
        }
        needs.sort_by_key(|&(_, len)| std::cmp::Reverse(len));
        needs.truncate(MOST_NEEDS);
        needs
    }
}
