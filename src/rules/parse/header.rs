//! A rule's header: `ACTION PROTOCOL ADDRESSES PORTS -> ADDRESSES PORTS`.

use smallvec::SmallVec;

use crate::proto::{AppProto, ProtocolSet};
use crate::rules::model::{Action, ActionScope, PayloadSource, Protocol};
use crate::rules::problem::{Parsed, fault, unknown};
use crate::rules::value::{choice, first_word};

const FORM: &str = "a rule starts like this: alert tcp $HOME_NET any -> $EXTERNAL_NET 80 (";

/// Each with whether it alerts. Snort's own actions become the nearest of Suricata's.
const ACTIONS: &[(&str, (Action, bool))] = &[
    ("alert", (Action::Alert, true)),
    ("pass", (Action::Pass, true)),
    ("drop", (Action::Drop, true)),
    ("reject", (Action::Reject, true)),
    ("rejectsrc", (Action::Reject, true)),
    ("rejectdst", (Action::Reject, true)),
    ("rejectboth", (Action::Reject, true)),
    ("block", (Action::Drop, true)),
    ("sdrop", (Action::Drop, false)),
    ("react", (Action::Reject, true)),
    ("rewrite", (Action::Alert, true)),
    ("log", (Action::Alert, true)),
];

/// What the header's second word asks for.
#[derive(Clone, Copy)]
pub enum Layer {
    Network(Protocol),
    IpVersion(u8),
    Tcp(PayloadSource),
    App(ProtocolSet),
    /// Snort 3's `alert file`.
    File,
}

const LAYERS: &[(&str, Layer)] = &[
    ("tcp", Layer::Network(Protocol::Tcp)),
    ("udp", Layer::Network(Protocol::Udp)),
    ("ip", Layer::Network(Protocol::Any)),
    ("icmp", Layer::Network(Protocol::Icmp)),
    ("tcp-pkt", Layer::Tcp(PayloadSource::Packet)),
    ("tcp-stream", Layer::Tcp(PayloadSource::Stream)),
    ("pkthdr", Layer::Network(Protocol::Any)),
    ("icmpv4", Layer::Network(Protocol::Other(1))),
    ("icmpv6", Layer::Network(Protocol::Other(58))),
    ("sctp", Layer::Network(Protocol::Other(132))),
    ("ipv4", Layer::IpVersion(4)),
    ("ip4", Layer::IpVersion(4)),
    ("ipv6", Layer::IpVersion(6)),
    ("ip6", Layer::IpVersion(6)),
    ("file", Layer::File),
];

/// Protocols that Suricata or Snort recognise and flowsift does not.
const UNRECOGNISED: &str = "irc pgsql";

pub struct Header<'a> {
    pub action: Action,
    pub scope: Option<ActionScope>,
    pub alerts: bool,
    pub layer: Layer,
    /// What follows the protocol and a colon: the state in which the rule is tried.
    pub hook: Option<&'a str>,
    /// Addresses and ports, of the source and then the destination. Snort 3 may leave them out.
    pub endpoints: Option<[[&'a str; 2]; 2]>,
    pub arrow: Arrow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrow {
    /// `->`
    OneWay,
    /// `<>`
    EitherWay,
    /// `=>`: a request that goes this way, and its response.
    Transaction,
}

/// Whether the line's first word is an action.
pub fn starts_rule(line: &str) -> bool {
    let (word, _) = with_suffix(first_word(line).0);
    ACTIONS.iter().any(|(action, _)| action.eq_ignore_ascii_case(word))
}

/// The header, and the text after its opening parenthesis.
pub fn split(text: &str) -> Parsed<(Header<'_>, &str)> {
    let opening = memchr::memchr(b'(', text.as_bytes());
    let (header, body) = opening.map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])));
    let words = words(header);
    let (action, scope) = with_suffix(words.first().unwrap_or(&header));
    let (action, alerts) = choice("action", action, ACTIONS)
        .map_err(|wrong| if words.len() == 7 { wrong } else { wrong.help(FORM) })?;
    let body =
        body.ok_or_else(|| fault(text, "the rule has no options in parentheses").help(FORM))?;
    let (protocol, arrow, endpoints) = match words[..] {
        [_, protocol] => (protocol, "->", None),
        [_, protocol, from, from_ports, arrow, to, to_ports] => {
            (protocol, arrow, Some([[from, from_ports], [to, to_ports]]))
        }
        _ => {
            let reason = format!("the header has {} parts instead of 7", words.len());
            return Err(fault(header.trim_end(), reason).help(FORM));
        }
    };
    let arrows = [("->", Arrow::OneWay), ("<>", Arrow::EitherWay), ("=>", Arrow::Transaction)];
    let arrow = match arrow {
        "<-" => {
            return Err(fault(arrow, "there is no `<-`").help("swap the two sides, and use `->`"));
        }
        _ => choice("direction", arrow, &arrows)?,
    };
    let scopes = [("packet", ActionScope::Packet), ("flow", ActionScope::Flow)];
    let scope = scope.map(|scope| choice("scope of the action", scope, &scopes)).transpose()?;
    let (protocol, hook) = with_suffix(protocol);
    Ok((Header { action, scope, alerts, layer: layer(protocol)?, hook, endpoints, arrow }, body))
}

/// What comes before a colon, and what after it.
fn with_suffix(word: &str) -> (&str, Option<&str>) {
    let colon = word.bytes().position(|byte| byte == b':');
    colon.map_or((word, None), |at| (&word[..at], Some(&word[at + 1..])))
}

/// Splits at white space, except inside brackets and after `!`.
fn words(header: &str) -> SmallVec<[&str; 7]> {
    let (mut words, mut start, mut depth) = (SmallVec::new(), 0, 0usize);
    let (bytes, mut at) = (header.as_bytes(), 0);
    while at <= bytes.len() {
        match bytes.get(at).copied().unwrap_or(b' ') {
            byte if byte > b' ' && byte != b'[' && byte != b']' => {}
            byte @ (b'[' | b']') => {
                depth = if byte == b'[' { depth + 1 } else { depth.saturating_sub(1) };
                if depth > 0 {
                    // Lists of addresses can be kilobytes long.
                    let rest = &bytes[at + 1..];
                    at += memchr::memchr2(b'[', b']', rest).unwrap_or(rest.len());
                }
            }
            byte if byte.is_ascii_whitespace() => {
                let word = &header[start..at];
                if word != "!" {
                    words.extend((!word.is_empty()).then_some(word));
                    start = at + 1;
                }
            }
            _ => {}
        }
        at += 1;
    }
    words
}

fn layer(word: &str) -> Parsed<Layer> {
    match LAYERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)) {
        Some(&(_, layer)) => Ok(layer),
        None => app_protocols(word).map(Layer::App).map_err(|fault| {
            let names = LAYERS.iter().map(|layer| layer.0).chain(AppProto::rule_names());
            if is_unrecognised(word) { fault } else { unknown("protocol", word, names) }
        }),
    }
}

fn is_unrecognised(word: &str) -> bool {
    UNRECOGNISED.split_whitespace().any(|name| name.eq_ignore_ascii_case(word))
}

/// The application protocols that a name of Suricata's or Snort's stands for.
pub fn app_protocols(word: &str) -> Parsed<ProtocolSet> {
    match ProtocolSet::named(word) {
        named if !named.is_empty() => Ok(named),
        _ if is_unrecognised(word) => {
            Err(fault(word, format!("the protocol `{word}` is not supported"))
                .help("match its bytes instead, with `tcp` or `udp` and its port"))
        }
        _ => Err(unknown("protocol", word, AppProto::ALL.iter().map(|app| app.name()))),
    }
}
