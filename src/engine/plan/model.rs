//! The second-order Markov model of traffic from which DFA samples are drawn.
//!
//! One chain for everything would wander between text and ciphertext within a buffer, which
//! traffic does not do. So each buffer is of one [`Kind`], and each kind has a chain.

use serde::{Deserialize, Serialize};

use super::traffic::Traffic;

/// Stands for the bytes before a buffer's first.
const OUTSIDE: u32 = 256;
const SYMBOL_BITS: u32 = 9;
const START_CONTEXT: u32 = OUTSIDE << SYMBOL_BITS | OUTSIDE;
/// A chain keeps this many of its commonest transitions.
const MOST_TRANSITIONS: usize = 1 << 14;
/// A chain keeps this many buffer lengths, evenly spaced among those seen.
const MOST_LENGTHS: usize = 64;
/// One byte in this many ignores its context, so that no sequence is impossible.
const NOISE: u32 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Text,
    Binary,
    /// Encrypted or compressed. Its chain has no transitions, and so draws uniformly.
    Opaque,
}

impl Kind {
    const ALL: [Kind; 3] = [Kind::Text, Kind::Binary, Kind::Opaque];

    fn of(buffer: &[u8]) -> Kind {
        let head = &buffer[..buffer.len().min(256)];
        let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let mut seen = [false; 256];
        head.iter().for_each(|&byte| seen[usize::from(byte)] = true);
        // Of n random bytes, about this many differ.
        let random = 256.0 * (1.0 - (-(head.len() as f64) / 256.0).exp());
        if head.iter().filter(is_text).count() * 10 >= head.len() * 9 {
            Kind::Text
        } else if head.len() >= 64 && seen.iter().filter(|&&it| it).count() as f64 > 0.85 * random {
            Kind::Opaque
        } else {
            Kind::Binary
        }
    }
}

/// The chain of one kind of buffer.
#[derive(Clone, Debug, Deserialize, Serialize)]
struct Chain {
    /// How many buffers are of this kind, against the other chains.
    share: u32,
    lengths: Vec<u16>,
    /// Three symbols of nine bits each, and how often they came in a row, sorted.
    transitions: Vec<(u32, u32)>,
}

impl Chain {
    fn train(buffers: &[&[u8]], kind: Kind) -> Chain {
        let length = |buffer: &&[u8]| u16::try_from(buffer.len()).unwrap_or(u16::MAX);
        let mut lengths: Vec<u16> = buffers.iter().map(length).collect();
        lengths.sort_unstable();
        let stride = lengths.len().div_ceil(MOST_LENGTHS).max(1);
        Chain {
            share: buffers.len() as u32,
            lengths: lengths.into_iter().skip(stride / 2).step_by(stride).collect(),
            transitions: if kind == Kind::Opaque { Vec::new() } else { count_transitions(buffers) },
        }
    }
}

fn count_transitions(buffers: &[&[u8]]) -> Vec<(u32, u32)> {
    let mut counts = foldhash::HashMap::<u32, u32>::default();
    for buffer in buffers {
        let mut context = START_CONTEXT;
        for &byte in *buffer {
            *counts.entry(context << SYMBOL_BITS | u32::from(byte)).or_default() += 1;
            context = advance(context, byte);
        }
    }
    let mut transitions: Vec<_> = counts.into_iter().collect();
    if transitions.len() > MOST_TRANSITIONS {
        transitions.select_nth_unstable_by_key(MOST_TRANSITIONS, |&(key, count)| (!count, key));
        transitions.truncate(MOST_TRANSITIONS);
    }
    transitions.sort_unstable();
    transitions
}

fn advance(context: u32, byte: u8) -> u32 {
    (context & ((1 << SYMBOL_BITS) - 1)) << SYMBOL_BITS | u32::from(byte)
}

/// The probability of each byte given the two before it, and of each length of buffer.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct TrafficModel {
    chains: Vec<Chain>,
}

impl TrafficModel {
    pub fn train(traffic: &Traffic) -> TrafficModel {
        let kinds: Vec<Kind> = traffic.buffers().map(Kind::of).collect();
        let chain = |kind| {
            let buffers = traffic.buffers().zip(&kinds).filter(|(_, it)| **it == kind);
            Chain::train(&buffers.map(|(buffer, _)| buffer).collect::<Vec<_>>(), kind)
        };
        TrafficModel { chains: Kind::ALL.map(chain).into() }
    }

    /// Makes up `length` bytes of traffic, the same on every run. A model that has seen nothing
    /// makes none.
    pub fn draw(&self, length: usize) -> Traffic {
        let usable = |chain: &&Chain| chain.share > 0 && chain.lengths.iter().any(|&it| it > 0);
        let sources: Vec<Source> = self.chains.iter().filter(usable).map(Source::new).collect();
        let shares = running_totals(sources.iter().map(|source| source.chain.share));
        let (mut rng, mut traffic) = (fastrand::Rng::with_seed(3), Traffic::default());
        while traffic.len() < length && !sources.is_empty() {
            let source = &sources[pick(&mut rng, &shares, 0..sources.len())];
            traffic.push(&source.buffer(&mut rng, length - traffic.len()));
        }
        traffic
    }
}

/// A chain, indexed for drawing.
struct Source<'c> {
    chain: &'c Chain,
    totals: Vec<u64>,
    contexts: foldhash::HashMap<u32, std::ops::Range<usize>>,
}

impl<'c> Source<'c> {
    fn new(chain: &'c Chain) -> Source<'c> {
        let mut contexts = foldhash::HashMap::default();
        for (index, (key, _)) in chain.transitions.iter().enumerate() {
            contexts.entry(key >> SYMBOL_BITS).or_insert(index..index).end = index + 1;
        }
        let totals = running_totals(chain.transitions.iter().map(|&(_, count)| count.max(1)));
        Source { chain, totals, contexts }
    }

    fn buffer(&self, rng: &mut fastrand::Rng, most: usize) -> Vec<u8> {
        let Chain { lengths, transitions, .. } = self.chain;
        let mut buffer = vec![0; most.min(lengths[rng.usize(..lengths.len())].into())];
        if transitions.is_empty() {
            rng.fill(&mut buffer);
            return buffer;
        }
        let mut context = START_CONTEXT;
        for byte in &mut buffer {
            let known = self.contexts.get(&context).filter(|_| rng.u32(..NOISE) != 0);
            let choices = known.cloned().unwrap_or(0..transitions.len());
            let (key, _) = transitions[pick(rng, &self.totals, choices)];
            *byte = key as u8;
            context = advance(key >> SYMBOL_BITS, *byte);
        }
        buffer
    }
}

/// Starts with 0, and so has one more entry than `weights`.
fn running_totals(weights: impl Iterator<Item = u32>) -> Vec<u64> {
    let mut totals = vec![0];
    weights.for_each(|weight| totals.push(totals[totals.len() - 1] + u64::from(weight)));
    totals
}

fn pick(rng: &mut fastrand::Rng, totals: &[u64], among: std::ops::Range<usize>) -> usize {
    let point = rng.u64(totals[among.start]..totals[among.end]);
    among.start + totals[among.start + 1..among.end].partition_point(|&total| total <= point)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn occurrences(traffic: &Traffic, needle: &str) -> usize {
        traffic.buffers().map(|buffer| memchr::memmem::find_iter(buffer, needle).count()).sum()
    }

    #[test]
    fn a_byte_depends_on_the_two_before_it() {
        let buffers = ["xab1 ".repeat(30), "xab2 ".repeat(10), "xcb3 ".repeat(40)];
        let drawn = TrafficModel::train(&buffers.iter().collect()).draw(40_000);
        assert_eq!(drawn.len(), 40_000);
        let [one, two, three] = ["ab1", "ab2", "ab3"].map(|text| occurrences(&drawn, text));
        assert!((2.6..3.4).contains(&(one as f64 / two as f64)), "{one} and {two}");
        assert!(three * 50 < one, "a first-order chain would put 3 after half of the b's");
    }

    #[test]
    fn text_and_ciphertext_stay_in_buffers_of_their_own() {
        let mut noise = vec![0; 300];
        fastrand::Rng::with_seed(1).fill(&mut noise);
        let traffic = [noise, b"plain words ".repeat(25)].iter().collect();
        let drawn = TrafficModel::train(&traffic).draw(30_000);
        let kinds: Vec<Kind> = drawn.buffers().map(Kind::of).collect();
        assert!(!kinds.contains(&Kind::Binary));
        assert!((35..65).contains(&kinds.iter().filter(|&&kind| kind == Kind::Text).count()));
    }

    #[test]
    fn a_model_of_nothing_draws_nothing() {
        assert!(TrafficModel::train(&Traffic::default()).draw(100).is_empty());
    }
}
