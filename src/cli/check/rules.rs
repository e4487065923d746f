//! `flowsift check -S`.

use crate::cli::failure::Failure;
use crate::cli::rule_args::{self, RuleArgs};
use crate::report::findings::{Finding, Findings};
use crate::rules;

pub fn check(args: &RuleArgs) -> Result<Findings, Failure> {
    let loaded = rule_args::load(&args.settings()?)?;
    let advice = rules::advise(&loaded.set);
    Ok(Findings {
        noun: "rule",
        loaded: loaded.set.rules.len(),
        disabled: loaded.disabled,
        skipped: loaded.skipped.iter().map(Finding::from).collect(),
        warnings: loaded.warnings.iter().chain(&advice).map(Finding::from).collect(),
    })
}
