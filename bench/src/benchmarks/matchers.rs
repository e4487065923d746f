//! Counts every occurrence of some literals, with our matcher and with its peer.

use std::ops::ControlFlow::Continue;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use flowsift::internals::engine::literal::{Literal, LiteralSet};

use crate::Result;
use crate::measure::{self, Timed};

/// Up to this many bytes of literals, the peer's DFA fits in a few hundred megabytes.
const PEER_DFA_BYTES: usize = 500_000;

pub fn count(set: &LiteralSet, haystacks: &[impl AsRef<[u8]>]) -> Timed<usize> {
    measure::best(|| {
        let mut count = 0;
        for haystack in haystacks {
            let _ = set.scan(haystack.as_ref(), |_, _| {
                count += 1;
                Continue(())
            });
        }
        count
    })
}

/// aho-corasick at its fastest: a DFA where that fits. It folds case for all literals or for none,
/// so it searches without case if any literal asks, and the exact ones are then compared.
pub fn count_with_peer(
    literals: &[Literal],
    haystacks: &[impl AsRef<[u8]>],
) -> Result<Timed<usize>> {
    let caseless = literals.iter().any(|literal| literal.caseless);
    let small = literals.iter().map(|literal| literal.bytes.len()).sum::<usize>() <= PEER_DFA_BYTES;
    let peer = AhoCorasick::builder()
        .kind(Some(if small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA }))
        .ascii_case_insensitive(caseless)
        .build(literals.iter().map(|literal| literal.bytes))?;
    let count_in = |haystack: &[u8]| {
        let exact = |literal: Literal, found| literal.caseless || literal.bytes == found;
        peer.find_overlapping_iter(haystack)
            .filter(|it| !caseless || exact(literals[it.pattern()], &haystack[it.range()]))
            .count()
    };
    Ok(measure::best(|| haystacks.iter().map(|haystack| count_in(haystack.as_ref())).sum()))
}
