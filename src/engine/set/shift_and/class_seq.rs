//! A pattern as a few sequences of byte classes, for the [Shift-And prefilter](super).
//!
//! A sequence is a pattern of the form `A a* B b* C`. Many small patterns are just that. Any other is
//! loosened until it is: every text that the pattern matches then passes one of its sequences.

use crate::engine::dfa::{Expr, LONG_REPEAT};
use crate::engine::simd::shift_and::{Bits, WORD_BITS};
use crate::engine::syntax::{Assertion, ByteSet};

/// One byte of `class`, and then any number of `then`.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub struct Position {
    pub class: ByteSet,
    pub then: ByteSet,
    /// Whether the position counts as taken at the start of the text.
    pub preset: bool,
    /// The pattern's [loop](Expr::loops) in which a match stands just when the position is taken.
    pub exact_loop: Option<u8>,
}

impl Position {
    pub fn of(class: ByteSet) -> Position {
        Position { class, then: ByteSet::EMPTY, preset: false, exact_loop: None }
    }
}

/// Where a sequence's last position must be.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Ending {
    Anywhere,
    AtEnd,
    AtEndOrFinalNewline,
}

#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct ClassSeq {
    /// The first is preset, and has no class.
    pub positions: Vec<Position>,
    pub ending: Ending,
}

/// The sequences of one pattern.
#[derive(Clone, Debug)]
pub struct ClassSeqs {
    pub seqs: Vec<ClassSeq>,
    /// Whether passing one of them is the same as matching.
    pub exact: bool,
    /// Whether no match can start before its sequence does. Streams need to know where to go back to.
    pub shows_start: bool,
}

const MOST_SEQS: usize = 12;
/// An exact pattern with more positions than this is cut short like any other.
const MOST_EXACT_POSITIONS: usize = 48;
/// A class with more bytes than this says little, however often it is repeated.
const WIDE_CLASS: usize = 192;
/// A loose sequence ends where it passes no more than this share of blocks.
const RARE_ENOUGH: f64 = 0.001;
/// One that passes more than this share would keep its DFA busy.
const SELDOM: f64 = 0.02;

/// How far a pattern is spelled out.
#[derive(Clone, Copy)]
struct Detail {
    /// A sequence ends where it passes no more than this share of blocks.
    rare_enough: f64,
    /// Or where it has nearly this many positions.
    positions: usize,
    /// The positions spent on a repeat of a narrow class, and of a wide one.
    run: [u32; 2],
    /// The most sequences. If they are many, a repeat of some lengths is one for each length.
    seqs: usize,
}

impl Detail {
    const LOOSE: Detail =
        Detail { rare_enough: RARE_ENOUGH, positions: WORD_BITS, run: [24, 4], seqs: MOST_SEQS };
    const BRIEF: Detail = Detail { positions: WORD_BITS / 2, ..Detail::LOOSE };
    const WHOLE: Detail = Detail { rare_enough: 0.0, ..Detail::LOOSE };
    const UNROLLED: Detail =
        Detail { rare_enough: 0.0, positions: Bits::LEN, run: [Bits::LEN as u32; 2], seqs: 40 };
}

impl ClassSeqs {
    /// Exact sequences, however long their repeats, if there are such.
    pub fn unrolled(expr: &Expr) -> Option<ClassSeqs> {
        let fits = expr.min_len() < Bits::LEN;
        let seqs = fits.then(|| SeqBuilder::of(expr, Detail::UNROLLED, &[]))?;
        Some(seqs).filter(|it| it.exact && it.positions() < Bits::LEN)
    }

    /// Exact sequences if those are short and may well pass, or else as few positions as rarely do.
    pub fn of(expr: &Expr) -> ClassSeqs {
        ClassSeqs::marking(expr, &[])
    }

    /// Shorter ones, for a pattern that is cheap to try.
    pub fn brief(expr: &Expr) -> ClassSeqs {
        SeqBuilder::of(expr, Detail::BRIEF, &[])
    }

    /// The same, with the [exact loops](Position::exact_loop) marked.
    pub fn with_loops(expr: &Expr) -> ClassSeqs {
        ClassSeqs::marking(expr, &expr.loops())
    }

    fn marking(expr: &Expr, loops: &[&Expr]) -> ClassSeqs {
        let loose = SeqBuilder::of(expr, Detail::LOOSE, loops);
        if loose.exact || loose.seqs.iter().all(|seq| seq.share() < RARE_ENOUGH) {
            return loose;
        }
        let whole = SeqBuilder::of(expr, Detail::WHOLE, loops);
        if whole.exact && whole.positions() <= MOST_EXACT_POSITIONS { whole } else { loose }
    }

    /// Whether some sequence is under way in much of any traffic, and for long, and would each time
    /// need the DFA: since it is not in an exact loop, or since it passes.
    pub fn linger(&self) -> bool {
        let lingers = |seq: &ClassSeq| {
            let is_wide = |position: &Position| {
                let is_quiet = position.exact_loop.is_some() && seq.share() < SELDOM;
                position.then.count() > WIDE_CLASS && !is_quiet
            };
            let inner =
                seq.positions.iter().zip(seq.takings()).skip(1).take(seq.positions.len() - 2);
            inner.into_iter().any(|(position, [random, _])| is_wide(position) && random > 0.5)
        };
        self.seqs.iter().filter(|seq| seq.positions.len() > 2).any(lingers)
    }

    pub fn seldom_pass(&self) -> bool {
        self.seqs.iter().all(|seq| seq.share() < SELDOM)
    }

    pub fn positions(&self) -> usize {
        self.seqs.iter().map(|seq| seq.positions.len()).sum()
    }
}

/// Sequences in the making.
#[derive(Clone)]
struct SeqBuilder<'a> {
    /// Those that reach up to the present place in the pattern.
    open: Vec<ClassSeq>,
    /// Those that were cut short.
    cut: Vec<ClassSeq>,
    exact: bool,
    shows_start: bool,
    detail: Detail,
    loops: &'a [&'a Expr],
    /// A bit for each of `loops` whose position some sequence has widened.
    widened: u64,
}

impl SeqBuilder<'_> {
    fn of(expr: &Expr, detail: Detail, loops: &[&Expr]) -> ClassSeqs {
        let head = Position { then: ByteSet::ALL, preset: true, ..Position::of(ByteSet::EMPTY) };
        let open = vec![ClassSeq { positions: vec![head], ending: Ending::Anywhere }];
        let exact = expr.min_len() > 0;
        let mut builder = SeqBuilder {
            open,
            cut: Vec::new(),
            exact,
            shows_start: exact,
            detail,
            loops,
            widened: 0,
        };
        let (body, ending) = match expr.parts() {
            [body @ .., Expr::Look(Assertion::End)] => (body, Ending::AtEnd),
            [body @ .., Expr::Look(Assertion::EndOrFinalNewline)] => {
                (body, Ending::AtEndOrFinalNewline)
            }
            body => (body, Ending::Anywhere),
        };
        body.iter().for_each(|part| builder.append(part));
        builder.open.iter_mut().for_each(|seq| seq.ending = ending);
        let exact = builder.exact && builder.cut.is_empty();
        let mut seqs = [builder.open, builder.cut].concat();
        // A loop is exact only if every way on from it is still watched while a match stands there.
        let last_loops = seqs.iter().filter_map(|seq| seq.positions.last()?.exact_loop);
        let unwatched = last_loops.fold(builder.widened, |all, number| all | 1 << number);
        for position in seqs.iter_mut().flat_map(|seq| &mut seq.positions) {
            position.exact_loop.take_if(|number| unwatched >> *number & 1 != 0);
        }
        ClassSeqs { seqs, exact, shows_start: builder.shows_start }
    }

    fn append(&mut self, expr: &Expr) {
        let Detail { rare_enough, positions, .. } = self.detail;
        let is_done = |seq: &mut ClassSeq| {
            seq.positions.len() + 1 >= positions || rare_enough > 0.0 && seq.share() < rare_enough
        };
        self.cut.extend(self.open.extract_if(.., is_done));
        match expr {
            // Only exact sequences are unrolled, so the rest would be work in vain.
            _ if self.open.is_empty() || !self.exact && self.detail.seqs > MOST_SEQS => {}
            Expr::Class(class) => {
                self.open.iter_mut().for_each(|seq| seq.positions.push(Position::of(*class)));
            }
            Expr::Look(look) => self.look(*look),
            Expr::Concat(parts) => parts.iter().for_each(|part| self.append(part)),
            Expr::Alt(choices) => {
                if !self.fork(choices) {
                    self.widen(expr);
                }
            }
            Expr::Repeat { sub, min, max } => self.repeat(sub, *min, *max),
        }
    }

    fn repeat(&mut self, sub: &Expr, min: u32, max: Option<u32>) {
        let (is_class, bytes) = (matches!(sub, Expr::Class(_)), sub.bytes());
        if (min, max, is_class) == (0, Some(1), false)
            && self.fork(&[Expr::Concat(vec![]), sub.clone()])
        {
            return;
        }
        if let Some(max) = max.filter(|&max| is_class && max > min && self.detail.seqs > MOST_SEQS)
            && (max - min) as usize <= self.detail.seqs
        {
            let lengths = (min..=max).map(|len| Expr::Concat(vec![sub.clone(); len as usize]));
            if self.fork(&lengths.collect::<Vec<_>>()) {
                return;
            }
        }
        let copies = min.min(match is_class {
            true => self.detail.run[usize::from(bytes.count() > WIDE_CLASS)],
            false => 4,
        });
        (0..copies).for_each(|_| self.append(sub));
        if max != Some(copies) {
            self.exact &= is_class && copies == min && max.is_none();
            let number = self.loops.iter().position(|&it| std::ptr::eq(it, sub));
            self.allow(
                bytes,
                number.filter(|_| self.exact && min < LONG_REPEAT).map(|it| it as u8),
            );
        }
    }

    /// Allows any number of `bytes` here.
    fn allow(&mut self, bytes: ByteSet, exact_loop: Option<u8>) {
        for last in self.open.iter_mut().filter_map(|seq| seq.positions.last_mut()) {
            let both = last.then.union(bytes);
            self.exact &= both == bytes || both == last.then;
            self.shows_start &=
                !last.preset || last.class != ByteSet::EMPTY || both != ByteSet::ALL;
            match last.exact_loop {
                Some(number) => self.widened |= u64::from(both != last.then) << number,
                None => last.exact_loop = exact_loop.filter(|_| last.then == ByteSet::EMPTY),
            }
            last.then = both;
        }
    }

    fn look(&mut self, look: Assertion) {
        for seq in &mut self.open {
            match (look, &mut seq.positions[..]) {
                (Assertion::Start, [head]) => head.then = ByteSet::EMPTY,
                (Assertion::LineStart, [head]) if head.then == ByteSet::ALL => {
                    let newline = Position::of(ByteSet::of_byte(b'\n'));
                    seq.positions.push(Position { preset: true, ..newline });
                }
                _ => self.exact = false,
            }
        }
    }

    /// Goes on in each of several ways. False, with nothing done, if that makes too many sequences.
    fn fork(&mut self, choices: &[Expr]) -> bool {
        let mut all = SeqBuilder { open: Vec::new(), ..self.clone() };
        for choice in choices {
            let mut way = SeqBuilder { cut: Vec::new(), ..self.clone() };
            way.append(choice);
            all.exact &= way.exact;
            all.widened |= way.widened;
            all.shows_start &= way.shows_start;
            way.open.into_iter().for_each(|seq| join(&mut all.open, seq));
            way.cut.into_iter().for_each(|seq| join(&mut all.cut, seq));
            if all.open.len() + all.cut.len() > self.detail.seqs {
                return false;
            }
        }
        *self = all;
        true
    }

    /// Takes `expr` as any string of its bytes that is long enough.
    fn widen(&mut self, expr: &Expr) {
        self.exact = false;
        let bytes = expr.bytes();
        (0..expr.min_len().min(WORD_BITS)).for_each(|_| self.append(&Expr::Class(bytes)));
        self.allow(bytes, None);
    }
}

/// Adds `new` to `seqs`, as part of one that differs from it in one class at most.
fn join(seqs: &mut Vec<ClassSeq>, new: ClassSeq) {
    for old in seqs.iter_mut().filter(|old| old.positions.len() == new.positions.len()) {
        let mut unlike =
            old.positions.iter_mut().zip(&new.positions).filter(|(old, new)| old != new);
        match (unlike.next(), unlike.next()) {
            (None, _) => return,
            (Some((old, new)), None) if *old == (Position { class: old.class, ..*new }) => {
                return old.class = old.class.union(new.class);
            }
            _ => {}
        }
    }
    seqs.push(new);
}

/// The size of block for which odds are reckoned.
const BLOCK: f64 = 1000.0;
/// The share of blocks that are text rather than compressed or encrypted.
const TEXT_SHARE: f64 = 0.25;

/// The chance that a byte is in `class`: a random one, and one of text.
fn chances(class: ByteSet) -> [f64; 2] {
    const TEXT: [(ByteSet, f64); 5] = [
        (ByteSet::of_ranges(b"az"), 0.55),
        (ByteSet::of_ranges(b"AZ"), 0.1),
        (ByteSet::DIGIT, 0.1),
        (ByteSet::of_ranges(b"\n\n\r\r  -/"), 0.15),
        (ByteSet::of_ranges(b"!,:@[`{~"), 0.1),
    ];
    let share = |of: ByteSet| class.intersection(of).count() as f64 / of.count() as f64;
    let text = TEXT.iter().map(|&(bytes, weight)| weight * share(bytes)).sum();
    [share(ByteSet::ALL), text]
}

impl ClassSeq {
    /// How often each position is taken in one block of each kind.
    fn takings(&self) -> impl Iterator<Item = [f64; 2]> {
        let later = self.positions.windows(2).scan([1.0f64; 2], |taken, pair| {
            let (stay, enter) = (chances(pair[0].then), chances(pair[1].class));
            let run = |kind: usize| 1.0 / (1.0 - stay[kind]).max(1.0 / BLOCK);
            *taken = [0, 1].map(|kind| (taken[kind] * run(kind)).min(BLOCK) * enter[kind]);
            Some(*taken)
        });
        [[1.0; 2]].into_iter().chain(later)
    }

    /// The share of blocks in which it passes by chance.
    fn share(&self) -> f64 {
        let [random, text] = self.takings().last().unwrap_or_default();
        (1.0 - TEXT_SHARE) * random.min(1.0) + TEXT_SHARE * text.min(1.0)
    }
}
