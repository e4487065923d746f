//! The command line: one file a command, each of which parses flags, calls the library and prints.

mod alert_args;
mod capture_args;
mod check;
mod config;
mod failure;
mod generate;
mod grep;
mod groups;
mod habits;
mod heap;
mod list_args;
#[cfg(feature = "live")]
mod live_args;
mod logs;
mod overwrite;
mod plan_args;
mod rule_args;
mod scan;
mod terminal;
mod train;
#[cfg(feature = "live")]
mod watch;
#[cfg(not(feature = "live"))]
mod without_live;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use failure::{Failure, Outcome};
#[cfg(not(feature = "live"))]
use without_live as watch;

/// Every `--help` opens with the command's examples, which each gives as `before_help`.
const EXAMPLES: &str = "\
Examples:
  flowsift scan traffic.pcap
  flowsift scan -S emerging.rules.tar.gz traffic.pcap -o report.html
  flowsift grep -i -e 'user-agent: [^\\r]*curl' -r traffic.pcap
  flowsift logs abstract /var/log/auth.log
  flowsift logs search -e 'Failed password for \\w+' /var/log/auth.log";

/// Scans captures with Suricata or Snort rules, greps streams, and reads logs.
#[derive(Parser)]
#[command(name = "flowsift", version, before_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Scan(scan::Args),
    Watch(watch::Args),
    Grep(grep::Args),
    Check(check::Args),
    Train(train::Args),
    Groups(groups::Args),
    Logs(logs::Args),
    Config(config::Args),
    Generate(generate::Args),
}

impl Command {
    fn run(self) -> Result<Outcome, Failure> {
        match self {
            Command::Scan(args) => scan::run(args),
            Command::Watch(args) => watch::run(args),
            Command::Grep(args) => grep::run(args),
            Command::Check(args) => check::run(args),
            Command::Train(args) => train::run(args),
            Command::Groups(args) => groups::run(args),
            Command::Logs(args) => logs::run(args),
            Command::Config(args) => config::run(args),
            Command::Generate(args) => generate::run(args),
        }
    }
}

fn parse_and_run() -> Result<Outcome, Failure> {
    let words: Vec<_> = std::env::args_os().collect();
    match logs::search::parser(&words) {
        Some((command, words)) => logs::search::run(parse(command, words)?),
        None => parse::<Cli>(Cli::command(), words)?.command.run(),
    }
}

fn parse<T: FromArgMatches>(
    mut command: clap::Command,
    words: Vec<OsString>,
) -> Result<T, Failure> {
    let parsed = command
        .try_get_matches_from_mut(words)
        .and_then(|matches| Ok((T::from_arg_matches(&matches)?, matches)));
    let (args, matches) = parsed.unwrap_or_else(|error| habits::with_tip(error).exit());
    overwrite::refuse_loss(&command, &matches)?;
    Ok(args)
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    match parse_and_run() {
        Ok(Outcome::Success) | Err(Failure::ClosedPipe) => ExitCode::SUCCESS,
        Ok(Outcome::Negative) => ExitCode::from(1),
        Ok(Outcome::Incomplete) => ExitCode::from(2),
        Err(Failure::Error(message)) => {
            terminal::error(message);
            ExitCode::from(2)
        }
    }
}

/// The file of a `--stats` flag is written last, so a slip in its path is caught before the run.
fn stats_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match path.parent() {
        _ if path.is_dir() => Err("it is a folder; name a file in it"),
        Some(folder) if !Path::new(".").join(folder).is_dir() => Err("its folder does not exist"),
        _ => Ok(path),
    })
}

/// Writes the file of a `--stats` flag.
fn write_stats(path: &Path, stats: &serde_json::Value) -> Result<(), Failure> {
    std::fs::write(path, format!("{stats:#}\n")).map_err(|cause| Failure::writing(path, cause))
}
