//! All that a rule is tried on, and the conditions on it that read no buffer's bytes.

use std::net::{IpAddr, Ipv4Addr};

use crate::detect::signature;
use crate::detect::state::{PacketId, TransactionId};
use crate::net::{Endpoint, Flow, Packet, Role, Vlans, protocol};
use crate::proto::{
    AppProto, BufferId, Describe, Detection, HTTP2_CARRIES_DNS, ProtocolSet, Transaction,
};
use crate::rules::model::{
    AppLayerMode, AppLayerTest, Comparison, Condition, FlowCounter, PacketHeader, Protocol,
    Quantity, Rule, StreamSide, Test, VlanLayer,
};
use crate::types::{Direction, Timestamp};

use super::miss::Miss;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// Absent when a flow ends with data still to inspect.
    pub packet: Option<&'a Packet<'a>>,
    pub flow: Option<&'a Flow>,
    /// Whether the content showed that the flow's client is really its server.
    pub reversed: bool,
    /// The true direction. A packet without a flow goes to the server, as in Suricata.
    pub direction: Option<Direction>,
    /// Absent without a flow.
    pub established: Option<bool>,
    /// The sender and the receiver.
    pub ends: [Endpoint; 2],
    pub protocol: u8,
    pub app: Detection,
    pub history: ProtocolHistory,
    pub time: Timestamp,
    /// The packet's payload or, if `in_stream`, a chunk of the stream.
    pub payload: &'a [u8],
    pub in_stream: bool,
    /// The transaction whose buffers rules may read.
    pub transaction: Option<&'a Transaction<'a>>,
    /// What tells an alert about the transaction that it is in.
    pub describe: Option<&'a dyn Describe>,
}

/// What is known of a flow's protocols, besides the one that it is parsed as.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProtocolHistory {
    /// The one before STARTTLS, CONNECT or an upgrade.
    pub original: Option<AppProto>,
    /// A true direction whose own first bytes showed another protocol than the flow's.
    pub mismatch: Option<(Direction, AppProto)>,
}

impl Input<'_> {
    #[cfg(test)]
    pub fn of_payload(payload: &[u8]) -> Input<'_> {
        let end = Endpoint { address: [0; 4].into(), port: 0 };
        Input {
            packet: None,
            flow: None,
            reversed: false,
            direction: None,
            established: None,
            ends: [end; 2],
            protocol: protocol::UDP,
            app: Detection::Unknown,
            history: ProtocolHistory::default(),
            time: Timestamp(0),
            payload,
            in_stream: false,
            transaction: None,
            describe: None,
        }
    }

    pub fn transaction_id(&self) -> Option<TransactionId> {
        self.transaction.map(|transaction| (transaction.protocol.parsed_as(), transaction.id))
    }

    pub fn packet_id(&self) -> Option<PacketId> {
        Some((self.packet?.frame.number, self.flow.map(|flow| flow.id)))
    }

    /// The packet's number, or that of the flow's last.
    pub fn frame(&self) -> u64 {
        let of_packet = self.packet.map(|packet| packet.frame.number);
        of_packet.or(self.flow.map(|flow| flow.last_frame)).unwrap_or_default()
    }

    /// Whether the protocol, direction, ports and addresses fit.
    pub fn check_header(&self, rule: &Rule) -> Result<(), Miss> {
        if !self.has_protocol(rule.protocol) {
            return Err(Miss::Protocol);
        }
        if rule.flow.direction.is_some_and(|wanted| self.direction != Some(wanted)) {
            return Err(Miss::Direction);
        }
        let check = |ends: &[Endpoint; 2]| {
            if !self.ports_fit(rule, ends) {
                return Err(Miss::Ports);
            }
            let fit = rule.source.addresses.contains(ends[0].address)
                && rule.destination.addresses.contains(ends[1].address);
            if fit { Ok(()) } else { Err(Miss::Addresses) }
        };
        check(&self.ends).or_else(|miss| match rule.bidirectional {
            true => check(&[self.ends[1], self.ends[0]]),
            false => Err(miss),
        })
    }

    /// Whether the rule may match some packet that goes the same way in the same flow, while its
    /// application protocol stays the same.
    pub fn fits_header(&self, rule: &Rule) -> bool {
        self.check_header(rule).is_ok() && self.has_ip_header(rule)
    }

    /// Whether the rule is about this direction and these protocols, whatever its addresses and ports.
    pub fn carries(&self, rule: &Rule) -> bool {
        self.has_protocol(rule.protocol)
            && rule.flow.direction.is_none_or(|wanted| self.direction == Some(wanted))
            && rule.app.is_none_or(|wanted| self.speaks(wanted))
            && self.has_ip_header(rule)
    }

    fn has_ip_header(&self, rule: &Rule) -> bool {
        rule.tests.iter().all(|test| !signature::is_part_of_header(test) || self.passes(test))
    }

    /// Whether the application protocol, the flow's state and the rule's tests fit.
    pub fn check_tests(&self, rule: &Rule) -> Result<(), Miss> {
        if rule.app.is_some_and(|wanted| !self.speaks(wanted)) {
            return Err(Miss::App);
        }
        if !self.flow_fits(rule) {
            return Err(Miss::Flow);
        }
        match rule.tests.iter().find(|test| !self.passes(test)) {
            Some(failed) => Err(Miss::Test(failed.span)),
            None => Ok(()),
        }
    }

    fn has_protocol(&self, wanted: Protocol) -> bool {
        match wanted {
            Protocol::Any => true,
            Protocol::Tcp => self.protocol == protocol::TCP,
            Protocol::Udp => self.protocol == protocol::UDP,
            Protocol::Icmp => matches!(self.protocol, protocol::ICMP | protocol::ICMPV6),
            Protocol::Other(number) => self.protocol == number,
        }
    }

    fn speaks(&self, wanted: ProtocolSet) -> bool {
        self.app.known().is_some_and(|app| wanted.contains(app)) && !self.is_spared(wanted)
    }

    /// As in Suricata, rules on HTTP at large leave out DNS over HTTP/2: here just its own messages.
    fn is_spared(&self, wanted: ProtocolSet) -> bool {
        const HTTP: ProtocolSet =
            ProtocolSet::EMPTY.with(AppProto::Http).with(AppProto::Http2).with(AppProto::Doh2);
        let is_dns = |it: &Transaction<'_>| it.numbers(HTTP2_CARRIES_DNS).next().is_some();
        self.app == Detection::Known(AppProto::Doh2)
            && wanted == HTTP
            && self.transaction.is_some_and(is_dns)
    }

    pub fn has_ports(&self) -> bool {
        let fragment = self.packet.is_some_and(|packet| packet.role() == Role::Fragment);
        matches!(self.protocol, protocol::TCP | protocol::UDP | protocol::SCTP) && !fragment
    }

    /// Whether the ports fit the rule, with `ends` as its source and destination.
    fn ports_fit(&self, rule: &Rule, ends: &[Endpoint; 2]) -> bool {
        let (source, destination) = (&rule.source.ports, &rule.destination.ports);
        if let (Some(services), Some(app)) = (&rule.services, self.app.known()) {
            services.contains(app)
        } else if self.has_ports() {
            destination.contains(ends[1].port) && source.contains(ends[0].port)
        } else {
            source.is_all() && destination.is_all()
        }
    }

    /// The `flow` keyword, apart from its direction.
    fn flow_fits(&self, rule: &Rule) -> bool {
        let rebuilt = || self.packet.is_some_and(|packet| packet.role() == Role::Reassembled);
        rule.flow.established.is_none_or(|wanted| self.established == Some(wanted))
            && rule.flow.defragmented.is_none_or(|wanted| rebuilt() == wanted)
    }

    fn passes(&self, test: &Test) -> bool {
        self.outcome(test).unwrap_or(false)
    }

    /// `None` where the input lacks what the test reads.
    fn outcome(&self, test: &Test) -> Option<bool> {
        Some(match test {
            // In Suricata, `dsize:!N` asks for a payload, and of another size.
            Test::Number(Quantity::PayloadSize, comparison) if comparison.negated => {
                let size = self.packet?.payload().len() as u64;
                size > 0 && comparison.holds(size)
            }
            Test::Number(quantity, comparison) => comparison.holds(self.quantity(*quantity)?),
            Test::TcpFlags(bits) => bits.holds(self.packet?.tcp()?.flags()),
            Test::FragBits(bits) => {
                let flags = self.ipv4()?.fragmentation()?;
                bits.holds(
                    u8::from(flags.more)
                        | u8::from(flags.dont) << 1
                        | u8::from(flags.reserved) << 2,
                )
            }
            Test::IpOption(wanted) => self
                .packet?
                .ip_options()
                .any(|(kind, _)| wanted.is_none_or(|wanted| kind == wanted)),
            Test::SameIp => self.ends[0].address == self.ends[1].address,
            Test::StreamSize(which, comparison) => {
                let sizes = self.flow.map(|flow| flow.stream_size).filter(|&it| it != [0; 2])?;
                self.holds_on(*which, *comparison, sizes)
            }
            &Test::FlowCount(counter, which, comparison) => {
                let flow = self.flow?;
                let counts =
                    if counter == FlowCounter::Packets { flow.packets } else { flow.bytes };
                self.holds_on(which, comparison, counts)
            }
            &Test::VlanId(layer, comparison) => {
                let vlans = self.vlans()?;
                let (ids, holds) = (vlans.ids(), |&id: &u16| comparison.holds(id.into()));
                match layer {
                    VlanLayer::Any => ids.iter().any(holds),
                    VlanLayer::All => !ids.is_empty() && ids.iter().all(holds),
                    VlanLayer::At(at @ 0..) => holds(ids.get(at as usize)?),
                    VlanLayer::At(back) => holds(&ids[ids.len().checked_add_signed(back.into())?]),
                }
            }
            Test::RpcCall(wanted) => {
                let mut each = wanted.iter().zip(self.rpc_call()?);
                each.all(|(wanted, found)| wanted.is_none_or(|wanted| wanted == found))
            }
            Test::AppLayer(test) => self.has_app(test),
            Test::Transaction(buffer, condition) => self.meets(*buffer, condition)?,
        })
    }

    /// `counts` are by the flow table's directions.
    fn holds_on(&self, side: StreamSide, comparison: Comparison, counts: [u64; 2]) -> bool {
        match side {
            StreamSide::One(way) => comparison.holds(counts[way.reversed_if(self.reversed)]),
            StreamSide::Both => counts.iter().all(|&count| comparison.holds(count)),
            StreamSide::Either => counts.iter().any(|&count| comparison.holds(count)),
        }
    }

    fn vlans(&self) -> Option<Vlans> {
        self.packet.map(Packet::vlans).or(self.flow.map(|flow| flow.vlans))
    }

    /// The program, version and procedure of the call that starts the packet's payload (RFC 5531).
    fn rpc_call(&self) -> Option<[u32; 3]> {
        const CALL: u32 = 0;
        let record_mark = match self.protocol {
            protocol::TCP => 4,
            protocol::UDP => 0,
            _ => return None,
        };
        let (words, _) = self.packet?.payload().get(record_mark..)?.as_chunks();
        let [_, kind, _, call @ ..] = words.first_chunk::<6>()?.map(u32::from_be_bytes);
        (kind == CALL).then_some(call)
    }

    fn has_app(&self, test: &AppLayerTest) -> bool {
        let fits = |found| match found {
            Detection::Unknown => test.unknown,
            Detection::Failed => test.failed != test.negated,
            Detection::Known(app) => test.protocols.contains(app) != test.negated,
        };
        let sent = |way: Direction| match (self.flow, self.history.mismatch) {
            (_, Some((odd, app))) if odd == way => Detection::Known(app),
            (Some(flow), _) if flow.packets[way.reversed_if(self.reversed)] > 0 => self.app,
            _ => Detection::Unknown,
        };
        match test.mode {
            AppLayerMode::Final => fits(self.app),
            AppLayerMode::Original => {
                fits(self.history.original.map_or(Detection::Unknown, Detection::Known))
            }
            AppLayerMode::Sent(way) => fits(sent(way)),
            AppLayerMode::Either => Direction::BOTH.into_iter().map(sent).any(fits),
        }
    }

    fn meets(&self, buffer: BufferId, condition: &Condition) -> Option<bool> {
        let transaction = self.transaction?;
        let mut numbers = transaction.numbers(buffer);
        Some(match condition {
            Condition::Compare(comparison) => numbers.any(|number| comparison.holds(number)),
            Condition::AnyOf { values, negated } => {
                numbers.any(|number| values.contains(&number) != *negated)
            }
            Condition::AnyFlag { bits, negated } => {
                numbers.any(|number| (number & bits != 0) != *negated)
            }
            Condition::NotSender => {
                numbers.any(|number| self.ends[0].address != Ipv4Addr::from_bits(number as u32))
            }
            Condition::Custom(predicate) => predicate.holds(transaction, self.time),
        })
    }

    fn quantity(&self, quantity: Quantity) -> Option<u64> {
        let packet = self.packet;
        Some(match quantity {
            Quantity::IpVersion if self.ends[0].address.is_ipv4() => 4,
            Quantity::IpVersion => 6,
            Quantity::IpProtocol => self.protocol.into(),
            Quantity::Ttl => packet?.ttl().into(),
            Quantity::Tos => packet?.tos()?.into(),
            Quantity::IpId => self.ipv4()?.fragmentation()?.id.into(),
            Quantity::FragOffset => packet?.fragmentation()?.offset.into(),
            Quantity::TcpSeq => packet?.tcp()?.seq().into(),
            Quantity::TcpAck => packet?.tcp()?.ack().into(),
            Quantity::TcpWindow => packet?.tcp()?.window().into(),
            Quantity::TcpMss => packet?.tcp()?.mss()?.into(),
            Quantity::TcpWindowScale => packet?.tcp()?.window_scale()?.into(),
            Quantity::IcmpMtu => match (self.protocol, packet?.transport_header()) {
                (protocol::ICMPV6, &[2, 0, _, _, a, b, c, d]) => {
                    u32::from_be_bytes([a, b, c, d]).into()
                }
                _ => return None,
            },
            Quantity::VlanLayers => self.vlans()?.ids().len() as u64,
            Quantity::IcmpType => packet?.icmp()?.kind.into(),
            Quantity::IcmpCode => packet?.icmp()?.code.into(),
            Quantity::IcmpId => packet?.icmp()?.id?.into(),
            Quantity::IcmpSeq => packet?.icmp()?.sequence?.into(),
            Quantity::PayloadSize => packet?.payload().len() as u64,
            Quantity::FlowAge => self.time.seconds().saturating_sub(self.flow?.start.seconds()),
        })
    }

    fn ipv4(&self) -> Option<&Packet<'_>> {
        self.packet.filter(|packet| !packet.is_ipv6())
    }

    /// The bytes of one of the packet's headers, if it has that one. An address is written to `room`,
    /// since a transaction has addresses with or without a packet.
    pub(super) fn header_bytes<'b>(
        &'b self,
        header: PacketHeader,
        room: &'b mut [u8; 16],
    ) -> Option<&'b [u8]> {
        let ip = |ipv6| self.packet.filter(|it| it.is_ipv6() == ipv6).map(Packet::ip_header);
        let transport =
            |number| self.packet.filter(|_| self.protocol == number).map(Packet::transport_header);
        match header {
            PacketHeader::Ipv4 => ip(false),
            PacketHeader::Ipv6 => ip(true),
            PacketHeader::Tcp => transport(protocol::TCP),
            PacketHeader::Udp => transport(protocol::UDP),
            PacketHeader::Icmpv4 => transport(protocol::ICMP),
            PacketHeader::Icmpv6 => transport(protocol::ICMPV6),
            PacketHeader::SourceAddress => Some(octets(self.ends[0].address, room)),
            PacketHeader::DestinationAddress => Some(octets(self.ends[1].address, room)),
        }
    }
}

fn octets(address: IpAddr, room: &mut [u8; 16]) -> &[u8] {
    match address {
        IpAddr::V4(address) => {
            room[..4].copy_from_slice(&address.octets());
            &room[..4]
        }
        IpAddr::V6(address) => {
            *room = address.octets();
            room
        }
    }
}
