//! Class sequences laid out as bits, as many as one pass can keep in registers.

use std::ops::Range;

use foldhash::HashMap;

use super::class_seq::{ClassSeq, Ending, Position};
use crate::engine::literal::bytes::set_bits;
use crate::engine::simd::shift_and::{Bits, MOST_VECTORS, Masks, STRIDE, WORD_BITS, WORDS};
use crate::engine::syntax::ByteSet;

/// What the prefilter is asked about.
#[derive(Clone, Copy, Debug)]
pub struct Subscriber {
    pub id: u32,
    /// It passes no block shorter than this.
    pub min_len: usize,
    /// In a stream: passing is not matching, and a DFA has to be told where to look.
    pub triggers: bool,
}

/// A stream's history holds a stride and this many bytes more, and one before them.
const YOUNG: usize = crate::engine::set::options::HISTORY - 1 - STRIDE;

#[derive(Debug, Default)]
pub struct BankBuilder {
    /// The positions taken in each word.
    filled: [usize; MOST_VECTORS * WORDS],
    /// Each sequence that was asked for, with the bit of its first position and who asked.
    seqs: Vec<(ClassSeq, usize, Subscriber)>,
    /// That bit, for all who ask for the same.
    first_of: HashMap<Shape, usize>,
}

/// A sequence without the numbers of its loops, and whether it triggers a DFA.
type Shape = (ClassSeq, bool);

fn shape(seq: &ClassSeq, subscriber: Subscriber) -> Shape {
    let mut seq = seq.clone();
    seq.positions.iter_mut().for_each(|it| it.exact_loop = it.exact_loop.and(Some(0)));
    (seq, subscriber.triggers)
}

impl BankBuilder {
    /// Says whether there was room in the first `vectors`.
    pub fn add(&mut self, seqs: &[ClassSeq], subscriber: Subscriber, vectors: usize) -> bool {
        let mut filled = self.filled;
        let place = |seq| {
            let known = self.first_of.get(&shape(seq, subscriber)).copied();
            known.or_else(|| reserve(&mut filled[..vectors * WORDS], seq.bits()))
        };
        let Some(firsts) = seqs.iter().map(place).collect::<Option<Vec<_>>>() else {
            return false;
        };
        self.filled = filled;
        for (seq, first) in seqs.iter().zip(firsts) {
            self.first_of.insert(shape(seq, subscriber), first);
            self.seqs.push((seq.clone(), first, subscriber));
        }
        true
    }

    pub fn vectors(&self) -> usize {
        self.filled.iter().rposition(|&taken| taken > 0).map_or(0, |word| word / WORDS + 1)
    }

    pub fn build(self) -> Option<Bank> {
        let vectors = Some(self.vectors()).filter(|&vectors| vectors > 0)?;
        let (mut roles, mut masks) = (Roles::default(), vec![[Bits::default(); 2]; 256]);
        let mut subscribers = vec![Vec::new(); vectors * WORDS * WORD_BITS];
        let (mut triggers, mut spans) = (Vec::<TriggerBits>::new(), vec![0..0; subscribers.len()]);
        for (mut seq, first, asking) in self.seqs {
            let last = first + seq.positions.len() - 1;
            if asking.triggers {
                let id = asking.id as usize;
                triggers.resize_with(triggers.len().max(id + 1), TriggerBits::default);
                triggers[id].add(&seq, first, &mut roles);
                spans[first..=last].fill(first as u16..last as u16 + 1);
            } else if seq.ending == Ending::Anywhere {
                roles.passed.insert(last);
            } else {
                roles.at_end.insert(last);
            }
            match seq.ending {
                Ending::Anywhere => seq.positions[last - first].then = ByteSet::ALL,
                Ending::AtEnd => {}
                Ending::AtEndOrFinalNewline => {
                    seq.positions.push(Position::of(ByteSet::of_byte(b'\n')));
                    roles.final_newline.insert(last + 1);
                    subscribers[last + 1].push(asking);
                }
            }
            subscribers[last].push(asking);
            if seq.positions[0].then == ByteSet::ALL {
                roles.heads.insert(first);
            }
            for (bit, position) in (first..).zip(seq.positions) {
                position.class.iter().for_each(|byte| masks[usize::from(byte)][0].insert(bit));
                position.then.iter().for_each(|byte| masks[usize::from(byte)][1].insert(bit));
                if position.preset {
                    roles.preset.insert(bit);
                }
            }
        }
        roles.last = roles.passed | roles.at_end | roles.final_newline | roles.triggered;
        let has_loops = triggers.iter().any(TriggerBits::has_loops);
        let masks = Masks::new(vectors, &masks);
        Some(Bank { masks, roles, subscribers, spans, triggers, has_loops })
    }
}

/// Finds room for `len` bits: within a word if they fit one, else from the start of free words.
fn reserve(filled: &mut [usize], len: usize) -> Option<usize> {
    if len <= WORD_BITS {
        let word = filled.iter().position(|taken| taken + len <= WORD_BITS)?;
        filled[word] += len;
        return Some(word * WORD_BITS + filled[word] - len);
    }
    let first = filled.iter().rposition(|&taken| taken > 0).map_or(0, |word| word + 1);
    let words = filled.get_mut(first..first + len.div_ceil(WORD_BITS))?;
    (0..).zip(words).for_each(|(word, taken)| *taken = WORD_BITS.min(len - word * WORD_BITS));
    Some(first * WORD_BITS)
}

impl ClassSeq {
    pub fn bits(&self) -> usize {
        self.positions.len() + usize::from(self.ending == Ending::AtEndOrFinalNewline)
    }
}

/// What the positions mean.
#[derive(Debug, Default)]
pub struct Roles {
    /// Set at the start of a text.
    pub preset: Bits,
    /// Those of them that stay set, so that their sequences can start anywhere.
    pub heads: Bits,
    /// Set for good once a sequence has passed.
    pub passed: Bits,
    /// A sequence passes if the text ends here.
    pub at_end: Bits,
    /// It passed one byte ago, if the text ends here.
    pub final_newline: Bits,
    /// A sequence that triggers a DFA has passed since the last checkpoint.
    pub triggered: Bits,
    /// Positions of such sequences that may lie too far from the start for a stream's history.
    pub far: Bits,
    /// Those of them that lead to no exact loop, and so can be left to a DFA that has taken over.
    pub left_to_dfa: Bits,
    /// Any of these at the end of a block means that its sequence has passed.
    pub last: Bits,
}

/// The positions of a subscriber that triggers a DFA.
#[derive(Debug, Default)]
pub struct TriggerBits {
    /// For each of its words: the index, the positions that mean a match is under way, and the last ones.
    pub words: Vec<(usize, u64, u64)>,
    /// The positions that are exact loops, and so count as neither, each with its loop's number.
    loops: Vec<(usize, u8)>,
}

impl TriggerBits {
    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    /// The first of `bits` that is one of its positions, and no exact loop.
    #[inline]
    pub fn first_among(&self, bits: &Bits) -> Option<usize> {
        let first = |&(word, under_way, _): &(usize, u64, u64)| {
            set_bits(bits.0[word] & under_way).next().map(|bit| word * WORD_BITS + bit)
        };
        self.words.iter().filter_map(first).min()
    }

    /// A bit for each of the pattern's loops in which a match stands, by the bank's `state`.
    #[inline]
    pub fn loops(&self, state: &[u64]) -> u64 {
        let is_set = |bit: usize| state[bit / WORD_BITS] >> (bit % WORD_BITS) & 1;
        self.loops.iter().fold(0, |all, &(bit, number)| all | is_set(bit) << number)
    }

    fn add(&mut self, seq: &ClassSeq, first: usize, roles: &mut Roles) {
        let (len, has_head) = (seq.positions.len(), seq.positions[0].then == ByteSet::ALL);
        let inner = usize::from(has_head)..len - 1;
        let first_loop = inner.clone().find(|&at| seq.positions[at].then != ByteSet::EMPTY);
        let far = first_loop.map(|at| at.min(YOUNG)).or((len > YOUNG + STRIDE).then_some(YOUNG));
        let exact_loop = |at: usize| seq.positions[at].exact_loop;
        let last_exact = (0..len).rfind(|&at| exact_loop(at).is_some());
        for at in (far.unwrap_or(len)..len - 1).filter(|&at| exact_loop(at).is_none()) {
            roles.far.insert(first + at);
            if Some(at) > last_exact {
                roles.left_to_dfa.insert(first + at);
            }
        }
        roles.triggered.insert(first + len - 1);
        for bit in first + inner.start..first + len {
            if let Some(number) = exact_loop(bit - first) {
                self.loops.push((bit, number));
                continue;
            }
            let known = self.words.iter().position(|&(word, ..)| word == bit / WORD_BITS);
            let (_, under_way, last) = match known {
                Some(at) => &mut self.words[at],
                None => self.words.push_mut((bit / WORD_BITS, 0, 0)),
            };
            *under_way |= 1 << (bit % WORD_BITS);
            *last |= u64::from(bit == first + len - 1) << (bit % WORD_BITS);
        }
    }
}

#[derive(Debug)]
pub struct Bank {
    pub masks: Masks,
    pub roles: Roles,
    /// By the bit of a sequence's last position.
    pub subscribers: Vec<Vec<Subscriber>>,
    /// For each position of a sequence that triggers a DFA, all the positions of that.
    pub spans: Vec<Range<u16>>,
    /// By the subscriber's id. Those that do not trigger through this bank have no positions.
    pub triggers: Vec<TriggerBits>,
    /// Whether one of them has an exact loop.
    pub has_loops: bool,
}
