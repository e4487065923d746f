//! What the vector filter and trained grams earn, and how sets of each size fare on short buffers.

use std::hint::black_box;
use std::sync::Arc;

use flowsift::internals::engine::literal::{self, Filter, GramModel, Literal, LiteralSet, Options};

use super::Benchmark;
use super::matchers::{count, count_with_peer};
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, measure};

pub const BENCHMARK: Benchmark = Benchmark {
    name: "literals",
    about: "The literal matcher beside aho-corasick, on packet payloads",
    run,
};

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let owned = inputs.signatures()?;
    let literals: Vec<_> =
        owned.iter().map(|(bytes, caseless)| Literal::new(bytes, *caseless)).collect();
    let payloads = inputs.payloads()?;
    let (training, scanned) = payloads.split_at(payloads.len() / 2);
    Ok(vec![
        tiers(&literals, training, scanned)?,
        set_sizes(&literals, scanned)?,
        with_short_ones(&literals, scanned),
        one_literal(scanned)?,
    ])
}

fn tiers(literals: &[Literal], training: &[Vec<u8>], scanned: &[Vec<u8>]) -> Result<Table> {
    let mut model = GramModel::new();
    training.iter().for_each(|payload| model.observe(payload));
    let bytes = scanned.iter().map(Vec::len).sum();
    let peer = count_with_peer(literals, scanned)?;
    let caption = format!(
        "{} literals, {} matches in {:.1} MB. Grams are trained on the other half of the traffic.",
        literals.len(),
        peer.value,
        bytes as f64 / 1e6
    );
    let mut table =
        Table::new(caption, &["matcher", "build ms", "KB", "MB/s", "against aho-corasick"]);
    table.row([
        "aho-corasick".into(),
        String::new(),
        String::new(),
        peer.speed(bytes),
        String::new(),
    ]);
    for (name, filter, model) in [
        ("tree alone", Filter::Off, None),
        ("portable filter", Filter::Portable, None),
        ("vector filter", Filter::Auto, None),
        ("vector filter, trained grams", Filter::Auto, Some(Arc::new(model))),
    ] {
        let set =
            measure::once(|| LiteralSet::new(literals.iter().copied(), &Options { filter, model }));
        let (ours, kilobytes) = (count(&set.value, scanned), set.value.memory_bytes() / 1000);
        table.row([
            name.into(),
            format!("{:.1}", set.seconds * 1e3),
            kilobytes.to_string(),
            ours.speed(bytes),
            ours.versus(&peer)?,
        ]);
    }
    Ok(table)
}

fn set_sizes(literals: &[Literal], payloads: &[Vec<u8>]) -> Result<Table> {
    let headings = [
        "literals",
        "packets, MB/s",
        "against aho-corasick",
        "fields, ns each",
        "against aho-corasick",
    ];
    let mut table = Table::new(
        "Sets of each size, on whole payloads and on fields of 10 to 100 bytes.",
        &headings,
    );
    let bytes = payloads.iter().map(Vec::len).sum();
    let fields: Vec<_> = payloads
        .iter()
        .zip(0..)
        .map(|(it, index)| &it[..it.len().min(10 + index * 37 % 91)])
        .collect();
    for size in [1, 10, 100, 1000, 10_000].into_iter().filter(|&size| size <= literals.len()) {
        let literals: Vec<_> =
            literals.iter().copied().step_by(literals.len() / size).take(size).collect();
        let set = LiteralSet::new(literals.iter().copied(), &Options::default());
        let (on_packets, on_fields) = (count(&set, payloads), count(&set, &fields));
        table.row([
            size.to_string(),
            on_packets.speed(bytes),
            on_packets.versus(&count_with_peer(&literals, payloads)?)?,
            format!("{:.0}", on_fields.seconds * 1e9 / fields.len() as f64),
            on_fields.versus(&count_with_peer(&literals, &fields)?)?,
        ]);
    }
    Ok(table)
}

fn with_short_ones(literals: &[Literal], payloads: &[Vec<u8>]) -> Table {
    let mut table = Table::new(
        "What a few very short literals cost the others.",
        &["added", "matches", "MB/s"],
    );
    let bytes = payloads.iter().map(Vec::len).sum();
    let short =
        [&b"MZ"[..], b"${", b"%u", b"\xfe\xed", b"`"].map(|bytes| Literal::new(bytes, false));
    for (name, added) in [("none", 0), ("four of two bytes", 4), ("and one of one byte", 5)] {
        let ours = count(
            &LiteralSet::new(literals.iter().chain(&short[..added]).copied(), &Options::default()),
            payloads,
        );
        table.row([name.into(), ours.value.to_string(), ours.speed(bytes)]);
    }
    table
}

fn one_literal(payloads: &[Vec<u8>]) -> Result<Table> {
    let headings = ["bytes at most", "ns each", "against memmem", "caseless, ns each"];
    let mut table =
        Table::new("One literal with no set-up, in the first bytes of each payload.", &headings);
    for limit in [16, 64, 256, 1460] {
        let search = |find: fn(&[u8], &[u8]) -> Option<usize>| {
            let found = |payload: &&Vec<u8>| {
                find(&payload[..payload.len().min(limit)], black_box(b"session=")).is_some()
            };
            measure::best(|| payloads.iter().filter(found).count())
        };
        let exact = search(|haystack, needle| literal::find(haystack, needle, false));
        let caseless = search(|haystack, needle| literal::find(haystack, needle, true));
        let [exact_each, caseless_each] = [&exact, &caseless]
            .map(|it| format!("{:.0}", it.seconds * 1e9 / payloads.len() as f64));
        table.row([
            limit.to_string(),
            exact_each,
            exact.versus(&search(memchr::memmem::find))?,
            caseless_each,
        ]);
    }
    Ok(table)
}
