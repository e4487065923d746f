//! Typed rules: plain data with Suricata's meaning, whichever dialect they were written in.
//!
//! A rule matches when its header, `flow`, `tests`, `inspections` and `state_tests` all hold.
//! Then its `state_changes` are made, and it alerts unless `noalert`, a suppression or a
//! threshold says otherwise.

mod dataset;
mod inspection;
mod ranges;
mod state;
mod test;
mod text;

use std::ops::{Deref, Range};
use std::sync::Arc;

pub use dataset::*;
pub use inspection::*;
pub use ranges::*;
pub use state::*;
pub use test::*;

use crate::proto::{BufferId, ProtocolSet};
use crate::types::Direction;

/// The rules that loaded, in the order of their files.
#[derive(Debug, Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub names: StateNames,
    pub home_net: Arc<AddressSet>,
}

#[derive(Debug)]
pub struct Rule {
    pub action: Action,
    /// What a `pass` rule excuses, if its action says: `pass:packet`.
    pub scope: Option<ActionScope>,
    /// After a match, the rest of the flow goes uninspected.
    pub bypass: bool,
    pub protocol: Protocol,
    /// The application protocols that the header and the keywords leave open, if they name any.
    pub app: Option<ProtocolSet>,
    /// Snort 3's `service`. On a flow whose protocol is recognised, the rule applies if that is
    /// listed, whatever the ports. On any other flow, the ports decide.
    pub services: Option<ProtocolSet>,
    pub source: Endpoint,
    pub destination: Endpoint,
    /// `<>`: the endpoints may also be swapped.
    pub bidirectional: bool,
    /// A `=>` rule is two rules. This one is about the response, and tests a bit of the transaction
    /// that the one about the request sets.
    pub request: Option<Box<Rule>>,

    pub flow: FlowOptions,
    pub tests: Box<[Spanned<Test>]>,
    /// In the order written, which is also the order in which variables are set and used.
    pub inspections: Box<[Inspection]>,
    /// How many slots the [`Operand::Variable`]s of the inspections need.
    pub variables: u8,
    /// Some step has more to tell than that it holds: a capture, an entropy or a data set's member.
    pub keeps_values: bool,
    /// Some step is [`Step::Absent`].
    pub tests_absence: bool,
    pub state_tests: Box<[Spanned<StateTest>]>,
    pub state_changes: Box<[StateChange]>,

    pub noalert: bool,
    /// A match alerts only if each of these lets it, in order.
    pub thresholds: Box<[Threshold]>,
    pub suppressions: Box<[Suppression]>,

    pub gid: u32,
    pub sid: u32,
    pub rev: u32,
    pub msg: Box<str>,
    /// The class type's description: EVE's `category`. Empty without a class type.
    pub class: Arc<str>,
    pub priority: u8,
    pub target: Option<PacketEnd>,
    /// Where the values of the `metadata` options are in the origin's source, not in the rule alone.
    pub metadata: Box<[Span]>,
    pub origin: Origin,
}

impl Rule {
    /// The buffers of a transaction that the rule reads. Without any, it is about packets or streams.
    pub fn app_buffers(&self) -> impl Iterator<Item = BufferId> {
        let inspected = self.inspections.iter().filter_map(|inspection| match inspection.buffer {
            Buffer::App(buffer) => Some(buffer),
            Buffer::Payload | Buffer::Header(_) => None,
        });
        inspected.chain(self.tests.iter().filter_map(|test| test.app_buffer()))
    }

    /// Whether some step is `wanted`, at whatever depth.
    pub fn has_step(&self, wanted: impl Fn(&Step) -> bool) -> bool {
        let mut steps = self.inspections.iter().flat_map(|inspection| &inspection.steps);
        steps.any(|step| step.includes(&wanted))
    }

    /// The rule's text at `span`, unless [that has been dropped](RuleSet::drop_option_text).
    pub fn quote(&self, span: Span) -> &str {
        self.origin.text().get(span.range()).unwrap_or_default()
    }

    /// The header as written: `alert tcp any any -> $HOME_NET 80`.
    pub fn header(&self) -> &str {
        let text = self.origin.text();
        text[..memchr::memchr(b'(', text.as_bytes()).unwrap_or(text.len())].trim_end()
    }

    /// Keys and values in the order written. A key may repeat.
    pub fn metadata(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata_values()
            .flat_map(|value| value.split(','))
            .filter_map(|entry| entry.trim().split_once(char::is_whitespace))
            .map(|(key, value)| (key, value.trim_start()))
    }

    fn metadata_values(&self) -> impl Iterator<Item = &str> {
        self.metadata.iter().map(|span| &self.origin.source.text[span.range()])
    }
}

/// In the order of precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    Pass,
    Drop,
    Reject,
    Alert,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActionScope {
    Packet,
    Flow,
}

/// The protocol of the header. `alert http` is `Any` with [`Rule::app`] set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    Any,
    Tcp,
    Udp,
    /// ICMP over either version of IP.
    Icmp,
    /// One IP protocol, by number.
    Other(u8),
}

#[derive(Clone, Debug)]
pub struct Endpoint {
    pub addresses: Arc<AddressSet>,
    pub ports: Arc<PortSet>,
}

/// One end of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PacketEnd {
    Source,
    Destination,
}

/// The `flow` keyword, with what `tcp-pkt` and `tcp-stream` in the header add.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FlowOptions {
    /// As written, or as implied by a buffer that only one side has.
    pub direction: Option<Direction>,
    pub established: Option<bool>,
    pub payload: Option<PayloadSource>,
    /// `only_frag` and `no_frag`: whether the packet was rebuilt from fragments.
    pub defragmented: Option<bool>,
    /// Empty without the keyword.
    pub span: Span,
}

/// The one form in which a rule wants TCP payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PayloadSource {
    /// `tcp-pkt` or `no_stream`.
    Packet,
    /// `tcp-stream` or `only_stream`.
    Stream,
}

/// Bytes of a rule's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A condition, and the option that it came from.
#[derive(Clone, Debug)]
pub struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

impl<T> Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// Where a rule was written. Rules share their file's text, so loading copies none of it.
#[derive(Clone)]
pub struct Origin {
    pub(super) source: Arc<SourceText>,
    pub(super) span: Span,
    /// The rule's first line, counted from 1.
    pub line: u32,
}

/// A rule file, or one rule of it whose continued lines were joined.
pub(super) struct SourceText {
    pub name: Arc<str>,
    pub text: String,
}

impl Origin {
    pub fn file(&self) -> &str {
        &self.source.name
    }

    /// The whole rule.
    pub fn text(&self) -> &str {
        &self.source.text[self.span.range()]
    }
}

impl std::fmt::Debug for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.file(), self.line)
    }
}
