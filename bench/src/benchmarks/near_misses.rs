//! Traffic made to pass the filter and the gates: matches of the patterns, each with one byte wrong.

use fastrand::Rng;
use flowsift::internals::engine::Scratch;
use flowsift::internals::engine::dfa::Expr;
use flowsift::internals::engine::literal::{Literal, LiteralSet, Options};
use flowsift::internals::engine::set::{self, Pattern, PatternSet};
use flowsift::internals::engine::syntax;
use flowsift::internals::patterns::PatternList;

use super::matchers::{count, count_with_peer};
use super::{Benchmark, regexes};
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, hyperscan, measure};

pub const LITERALS: Benchmark = Benchmark {
    name: "literal-near-misses",
    about: "The literal matcher on traffic made of near misses",
    run: literals,
};
pub const REGEXES: Benchmark = Benchmark {
    name: "regex-near-misses",
    about: "Each --list on traffic made of its near misses, beside Hyperscan",
    run: lists,
};

const PAYLOAD: usize = 1400;
/// A repeat is drawn with up to this many more copies than it needs.
const SPARE_COPIES: u32 = 8;

fn literals(inputs: &Inputs) -> Result<Vec<Table>> {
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

fn lists(inputs: &Inputs) -> Result<Vec<Table>> {
    let mut table = Table::new(
        "Each run starts with an empty cache. Time is linear if the speed holds as the input grows.",
        &["list", "MB/s on a quarter", "on all", "Hyperscan", "against it"],
    );
    for list in &inputs.peers.lists {
        let patterns = PatternList::read(std::slice::from_ref(list))?.patterns;
        let name = list.file_name().unwrap_or_default().display().to_string();
        table.row(beside_hyperscan(name, &patterns, inputs)?);
    }
    if inputs.peers.lists.is_empty() {
        let patterns = regexes::like_rules(&mut inputs.rng("regexes"), inputs.scaled(300));
        table.row(beside_hyperscan("generated".into(), &patterns, inputs)?);
    }
    Ok(vec![table])
}

fn beside_hyperscan(name: String, patterns: &[Pattern], inputs: &Inputs) -> Result<[String; 5]> {
    let text = near_misses(patterns, inputs.scaled(32_000_000), &mut inputs.rng("near misses"))?;
    let payloads: Vec<_> = text.chunks_exact(PAYLOAD).map(<[u8]>::to_vec).collect();
    let set = PatternSet::new(patterns, &set::Options::default())?;
    let scan = |payloads: &[Vec<u8>]| {
        measure::best(|| {
            let (mut scratch, mut pairs) = (Scratch::default(), 0);
            payloads.iter().for_each(|payload| set.scan_ids(&mut scratch, payload, |_| pairs += 1));
            pairs
        })
    };
    let (quarter, bytes) = (&payloads[..payloads.len() / 4], payloads.len() * PAYLOAD);
    let (ours, peer) = (scan(&payloads), hyperscan::run(patterns, &payloads)?.scan);
    let on_quarter = scan(quarter).speed(quarter.len() * PAYLOAD);
    Ok([name, on_quarter, ours.speed(bytes), peer.speed(bytes), ours.versus(&peer)?])
}

fn near_misses(patterns: &[Pattern], size: usize, rng: &mut Rng) -> Result<Vec<u8>> {
    let parse = |it: &Pattern| Ok(Expr::of(&syntax::parse(&it.source, it.flags)?.hir));
    let mut exprs: Vec<_> = patterns.iter().map(parse).collect::<Result<_>>()?;
    // A few patterns with long repeats would otherwise make most of the traffic.
    exprs.retain(|expr| (1..=PAYLOAD).contains(&expr.min_len()));
    let mut text = Vec::new();
    while text.len() < size {
        let start = text.len();
        draw(
            rng.choice(&exprs).ok_or("no pattern has a match that fits a payload")?,
            rng,
            &mut text,
        );
        if let Some(wrong) = rng.choice(start..text.len()) {
            text[wrong] ^= 1;
        }
    }
    Ok(text)
}

/// Appends a string that `expr` matches, assertions aside.
fn draw(expr: &Expr, rng: &mut Rng, text: &mut Vec<u8>) {
    match expr {
        Expr::Class(set) if set.count() > 16 => {
            text.extend(std::iter::repeat_with(|| rng.u8(..)).find(|&byte| set.contains(byte)));
        }
        Expr::Class(set) => text.extend(set.iter().nth(rng.usize(..set.count().max(1)))),
        Expr::Look(_) => {}
        Expr::Concat(parts) => parts.iter().for_each(|part| draw(part, rng, text)),
        Expr::Alt(choices) => draw(&choices[rng.usize(..choices.len())], rng, text),
        Expr::Repeat { sub, min, max } => {
            let copies = rng.u32(*min..=max.unwrap_or(u32::MAX).min(min + SPARE_COPIES));
            (0..copies).for_each(|_| draw(sub, rng, text));
        }
    }
}
