//! What stands in for live capture in a build without it: an answer that says so.

use super::failure::{Failure, Outcome};

/// Raise alerts from live interfaces (not in this build)
#[derive(clap::Args)]
pub struct Args {
    #[arg(hide = true, allow_hyphen_values = true, trailing_var_arg = true)]
    _flags: Vec<String>,
}

pub fn run(_: Args) -> Result<Outcome, Failure> {
    Err(refusal())
}

pub fn refusal() -> Failure {
    Failure::new(
        "this flowsift was built without the `live` feature, and cannot open interfaces.\n\
         Install libpcap-dev and build it with the default features, or pipe packets in:\n  \
         tcpdump -U -w - | flowsift scan -S RULES -r -",
    )
}
