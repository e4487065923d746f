//! Made-up regexes, and a list of 100,000 of them.

use fastrand::Rng;
use flowsift::internals::engine::Scratch;
use flowsift::internals::engine::set::{Options, Pattern, PatternSet};
use flowsift::internals::engine::syntax::Flags;

use super::Benchmark;
use crate::generate::Vocabulary;
use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, measure};

pub const BENCHMARK: Benchmark = Benchmark {
    name: "many-regexes",
    about: "Loading and running 100,000 regexes, each with a literal of its own",
    run,
};

/// The shapes of detection rules' regexes. `@` stands for a word, and `#` for a small number.
const WITH_LITERALS: [&str; 6] = [
    r"@=[^&\n]*\x2e(exe|dll)",
    r"^@\s[^\n]{1#0}",
    r"/@/[a-f0-9]{#,}\?id=\d+",
    r"<@\s[^>]*?src\s*=\s*[\x22\x27]",
    r"\s@\s.*?%.*?%",
    r"@\x28[^\x29]{0,#0}\x29\x3b",
];
const WITHOUT_LITERALS: [&str; 4] =
    [r"[a-f]\w{#}[=&]\d", r"[g-p][^\n]{#}\d\W", r"\W\d+[a-z]{#}\W", r"[%<][^>]*[;,].{#}[=:]"];

fn fill(rng: &mut Rng, shapes: &[&str], word: &str) -> Pattern {
    let shape = shapes[rng.usize(..shapes.len())];
    let source = shape.replace('@', word).replace('#', &rng.u8(3..10).to_string());
    let flags = [Flags::empty(), Flags::CASELESS | Flags::MULTI_LINE][rng.usize(..2)];
    Pattern { source: source.as_bytes().into(), flags }
}

/// One in ten has no literal.
pub fn like_rules(rng: &mut Rng, count: usize) -> Vec<Pattern> {
    let vocabulary = Vocabulary::new();
    let pattern = |index| {
        let word = vocabulary.rare_word(rng).to_owned();
        fill(rng, if index % 10 == 0 { &WITHOUT_LITERALS } else { &WITH_LITERALS }, &word)
    };
    (0..count).map(pattern).collect()
}

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let (mut rng, payloads) = (inputs.rng("many regexes"), inputs.payloads()?);
    let mut table = Table::new(
        "Memory is how far the process's resident size grew while it loaded.",
        &["regexes", "load, s", "MB", "MB/s"],
    );
    // Each set is kept, so that the next cannot hide in memory that this one freed.
    let mut sets = Vec::new();
    for count in [1000, 10_000, 100_000].map(|count| inputs.scaled(count)) {
        let pattern = |_| {
            let word: String = (0..rng.usize(6..12)).map(|_| rng.lowercase()).collect();
            fill(&mut rng, &WITH_LITERALS, &word)
        };
        let patterns: Vec<_> = (0..count).map(pattern).collect();
        let before = resident_megabytes()?;
        let loaded = measure::once(|| PatternSet::new(&patterns, &Options::default()));
        let (set, grown) = (loaded.value?, resident_megabytes()? - before);
        let scanned = measure::best(|| {
            let (mut scratch, mut pairs) = (Scratch::default(), 0);
            payloads.iter().for_each(|payload| set.scan_ids(&mut scratch, payload, |_| pairs += 1));
            pairs
        });
        table.row([
            count.to_string(),
            format!("{:.2}", loaded.seconds),
            format!("{grown:.0}"),
            scanned.speed(payloads.iter().map(Vec::len).sum()),
        ]);
        sets.push(set);
    }
    Ok(vec![table])
}

fn resident_megabytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1e3)
}
