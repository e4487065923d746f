//! Tells Snort 3's rules from Suricata's and Snort 2's.
//!
//! It matters because some text means different things: `content:"a"; http_uri; content:"b";`
//! looks for "a" in the URI in Snort 2, and for "b" in Snort 3.

use super::header::{self, Header};
use super::options::{self, RuleOption};
use crate::rules::keywords::Kind;
use crate::rules::model::Origin;

/// How many of a file's rules are asked for its dialect.
const SAMPLE: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// And Snort 2, which Suricata's language grew from.
    Suricata,
    Snort3,
}

impl Dialect {
    /// The dialect, if something in the rule belongs to only one.
    pub(super) fn of_rule(header: &Header, options: &[RuleOption]) -> Option<Dialect> {
        if header.endpoints.is_none() {
            return Some(Dialect::Snort3);
        }
        options.iter().find_map(spelling).or_else(|| order_of_buffers(options))
    }

    /// The dialect of most of the rules that show theirs.
    pub fn of_file(statements: impl Iterator<Item = Origin>) -> Dialect {
        let of_statement = |origin: Origin| {
            let (header, body) = header::split(origin.text()).ok()?;
            Dialect::of_rule(&header, &options::split(body).ok()?)
        };
        let (snort3, others): (Vec<_>, Vec<_>) =
            statements.take(SAMPLE).filter_map(of_statement).partition(|&d| d == Dialect::Snort3);
        if snort3.len() > others.len() { Dialect::Snort3 } else { Dialect::Suricata }
    }
}

fn spelling(option: &RuleOption) -> Option<Dialect> {
    match (&option.keyword.kind, option.value) {
        (Kind::Content, Some(value)) => {
            let modifiers = value.rsplit_once('"').is_some_and(|(_, after)| after.contains(','));
            modifiers.then_some(Dialect::Snort3)
        }
        (Kind::ContentModifier(_), _) => Some(Dialect::Suricata),
        (Kind::HttpModifier(_), Some(_)) => Some(Dialect::Snort3),
        _ if option.name.contains('.') => Some(Dialect::Suricata),
        _ => option.keyword.only_in,
    }
}

/// `http_uri` before any content can only be sticky, and after the last match only a modifier.
fn order_of_buffers(options: &[RuleOption]) -> Option<Dialect> {
    let is_buffer = |option: &RuleOption| matches!(option.keyword.kind, Kind::HttpModifier(_));
    let (first, last) = (options.iter().position(is_buffer)?, options.iter().rposition(is_buffer)?);
    if !options[..first].iter().any(|option| matches!(option.keyword.kind, Kind::Content)) {
        return Some(Dialect::Snort3);
    }
    let inspects =
        |option: &RuleOption| matches!(option.keyword.kind, Kind::Content | Kind::Step(_));
    (!options[last..].iter().any(inspects)).then_some(Dialect::Suricata)
}
