//! The experiments of the adaptive matching tree's paper: literals drawn from the text that is scanned.

use std::collections::HashSet;

use flowsift::internals::engine::literal::{Filter, Literal, LiteralSet, Options};

use super::Benchmark;
use super::matchers::{count, count_with_peer};
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, measure};

pub const LENGTHS: Benchmark = Benchmark {
    name: "tree-lengths",
    about: "10^5 literals of up to 50 bytes, by the length of the shortest",
    run: lengths,
};
pub const SIZES: Benchmark =
    Benchmark { name: "tree-sizes", about: "10^5 to 10^7 literals of 5 to 50 bytes", run: sizes };

const LONGEST: usize = 50;
/// Literals are drawn from the whole text, and this much of it is scanned.
const SCANNED: usize = 8_000_000;
/// Past this many literals aho-corasick needs gigabytes.
const PEER_LIMIT: usize = 1_000_000;
const HEADINGS: [&str; 8] = [
    "",
    "build s",
    "memory / literal bytes",
    "matches / byte",
    "MB/s",
    "tree alone",
    "aho-corasick",
    "against it",
];

fn lengths(inputs: &Inputs) -> Result<Vec<Table>> {
    let text = inputs.prose(50_000_000)?;
    let mut table = Table::new("By the shortest literal's length.", &HEADINGS);
    for shortest in 2..=10 {
        table.row(experiment(
            shortest.to_string(),
            &draw(inputs, &text, inputs.scaled(100_000), shortest)?,
            &text,
            inputs,
        )?);
    }
    Ok(vec![table])
}

fn sizes(inputs: &Inputs) -> Result<Vec<Table>> {
    let text = inputs.prose(200_000_000)?;
    let mut table = Table::new("By the number of literals.", &HEADINGS);
    for size in [100_000, 300_000, 1_000_000, 10_000_000].map(|size| inputs.scaled(size)) {
        table.row(experiment(size.to_string(), &draw(inputs, &text, size, 5)?, &text, inputs)?);
    }
    Ok(vec![table])
}

/// Distinct pieces of `text`.
fn draw<'t>(
    inputs: &Inputs,
    text: &'t [u8],
    count: usize,
    shortest: usize,
) -> Result<Vec<Literal<'t>>> {
    let last_start = text.len().checked_sub(LONGEST).ok_or("the text is too short")?;
    let (mut rng, mut seen) = (inputs.rng("literals"), HashSet::with_capacity(count));
    let pieces =
        (0..10 * count).map(|_| &text[rng.usize(..=last_start)..][..rng.usize(shortest..=LONGEST)]);
    let literals: Vec<_> = pieces
        .filter(|&piece| seen.insert(piece))
        .take(count)
        .map(|it| Literal::new(it, false))
        .collect();
    if literals.len() < count {
        Err(format!("the text has too few distinct pieces for {count} literals").into())
    } else {
        Ok(literals)
    }
}

fn experiment(
    name: String,
    literals: &[Literal],
    text: &[u8],
    inputs: &Inputs,
) -> Result<[String; 8]> {
    let build =
        |filter| LiteralSet::new(literals.iter().copied(), &Options { filter, model: None });
    let scanned = &text[..text.len().min(inputs.scaled(SCANNED))];
    let own_bytes: usize = literals.iter().map(|literal| literal.bytes.len()).sum();
    let set = measure::once(|| build(Filter::Auto));
    let (ours, alone) = (count(&set.value, &[scanned]), count(&build(Filter::Off), &[scanned]));
    ours.versus(&alone)?;
    let peer = (literals.len() <= PEER_LIMIT)
        .then(|| count_with_peer(literals, &[scanned]))
        .transpose()?;
    Ok([
        name,
        format!("{:.2}", set.seconds),
        format!("{:.2}", set.value.memory_bytes() as f64 / own_bytes as f64),
        format!("{:.2}", ours.value as f64 / scanned.len() as f64),
        ours.speed(scanned.len()),
        alone.speed(scanned.len()),
        peer.as_ref().map_or_else(String::new, |peer| peer.speed(scanned.len())),
        peer.map_or(Ok(String::new()), |peer| ours.versus(&peer))?,
    ])
}
