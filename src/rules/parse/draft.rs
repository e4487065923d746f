//! A rule under construction: what keywords add to.

use super::buffers::Buffers;
use super::header::{Arrow, Header, Layer};
use super::options::RuleOption;
use super::{Context, Dialect, contradictions, transactional};
use crate::proto::{ProtocolSet, files};
use crate::rules::classes::Class;
use crate::rules::model::*;
use crate::rules::problem::{Fault, Parsed, fault, span_of};
use crate::types::Direction;

pub struct Draft<'a> {
    pub context: &'a mut Context,
    pub dialect: Dialect,
    /// The option being applied, and its keyword as spelt.
    pub option: &'a str,
    pub name: &'a str,

    /// The fields that keywords set directly. Its lists are filled last, from those below.
    pub rule: Rule,
    pub sid: Option<u32>,
    pub class: Option<Class>,
    pub priority: Option<u8>,
    pub metadata: Vec<Span>,
    pub state_changes: Vec<StateChange>,
    pub thresholds: Vec<Threshold>,
    tests: Vec<Spanned<Test>>,
    /// Only in a `=>` rule: its tests of the request.
    request_tests: Vec<Spanned<Test>>,
    pub(super) is_transactional: bool,
    hook: Option<&'a str>,
    state_tests: Vec<Spanned<StateTest>>,
    pub(super) buffers: Buffers<'a>,
    pub(super) text: &'a str,
}

impl<'a> Draft<'a> {
    pub(super) fn new(
        origin: &'a Origin,
        header: &Header<'a>,
        context: &'a mut Context,
    ) -> Parsed<Draft<'a>> {
        let text = origin.text();
        let head = text.split('(').next().unwrap_or(text).trim_end();
        let mut draft = Draft {
            rule: headed_rule(origin, header, context)?,
            context,
            dialect: Dialect::Suricata,
            option: head,
            name: head,
            sid: None,
            class: None,
            priority: None,
            metadata: Vec::new(),
            state_changes: Vec::new(),
            thresholds: Vec::new(),
            tests: Vec::new(),
            request_tests: Vec::new(),
            is_transactional: header.arrow == Arrow::Transaction,
            hook: header.hook,
            state_tests: Vec::new(),
            buffers: Buffers::default(),
            text,
        };
        match header.layer {
            Layer::Network(protocol) => draft.rule.protocol = protocol,
            Layer::App(protocol) => draft.rule.app = Some(protocol),
            Layer::Tcp(source) => {
                (draft.rule.protocol, draft.rule.flow.payload) = (Protocol::Tcp, Some(source));
            }
            Layer::IpVersion(version) => {
                draft.test(Test::Number(Quantity::IpVersion, Comparison::equal(version.into())))?;
            }
            Layer::File => draft.default_to(Buffer::App(files::DATA)),
        }
        Ok(draft)
    }

    pub(super) fn apply(&mut self, option: &RuleOption<'a>) -> Parsed<()> {
        (self.option, self.name) = (option.text, option.name);
        option.keyword.apply(self, option.value)
    }

    pub fn is_snort3(&self) -> bool {
        self.dialect == Dialect::Snort3
    }

    /// Where `part`, a slice of the rule's text, lies in it.
    pub fn span(&self, part: &str) -> Span {
        span_of(self.text, part)
    }

    /// A fault in the option being applied.
    pub fn fault(&self, reason: impl Into<String>) -> Box<Fault> {
        fault(self.option, reason)
    }

    pub fn warn(&mut self, warning: Fault) {
        self.context.warnings.push(warning);
    }

    /// Warns of text that makes no sense, and that Suricata passes over in silence.
    pub fn ignore(&mut self, mut loose: Fault) {
        loose.reason += "; as in Suricata, it has no effect";
        self.warn(loose);
    }

    pub fn test(&mut self, test: Test) -> Parsed<()> {
        let (buffer, test) =
            (test.app_buffer(), Spanned { value: test, span: self.span(self.option) });
        if let Some(buffer) = buffer {
            self.require_buffer(buffer)?;
        }
        match buffer.and(self.buffers.side) {
            Some(Direction::ToServer) => self.request_tests.push(test),
            _ => self.tests.push(test),
        }
        Ok(())
    }

    pub fn state_test(&mut self, test: StateTest) {
        self.state_tests.push(Spanned { value: test, span: self.span(self.option) });
    }

    pub fn require_protocol(&mut self, protocols: ProtocolSet) -> Parsed<()> {
        let (earlier, name) = (self.rule.app.unwrap_or(protocols), self.name);
        if (earlier & protocols).is_empty() {
            return Err(self.fault(format!("the rule is about {earlier}, which has no `{name}`")));
        }
        self.rule.app = Some(earlier & protocols);
        Ok(())
    }

    /// What follows is about the request or the response. Only a `=>` rule may change sides.
    pub fn turn_to(&mut self, side: Direction) -> Parsed<()> {
        if !self.is_transactional {
            return self.require_direction(side);
        }
        self.buffers.side = Some(side);
        Ok(())
    }

    pub fn require_direction(&mut self, direction: Direction) -> Parsed<()> {
        if self.is_transactional {
            return Err(self.fault("a `=>` rule sees both directions").help("leave this one out"));
        }
        match self.rule.flow.direction.replace(direction) {
            Some(other) if other != direction => {
                let (this, other) = (direction.name(), other.name());
                Err(self
                    .fault(format!("this option needs {this}, but an earlier one needs {other}"))
                    .help("for a request and its response, write `=>` in the header"))
            }
            _ => Ok(()),
        }
    }

    /// A hook says when Suricata tries a rule. We try it as soon as its buffers are there.
    fn obey_hook(&mut self, hook: &str) -> Parsed<()> {
        let side = match hook.split('_').next() {
            Some("request" | "client") => Some(Direction::ToServer),
            Some("response" | "server") => Some(Direction::ToClient),
            _ => None,
        };
        let reads_buffers = self.rule.app_buffers().next().is_some()
            || self.tests.iter().any(|test| test.app_buffer().is_some());
        match side {
            Some(side) if reads_buffers => self.require_direction(side),
            None if hook == "all" => {
                // As with any `flow` option, it is then tried on every packet.
                self.rule.flow.span = self.span(hook);
                Ok(())
            }
            None if hook == "flow_start" && self.rule.inspections.is_empty() => Ok(()),
            _ => Err(fault(hook, format!("the hook `{hook}` is not supported in this rule"))
                .help("leave it out, and match a buffer that the protocol has by then")),
        }
    }

    pub(super) fn finish(mut self) -> Parsed<Rule> {
        let request_inspections = self.finish_inspections()?;
        self.hook.map_or(Ok(()), |hook| self.obey_hook(hook))?;
        let Draft { mut rule, .. } = self;
        rule.sid = self.sid.ok_or_else(|| {
            fault(&self.text[self.text.len()..], "the rule has no `sid`")
                .help("add one such as `sid:1000001;`: 1000000 to 1999999 are for local rules")
        })?;
        let class = self.class.unwrap_or_else(|| self.context.classes.none.clone());
        rule.priority = self.priority.unwrap_or(class.priority);
        rule.class = class.description;
        let start = rule.origin.span.start;
        let in_source = |span: &Span| Span { start: start + span.start, end: start + span.end };
        rule.metadata = self.metadata.iter().map(in_source).collect();
        rule.tests = self.tests.into();
        rule.state_tests = self.state_tests.into();
        rule.state_changes = self.state_changes.into();
        rule.thresholds = self.thresholds.into();
        if self.is_transactional {
            let (inspections, tests) = (request_inspections.into(), self.request_tests.into());
            let ends = [rule.source.clone(), rule.destination.clone()];
            let request =
                Rule { inspections, tests, ..blank_rule(&rule.origin, ends, self.context) };
            transactional::join(request, &mut rule, self.text, self.context)?;
        }
        contradictions::check(&rule, self.text)?;
        Ok(rule)
    }
}

fn headed_rule(origin: &Origin, header: &Header, context: &mut Context) -> Parsed<Rule> {
    let [source, destination] =
        header.endpoints.unwrap_or([["any"; 2]; 2]).map(|[addresses, ports]| {
            let addresses = context.networks.addresses(addresses)?;
            Parsed::Ok(Endpoint { addresses, ports: context.networks.ports(ports)? })
        });
    let mut rule = blank_rule(origin, [source?, destination?], context);
    (rule.action, rule.scope, rule.noalert) = (header.action, header.scope, !header.alerts);
    rule.bidirectional = header.arrow == Arrow::EitherWay;
    Ok(rule)
}

fn blank_rule(origin: &Origin, [source, destination]: [Endpoint; 2], context: &Context) -> Rule {
    Rule {
        action: Action::Alert,
        scope: None,
        bypass: false,
        protocol: Protocol::Any,
        app: None,
        services: None,
        source,
        destination,
        bidirectional: false,
        request: None,
        flow: FlowOptions::default(),
        tests: Box::default(),
        inspections: Box::default(),
        variables: 0,
        keeps_values: false,
        tests_absence: false,
        state_tests: Box::default(),
        state_changes: Box::default(),
        noalert: false,
        thresholds: Box::default(),
        suppressions: Box::default(),
        gid: 1,
        sid: 0,
        rev: 0,
        msg: Box::default(),
        class: context.classes.none.description.clone(),
        priority: 0,
        target: None,
        metadata: Box::default(),
        origin: origin.clone(),
    }
}
