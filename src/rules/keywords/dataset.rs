//! `dataset` and `datarep`: a buffer against a list, such as a feed of domains or hashes.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use super::Keyword;
use super::Kind::Step as Inspects;
use crate::rules::dataset_file::{self, JsonLayout};
use crate::rules::model::{Dataset, DatasetCommand, DatasetKind, DatasetStep, Step};
use crate::rules::parse::{Draft, Placement};
use crate::rules::problem::{Parsed, fault, unknown};
use crate::rules::value::{choice, comparison, first_word, items};

#[rustfmt::skip]
pub const KEYWORDS: &[Keyword] = &[
    Keyword::new("dataset", Inspects(dataset), "dns.query; dataset:isset,feed,type string,load domains.lst;", "Whether the sticky buffer is in a [data set](rules.md#data-sets): `isset`, `isnotset`. `set` adds it and `unset` takes it out, and each holds only if that changes the set."),
    Keyword::new("datarep", Inspects(datarep), "dns.query; datarep:scores,>,200,type string,load domains.lst;", "The sticky buffer is in a data set, and the number after it on its line compares so."),
];

const KINDS: &[(&str, DatasetKind)] = &[
    ("string", DatasetKind::String),
    ("md5", DatasetKind::Digest(16)),
    ("sha256", DatasetKind::Digest(32)),
    ("ipv4", DatasetKind::Address),
    ("ipv6", DatasetKind::Address),
    ("ip", DatasetKind::Address),
];

#[rustfmt::skip]
const ARGUMENTS: [&str; 12] = [
    "type", "load", "state", "save", "memcap", "hashsize", "format", "context_key", "value_key",
    "array_key", "remove_key", "match",
];

/// What follows the command and the set's name.
struct Arguments<'a> {
    text: &'a str,
    named: Vec<(&'a str, &'a str)>,
}

impl<'a> Arguments<'a> {
    fn new(draft: &mut Draft, text: &'a str, positional: usize) -> Arguments<'a> {
        let named: Vec<_> = items(text).skip(positional).map(first_word).collect();
        for &(name, _) in &named {
            if matches!(name, "state" | "save") {
                draft.warn(*fault(name, "flowsift writes no file that a rule names").help(
                    "what rules add to the set lasts until the run ends, and through reloads",
                ));
            } else if !name.is_empty() && !ARGUMENTS.contains(&name) {
                draft.ignore(*unknown("argument", name, ARGUMENTS));
            }
        }
        Arguments { text, named }
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.named.iter().find(|pair| pair.0 == name).map(|pair| pair.1)
    }

    fn json_layout(&self) -> Parsed<Option<JsonLayout<'a>>> {
        let formats = [("csv", None), ("json", Some(false)), ("ndjson", Some(true))];
        let format = choice("format", self.get("format").unwrap_or("csv"), &formats)?;
        let Some(is_lines) = format else { return Ok(None) };
        let value_key =
            self.get("value_key").ok_or_else(|| fault(self.text, "`value_key` is missing"))?;
        let (array_key, removes_key) = (self.get("array_key"), self.get("remove_key").is_some());
        Ok(Some(JsonLayout { is_lines, array_key, value_key, removes_key }))
    }
}

fn dataset(draft: &mut Draft, value: &str) -> Parsed<()> {
    use DatasetCommand::{Is, Make};
    let commands =
        [("isset", Is(true)), ("isnotset", Is(false)), ("set", Make(true)), ("unset", Make(false))];
    let mut words = items(value);
    let command = choice("command", words.next().unwrap_or(value), &commands)?;
    let arguments = Arguments::new(draft, value, 2);
    push(draft, words.next().unwrap_or(&value[value.len()..]), command, &arguments)
}

fn datarep(draft: &mut Draft, value: &str) -> Parsed<()> {
    let [name, operator, score, ..] = items(value).collect::<Vec<_>>()[..] else {
        return Err(fault(value, "expected a name, an operator and a number"));
    };
    let wanted = comparison(&format!("{operator}{score}"), u16::MAX.into())
        .map_err(|wrong| fault(value, wrong.reason))?;
    let arguments = Arguments::new(draft, value, 3);
    push(draft, name, DatasetCommand::Reputation(wanted), &arguments)
}

fn push(draft: &mut Draft, name: &str, command: DatasetCommand, given: &Arguments) -> Parsed<()> {
    if draft.sticky_buffer().is_none() {
        return Err(draft.fault(format!("`{}` must follow a sticky buffer", draft.name)));
    } else if name.is_empty() {
        return Err(fault(name, "the data set's name is missing"));
    }
    let subdomains =
        given.get("match").map_or(Ok(false), |how| choice("match", how, &[("subdomain", true)]))?;
    let set = named_set(draft, name, given)?;
    match command {
        DatasetCommand::Make(_) if subdomains => {
            return Err(fault(given.text, "`match subdomain` is for `isset` and `isnotset`"));
        }
        DatasetCommand::Reputation(_) if !set.contexts.is_empty() => {
            return Err(fault(name, "a data set in JSON has no reputations"));
        }
        DatasetCommand::Make(_) => set.mark_changed(),
        _ => {}
    }
    if let Some(file) = given.get("load").filter(|_| set.members.is_empty()) {
        draft.warn(*fault(file, format!("{file} lists no member of `{name}`")));
    }
    let context_key = given.get("context_key").map(Arc::from);
    let step = DatasetStep { set, command, subdomains, context_key };
    draft.push(Step::Dataset(step.into()), Placement::Payload)
}

/// The settings define a set, or else the first rule that names it.
fn named_set(draft: &mut Draft, name: &str, given: &Arguments) -> Parsed<Arc<Dataset>> {
    let kind = given.get("type").map(|kind| choice("type", kind, KINDS)).transpose()?;
    let file = given.get("load").or(given.get("state"));
    let context = &mut *draft.context;
    if !context.datasets.contains_key(name) {
        let (layout, declared) = (given.json_layout()?, context.declared_datasets.get(name));
        let (kind, path) = match declared {
            Some(declared) => {
                let path = declared.file.as_ref().and_then(|file| std::path::absolute(file).ok());
                (choice("type in the settings", &declared.kind, KINDS)?, path)
            }
            None => {
                let untyped = || fault(given.text, "the first use of a data set needs its `type`");
                (kind.ok_or_else(untyped)?, file.map(Into::into))
            }
        };
        let may_be_new = declared.is_none() && given.get("load").is_none();
        let read = |path: &Path| {
            let mut set = Dataset::empty(name, kind);
            match (context.read(path), &layout) {
                (Ok(text), Some(layout)) => dataset_file::read_json(&mut set, &text, layout)?,
                (Ok(text), None) => dataset_file::read_lines(&mut set, &text)?,
                (Err(cause), _) if may_be_new && cause.kind() == ErrorKind::NotFound => {}
                (Err(cause), _) => return Err(cause.to_string()),
            }
            Ok(set)
        };
        let set = path.map_or(Ok(Dataset::empty(name, kind)), |path| {
            read(&path).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
        });
        context.datasets.insert(name.into(), set.map(Arc::new));
    }
    match &context.datasets[name] {
        Ok(set) if kind.is_some_and(|kind| kind != set.kind) => {
            Err(fault(name, format!("the data set `{name}` already has another type")))
        }
        Ok(set) => Ok(set.clone()),
        Err(reason) => Err(fault(file.unwrap_or(name), reason)),
    }
}
