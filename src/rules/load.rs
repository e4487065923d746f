//! From the user's settings to the set of rules.

use std::cell::LazyCell;
use std::collections::hash_map::Entry;
use std::io;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::model::{Origin, Rule, RuleSet};
use super::parse::{self, Context, Dialect};
use super::problem::{Parsed, Problem, fault};
use super::selection::Selector;
use super::settings::Settings;
use super::sources::{self, Source};
use super::statements::Statements;
use super::thresholds::Overrides;
use super::value::{first_word, unquoted};
use crate::input;

/// The most lines of one file that may be neither rules nor settings, and the most statements that
/// may be skipped in all. Past either, the input is taken to be something else.
const MOST_STRAY_LINES: usize = 10_000;
const MOST_SKIPPED: usize = 100_000;

/// What stops loading altogether. A fault in one rule only skips that rule.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot read {name}: {cause}")]
    Unreadable { name: String, cause: io::Error },
    #[error("the folder {0} holds no file named *.rules")]
    NoRuleFiles(String),
    #[error(
        "{name} does not look like a file of rules: over {count} lines do not load, such as {example}"
    )]
    NotRules { name: String, count: usize, example: String },
    #[error("{place}: {reason}")]
    Selection { place: String, reason: String },
    #[error("{reason}{}", help.as_ref().map(|help| format!("; {help}")).unwrap_or_default())]
    Variable { reason: String, help: Option<String> },
}

impl LoadError {
    pub(super) fn unreadable(path: &Path, cause: io::Error) -> LoadError {
        LoadError::Unreadable { name: input::name(path), cause }
    }
}

#[derive(Debug, Default)]
pub struct Loaded {
    pub set: RuleSet,
    /// The rules and directives that did not load.
    pub skipped: Vec<Problem>,
    /// How many of `skipped` are not rules.
    pub skipped_directives: usize,
    pub warnings: Vec<Problem>,
    /// How many rules the user turned off.
    pub disabled: usize,
}

/// Loads the files that `settings` name.
pub fn load(settings: &Settings) -> Result<Loaded, LoadError> {
    load_with(Vec::new(), settings)
}

/// Loads `text` as if it were the file `name`, before any files that `settings` name.
#[cfg(any(test, feature = "internals"))]
pub fn load_text(name: &str, text: &str, settings: &Settings) -> Result<Loaded, LoadError> {
    load_with(vec![Source::new(name, text.to_owned(), Path::new(""))], settings)
}

fn load_with(mut sources: Vec<Source>, settings: &Settings) -> Result<Loaded, LoadError> {
    let mut loader = Loader::new(settings)?;
    for path in settings.files.iter().chain(&settings.threshold_files) {
        sources.extend(sources::read(path)?);
    }
    // The user's class types come after a vendor's, and so replace them.
    let (mut classes, others): (Vec<_>, Vec<_>) =
        sources.into_iter().partition(Source::defines_classes);
    for path in &settings.classification_files {
        classes.extend(sources::read(path)?);
    }
    classes.iter().chain(&others).try_for_each(|source| loader.read(source))?;
    Ok(loader.finish())
}

struct Loader<'a> {
    settings: &'a Settings,
    context: Context,
    overrides: Overrides,
    selector: Selector,
    /// Each rule's index, by gid and sid.
    indexes: HashMap<(u32, u32), usize>,
    loaded: Loaded,
}

impl<'a> Loader<'a> {
    fn new(settings: &'a Settings) -> Result<Loader<'a>, LoadError> {
        settings.validate()?;
        let context = Context::new(settings);
        let (overrides, indexes, loaded) = Default::default();
        let selector = Selector::new(settings)?;
        Ok(Loader { settings, context, overrides, selector, indexes, loaded })
    }

    fn read(&mut self, source: &Source) -> Result<(), LoadError> {
        let archives = &mut self.context.archives;
        let is_new = |archive: &Arc<_>| !archives.iter().any(|known| Arc::ptr_eq(known, archive));
        archives.extend(source.archive.clone().filter(is_new));
        let earlier_strays = self.loaded.skipped_directives;
        self.context.folder.clone_from(&source.folder);
        // A rule's text is seldom shorter than this, and a vector that grows leaves holes in the heap.
        const SHORT_RULE: usize = 400;
        self.loaded.set.rules.reserve(source.text.text.len() / SHORT_RULE);
        let usual = LazyCell::new(|| Dialect::of_file(Statements::new(&source.text)));
        for origin in Statements::new(&source.text) {
            match self.directive(origin.text()) {
                Some(Ok(())) => {}
                Some(Err(fault)) => {
                    self.loaded.skipped_directives += 1;
                    self.loaded.skipped.push(fault.locate(&origin, None));
                }
                None if self.selector.holds_back(&origin, source) => self.loaded.disabled += 1,
                None => self.rule(&origin, &|| *usual),
            }
            self.check_skipped(source, earlier_strays)?;
        }
        for origin in self.selector.enabled_in(source) {
            self.rule(&origin, &|| *usual);
        }
        Ok(())
    }

    fn check_skipped(&self, source: &Source, earlier_strays: usize) -> Result<(), LoadError> {
        let Loaded { skipped, skipped_directives, .. } = &self.loaded;
        let count = match skipped_directives - earlier_strays {
            strays if strays > MOST_STRAY_LINES => MOST_STRAY_LINES,
            _ if skipped.len() > MOST_SKIPPED => MOST_SKIPPED,
            _ => return Ok(()),
        };
        let example = skipped.last().map(Problem::brief).unwrap_or_default();
        Err(LoadError::NotRules { name: source.text.name.to_string(), count, example })
    }

    /// Obeys a statement that is not a rule. Any file may hold any of them.
    fn directive(&mut self, text: &str) -> Option<Parsed<()>> {
        let (word, rest) = first_word(text);
        let without_comment = || rest.split('#').next().unwrap_or_default().trim_ascii();
        Some(match word {
            "threshold" | "event_filter" => self.overrides.add_threshold(without_comment()),
            "suppress" => {
                self.overrides.add_suppression(without_comment(), &mut self.context.networks)
            }
            "var" | "ipvar" | "portvar" => {
                let (name, value) = first_word(without_comment());
                self.context.networks.define(name, unquoted(value));
                Ok(())
            }
            "config" => {
                match rest.split_once(':').map(|(name, value)| (name.trim_ascii(), value)) {
                    Some(("classification", class)) => self.context.classes.define(class),
                    Some(("reference", _)) => Ok(()),
                    _ => Err(fault(
                        text,
                        "the only `config` that is read is `config classification:`",
                    )),
                }
            }
            "rate_filter" => Err(fault(word, "`rate_filter` is not supported")
                .help("it changes a rule's action, and flowsift only reports")),
            "include" => Err(fault(word, "`include` is not supported")
                .help("give that file, or its folder, with -S")),
            _ => return None,
        })
    }

    fn rule(&mut self, origin: &Origin, usual: &dyn Fn() -> Dialect) {
        let parsed = parse::rule(origin, usual, &mut self.context);
        let ids = match &parsed {
            Ok(rule) => Some((rule.gid, rule.sid)),
            Err(_) => parse::salvage_ids(origin.text()),
        };
        let warnings = std::mem::take(&mut self.context.warnings);
        let disabled = &self.settings.disabled;
        if ids.is_some_and(|(gid, sid)| disabled.iter().any(|sids| sids.contains(gid, sid))) {
            self.loaded.disabled += 1;
            return;
        }
        let sid = ids.map(|(_, sid)| sid);
        self.loaded.warnings.extend(warnings.into_iter().map(|fault| fault.locate(origin, sid)));
        match parsed {
            Ok(rule) => self.admit(rule),
            Err(fault) if fault.is_for_other_version => {
                self.loaded.disabled += 1;
                self.loaded.warnings.push(fault.locate(origin, sid));
            }
            Err(fault) => {
                // With neither an action nor options, it is more likely a misspelt directive.
                let is_rule = parse::starts_rule(origin.text()) || origin.text().contains('(');
                self.loaded.skipped_directives += usize::from(!is_rule);
                self.loaded.skipped.push(fault.locate(origin, sid));
            }
        }
    }

    /// Of two rules with one number, the later revision stays, or else the first.
    fn admit(&mut self, mut rule: Rule) {
        let rules = &mut self.loaded.set.rules;
        let kept = match self.indexes.entry((rule.gid, rule.sid)) {
            Entry::Occupied(entry) => &mut rules[*entry.get()],
            Entry::Vacant(entry) => {
                entry.insert(rules.len());
                return rules.push(rule);
            }
        };
        if rule.rev > kept.rev {
            std::mem::swap(kept, &mut rule);
        }
        let reason = format!(
            "duplicate sid {}: revision {} at {}:{} is used instead",
            rule.sid,
            kept.rev,
            kept.origin.file(),
            kept.origin.line
        );
        let duplicate = fault(parse::sid_option(rule.origin.text()), reason)
            .help("give each rule a sid of its own; 1000000 to 1999999 are for local rules");
        self.loaded.skipped.push(duplicate.locate(&rule.origin, Some(rule.sid)));
    }

    /// Loads, without their alerts, the rules that are off and set flowbits that others test.
    fn load_dependencies(&mut self) {
        let mut seen = 0;
        while seen < self.loaded.set.rules.len() {
            let needed = self.selector.take_setters(self.loaded.set.rules[seen].origin.text());
            for dormant in needed {
                let loaded = self.loaded.set.rules.len();
                self.context.folder.clone_from(&dormant.folder);
                self.loaded.disabled -= usize::from(!dormant.is_commented_out);
                self.rule(&dormant.origin, &|| {
                    Dialect::of_file([dormant.origin.clone()].into_iter())
                });
                self.loaded.set.rules[loaded..].iter_mut().for_each(|rule| rule.noalert = true);
            }
            seen += 1;
        }
    }

    fn finish(mut self) -> Loaded {
        self.load_dependencies();
        let set = &mut self.loaded.set;
        self.overrides.apply(&mut set.rules);
        set.rules.shrink_to_fit();
        set.home_net = self.context.networks.addresses("$HOME_NET").unwrap_or_default();
        set.names = self.context.into_names();
        self.loaded
    }
}
