//! Traffic made to pass the filter: the literals themselves, each with one byte wrong.

use flowsift::internals::engine::literal::{Literal, LiteralSet, Options};

use super::Benchmark;
use super::matchers::{count, count_with_peer};
use crate::Result;
use crate::inputs::Inputs;
use crate::table::Table;

pub const BENCHMARK: Benchmark = Benchmark {
    name: "literal-near-misses",
    about: "The literal matcher on traffic made of near misses",
    run,
};

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let mut rng = inputs.rng("near misses");
    let owned = inputs.signatures()?;
    let literals: Vec<_> =
        owned.iter().map(|(bytes, caseless)| Literal::new(bytes, *caseless)).collect();
    let set = LiteralSet::new(literals.iter().copied(), &Options::default());
    let mut table = Table::new(
        "Time is linear if the speed holds as the input grows.",
        &["MB", "MB/s", "against aho-corasick"],
    );
    let mut haystack = Vec::new();
    for size in [1_000_000, 4_000_000, 16_000_000].map(|size| inputs.scaled(size)) {
        while haystack.len() < size {
            let literal = literals[rng.usize(..literals.len())].bytes;
            let wrong = haystack.len() + rng.usize(..literal.len());
            haystack.extend(literal);
            haystack[wrong] ^= 1;
        }
        let ours = count(&set, &[&haystack]);
        table.row([
            format!("{:.1}", size as f64 / 1e6),
            ours.speed(haystack.len()),
            ours.versus(&count_with_peer(&literals, &[&haystack])?)?,
        ]);
    }
    Ok(vec![table])
}
