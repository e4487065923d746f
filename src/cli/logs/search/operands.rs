//! The words of `logs search` that belong to no option.
//!
//! `--stats` stands alone or names a JSON file, so the word after it may be a log or the pattern.
//! It is the file only if writing there can lose nothing.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::cli::logs::is_empty_or_opens_with;

/// How every file of statistics begins.
const STATS_OPENING: &str = "{\n  \"logs_searched\":";

pub struct Operands {
    pub words: Vec<OsString>,
    pub stats: Stats,
}

#[derive(PartialEq)]
pub enum Stats {
    Unwanted,
    Shown,
    Written(PathBuf),
}

impl clap::Args for Operands {
    fn augment_args(command: Command) -> Command {
        let words = Arg::new("words").value_name("FILE").action(ArgAction::Append).help(
            "The logs, plain, gzip or zstd [default: standard input]; \
             without -e or -f, the first word is the pattern",
        );
        let stats =
            Arg::new("stats").long("stats").value_name("FILE.json").num_args(0..=1).help(
                "Show how much of each log the index skipped, or write that to a file as JSON",
            );
        command.args([words, stats].map(|arg| arg.value_parser(value_parser!(OsString))))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Operands {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Operands, clap::Error> {
        let placed = |id| {
            let values = matches.get_many::<OsString>(id).into_iter().flatten().cloned();
            matches.indices_of(id).into_iter().flatten().zip(values)
        };
        let mut words: Vec<_> = placed("words").collect();
        let stats = match placed("stats").next() {
            Some((_, word)) if may_hold_stats(Path::new(&word)) => Stats::Written(word.into()),
            None if !matches.contains_id("stats") => Stats::Unwanted,
            word => {
                words.extend(word);
                Stats::Shown
            }
        };
        words.sort();
        Ok(Operands { words: words.into_iter().map(|(_, word)| word).collect(), stats })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|operands| *self = operands)
    }
}

/// Whether `path` ends in `.json`, and is new, empty or holds earlier statistics.
fn may_hold_stats(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "json")
        && (!path.exists() || path.is_file() && is_empty_or_opens_with(path, STATS_OPENING))
}
