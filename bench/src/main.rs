//! Runs flowsift's benchmarks and prints Markdown tables.

mod benchmarks;
mod generate;
mod hyperscan;
mod inputs;
mod measure;
mod table;

use std::process::ExitCode;

use clap::Parser;
use clap::builder::{PossibleValue, PossibleValuesParser};

use benchmarks::ALL;
use inputs::Inputs;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Runs flowsift's benchmarks beside their peers, and prints Markdown tables.
#[derive(Parser)]
#[command(
    before_help = "Examples:\n  flowsift-bench\n  flowsift-bench literals --capture traffic.pcap"
)]
struct Args {
    /// The benchmarks to run; all of them if none is named
    #[arg(value_parser = PossibleValuesParser::new(ALL.iter().map(|it| PossibleValue::new(it.name).help(it.about))))]
    names: Vec<String>,

    #[command(flatten)]
    inputs: Inputs,
}

fn main() -> ExitCode {
    let Args { names, inputs } = Args::parse();
    let mut status = ExitCode::SUCCESS;
    for benchmark in
        ALL.iter().filter(|it| names.is_empty() || names.iter().any(|name| name == it.name))
    {
        println!("## {}\n\n{}.\n", benchmark.name, benchmark.about);
        match (benchmark.run)(&inputs) {
            Ok(tables) => tables.iter().for_each(|table| println!("{table}")),
            Err(error) => {
                eprintln!("error: {}: {error}", benchmark.name);
                status = ExitCode::from(2);
            }
        }
    }
    status
}
