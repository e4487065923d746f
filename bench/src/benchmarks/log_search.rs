//! `logs search` beside ripgrep. Each query is a whole process on one thread, start-up included.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use fastrand::Rng;

use super::Benchmark;
use crate::Result;
use crate::generate::Vocabulary;
use crate::inputs::Inputs;
use crate::measure::{Timed, process};
use crate::table::Table;

pub const BENCHMARK: Benchmark = Benchmark {
    name: "log-search",
    about: "logs search with and without an index, against ripgrep (needs rg and --binary)",
    run,
};

const SIZES: [&str; 3] = ["5%", "2.1%", "1%"];
const PROGRAMS: usize = 12;
const MESSAGES_OF_PROGRAM: usize = 100;
const QUERIES: usize = 200;

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let folder = tempfile::tempdir()?;
    let [generated, known, index] = ["log", "known", "index"].map(|it| folder.path().join(it));
    let log = inputs.search_log.as_ref().unwrap_or(&generated);
    let queries = match &inputs.queries {
        Some(path) => fs::read_to_string(path)?.lines().map(str::to_owned).collect(),
        None => generate(&mut inputs.rng("log"), inputs.scaled(500_000_000), log)?,
    };
    let half = |first| queries.iter().skip(first).step_by(2).cloned().collect::<Vec<_>>();
    fs::write(&known, half(0).join("\n"))?;
    let (unseen, log_bytes) = (half(1), fs::metadata(log)?.len() as f64);

    let flowsift = |verb: &str| {
        let mut command = Command::new(&inputs.binary);
        command.args(["logs", verb, "--threads", "1"]);
        command
    };
    let count_each = |command: &dyn Fn() -> Command, flags: &[&Path]| {
        let count = |query| process(command().args(flags).args(["-c", "-e"]).arg(query).arg(log));
        let runs = unseen.iter().map(count).collect::<Result<Vec<_>>>()?;
        let counts = runs.iter().map(|run| run.value.trim().parse().unwrap_or(0)).collect();
        Result::<Timed<Vec<u64>>>::Ok(Timed {
            value: counts,
            seconds: runs.iter().map(|run| run.seconds).sum(),
        })
    };
    let peer = count_each(&|| Command::new("rg"), &[Path::new("-j1")])?;

    let mut table = Table::new(
        format!("{} unseen queries over {:.0} MB.", unseen.len(), log_bytes / 1e6),
        &["search", "index", "built in, s", "ms a query", "against ripgrep"],
    );
    let mut row = |name: &str, [size, built]: [String; 2], ours: &Timed<Vec<u64>>| {
        let each = format!("{:.1}", 1e3 * ours.seconds / unseen.len() as f64);
        ours.versus(&peer).map(|ratio| table.row([name.to_owned(), size, built, each, ratio]))
    };
    row("ripgrep", Default::default(), &peer)?;
    let scans = count_each(&|| flowsift("search"), &[Path::new("--no-index")])?;
    row("no index", Default::default(), &scans)?;
    for size in SIZES {
        let (mut build, at) = (flowsift("index"), [Path::new("--index"), &index]);
        let built =
            process(build.args(at).args(["--max-size", size, "--queries"]).args([&known, log]))?;
        let share = fs::metadata(&index)?.len() as f64 / log_bytes;
        let cells = [format!("{:.1}%", 100.0 * share), format!("{:.1}", built.seconds)];
        row(&format!("--max-size {size}"), cells, &count_each(&|| flowsift("search"), &at)?)?;
    }
    Ok(vec![table])
}

/// Writes bursts of lines from several programs, and returns regexes for their rarer messages.
fn generate(rng: &mut Rng, size: usize, path: &Path) -> Result<Vec<String>> {
    let vocabulary = Vocabulary::new();
    // A message is words, with `None` where a number goes.
    let message = |_| -> Vec<Option<&str>> {
        let part = |place| (place < 2 || rng.u8(..5) > 0).then(|| vocabulary.word(rng));
        (0..10).map(part).collect()
    };
    let messages: Vec<_> = (0..PROGRAMS * MESSAGES_OF_PROGRAM).map(message).collect();
    let (mut log, mut written) = (BufWriter::new(File::create(path)?), 0);
    while written < size {
        let (program, mut burst) = (rng.usize(..PROGRAMS), String::new());
        for _ in 0..rng.usize(100..1000) {
            burst += &format!("{:012} host-{program}", written + burst.len());
            // Zipf's law with an exponent of 2: a few messages make up most of a log.
            let rank = ((1.0 / (1.0 - rng.f64())) as usize - 1) % MESSAGES_OF_PROGRAM;
            for part in &messages[rank * PROGRAMS + program] {
                burst.push(' ');
                burst += &part.map_or_else(|| rng.u16(..).to_string(), str::to_owned);
            }
            burst.push('\n');
        }
        log.write_all(burst.as_bytes())?;
        written += burst.len();
    }
    log.flush()?;
    let regex = |message: &Vec<Option<&str>>| {
        message.iter().map(|part| part.unwrap_or("[0-9]+")).collect::<Vec<_>>().join(" ")
    };
    Ok(rng
        .choose_multiple(&messages[messages.len() / 4..], QUERIES)
        .into_iter()
        .map(regex)
        .collect())
}
