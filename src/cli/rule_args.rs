//! The flags of every command that loads rules, and `--config`.

use std::path::PathBuf;

use super::failure::Failure;
use super::terminal;
use crate::config::{Config, variable_name};
use crate::report::summary::Count;
use crate::rules::model::RuleSet;
use crate::rules::{self, Loaded, Problem, Sids};

/// How many skipped rules a scan names before it refers to `check`.
const MOST_NAMED: usize = 3;

/// The flags that mean nothing where something takes the place of rules.
pub const ONLY_FOR_RULES: [&str; 5] =
    ["files", "variables", "classification_files", "threshold_files", "disabled"];

#[derive(clap::Args)]
pub struct RuleArgs {
    /// Suricata or Snort rules: files, folders of them, or .tar.gz archives
    #[arg(short = 'S', long = "rules", value_name = "RULES", num_args = 1..)]
    pub files: Vec<PathBuf>,

    /// Set a rule variable, such as 'HOME_NET=[10.0.0.0/8,192.0.2.0/24]'
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = parse_variable)]
    variables: Vec<(String, String)>,

    /// A classification.config, for class types beyond the standard ones
    #[arg(long = "classification", value_name = "FILE")]
    classification_files: Vec<PathBuf>,

    /// A threshold.config, with `threshold` and `suppress` lines
    #[arg(long = "thresholds", value_name = "FILE")]
    threshold_files: Vec<PathBuf>,

    /// Leave out these rules, such as 2001,3000-3099
    #[arg(long = "disable-sid", value_name = "SIDS", value_delimiter = ',')]
    disabled: Vec<Sids>,

    #[command(flatten)]
    config: ConfigArgs,
}

#[derive(clap::Args)]
pub struct ConfigArgs {
    /// Settings in TOML (see `flowsift config`), or a suricata.yaml; later files and flags win
    #[arg(long = "config", value_name = "FILE")]
    config_files: Vec<PathBuf>,
}

impl ConfigArgs {
    pub fn read(&self) -> Result<Config, Failure> {
        let mut config = Config::default();
        for path in &self.config_files {
            config.read(path)?.into_iter().for_each(terminal::warning);
        }
        Ok(config)
    }
}

impl RuleArgs {
    /// The flags over the files over the defaults. Disabled sids add up; other lists are replaced.
    pub fn settings(&self) -> Result<Config, Failure> {
        let mut config = self.config.read()?;
        let rules = &mut config.rules;
        for (given, setting) in [
            (&self.files, &mut rules.files),
            (&self.classification_files, &mut rules.classification_files),
            (&self.threshold_files, &mut rules.threshold_files),
        ] {
            if !given.is_empty() {
                setting.clone_from(given);
            }
        }
        rules.disabled.extend(&self.disabled);
        rules.variables.extend(self.variables.iter().cloned());
        rules.validate()?;
        Ok(config)
    }
}

fn parse_variable(text: &str) -> Result<(String, String), String> {
    let (name, value) =
        text.split_once('=').ok_or("write NAME=VALUE, as in HOME_NET=10.0.0.0/8")?;
    Ok((variable_name(name)?.to_owned(), value.trim().to_owned()))
}

pub fn load(config: &Config) -> Result<Loaded, Failure> {
    if config.rules.files.is_empty() {
        return Err(Failure::new("no rules to load: give -S FILE"));
    }
    Ok(rules::load(&config.rules)?)
}

/// Loads the rules, says briefly what was skipped, and fails if no rule is left.
pub fn load_for_scan(config: &Config) -> Result<RuleSet, Failure> {
    let Loaded { set, skipped, skipped_directives, disabled, .. } = load(config)?;
    let skipped_rules = skipped.len() - skipped_directives;
    if !skipped.is_empty() {
        let brief = |problem: &Problem| format!("\n  {}", problem.brief());
        let named: String = skipped.iter().take(MOST_NAMED).map(brief).collect();
        let rules = format!("{skipped_rules} of {} rules", skipped_rules + set.rules.len());
        let lines = format!("{} of settings", Count(skipped_directives as u64, "line"));
        let what = match (skipped_rules, skipped_directives) {
            (_, 0) => rules,
            (0, _) => lines,
            _ => format!("{rules} and {lines}"),
        };
        terminal::warning(format_args!("skipped {what}; `flowsift check -S` tells more{named}"));
    }
    match (set.rules.is_empty(), skipped_rules, disabled) {
        (false, ..) => Ok(set),
        (_, 0, 0) => {
            Err(Failure::new("no usable rule: the files are empty, or hold only comments"))
        }
        (_, 0, _) => Err(Failure::new("no usable rule: all of them are disabled")),
        _ => Err(Failure::new("no usable rule: none of them loads")),
    }
}
