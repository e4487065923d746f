//! `logs abstract` beside liblognorm: whole processes on one thread, from the log to JSON.

use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

use super::Benchmark;
use crate::Result;
use crate::inputs::{Inputs, read};
use crate::measure::{Timed, process};
use crate::table::Table;

pub const BENCHMARK: Benchmark = Benchmark {
    name: "log-records",
    about: "logs abstract beside liblognorm (needs --abstract-log, --log-patterns and --rulebase)",
    run,
};

#[derive(clap::Args)]
#[group(id = "log_records")]
pub struct Options {
    /// A log to turn into records
    #[arg(long, value_name = "FILE", requires_all = ["log_patterns", "rulebase"])]
    abstract_log: Option<PathBuf>,

    /// Patterns for that log
    #[arg(long, value_name = "FILE")]
    log_patterns: Option<PathBuf>,

    /// The same patterns, for liblognorm
    #[arg(long, value_name = "FILE")]
    rulebase: Option<PathBuf>,
}

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let Options { abstract_log: Some(log), log_patterns: Some(patterns), rulebase: Some(rulebase) } =
        &inputs.log_records
    else {
        eprintln!("note: `log-records` is skipped without --abstract-log");
        return Ok(Vec::new());
    };
    let lines = memchr::memchr_iter(b'\n', &read(log)?).count();
    let records = |command: &mut Command| -> Result<Timed<usize>> {
        let mut best = Timed { value: 0, seconds: f64::INFINITY };
        for _ in 0..3 {
            let run = process(command.stdin(File::open(log)?))?;
            best =
                Timed { value: run.value.lines().count(), seconds: run.seconds.min(best.seconds) };
        }
        Ok(best)
    };
    let peer =
        records(Command::new("lognormalizer").args(["-e", "json", "-T", "-r"]).arg(rulebase))?;
    let mut ours = Command::new(&inputs.binary);
    let ours = records(ours.args(["logs", "abstract", "--threads", "1", "-p"]).arg(patterns))?;
    let speed = |run: &Timed<usize>| format!("{:.2}", lines as f64 / 1e6 / run.seconds);
    let mut table =
        Table::new("Millions of lines a second.", &["lines", "liblognorm", "ours", "ratio"]);
    table.row([lines.to_string(), speed(&peer), speed(&ours), ours.versus(&peer)?]);
    Ok(vec![table])
}
