//! Chooses each rule's fast pattern: something that must be there for it to match, and seldom is.

use std::iter::once;

use super::regular::{self, Chain};
use super::tuning::Tuning;
use crate::detect::signature::{Signature, SignatureType};
use crate::engine::Regex;
use crate::engine::literal::{GramModel, Literal};
use crate::engine::set::Pattern;
use crate::rules::model::{Buffer, Content, Endpoint, Inspection, PortSet, Rule, Step, Transform};

/// A literal shorter than this occurs by chance in most packets. So does one that is nearly all zeros.
const STRONG_LENGTH: usize = 4;
/// A rule for this many ports or fewer concerns few flows.
const FEW_PORTS: usize = 256;
/// How many chances to occur a floating pattern has in a payload, where an anchored one has one.
const TYPICAL_PAYLOAD: f64 = 1000.0;
/// A prefix this short costs so little that it may stand in for a strong literal.
const SHORT_PREFIX: usize = 32;

pub struct FastPattern<'a> {
    pub buffer: Buffer,
    pub transforms: &'a [Transform],
    pub form: Form<'a>,
}

#[derive(Clone)]
pub enum Form<'a> {
    Literal(Literal<'a>),
    /// The regular part of a rule whose literals are weak.
    Chain(Chain),
    Regex(&'a Regex),
    /// The buffer's being there.
    Presence,
}

/// The fast patterns that are compiled together, and given the same bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Literal,
    /// Chains at the start of a buffer.
    Prefix,
    /// Chains near its start, which are searched for in its first bytes.
    Head,
    /// Chains anywhere in it.
    Sequence,
    /// Regexes on a whole buffer or packet.
    Regex,
    /// Regexes on a stream's chunk, as its pieces come.
    StreamRegex,
    Presence,
}

impl Kind {
    pub const COUNT: usize = Kind::Presence as usize + 1;

    pub const fn bit(self) -> u8 {
        1 << self as u8
    }
}

impl Form<'_> {
    /// A regex that reads the stream is of another kind `in_stream`.
    pub fn kind(&self, in_stream: bool) -> Kind {
        match self {
            Form::Literal(_) => Kind::Literal,
            Form::Chain(chain) if chain.anchored && chain.starts_late() => Kind::Head,
            Form::Chain(chain) if chain.anchored => Kind::Prefix,
            Form::Chain(_) => Kind::Sequence,
            Form::Regex(_) if in_stream => Kind::StreamRegex,
            Form::Regex(_) => Kind::Regex,
            Form::Presence => Kind::Presence,
        }
    }

    /// `None` for what needs no automaton.
    pub fn pattern(&self) -> Option<Pattern> {
        match self {
            Form::Chain(chain) if self.kind(false) == Kind::Head => {
                Some(chain.floating().pattern())
            }
            Form::Chain(chain) => Some(chain.pattern()),
            Form::Regex(regex) => {
                Some(Pattern { source: regex.source().into(), flags: regex.flags() })
            }
            Form::Literal(_) | Form::Presence => None,
        }
    }
}

/// `None` for a rule that only its header selects.
pub fn choose<'a>(
    rule: &'a Rule,
    signature: Signature,
    tuning: &Tuning,
) -> Option<FastPattern<'a>> {
    let is_plain_payload = |inspection: &&Inspection| {
        inspection.buffer == Buffer::Payload && inspection.transforms.is_empty()
    };
    let payload = rule.inspections.iter().find(is_plain_payload);
    if signature.kind != SignatureType::Transaction {
        return in_payload(rule, payload?, tuning);
    }
    let of_buffers = in_transaction(rule, tuning)?;
    let in_payload = || {
        let (payload, content) = best_content(payload.into_iter(), tuning)?;
        (content.bytes.len() >= STRONG_LENGTH).then(|| literal(payload, content))
    };
    matches!(of_buffers.form, Form::Presence).then(in_payload).flatten().or(Some(of_buffers))
}

fn in_transaction<'a>(rule: &'a Rule, tuning: &Tuning) -> Option<FastPattern<'a>> {
    let of_app = rule.inspections.iter().filter(|it| matches!(it.buffer, Buffer::App(_)));
    let varied = of_app.clone().filter(|inspection| !has_few_values(inspection.buffer));
    match best_content(of_app.clone(), tuning) {
        Some((inspection, content)) if has_few_values(inspection.buffer) => {
            first_regex(varied).or(Some(literal(inspection, content)))
        }
        Some((inspection, content)) if matches!(inspection.buffer, Buffer::App(id) if id.is_body) => {
            Some(in_long_buffer(inspection, content, tuning))
        }
        Some((inspection, content)) => Some(literal(inspection, content)),
        None => first_regex(of_app.clone()).or_else(|| {
            let last = of_app.map(|inspection| inspection.buffer).max();
            let last = last.or_else(|| rule.app_buffers().next().map(Buffer::App))?;
            Some(FastPattern { buffer: last, transforms: &[], form: Form::Presence })
        }),
    }
}

fn in_payload<'a>(
    rule: &Rule,
    payload: &'a Inspection,
    tuning: &Tuning,
) -> Option<FastPattern<'a>> {
    if let Some((_, content)) = best_content(once(payload), tuning) {
        return Some(in_long_buffer(payload, content, tuning));
    }
    // On the few flows where it applies, a regex runs as well in the verifier as in a group.
    let has_few_ports = |end: &Endpoint| port_count(&end.ports) <= FEW_PORTS;
    let few_flows = rule.services.is_none()
        && (has_few_ports(&rule.source) || has_few_ports(&rule.destination));
    first_regex(once(payload)).filter(|_| !few_flows).or_else(|| {
        let chains = regular::chains(&payload.steps, true);
        Some(chain(payload, rarest(chains, model(payload.buffer, tuning))?))
    })
}

/// `content` is the best of the inspection's. In many bytes, a weak one would match nearly always.
fn in_long_buffer<'a>(
    inspection: &'a Inspection,
    content: &'a Content,
    tuning: &Tuning,
) -> FastPattern<'a> {
    let model = model(inspection.buffer, tuning);
    let short = content.bytes.len() < STRONG_LENGTH;
    let weak = short || content.bytes.iter().filter(|&&byte| byte != 0).count() <= 1;
    if !weak && content.depth.or(content.within).is_none() {
        return literal(inspection, content);
    }
    let is_it = |step: &Step| matches!(step, Step::Content(it) if std::ptr::eq(it, content));
    let step = inspection.steps.iter().position(|step| is_it(step)).unwrap_or_default();
    let mut chains = regular::chains(&inspection.steps, short);
    // The literal matcher reads every byte anyway, so only an early prefix can cost less. A
    // protocol's own first bytes look rare to any model, so the prefix must hold a strong literal.
    let is_early = |it: &Chain| it.anchored && !it.starts_late() && it.longest() <= SHORT_PREFIX;
    chains.retain(|chain| short || is_early(chain) && (weak || chain.has_content(step)));
    match rarest(chains, model) {
        Some(rarest) => chain(inspection, rarest),
        None => literal(inspection, content),
    }
}

/// The chain that fewest payloads are expected to hold.
fn rarest(chains: Vec<Chain>, model: &GramModel) -> Option<Chain> {
    let with_share = |chain: Chain| {
        let share = chain.frequency(model) * if chain.anchored { 1.0 } else { TYPICAL_PAYLOAD };
        (chain, share)
    };
    chains
        .into_iter()
        .map(with_share)
        .min_by(|one, other| one.1.total_cmp(&other.1))
        .map(|(chain, _)| chain)
}

fn chain(inspection: &Inspection, chain: Chain) -> FastPattern<'_> {
    let Inspection { buffer, transforms, .. } = inspection;
    FastPattern { buffer: *buffer, transforms, form: Form::Chain(chain) }
}

fn model(buffer: Buffer, tuning: &Tuning) -> &GramModel {
    tuning.grams(buffer).map_or(GramModel::prior(), |trained| trained)
}

fn best_content<'a>(
    inspections: impl Iterator<Item = &'a Inspection>,
    tuning: &Tuning,
) -> Option<(&'a Inspection, &'a Content)> {
    let contents = inspections.flat_map(|inspection| {
        inspection.steps.iter().filter_map(move |step| match &step.value {
            Step::Content(content) if !content.negated => Some((inspection, content)),
            _ => None,
        })
    });
    // The author knows which long strings are common, which no model of short grams does.
    let merit = |&(inspection, content): &(&Inspection, &Content)| {
        let strong = content.bytes.len() >= STRONG_LENGTH;
        (strong && content.fast_pattern.is_some(), !has_few_values(inspection.buffer), strong)
    };
    let frequency = |&(inspection, content): &(&Inspection, &Content)| {
        model(inspection.buffer, tuning).frequency(Literal::new(&content.bytes, content.nocase))
    };
    contents.max_by(|one, other| {
        merit(one).cmp(&merit(other)).then_with(|| frequency(other).total_cmp(&frequency(one)))
    })
}

fn literal<'a>(inspection: &'a Inspection, content: &'a Content) -> FastPattern<'a> {
    let (transforms, bytes) = match (&*inspection.transforms, &*content.bytes) {
        // Without its dot the literal is in the plain buffer, which is searched anyway.
        ([Transform::DotPrefix], [b'.', rest @ ..]) if !rest.is_empty() => (&[][..], rest),
        ([Transform::DotPrefix], bytes @ [first, ..]) if *first != b'.' => (&[][..], bytes),
        as_written => as_written,
    };
    let form = Form::Literal(Literal::new(bytes, content.nocase));
    FastPattern { buffer: inspection.buffer, transforms, form }
}

fn first_regex<'a>(
    mut inspections: impl Iterator<Item = &'a Inspection>,
) -> Option<FastPattern<'a>> {
    inspections.find_map(|inspection| {
        let regex = inspection.steps.iter().find_map(|step| match &step.value {
            Step::Pcre(pcre) if !pcre.negated && !pcre.relative => Some(&*pcre.regex),
            _ => None,
        })?;
        Some(FastPattern {
            buffer: inspection.buffer,
            transforms: &inspection.transforms,
            form: Form::Regex(regex),
        })
    })
}

fn has_few_values(buffer: Buffer) -> bool {
    matches!(buffer, Buffer::App(id) if id.has_few_values)
}

fn port_count(ports: &PortSet) -> usize {
    ports.ranges().iter().map(|&(first, last)| usize::from(last - first) + 1).sum()
}
