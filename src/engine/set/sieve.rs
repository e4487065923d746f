//! A gate for patterns that have no rare literal: all their [chains](super::chain) at once.
//!
//! This is Shift-And with loops. Each link is a bit, set while the text so far ends in that link.
//! A byte costs four vector instructions for every 256 links, and no branch depends on it. The
//! sieve does not say where a chain passed, and so serves blocks only.

use foldhash::HashMap;

use super::chain::{Chain, Chains, Ending};
use crate::engine::dfa::Stay;
use crate::engine::syntax::ByteSet;

/// The links in one vector.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
#[repr(align(32))]
struct Bits([u64; WORDS]);

const WORDS: usize = 4;
const WORD_BITS: usize = u64::BITS as usize;
/// Past this, a group's DFA takes more patterns for less.
const MOST_VECTORS: usize = 4;

type Links = [Bits; MOST_VECTORS];

fn set(links: &mut Links, bit: usize) {
    links[bit / WORD_BITS / WORDS].0[bit / WORD_BITS % WORDS] |= 1 << (bit % WORD_BITS);
}

/// What the sieve is asked about. It passes no text shorter than `min_len`.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub id: u32,
    pub min_len: usize,
}

#[derive(Debug, Default)]
pub struct SieveBuilder {
    /// The links taken in each word.
    filled: [usize; MOST_VECTORS * WORDS],
    /// Each chain, with the bit of its first link and those who asked for it.
    chains: HashMap<Chain, (usize, Vec<Query>)>,
    openings: Vec<(Stay, Query)>,
}

/// Each opening is a separate look at the text.
const MOST_OPENINGS: usize = 64;

impl SieveBuilder {
    /// Says whether there was room.
    pub fn add(&mut self, chains: &Chains, query: Query) -> bool {
        let (mut filled, mut firsts) = (self.filled, Vec::new());
        for chain in &chains.chains {
            let len = if self.chains.contains_key(chain) { 0 } else { chain.links.len() };
            let Some(word) = filled.iter().position(|taken| taken + len <= WORD_BITS) else {
                return false;
            };
            firsts.push(word * WORD_BITS + filled[word]);
            filled[word] += len;
        }
        self.filled = filled;
        for (chain, first) in chains.chains.iter().zip(firsts) {
            self.chains.entry(chain.clone()).or_insert((first, Vec::new())).1.push(query);
        }
        true
    }

    /// Asks whether a text opens with `query.min_len` bytes of `class`, which would take a link
    /// for each. Says whether there was room.
    pub fn add_opening(&mut self, class: ByteSet, query: Query) -> bool {
        let has_room = self.openings.len() < MOST_OPENINGS;
        self.openings.extend(has_room.then(|| (class.iter().collect(), query)));
        has_room
    }

    pub fn build(self) -> Sieve {
        let vectors = self.filled.iter().filter(|&&taken| taken > 0).count().div_ceil(WORDS);
        let mut sieve = Sieve { vectors, openings: self.openings, ..Sieve::default() };
        if vectors == 0 {
            return sieve;
        }
        sieve.queries.resize(vectors * WORDS * WORD_BITS, Vec::new());
        let mut masks = vec![[Links::default(); 2]; 256];
        for (mut chain, (first, queries)) in self.chains {
            let last = first + chain.links.len() - 1;
            set(&mut sieve.last, last);
            sieve.queries[last] = queries;
            match chain.ending {
                Ending::Anywhere => chain.links[last - first].then = ByteSet::ALL,
                Ending::AtEndOrFinalNewline => set(&mut sieve.last_before_newline, last),
                Ending::AtEnd => {}
            }
            for (bit, link) in (first..).zip(chain.links) {
                link.class.iter().for_each(|byte| set(&mut masks[usize::from(byte)][0], bit));
                link.then.iter().for_each(|byte| set(&mut masks[usize::from(byte)][1], bit));
                if link.preset {
                    set(&mut sieve.preset, bit);
                }
            }
        }
        // Bytes that no link tells apart share a row, which keeps the rows in the nearest cache.
        let mut rows = HashMap::default();
        for mask @ [class, then] in masks {
            sieve.row_of.push(*rows.entry(mask).or_insert_with(|| {
                let row = sieve.rows.len();
                sieve.rows.extend((0..vectors).map(|vector| [class[vector], then[vector]]));
                (row * size_of::<[Bits; 2]>()) as u32
            }));
        }
        sieve
    }
}

#[derive(Debug, Default)]
pub struct Sieve {
    vectors: usize,
    /// For each byte, the offset of its row in bytes.
    row_of: Vec<u32>,
    /// A row has, for each vector, the links that its byte enters and those that it stays in.
    rows: Vec<[Bits; 2]>,
    preset: Links,
    /// The last link of each chain.
    last: Links,
    /// Those of them that may end before a final newline.
    last_before_newline: Links,
    /// By the bit of a chain's last link.
    queries: Vec<Vec<Query>>,
    openings: Vec<(Stay, Query)>,
}

impl Sieve {
    /// Reports the id of each query that passes, once for each of its chains that does.
    #[inline]
    pub fn scan(&self, text: &[u8], mut report: impl FnMut(u32)) {
        for (class, Query { id, min_len }) in &self.openings {
            if text.get(..*min_len).is_some_and(|start| class.run_length(start) == *min_len) {
                report(*id);
            }
        }
        if self.vectors == 0 {
            return;
        }
        let passed = self.passed(text);
        for (word, mut bits) in passed[..self.vectors].iter().flat_map(|bits| bits.0).enumerate() {
            while bits != 0 {
                let queries = &self.queries[word * WORD_BITS + bits.trailing_zeros() as usize];
                queries.iter().filter(|it| text.len() >= it.min_len).for_each(|it| report(it.id));
                bits &= bits - 1;
            }
        }
    }

    /// The last links of the chains that pass.
    fn passed(&self, text: &[u8]) -> Links {
        let body = text.strip_suffix(b"\n").unwrap_or(text);
        let early = self.advance(self.preset, body);
        let late = if body.len() < text.len() { self.advance(early, b"\n") } else { early };
        std::array::from_fn(|vector| {
            Bits(std::array::from_fn(|word| {
                let of = |links: &Links| links[vector].0[word];
                of(&late) & of(&self.last) | of(&early) & of(&self.last_before_newline)
            }))
        })
    }

    fn advance(&self, mut links: Links, text: &[u8]) -> Links {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            unsafe {
                match self.vectors {
                    1 => self.advance_avx2::<1>(&mut links, text),
                    2 => self.advance_avx2::<2>(&mut links, text),
                    3 => self.advance_avx2::<3>(&mut links, text),
                    _ => self.advance_avx2::<MOST_VECTORS>(&mut links, text),
                }
            }
            return links;
        }
        self.advance_portably(&mut links, text);
        links
    }

    fn advance_portably(&self, links: &mut Links, text: &[u8]) {
        for &byte in text {
            let row =
                &self.rows[self.row_of[usize::from(byte)] as usize / size_of::<[Bits; 2]>()..];
            for (Bits(words), [enter, stay]) in links[..self.vectors].iter_mut().zip(row) {
                *words = std::array::from_fn(|i| words[i] << 1 & enter.0[i] | words[i] & stay.0[i]);
            }
        }
    }

    /// `N` is the number of vectors.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn advance_avx2<const N: usize>(&self, links: &mut Links, text: &[u8]) {
        use std::arch::x86_64::*;
        assert_eq!(N, self.vectors);
        let row_of: &[u32; 256] = self.row_of[..].try_into().expect("each byte has a row");
        // SAFETY: `Bits` has a vector's size and alignment, and any bits are valid for both.
        let state = unsafe { &mut *links.as_mut_ptr().cast::<[__m256i; N]>() };
        let mut now = *state;
        let mut step = |&byte: &u8| {
            let row = row_of[usize::from(byte)] as usize;
            // SAFETY: `row_of` holds the offsets of rows of `N` pairs of vectors.
            let row = unsafe { &*self.rows.as_ptr().byte_add(row).cast::<[[__m256i; 2]; N]>() };
            for (bits, &[enter, stay]) in now.iter_mut().zip(row) {
                let entered = _mm256_and_si256(_mm256_add_epi64(*bits, *bits), enter);
                *bits = _mm256_or_si256(entered, _mm256_and_si256(*bits, stay));
            }
        };
        let (fours, rest) = text.as_chunks::<4>();
        fours.iter().for_each(|four| four.iter().for_each(&mut step));
        rest.iter().for_each(step);
        *state = now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::dfa::{Goal, Member};
    use crate::engine::{oracle, syntax};

    #[test]
    fn every_match_passes_and_exact_chains_pass_nothing_else() {
        let (mut random, mut exact_passes) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..60 {
            let (mut builder, mut added) = (SieveBuilder::default(), Vec::new());
            for (source, flags) in (0..2 * round).map(|_| oracle::pattern(&mut random)) {
                let hir = syntax::parse(source.as_bytes(), flags).unwrap().hir;
                let chains = Chains::of(Member::new(&hir, Goal::First).expr());
                let query = Query { id: added.len() as u32, min_len: 0 };
                if builder.add(&chains, query) {
                    added.push((source, flags, hir, chains.exact));
                }
            }
            let sieve = builder.build();
            for text in (0..4).map(|_| oracle::text(&mut random)) {
                let mut passed = vec![false; added.len()];
                sieve.scan(&text, |id| passed[id as usize] = true);
                for ((source, flags, hir, exact), passed) in added.iter().zip(passed) {
                    let matches = !oracle::match_ends(hir, &text).is_empty();
                    let right = if *exact { passed == matches } else { passed || !matches };
                    assert!(right, "/{source}/ {flags:?} on {}", text.escape_ascii());
                    exact_passes += usize::from(*exact && passed);
                }
                if sieve.vectors > 0 {
                    let mut portable = sieve.preset;
                    sieve.advance_portably(&mut portable, &text);
                    assert_eq!(portable, sieve.advance(sieve.preset, &text));
                }
            }
        }
        assert!(exact_passes > 500, "{exact_passes}");
    }
}
