//! A grouping of the user's own, from a TOML file.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use toml::{Spanned, Value};

use super::groupings;
use crate::engine::set::Ungated;
use crate::patterns::PatternList;
use crate::text::decode;

#[derive(Debug, thiserror::Error)]
#[error("cannot use the grouping {path}: {reason}")]
pub struct GroupingError {
    path: String,
    reason: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    name: Option<String>,
    groups: BTreeMap<String, Vec<Spanned<Value>>>,
}

pub struct OwnGrouping {
    pub name: String,
    /// For each pattern of the list. Group 0 has those that the file leaves out.
    group_of: Vec<usize>,
}

impl OwnGrouping {
    pub fn read(path: &Path, list: &PatternList) -> Result<OwnGrouping, GroupingError> {
        let text = std::fs::read(path).map(decode::to_text).map_err(|cause| cause.to_string());
        text.and_then(|text| OwnGrouping::parse(&text, list))
            .map_err(|reason| GroupingError { path: path.display().to_string(), reason })
    }

    fn parse(text: &str, list: &PatternList) -> Result<OwnGrouping, String> {
        let file: File = toml::from_str(text).map_err(|cause| {
            format!("{cause}Under [groups], write a line for each group, such as: web = [1, 2, 7]")
        })?;
        let name = file.name.unwrap_or_else(|| "own".into());
        if groupings::NAMES.contains(&name.as_str()) {
            return Err(format!("a built-in grouping is called {name}: choose another name"));
        }
        let (index, mut group_of) = (index(list), vec![0; list.patterns.len()]);
        for (group, entries) in (1..).zip(file.groups.values()) {
            for entry in entries {
                let fault = |what| {
                    let line = text[..entry.span().start].matches('\n').count() + 1;
                    format!("line {line}: {} {what}", &text[entry.span()])
                };
                let unknown = || fault("is neither the id of a pattern nor its regex");
                for &pattern in
                    Name::of(entry.get_ref()).and_then(|it| index.get(&it)).ok_or_else(unknown)?
                {
                    if ![0, group].contains(&std::mem::replace(&mut group_of[pattern], group)) {
                        return Err(fault("is in two groups: keep it in one"));
                    }
                }
            }
        }
        Ok(OwnGrouping { name, group_of })
    }

    /// The groups, as indexes into `ungated`. Some may be empty.
    pub fn arrange(&self, ungated: &[Ungated]) -> Vec<Vec<usize>> {
        let mut groups = vec![Vec::new(); self.group_of.iter().max().map_or(0, |last| last + 1)];
        for (member, pattern) in ungated.iter().enumerate() {
            groups[self.group_of[pattern.index]].push(member);
        }
        groups
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Name {
    Id(u64),
    Regex(String),
}

impl Name {
    fn of(value: &Value) -> Option<Name> {
        match value {
            Value::String(regex) => Some(Name::Regex(regex.clone())),
            other => other.as_integer()?.try_into().ok().map(Name::Id),
        }
    }
}

/// The patterns that go by each name. A bare regex's id is its line.
fn index(list: &PatternList) -> foldhash::HashMap<Name, Vec<usize>> {
    let mut index = foldhash::HashMap::<Name, Vec<usize>>::default();
    for (pattern, origin) in list.origins.iter().enumerate() {
        let id = origin.id.or(origin.line.map(|line| line as u64)).map(Name::Id);
        for name in id.into_iter().chain([Name::Regex(list.text(pattern).into())]) {
            index.entry(name).or_default().push(pattern);
        }
    }
    index
}
