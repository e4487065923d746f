//! A pattern file's text, YAML or TOML, as one kind of tree that remembers its lines.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{DuplicateKeyPolicy, Spanned};
use toml::de::{DeTable, DeValue};

#[derive(Debug)]
pub(super) enum Node {
    Text(String),
    List(Vec<Node>),
    /// In the file's order, with any repeated keys.
    Map(Vec<Entry>),
    Nothing,
    /// A number, date or truth value, where only text makes sense.
    Unquoted,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub key: String,
    pub line: usize,
    pub value: Node,
}

/// Text that is not YAML or TOML: the line, and why.
pub(super) type Malformed = (usize, String);

/// Reads TOML if the name or the first line of substance says so, and otherwise YAML.
pub(super) fn parse(file_name: &str, text: &str) -> Result<Node, Malformed> {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let is_toml = file_name.to_ascii_lowercase().ends_with(".toml")
        || first.is_some_and(|line| line.starts_with("[regexes") || line.starts_with("[patterns"));
    if is_toml { parse_toml(text) } else { parse_yaml(text) }
}

fn parse_toml(text: &str) -> Result<Node, Malformed> {
    let newlines: Vec<_> = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
    let line_of = |offset: usize| newlines.partition_point(|&newline| newline < offset) + 1;
    match DeTable::parse(text) {
        Ok(table) => Ok(from_toml(&DeValue::Table(table.into_inner()), &line_of)),
        Err(error) => Err((
            error.span().map_or(1, |span| line_of(span.start)),
            format!("this is not valid TOML: {}", error.message()),
        )),
    }
}

fn from_toml(value: &DeValue, line_of: &dyn Fn(usize) -> usize) -> Node {
    match value {
        DeValue::String(text) => Node::Text(text.to_string()),
        DeValue::Array(items) => {
            Node::List(items.iter().map(|item| from_toml(item.get_ref(), line_of)).collect())
        }
        DeValue::Table(table) => {
            let mut pairs: Vec<_> = table.iter().collect();
            pairs.sort_by_key(|(key, _)| key.span().start);
            let entries = pairs.into_iter().map(|(key, value)| Entry {
                key: key.get_ref().to_string(),
                line: line_of(key.span().start),
                value: from_toml(value.get_ref(), line_of),
            });
            Node::Map(entries.collect())
        }
        _ => Node::Unquoted,
    }
}

fn parse_yaml(text: &str) -> Result<Node, Malformed> {
    let options = serde_saphyr::options! {
        duplicate_keys: DuplicateKeyPolicy::PassThrough,
        strict_booleans: true,
        with_snippet: false,
    };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let line = error.location().map_or(1, |place| place.line() as usize);
        (line, format!("this is not valid YAML: {error}; are the patterns in 'single quotes'?"))
    })
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text, a list or a mapping")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.to_owned()))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        Ok(Node::Nothing)
    }

    fn visit_bool<E: de::Error>(self, _: bool) -> Result<Node, E> {
        Ok(Node::Unquoted)
    }

    fn visit_i64<E: de::Error>(self, _: i64) -> Result<Node, E> {
        Ok(Node::Unquoted)
    }

    fn visit_u64<E: de::Error>(self, _: u64) -> Result<Node, E> {
        Ok(Node::Unquoted)
    }

    fn visit_f64<E: de::Error>(self, _: f64) -> Result<Node, E> {
        Ok(Node::Unquoted)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut entries = Vec::new();
        while let Some((key, value)) = map.next_entry::<Spanned<String>, Node>()? {
            entries.push(Entry { line: key.referenced.line() as usize, key: key.value, value });
        }
        Ok(Node::Map(entries))
    }
}
