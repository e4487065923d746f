//! The `dns` object of EVE, in version 3 of its format.

use super::codes::*;
use super::message::{Message, Section};
use super::record::{Data, Name, Record, texts};
use crate::proto::buffer_spec::Names;
use crate::proto::eve_text::{Text, address, hex, push_joined};
use crate::proto::event::EventType;
use crate::proto::hex::digits;
use crate::proto::reader::Reader;
use crate::text::json::{Object, Value, write_object};

pub const EVENT: EventType = EventType::named("dns");

pub const SECTIONS: [&str; 3] = ["answers", "authorities", "additionals"];

const FLAGS: [(&str, u16); 6] =
    [("qr", 0x8000), ("aa", 0x400), ("tc", 0x200), ("rd", 0x100), ("ra", 0x80), ("z", 0x40)];

/// The types whose data is shown.
#[rustfmt::skip]
const GROUPS: [(&str, u16); 11] = [
    ("A", A), ("AAAA", AAAA), ("CNAME", CNAME), ("MX", MX), ("NS", NS), ("NULL", NULL), ("PTR", PTR),
    ("SOA", SOA), ("SRV", SRV), ("SSHFP", SSHFP), ("TXT", TXT),
];

impl Message<'_> {
    pub fn write_event(&self, record: &mut Object, tx_id: u64) {
        record.object("dns", |dns| self.write_members(dns.member("version", 3u8), tx_id));
    }

    /// An alert's object is of version 2, which its readers expect, with all of version 3 added.
    pub fn write_alert(&self, record: &mut Object, tx_id: u64) {
        record.object("dns", |dns| {
            self.write_members(dns.member("version", 2u8), tx_id);
            if self.is_response() {
                dns.object("answer", |answer| {
                    self.write_header(answer.member("version", 2u8).member("type", "answer"));
                    self.questions.take(1).for_each(|question| name_and_type(answer, question));
                });
                return;
            }
            dns.objects("query", self.questions, |query, question| {
                query.member("type", "query").member("id", self.id).member("z", self.flag(0x40));
                name_and_type(query, question);
                query.member("tx_id", tx_id).member("opcode", self.opcode());
            });
        });
    }

    pub fn kind_name(&self) -> &'static str {
        if self.is_response() { "response" } else { "request" }
    }

    fn flag(&self, bit: u16) -> Option<bool> {
        (self.flags & bit != 0).then_some(true)
    }

    fn write_header(&self, object: &mut Object) {
        let flags = digits::<4>(&self.flags.to_be_bytes());
        let zeros = (self.flags.leading_zeros() as usize / 4).min(3);
        object.member("id", self.id).member("flags", &flags[zeros..]);
        FLAGS.iter().for_each(|&(key, bit)| _ = object.member(key, self.flag(bit)));
        object.member("opcode", self.opcode());
        object.member("rcode", named(self.response_code(), RESPONSE_CODES));
    }

    fn write_members(&self, dns: &mut Object, tx_id: u64) {
        self.write_header(dns.member("type", self.kind_name()).member("tx_id", tx_id));
        if !self.questions.is_empty() {
            dns.objects("queries", self.questions, name_and_type);
        }
        let sections = self.records().sections;
        for (key, section) in SECTIONS.into_iter().zip(sections) {
            if shown(section).next().is_some() {
                dns.objects(key, shown(section), |object, (record, data)| {
                    name_and_type(object, record);
                    object.member("ttl", record.ttl).member(key_of(data), data);
                });
            }
        }
        if !sections[0].is_empty() {
            dns.object("grouped", |grouped| group(grouped, sections[0]));
        }
    }
}

fn named(number: u16, names: Names) -> impl Value {
    Text(move |out| push_name(out, number, names))
}

fn name_and_type(object: &mut Object, record: Record<'_>) {
    object.member("rrname", record.name).member("rrtype", named(record.kind, RECORD_TYPES));
}

/// Each string of a TXT record is shown as a record, and an OPT record without options is not.
fn shown(section: Section<'_>) -> impl Iterator<Item = (Record<'_>, Data<'_>)> {
    section.flat_map(|record| {
        let (whole, strings) = match record.data() {
            Data::Options([]) => (None, &[][..]),
            Data::Texts(strings @ [_, ..]) => (None, strings),
            Data::Texts(empty) => (Some(Data::Bytes(empty)), empty),
            other => (Some(other), &[][..]),
        };
        whole.into_iter().chain(texts(strings).map(Data::Bytes)).map(move |data| (record, data))
    })
}

fn group(grouped: &mut Object, answers: Section<'_>) {
    let bit = |kind: u16| 1u64.checked_shl(kind.into()).unwrap_or(0);
    let present = answers.fold(0, |present, answer| present | bit(answer.kind));
    for (key, kind) in GROUPS.into_iter().filter(|&(_, kind)| present & bit(kind) != 0) {
        let of_kind = shown(answers).filter(|(answer, _)| answer.kind == kind);
        grouped.array(key, of_kind.map(|(_, data)| data));
    }
}

fn key_of(data: Data<'_>) -> &'static str {
    match data {
        Data::Authority { .. } => "soa",
        Data::Service { .. } => "srv",
        Data::SshFingerprint { .. } => "sshfp",
        Data::Options(_) => "opt",
        _ => "rdata",
    }
}

impl Value for Name<'_> {
    fn write(self, out: &mut Vec<u8>) {
        Text(|out| _ = Name::write(self, out)).write(out);
    }
}

impl Value for Data<'_> {
    fn is_present(&self) -> bool {
        !matches!(self, Data::Unread)
    }

    fn write(self, out: &mut Vec<u8>) {
        match self {
            Data::Address(bytes) => address(bytes).write(out),
            Data::Name(name) => Value::write(name, out),
            Data::Bytes(bytes) => bytes.write(out),
            Data::Texts(strings) => write_array(out, texts(strings), |out, text| text.write(out)),
            Data::Authority { server, mailbox, numbers } => write_object(out, |soa| {
                soa.member("mname", server).member("rname", mailbox);
                let keys = ["serial", "refresh", "retry", "expire", "minimum"];
                keys.into_iter().zip(numbers).for_each(|(key, number)| _ = soa.member(key, number));
            }),
            Data::Service { priority, weight, port, target } => write_object(out, |srv| {
                srv.member("priority", priority).member("weight", weight);
                srv.member("port", port).member("name", target);
            }),
            Data::SshFingerprint { algorithm, kind, fingerprint } => write_object(out, |sshfp| {
                sshfp.member("fingerprint", hex(fingerprint, Some(b':')));
                sshfp.member("algo", algorithm).member("type", kind);
            }),
            Data::Options(options) => {
                write_array(out, Reader(options).tagged(), |out, (code, data)| {
                    write_object(out, |it| {
                        _ = it.member("code", code).member("data", hex(data, None))
                    });
                })
            }
            Data::Unread => {}
        }
    }
}

fn write_array<T>(
    out: &mut Vec<u8>,
    items: impl Iterator<Item = T>,
    write: impl FnMut(&mut Vec<u8>, T),
) {
    out.push(b'[');
    push_joined(out, items, b",", write);
    out.push(b']');
}
