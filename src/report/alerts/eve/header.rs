//! The members that all types of record share.

use std::collections::BTreeMap;

use super::community_id::community_id;
use crate::detect::{FlowSummary, Header, Variable};
use crate::net::{Encapsulation, Endpoint, FrameOrigin, Role};
use crate::proto::{AppProto, Detection};
use crate::report::alerts::{FullAddress, Inputs, ProtocolName};
use crate::text::decode::utf8_or_latin1;
use crate::text::json::{Object, Serde};

/// The `pkt_src` of a packet as it was captured.
const CAPTURED: &str = "wire/pcap";

/// For a record that a packet, or the end of a stream, has brought.
pub fn write(record: &mut Object, event_type: &str, header: &Header) {
    write_with_variables(record, event_type, header, &[]);
}

pub fn write_with_variables(
    record: &mut Object,
    event_type: &str,
    header: &Header,
    packet_variables: &[Variable],
) {
    start(record, header);
    record.member("pcap_cnt", header.frame);
    tuple(record, event_type, header);
    record.member("pkt_src", packet_source(header));
    finish(record, header, packet_variables);
}

/// For a record that is about no one packet.
pub fn write_for_flow(record: &mut Object, event_type: &str, header: &Header) {
    start(record, header);
    tuple(record, event_type, header);
    finish(record, header, &[]);
}

/// Names the interface, or with several captures the file and the frame within it.
pub fn origin(record: &mut Object, origin: FrameOrigin, inputs: &Inputs) {
    match inputs {
        Inputs::Interfaces(names) => _ = record.member("in_iface", names.get(origin.input())),
        Inputs::Captures(names) if names.len() > 1 => {
            record.member("pcap_filename", names.get(origin.input()));
            record.member("pcap_frame", origin.number());
        }
        Inputs::Captures(_) => {}
    }
}

fn start(record: &mut Object, header: &Header) {
    record.member("timestamp", header.time).member("flow_id", header.flow.map(|flow| flow.id));
    record.member("parent_id", header.parent_id);
}

fn tuple(record: &mut Object, event_type: &str, header: &Header) {
    record.member("event_type", event_type);
    if let ids @ [_, ..] = header.vlans.ids() {
        record.array("vlan", ids.iter().copied());
    }
    ends(record, [header.source, header.destination], header.has_ports);
    protocol(record, header.protocol);
    record.member("ip_v", if header.source.address.is_ipv4() { 4u8 } else { 6 });
    record.member("icmp_type", header.icmp.map(|icmp| icmp.kind));
    record.member("icmp_code", header.icmp.map(|icmp| icmp.code));
}

fn finish(record: &mut Object, header: &Header, packet_variables: &[Variable]) {
    stored_by_rules(record, header, packet_variables);
    traffic(record, &header.flow_metadata.bits);
    let both = [header.source, header.destination];
    let community_id = header.flow.map(|_| community_id(both, header.protocol, header.icmp));
    record.member("community_id", community_id.as_ref().map(|id| &id[..]));
}

fn packet_source(header: &Header) -> &'static str {
    match (header.role, header.tunnel.map(|tunnel| tunnel.encapsulation)) {
        (None, _) => "stream (flow timeout)",
        (Some(Role::Reassembled), _) => "defrag",
        (_, None) => CAPTURED,
        (_, Some(Encapsulation::Ipv4)) => "ipv4 tunnel",
        (_, Some(Encapsulation::Ipv6)) => "ipv6 tunnel",
        (_, Some(Encapsulation::Gre)) => "gre tunnel",
        (_, Some(Encapsulation::Vxlan)) => "vxlan encapsulation",
        (_, Some(Encapsulation::Geneve)) => "geneve encapsulation",
        (_, Some(Encapsulation::Teredo)) => "teredo tunnel",
    }
}

/// The outermost packet around a tunnelled one.
pub fn tunnel(record: &mut Object, header: &Header) {
    let Some(tunnel) = header.tunnel else { return };
    record.object("tunnel", |object| {
        ends(object, [tunnel.source, tunnel.destination], true);
        protocol(object, tunnel.protocol);
        object.member("depth", tunnel.depth);
        object.member("pcap_cnt", header.frame).member("pkt_src", CAPTURED);
    });
}

pub fn ends(object: &mut Object, [source, destination]: [Endpoint; 2], has_ports: bool) {
    object.member("src_ip", FullAddress(source.address));
    object.member("src_port", has_ports.then_some(source.port));
    object.member("dest_ip", FullAddress(destination.address));
    object.member("dest_port", has_ports.then_some(destination.port));
}

fn protocol(object: &mut Object, number: u8) {
    match ProtocolName(number).keyword() {
        Some(keyword) => object.member("proto", keyword),
        None => object.member("proto", format_args!("{}", ProtocolName(number))),
    };
}

pub fn app_protocol(record: &mut Object, header: &Header) {
    let name = |found| match found {
        Detection::Unknown => None,
        Detection::Failed => Some("failed"),
        Detection::Known(protocol) => Some(protocol.name()),
    };
    let [to_server, to_client] = header.session.odd_sides.map(name);
    record.member("app_proto", name(header.app));
    record.member("app_proto_ts", to_server).member("app_proto_tc", to_client);
    record.member("app_proto_orig", header.original_app.map(AppProto::name));
    record.member("app_proto_expected", header.session.expected.map(AppProto::name));
}

/// The first members of a `flow` object.
pub fn flow_counts(object: &mut Object, flow: &FlowSummary) {
    object.member("pkts_toserver", flow.packets[0]).member("pkts_toclient", flow.packets[1]);
    object.member("bytes_toserver", flow.bytes[0]).member("bytes_toclient", flow.bytes[1]);
    object.member("start", flow.start);
}

/// The names that rules have given to the traffic, with flowbits such as `traffic/id/bing`.
fn traffic(record: &mut Object, bits: &[Box<str>]) {
    let named = |prefix| bits.iter().filter_map(move |bit| bit.strip_prefix(prefix));
    let kinds = [("id", "traffic/id/"), ("label", "traffic/label/")];
    let mut present = kinds.into_iter().filter(|kind| named(kind.1).next().is_some()).peekable();
    if present.peek().is_some() {
        record.object("traffic", |object| {
            present.for_each(|(key, prefix)| _ = object.array(key, named(prefix)));
        });
    }
}

/// What rules have stored with the flow and the packet.
fn stored_by_rules(record: &mut Object, header: &Header, packet_variables: &[Variable]) {
    let flow = &header.flow_metadata;
    let of_flow =
        flow.bits.len() + flow.counters.len() + flow.variables.len() + flow.entropies.len();
    if of_flow + packet_variables.len() == 0 {
        return;
    }
    record.object("metadata", |stored| {
        if !flow.bits.is_empty() {
            stored.array("flowbits", flow.bits.iter().map(|bit| &**bit));
        }
        let counters = BTreeMap::from_iter(flow.counters.iter().map(|(name, value)| (name, value)));
        stored.member("flowints", (!counters.is_empty()).then_some(Serde(counters)));
        let entropies = BTreeMap::from_iter(flow.entropies.iter().map(|&(buffer, entropy)| {
            (if buffer == "payload" { "content".into() } else { buffer.replace('.', "_") }, entropy)
        }));
        stored.member("entropy", (!entropies.is_empty()).then_some(Serde(entropies)));
        for (key, variables) in [("flowvars", &flow.variables[..]), ("pktvars", packet_variables)] {
            let named = variables.iter().map(|Variable { name, value }| {
                Serde(BTreeMap::from([(utf8_or_latin1(name), utf8_or_latin1(value))]))
            });
            if !variables.is_empty() {
                stored.array(key, named);
            }
        }
    });
}
