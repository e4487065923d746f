//! Every keyword, defined once: its spellings, its help and how it is parsed.
//!
//! Each file holds one section of the table beside the functions that parse it, and each
//! protocol's descriptor adds one. The manual's page
//! of keywords is generated from these tables, and a test loads each example.

mod app_layer;
mod buffers;
mod bytes;
mod content;
mod dataset;
mod describe;
mod files;
mod flow;
#[cfg(test)]
mod manual;
mod packet;
mod pcre;
mod requires;
mod state;
mod transforms;
mod unsupported;

use std::sync::LazyLock;

use foldhash::HashMap;
pub use requires::unmet_requirement;

use super::model::{Buffer, Quantity, Test, Transform};
use super::parse::{Dialect, Draft};
use super::problem::{Parsed, fault, unknown};
use super::value;
use crate::proto::{BufferId, Form};

const GENERAL: &[(&str, &[Keyword])] = &[
    ("Description", describe::KEYWORDS),
    ("Contents", content::KEYWORDS),
    ("Regular expressions", pcre::KEYWORDS),
    ("Lengths and numbers", bytes::KEYWORDS),
    ("Sticky buffers", buffers::STICKY),
    ("Older HTTP modifiers", buffers::MODIFIERS),
    ("Transforms", transforms::KEYWORDS),
    ("Data sets", dataset::KEYWORDS),
    ("Flows", flow::KEYWORDS),
    ("Packet headers", packet::KEYWORDS),
    ("State and rates", state::KEYWORDS),
];

/// Each section's title and keywords, in the manual's order.
fn sections() -> impl Iterator<Item = (&'static str, &'static [Keyword])> {
    let protocols = app_layer::SECTIONS.iter().map(|(title, keywords)| (*title, &keywords[..]));
    GENERAL.iter().copied().chain(protocols).chain([("Not supported", unsupported::KEYWORDS)])
}

pub struct Keyword {
    /// The spellings, with spaces between them.
    names: &'static str,
    aliases: &'static str,
    /// Options that show the keyword in use.
    example: &'static str,
    help: &'static str,
    pub kind: Kind,
    /// Set for a keyword that gives away its rule's dialect.
    pub only_in: Option<Dialect>,
}

type Parser = for<'a> fn(&mut Draft<'a>, &'a str) -> Parsed<()>;

/// How a keyword is parsed.
pub enum Kind {
    Value(Parser),
    /// Without a value, the parser gets an empty one.
    OptionalValue(Parser),
    Flag(fn(&mut Draft) -> Parsed<()>),
    /// A value, which adds a step to a buffer.
    Step(Parser),
    Content,
    /// An option of its own in Suricata, and a part of `content` in Snort 3.
    ContentModifier(content::Modifier),
    Sticky(Buffer),
    /// Moves the content before it, except in Snort 3, where it is sticky.
    HttpModifier(BufferId),
    Transform(fn() -> Transform),
    /// A comparison with a quantity, which is at most this.
    Number(Quantity, u64),
    /// A protocol's own test of one of its buffers.
    AppLayer(BufferId, Form),
    /// Sets no condition, and asks for nothing that flowsift does.
    Ignored,
    Unsupported,
}

impl Keyword {
    const fn new(
        names: &'static str,
        kind: Kind,
        example: &'static str,
        help: &'static str,
    ) -> Keyword {
        Keyword { names, aliases: "", example, help, kind, only_in: None }
    }

    const fn only_in(mut self, dialect: Dialect) -> Keyword {
        self.only_in = Some(dialect);
        self
    }

    fn spellings(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split_whitespace().chain(self.aliases.split_whitespace())
    }

    pub fn apply<'a>(&self, draft: &mut Draft<'a>, value: Option<&'a str>) -> Parsed<()> {
        match (&self.kind, value.filter(|value| !value.is_empty())) {
            (Kind::Value(parse) | Kind::Step(parse), Some(value)) => parse(draft, value),
            (Kind::OptionalValue(parse), value) => parse(draft, value.unwrap_or_default()),
            (Kind::Content, Some(value)) => content::content(draft, value),
            (&Kind::ContentModifier(modifier), value) => modifier.apply(draft, value),
            (&Kind::Number(quantity, largest), Some(value)) => {
                draft.test(Test::Number(quantity, value::comparison(value, largest)?))
            }
            (&Kind::AppLayer(buffer, form), value)
                if matches!(form, Form::Flag(_) | Form::NotSender) == value.is_none() =>
            {
                app_layer::apply(draft, buffer, form, value.unwrap_or_default())
            }
            (
                Kind::Value(_)
                | Kind::Step(_)
                | Kind::Content
                | Kind::Number(..)
                | Kind::AppLayer(..),
                None,
            ) => {
                let missing = draft.fault(format!("`{}` needs a value", draft.name));
                Err(missing.help(format!("for example: {}", self.example)))
            }
            (&Kind::HttpModifier(buffer), value) => buffers::http_modifier(draft, buffer, value),
            (Kind::Flag(parse), None) => parse(draft),
            (&Kind::Sticky(buffer), None) => draft.stick_to(buffer),
            (&Kind::Sticky(buffer @ Buffer::App(_)), Some(side)) => {
                draft.turn_to(value::choice("direction", side, app_layer::SIDES)?)?;
                draft.stick_to(buffer)
            }
            (Kind::Transform(transform), None) => draft.transform(transform()),
            (
                Kind::Flag(_) | Kind::Sticky(_) | Kind::Transform(_) | Kind::AppLayer(..),
                Some(value),
            ) => Err(fault(value, format!("`{}` takes no value", draft.name))),
            (Kind::Ignored, value) => {
                describe::warn_of_swallowed_option(draft, value.unwrap_or_default());
                Ok(())
            }
            (Kind::Unsupported, _) => {
                let reason = format!("the keyword `{}` is not supported", draft.name);
                Err(fault(draft.name, reason).help(self.help))
            }
        }
    }
}

static BY_NAME: LazyLock<HashMap<&str, &Keyword>> = LazyLock::new(|| {
    let spellings =
        |keyword: &'static Keyword| keyword.spellings().map(move |name| (name, keyword));
    sections().flat_map(|(_, keywords)| keywords).flat_map(spellings).collect()
});

/// Those with names of under sixteen bytes, as numbers, which are quicker to hash and to compare.
static BY_SHORT_NAME: LazyLock<HashMap<u128, &Keyword>> = LazyLock::new(|| {
    let number = |name: &str| name.bytes().rfold(0, |number, byte| number << 8 | u128::from(byte));
    let short = BY_NAME.iter().filter(|(name, _)| name.len() < 16);
    short.map(|(name, &keyword)| (number(name), keyword)).collect()
});

/// The keyword that the first `length` bytes of `text` name, in any case.
#[inline]
pub fn find_at_start(text: &str, length: usize) -> Parsed<&'static Keyword> {
    let start = text.as_bytes().first_chunk().filter(|_| length < 16);
    let number = start.map(|&start| u128::from_le_bytes(start) & !(u128::MAX << (8 * length)));
    match number.and_then(|number| BY_SHORT_NAME.get(&number)) {
        Some(keyword) => Ok(keyword),
        None => find(&text[..length]),
    }
}

/// The keyword with this name, in any case.
pub fn find(name: &str) -> Parsed<&'static Keyword> {
    let found = BY_NAME.get(name).or_else(|| BY_NAME.get(&*name.to_ascii_lowercase()));
    found.copied().ok_or_else(|| unknown("keyword", name, BY_NAME.keys().copied()))
}
