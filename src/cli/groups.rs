//! `flowsift groups`: groupings and cache policies, compared on the user's traffic.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;

use super::capture_args::CaptureArgs;
use super::failure::{Failure, Outcome};
use super::list_args::{ListArgs, read_lists, refusal};
use super::plan_args::{CacheArgs, CoreArgs};
use super::rule_args::{self, RuleArgs};
use super::train::usable;
use crate::config::Config;
use crate::engine::set::Mode;
use crate::groups::{self, OwnGrouping, Setup};
use crate::patterns::PatternList;
use crate::report::groups::{self as report, Format};
use crate::text::escape;
use crate::{net, train};

const EXAMPLES: &str = "\
Examples:
  flowsift groups -f patterns.txt -r sample.pcap
  flowsift groups -f patterns.txt -r sample.pcap --no-prefilter --format html > groups.html
  flowsift groups -S local.rules -r sample.pcap --grouping mine.toml --core-states 1000";

/// Compare ways to group regexes, and cache policies, on a sample of traffic
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    patterns: ListArgs,

    #[command(flatten)]
    capture: CaptureArgs,

    /// Turn the literal gates off, so that every pattern is grouped and reads every byte
    #[arg(long)]
    no_prefilter: bool,

    /// Choose the gates that `grep --per-packet` does, rather than those for streams
    #[arg(long)]
    per_packet: bool,

    /// Add a grouping of your own: a TOML file with lines such as `web = [1, 2, 7]` under [groups]
    #[arg(long, value_name = "FILE")]
    grouping: Option<PathBuf>,

    /// How to print the comparison
    #[arg(long, value_enum, default_value = "table")]
    format: Format,

    #[command(flatten)]
    cores: CoreArgs,

    #[command(flatten)]
    cache: CacheArgs,
}

pub fn run(args: Args) -> Result<Outcome, Failure> {
    let mut config = args.rules.settings()?;
    args.capture.pipeline.apply_to(&mut config);
    let (list, limits) = (args.patterns(&config)?, args.cache.limits());
    let setup = Setup {
        budget: args.cores.budget(&limits),
        limits,
        mode: if args.per_packet { Mode::Block } else { Mode::Stream },
        prefilter: !args.no_prefilter,
        own: args.grouping.as_deref().map(|path| OwnGrouping::read(path, &list)).transpose()?,
        figures: args.format == Format::Html,
    };
    let settings = config.pipeline(net::Settings::PACKETS);
    let sample = usable(train::payloads(args.capture.open()?, &settings, groups::SAMPLE))?;

    let spinner = ProgressBar::new_spinner();
    spinner.enable_steady_tick(Duration::from_millis(200));
    let progress = |step: &str| spinner.set_message(escape::terminal(step).into_owned());
    let comparison = groups::compare(&list, sample, &setup, &progress);
    spinner.finish_and_clear();

    let mut out = BufWriter::new(io::stdout().lock());
    let written =
        report::write(&mut out, &comparison.map_err(|remark| refusal(*remark))?, args.format);
    written.and_then(|()| out.flush()).map_err(Failure::output)?;
    Ok(Outcome::Success)
}

impl Args {
    fn patterns(&self, config: &Config) -> Result<PatternList, Failure> {
        if !self.patterns.lists.is_empty() {
            return read_lists(&self.patterns.lists);
        }
        if config.rules.files.is_empty() {
            return Err(Failure::new("nothing to group: give -f LIST or -S RULES"));
        }
        let list = PatternList::of_rules(&rule_args::load_for_scan(config)?.rules);
        if list.patterns.is_empty() {
            return Err(Failure::new("nothing to group: none of these rules has a `pcre`"));
        }
        Ok(list)
    }
}
