//! The regex trie paper's experiment: how the speed falls as the patterns grow in number.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;
use flowsift::internals::logs::abstraction::{Abstractor, Catalog, Header, Scratch};

use super::Benchmark;
use crate::generate::Vocabulary;
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, measure};

pub const BENCHMARK: Benchmark = Benchmark {
    name: "log-patterns",
    about: "Log lines matched and their fields found, by the number of patterns",
    run,
};

const SIZES: [usize; 4] = [22, 200, 1000, 3500];
const TOKENS: &str =
    "regexes:\n  INT: [integer, '[0-9]+']\n  NAME: '[-./_a-zA-Z0-9]+'\n  TEXT: '[!-~]+'\n";

#[derive(Clone, Eq, Ord, PartialEq, PartialOrd)]
enum Word {
    Text(String),
    Token(&'static str),
}

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let (words, mut rng) = (Vocabulary::new(), inputs.rng("log patterns"));
    let patterns = patterns(&mut rng, &words);
    let headings = ["patterns", "load ms", "bytes / line", "million lines/s", "against 22"];
    let mut tables = Vec::new();
    for (caption, most_used) in [
        ("Lines of every pattern, shuffled.", usize::MAX),
        ("Lines of the first 22 patterns only.", SIZES[0]),
    ] {
        let (mut table, mut smallest) = (Table::new(caption, &headings), None);
        for size in SIZES {
            let file = pattern_file(&patterns[..size]);
            let loaded = measure::once(|| load(&file));
            let (abstractor, mut scratch) = (loaded.value?, Scratch::default());
            let mut log = String::new();
            for _ in 0..inputs.scaled(1_100_000) {
                write_line(&patterns[rng.usize(..size.min(most_used))], &mut rng, &words, &mut log);
            }
            let lines: Vec<_> = log.lines().map(str::as_bytes).collect();
            let matched = measure::best(|| {
                lines
                    .iter()
                    .filter(|line| abstractor.record(&mut scratch, line).pattern.is_some())
                    .count()
            });
            if matched.value != lines.len() {
                return Err(
                    format!("only {} of {} lines matched", matched.value, lines.len()).into()
                );
            }
            table.row([
                size.to_string(),
                format!("{:.1}", loaded.seconds * 1e3),
                (log.len() / lines.len()).to_string(),
                format!("{:.1}", lines.len() as f64 / 1e6 / matched.seconds),
                format!("{:.2}x", *smallest.get_or_insert(matched.seconds) / matched.seconds),
            ]);
        }
        tables.push(table);
    }
    Ok(tables)
}

/// Distinct messages of 5 to 13 words, a quarter of them tokens. Common words make shared prefixes.
fn patterns(rng: &mut Rng, words: &Vocabulary) -> Vec<Vec<Word>> {
    let mut patterns = BTreeSet::new();
    while patterns.len() < SIZES[SIZES.len() - 1] {
        let pattern =
            (0..rng.usize(5..14)).map(|_| match ["INT", "NAME", "TEXT"].get(rng.usize(..12)) {
                Some(token) => Word::Token(token),
                None => Word::Text(words.word(rng).to_owned()),
            });
        patterns.insert(pattern.collect());
    }
    let mut patterns: Vec<_> = patterns.into_iter().collect();
    rng.shuffle(&mut patterns);
    patterns
}

fn pattern_file(patterns: &[Vec<Word>]) -> String {
    let mut file = format!("{TOKENS}patterns:\n");
    for (number, pattern) in patterns.iter().enumerate() {
        let words = pattern.iter().enumerate().map(|(field, word)| match word {
            Word::Text(text) => text.clone(),
            Word::Token(token) => format!("%{{{token}:f{field}}}"),
        });
        _ = writeln!(file, "  p{number}: '{}'", words.collect::<Vec<_>>().join(" "));
    }
    file
}

fn load(file: &str) -> Result<Abstractor> {
    let mut catalog = Catalog::default();
    catalog.add_text("generated.yaml", file);
    Ok(Abstractor::new(catalog, &Header::None, &[])?)
}

fn write_line(pattern: &[Word], rng: &mut Rng, words: &Vocabulary, log: &mut String) {
    for word in pattern {
        _ = match word {
            Word::Text(text) => write!(log, "{text} "),
            Word::Token("INT") => write!(log, "{} ", rng.u32(..) >> rng.u32(..32)),
            Word::Token("NAME") => write!(log, "{}_{} ", words.rare_word(rng), rng.u8(..)),
            Word::Token(_) => write!(log, "{}:{} ", words.word(rng), rng.u16(..)),
        };
    }
    log.pop();
    log.push('\n');
}
