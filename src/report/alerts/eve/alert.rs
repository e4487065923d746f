//! The `alert` record.

use base64::Engine;
use smallvec::SmallVec;

use super::header;
use crate::detect::Alert;
use crate::report::alerts::FullAddress;
use crate::rules::model::PacketEnd;
use crate::text::json::{Object, Serde};
use crate::types::Direction;

pub fn write(record: &mut Object, alert: &Alert) {
    header::write_with_variables(record, "alert", &alert.header, &alert.packet_variables);
    if let Some(transaction) = &alert.transaction {
        record.member("tx_id", transaction.id);
        record.member("tx_guessed", alert.transaction_guessed.then_some(true));
    }
    record.object("alert", |object| signature(object, alert));
    header::tunnel(record, &alert.header);
    if let Some(transaction) = &alert.transaction {
        record.extend(&transaction.members);
    }
    header::app_protocol(record, &alert.header);
    if let Some(flow) = &alert.flow {
        let client_and_server = match flow.direction {
            Direction::ToServer => [alert.source, alert.destination],
            Direction::ToClient => [alert.destination, alert.source],
        };
        record.member("direction", flow.direction.name()).object("flow", |object| {
            header::flow_counts(object, flow);
            header::ends(object, client_and_server, alert.has_ports);
        });
    }
    if let Some(bytes) = &alert.payload {
        payload(record, bytes, alert.in_stream);
    }
}

fn signature(object: &mut Object, alert: &Alert) {
    let rule = &*alert.rule;
    // Always `allowed`: we only report.
    object.member("action", "allowed").member("gid", rule.gid);
    object.member("signature_id", rule.sid).member("rev", rule.rev);
    object.member("signature", &*rule.msg).member("category", &*rule.class);
    object.member("severity", rule.priority);
    let attacker_and_victim = rule.target.map(|victim| match victim {
        PacketEnd::Source => [alert.destination, alert.source],
        PacketEnd::Destination => [alert.source, alert.destination],
    });
    for (key, end) in ["source", "target"].into_iter().zip(attacker_and_victim.iter().flatten()) {
        object.object(key, |host| {
            host.member("ip", FullAddress(end.address));
            host.member("port", alert.has_ports.then_some(end.port));
        });
    }
    let mut metadata: SmallVec<[_; 16]> = rule.metadata().collect();
    if !metadata.is_empty() {
        metadata.sort_by_key(|&(key, _)| key);
        object.object("metadata", |object| {
            for alike in metadata.chunk_by(|one, other| one.0 == other.0) {
                object.named_array(alike[0].0, alike.iter().map(|&(_, value)| value));
            }
        });
    }
    object.member("context", (!alert.context.is_empty()).then_some(Serde(&alert.context)));
}

fn payload(record: &mut Object, bytes: &[u8], in_stream: bool) {
    let shown = |&byte: &u8| {
        if matches!(byte, b' '..=b'~' | b'\r' | b'\n') { char::from(byte) } else { '.' }
    };
    record.member("payload", base64::prelude::BASE64_STANDARD.encode(bytes));
    record.member("payload_printable", bytes.iter().map(shown).collect::<String>());
    record.member("payload_length", bytes.len());
    record.member("stream", u8::from(in_stream));
}
