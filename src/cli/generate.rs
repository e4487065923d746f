//! `flowsift generate`: shell completions and man pages.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::CommandFactory;

use super::Cli;
use super::failure::{Failure, Outcome};

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  flowsift generate completions bash > ~/.local/share/bash-completion/completions/flowsift";
const MAN_EXAMPLES: &str = "\
Examples:
  flowsift generate man ~/.local/share/man/man1";
const EXAMPLES: &str = "\
Examples:
  flowsift generate completions zsh > ~/.zfunc/_flowsift
  flowsift generate man ~/.local/share/man/man1";

/// Write shell completions or man pages
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Print the completions for a shell
    #[command(before_help = COMPLETIONS_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
    /// Write a man page for each command into a folder
    #[command(before_help = MAN_EXAMPLES)]
    Man { folder: PathBuf },
}

pub fn run(args: Args) -> Result<Outcome, Failure> {
    match args.what {
        What::Completions { shell } => {
            // The generator panics on a failed write, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "flowsift", &mut script);
            io::stdout().write_all(&script).map_err(Failure::output)?;
        }
        What::Man { folder } => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(with_examples_last(Cli::command()), &folder))
            .map_err(|cause| Failure::writing(&folder, cause))?,
    }
    Ok(Outcome::Success)
}

/// A man page has no place for what comes before the help, only for what follows it.
fn with_examples_last(command: clap::Command) -> clap::Command {
    let examples = command.get_before_help().cloned().unwrap_or_default();
    command.after_long_help(examples).mut_subcommands(with_examples_last)
}
