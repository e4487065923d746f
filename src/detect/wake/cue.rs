//! Chooses what wakes each rule: something that must be there for it to match, and seldom is.

use super::Tuning;
use crate::detect::shape::{Scope, Shape};
use crate::engine::Regex;
use crate::engine::literal::{GramModel, Literal};
use crate::rules::model::{Buffer, Content, Inspection, PortSet, Rule, Step, Transform};
use crate::wire::Field;

/// A literal shorter than this occurs by chance in most packets.
const STRONG_LENGTH: usize = 4;
/// A rule for this many ports or fewer concerns few flows.
const FEW_PORTS: usize = 256;

pub struct Cue<'a> {
    pub buffer: Buffer,
    pub transforms: &'a [Transform],
    pub sign: Sign<'a>,
}

#[derive(Clone, Copy)]
pub enum Sign<'a> {
    Literal(Literal<'a>),
    Regex(&'a Regex),
    /// The buffer's being there.
    Presence,
}

/// `None` for a rule that its header, or its protocol's transactions, must wake.
pub fn choose<'a>(rule: &'a Rule, shape: Shape, tuning: &Tuning) -> Option<Cue<'a>> {
    let in_transaction = shape.scope == Scope::Transaction;
    let inspections = || {
        rule.inspections.iter().filter(move |inspection| match inspection.buffer {
            Buffer::Field(_) => true,
            Buffer::Payload => !in_transaction && inspection.transforms.is_empty(),
            Buffer::Header(_) => false,
        })
    };
    let few_flows =
        [&rule.source, &rule.destination].iter().any(|end| port_count(&end.ports) <= FEW_PORTS)
            && rule.services.is_none();
    match best_content(inspections(), tuning) {
        // Trying such a rule where it applies costs less than finding its literal everywhere.
        Some((_, content))
            if !in_transaction
                && content.bytes.len() < STRONG_LENGTH
                && (few_flows || content.depth.is_some()) =>
        {
            None
        }
        Some((inspection, content)) => {
            let regex = || {
                first_regex(inspections().filter(|inspection| !has_few_values(inspection.buffer)))
            };
            has_few_values(inspection.buffer)
                .then(regex)
                .flatten()
                .or(Some(literal_cue(inspection, content)))
        }
        None if !in_transaction && few_flows => None,
        None => first_regex(inspections()).or_else(|| {
            let last = inspections()
                .filter(|_| in_transaction)
                .max_by_key(|inspection| inspection.buffer)?;
            Some(Cue { buffer: last.buffer, transforms: &[], sign: Sign::Presence })
        }),
    }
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
        let model = tuning.grams(inspection.buffer).map_or(GramModel::prior(), |grams| grams);
        model.frequency(Literal::new(&content.bytes, content.nocase))
    };
    contents.max_by(|one, other| {
        merit(one).cmp(&merit(other)).then_with(|| frequency(other).total_cmp(&frequency(one)))
    })
}

fn literal_cue<'a>(inspection: &'a Inspection, content: &'a Content) -> Cue<'a> {
    let (transforms, bytes) = match (&*inspection.transforms, &*content.bytes) {
        // Without its dot the literal is in the plain buffer, which is searched anyway.
        ([Transform::DotPrefix], [b'.', rest @ ..]) if !rest.is_empty() => (&[][..], rest),
        ([Transform::DotPrefix], bytes @ [first, ..]) if *first != b'.' => (&[][..], bytes),
        as_written => as_written,
    };
    let sign = Sign::Literal(Literal::new(bytes, content.nocase));
    Cue { buffer: inspection.buffer, transforms, sign }
}

fn first_regex<'a>(mut inspections: impl Iterator<Item = &'a Inspection>) -> Option<Cue<'a>> {
    inspections.find_map(|inspection| {
        let regex = inspection.steps.iter().find_map(|step| match &step.value {
            Step::Pcre(pcre) if !pcre.negated && !pcre.relative => Some(&*pcre.regex),
            _ => None,
        })?;
        Some(Cue {
            buffer: inspection.buffer,
            transforms: &inspection.transforms,
            sign: Sign::Regex(regex),
        })
    })
}

/// Fields in which any literal that a rule names is likely a common one.
fn has_few_values(buffer: Buffer) -> bool {
    use Field::*;
    matches!(
        buffer,
        Buffer::Field(
            HttpMethod
                | HttpProtocol
                | HttpStatCode
                | HttpStatMsg
                | HttpConnection
                | HttpContentType
                | HttpHeaderNames
                | HttpAccept
                | HttpAcceptEnc
                | HttpAcceptLang
                | SshProto
        )
    )
}

pub fn port_count(ports: &PortSet) -> usize {
    ports.ranges().iter().map(|&(first, last)| usize::from(last - first) + 1).sum()
}
