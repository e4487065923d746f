//! Turns away most texts on a few of their first bytes, before any automaton starts.
//!
//! Patterns share 32 buckets. A text passes if, for some bucket, each byte that is looked at is
//! one that a pattern of the bucket allows there. No load waits for another, as a DFA's steps do.

use crate::engine::dfa::Expr;
use crate::engine::syntax::ByteSet;

/// So many bytes are looked at, among the first `REACH`.
const PROBES: usize = 8;
const REACH: usize = 32;
/// A pattern with gaps of varying length is spelt out in at most this many ways.
const MOST_SPELLINGS: usize = 16;
/// Stands for the byte of a text that has ended.
const PAST_END: usize = 256;

type Buckets = u32;

/// The bytes that one spelling of a pattern allows at each of its first offsets.
type Head = Vec<ByteSet>;

#[derive(Debug)]
pub struct PrefixFilter {
    offsets: [u8; PROBES],
    /// For each of those, the buckets that allow each byte.
    buckets: Box<[[Buckets; PAST_END + 1]; PROBES]>,
}

impl PrefixFilter {
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Expr>) -> PrefixFilter {
        let heads: Vec<Head> = patterns.flat_map(heads).collect();
        let offsets = best_offsets(&heads);
        let mut probed: Vec<_> = heads
            .iter()
            .map(|head| offsets.map(|offset| head.get(usize::from(offset)).copied()))
            .collect();
        // One pattern that allows any byte at an offset makes its whole bucket do so. Neighbours
        // share a bucket, so those that pin the same offsets come together.
        let first = |class: Option<ByteSet>| class.filter(|&it| it != ByteSet::ALL)?.iter().next();
        probed.sort_by_cached_key(|classes| {
            let firsts = classes.map(first);
            (firsts.map(|it| it.is_some()), firsts)
        });
        probed.dedup();

        let mut buckets = Box::new([[0; PAST_END + 1]; PROBES]);
        for (probe, table) in buckets.iter_mut().enumerate() {
            let mut with_any_byte = 0;
            for (place, classes) in probed.iter().enumerate() {
                let bucket: Buckets = 1 << (place * Buckets::BITS as usize / probed.len());
                match classes[probe] {
                    None | Some(ByteSet::ALL) => with_any_byte |= bucket,
                    Some(class) => class.iter().for_each(|byte| table[usize::from(byte)] |= bucket),
                }
                table[PAST_END] |= if classes[probe].is_none() { bucket } else { 0 };
            }
            table[..PAST_END].iter_mut().for_each(|entry| *entry |= with_any_byte);
        }
        PrefixFilter { offsets, buckets }
    }

    #[inline]
    pub fn passes(&self, text: &[u8]) -> bool {
        match text.first_chunk::<REACH>() {
            Some(head) => self.allows(|offset| head[offset % REACH].into()),
            None => self.allows(|offset| text.get(offset).map_or(PAST_END, |&byte| byte.into())),
        }
    }

    #[inline(always)]
    fn allows(&self, byte_at: impl Fn(usize) -> usize) -> bool {
        let probe =
            |all: Buckets, at: usize| all & self.buckets[at][byte_at(self.offsets[at].into())];
        // The best probes come first, and mostly spare the tables of the others a place in the cache.
        let all = (0..PROBES / 2).fold(Buckets::MAX, probe);
        all != 0 && (PROBES / 2..PROBES).fold(all, probe) != 0
    }
}

/// Every match of `pattern` starts with one of these.
fn heads(pattern: &Expr) -> Vec<Head> {
    let mut heads = vec![Head::new()];
    for part in pattern.parts() {
        let (class, least, most) = match part {
            Expr::Look(_) => continue,
            Expr::Class(class) => (*class, 1, Some(1)),
            Expr::Repeat { sub, min, max } if let Expr::Class(class) = **sub => (class, *min, *max),
            _ => break,
        };
        let extend = |head: &mut Head, count: u32| {
            head.resize(REACH.min(head.len() + count as usize), class);
        };
        heads.iter_mut().for_each(|head| extend(head, least));
        let fits = |slack: &u32| heads.len() * (*slack as usize + 1) <= MOST_SPELLINGS;
        let Some(slack) = most.map(|most| most - least).filter(fits) else { break };
        let shortest = heads.len();
        for extra in 1..=slack {
            heads.extend_from_within(..shortest);
            heads.iter_mut().rev().take(shortest).for_each(|head| extend(head, extra));
        }
    }
    heads
}

/// Takes, each time, the offset that most lowers the number of heads that a text is expected to fit.
fn best_offsets(heads: &[Head]) -> [u8; PROBES] {
    let chances = |head: &Head| std::array::from_fn(|at| head.get(at).map_or(1.0, chance));
    let mut heads: Vec<(f32, [f32; REACH])> = heads.iter().map(|it| (1.0, chances(it))).collect();
    std::array::from_fn(|_| {
        let mut expected = [0.0; REACH];
        for (so_far, chances) in &heads {
            expected.iter_mut().zip(chances).for_each(|(sum, chance)| *sum += so_far * chance);
        }
        let best = (0..REACH).min_by(|&one, &other| expected[one].total_cmp(&expected[other]));
        let best = best.unwrap_or(0);
        for (so_far, chances) in &mut heads {
            *so_far *= std::mem::replace(&mut chances[best], 1.0);
        }
        best as u8
    })
}

/// The chance that a byte near the start of a payload is in `class`. Those bytes are far from
/// random: zero is common, and any one value may be a protocol's constant.
fn chance(class: &ByteSet) -> f32 {
    match *class {
        ByteSet::ALL => 1.0,
        class => (class.count() as f32 / 256.0).max(if class.contains(0) { 0.4 } else { 0.05 }),
    }
}
