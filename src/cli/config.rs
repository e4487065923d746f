//! `flowsift config`: the settings in force.

use std::io::{self, Write};

use super::capture_args::PipelineArgs;
use super::failure::{Failure, Outcome};
use super::rule_args::RuleArgs;

const EXAMPLES: &str = "\
Examples:
  flowsift config > flowsift.toml
  flowsift config -S rules/ --var HOME_NET=203.0.113.0/24 --memcap 256M > site.toml
  flowsift config --config /etc/suricata/suricata.yaml";

/// Print the settings in force, as a TOML file for --config
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    pipeline: PipelineArgs,
}

pub fn run(args: Args) -> Result<Outcome, Failure> {
    if args.pipeline.filter.is_some() {
        return Err(Failure::new(
            "--filter is not a setting: give it to the command that reads packets",
        ));
    }
    let mut config = args.rules.settings()?;
    args.pipeline.apply_to(&mut config);
    io::stdout().write_all(config.to_string().as_bytes()).map_err(Failure::output)?;
    Ok(Outcome::Success)
}
