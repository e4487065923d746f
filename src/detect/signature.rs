//! When and on what a rule is tried, as follows from its keywords.

use crate::rules::model::{
    Buffer, Inspection, PayloadSource, Protocol, Quantity, Rule, Spanned, StateChange, Step, Test,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignatureType {
    /// Only the header matters: once for each direction of a flow.
    Addresses,
    /// Only the application protocol matters: once for each direction, when it is known.
    AppProto,
    Packet,
    /// The reassembled stream, and payloads that are in none.
    Stream,
    /// Both: positions count from the start of a packet as well as of a chunk of the stream.
    StreamAndPacket,
    Transaction,
}

#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub kind: SignatureType,
    pub reads_payload: bool,
    /// Some payload step counts from the start of the buffer.
    pub anchored: bool,
    /// Later bytes can undo a match in the payload, so a stream's chunk must be whole first.
    pub needs_whole_chunk: bool,
    /// Its state is kept by the post-match filter, which sees the matches of all flows in order.
    pub sequenced: bool,
}

impl Signature {
    pub fn of(rule: &Rule) -> Signature {
        let steps = payload(rule).map_or(&[][..], |inspection| &inspection.steps);
        Signature {
            kind: kind(rule, steps),
            reads_payload: payload(rule).is_some(),
            anchored: steps.first().is_some_and(|first| first.is_relative())
                || steps.iter().any(|step| counts_from_start(step)),
            needs_whole_chunk: steps.iter().any(|step| can_be_undone(step)),
            sequenced: false,
        }
    }

    pub fn reads_stream(self) -> bool {
        matches!(self.kind, SignatureType::Stream | SignatureType::StreamAndPacket)
    }
}

fn payload(rule: &Rule) -> Option<&Inspection> {
    rule.inspections.iter().find(|inspection| inspection.buffer == Buffer::Payload)
}

fn kind(rule: &Rule, payload: &[Spanned<Step>]) -> SignatureType {
    let buffers = || rule.inspections.iter().map(|inspection| inspection.buffer);
    if rule.app_buffers().next().is_some() {
        return SignatureType::Transaction;
    }
    if rule.inspections.is_empty() {
        return kind_without_buffers(rule);
    }
    let on_packet = rule.tests.iter().any(|test| reads_packet(test))
        || buffers().any(|buffer| buffer != Buffer::Payload);
    let is_placed = |step: &Spanned<Step>| matches!(&step.value, Step::Content(content) if content.offset.or(content.depth).is_some());
    let sized = rule.tests.iter().any(|test| matches!(test.value, Test::StreamSize(..)));
    match (rule.flow.payload, rule.protocol) {
        (Some(PayloadSource::Stream), _) => SignatureType::Stream,
        (None, Protocol::Any | Protocol::Tcp) if !on_packet => {
            if sized || payload.iter().any(is_placed) {
                SignatureType::StreamAndPacket
            } else {
                SignatureType::Stream
            }
        }
        _ => SignatureType::Packet,
    }
}

fn kind_without_buffers(rule: &Rule) -> SignatureType {
    let only_sets_bits = rule.state_tests.is_empty()
        && rule.state_changes.iter().all(|change| !matches!(change, StateChange::Flowint { .. }));
    let mut tests = rule.tests.iter().filter(|test| !is_part_of_header(test)).peekable();
    let negated = rule.source.addresses.negated || rule.destination.addresses.negated;
    if !only_sets_bits || rule.app.is_some() {
        SignatureType::Packet
    } else if tests.peek().is_none() {
        if negated || !rule.flow.span.range().is_empty() {
            SignatureType::Packet
        } else {
            SignatureType::Addresses
        }
    } else if rule.flow.established.is_none()
        && tests.all(|test| matches!(test.value, Test::AppLayer(_)))
    {
        SignatureType::AppProto
    } else {
        SignatureType::Packet
    }
}

/// Whether the test has one outcome for all of a flow.
pub fn is_part_of_header(test: &Test) -> bool {
    matches!(test, Test::Number(Quantity::IpProtocol | Quantity::IpVersion, _))
}

fn reads_packet(test: &Test) -> bool {
    match test {
        Test::Number(quantity, _) => *quantity != Quantity::FlowAge && !is_part_of_header(test),
        Test::TcpFlags(_) | Test::FragBits(_) | Test::IpOption(_) => true,
        Test::FlowCount(..) | Test::VlanId(..) | Test::RpcCall(_) => true,
        _ => false,
    }
}

fn counts_from_start(step: &Step) -> bool {
    match step {
        _ if step.is_relative() => false,
        Step::Content(content) => content.offset.or(content.depth).is_some(),
        Step::Pcre(pcre) => pcre.regex.looks_at_start(),
        _ => true,
    }
}

fn can_be_undone(step: &Step) -> bool {
    match step {
        Step::Content(content) => content.negated || content.ends_with,
        Step::Pcre(pcre) => pcre.negated || pcre.regex.looks_ahead(),
        Step::DataAt(data) => data.negated,
        Step::Base64(base64) => base64.steps.iter().any(|step| can_be_undone(step)),
        Step::Length { .. } | Step::Dataset(_) | Step::Entropy(_) | Step::Absent(_) => true,
        Step::ByteTest(_) | Step::ByteJump(_) | Step::ByteExtract(_) | Step::ByteMath(_) => false,
    }
}
