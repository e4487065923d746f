//! `flowsift logs`: the commands that read logs.

mod abstraction;

use super::failure::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  flowsift logs abstract --summary /var/log/auth.log";

/// Turn log lines into records, or search them through an index
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Abstract(abstraction::Args),
}

pub fn run(args: Args) -> Result<Outcome, Failure> {
    match args.command {
        Command::Abstract(args) => abstraction::run(args),
    }
}
