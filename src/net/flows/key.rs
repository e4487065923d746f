//! What makes two packets part of one flow, whichever way they travel.

use std::hash::{Hash, Hasher};
use std::hint::select_unpredictable;

use etherparse::Ipv4HeaderSlice;

use crate::net::flow::Peer;
use crate::net::packet::{Ip, be16, be32};
use crate::net::{Packet, Role, protocol};

const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

/// A packet's addresses, ports and protocol. Pairs have the source first.
#[derive(Clone, Copy)]
pub struct Tuple {
    addresses: [u128; 2],
    ports: [u16; 2],
    protocol: u8,
    /// The packet is an ICMP error, and this is the tuple of an answer to the packet that it quotes.
    pub is_quoted: bool,
}

impl Tuple {
    /// The tuple of TCP or UDP in IPv4 without options. Where this is inlined, the addresses are
    /// known to be short.
    #[inline(always)]
    pub fn of_usual(packet: &Packet<'_>) -> Option<Tuple> {
        let (start, protocol) = (packet.datagram.first_chunk::<24>()?, packet.protocol());
        let is_usual = (start[0] == 0x45)
            & (packet.layers.payload_at >= 24)
            & ((protocol == protocol::TCP) | (protocol == protocol::UDP));
        is_usual.then_some(Tuple {
            addresses: [be32(start, 12)?.into(), be32(start, 16)?.into()],
            ports: [be16(start, 20)?, be16(start, 22)?],
            protocol,
            is_quoted: false,
        })
    }

    /// `None` for a packet of no flow.
    #[inline(never)]
    pub fn of(packet: &Packet<'_>) -> Option<Tuple> {
        let ports = match packet.ports() {
            Some(ports) => ports,
            None if is_unreachable(packet) => return Tuple::quoted(packet.payload()),
            None => pseudo_ports(packet)?,
        };
        let addresses = match packet.ip() {
            Ip::V4(ip) => [ip.source(), ip.destination()].map(|it| u32::from_be_bytes(it).into()),
            Ip::V6(ip) => [ip.source(), ip.destination()].map(u128::from_ne_bytes),
        };
        Some(Tuple { addresses, ports, protocol: packet.protocol(), is_quoted: false })
    }

    fn quoted(datagram: &[u8]) -> Option<Tuple> {
        let ip = Ipv4HeaderSlice::from_slice(datagram).ok()?;
        let (protocol, at) = (ip.protocol().0, ip.slice().len());
        matches!(protocol, protocol::TCP | protocol::UDP).then_some(Tuple {
            addresses: [ip.destination(), ip.source()].map(|it| u32::from_be_bytes(it).into()),
            ports: [be16(datagram, at + 2)?, be16(datagram, at)?],
            protocol,
            is_quoted: true,
        })
    }

    /// Which of `tables` holds the flow. Sums make it the same both ways without putting the ends in
    /// order, and it leaves out VLANs, so that a table can notice a flow that they have split.
    #[inline(always)]
    pub fn table(&self, tables: usize) -> usize {
        let sum = self.addresses[0].wrapping_add(self.addresses[1]);
        let ports = u64::from(self.ports[0]) + u64::from(self.ports[1]);
        let hash = mix(sum as u64 ^ ((sum >> 64) as u64).rotate_left(23) ^ ports << 40);
        ((u64::from(hash as u32) * tables as u64) >> 32) as usize
    }

    /// The key of the flow, and the peer that sent `packet`.
    #[inline(always)]
    pub fn key(&self, packet: &Packet<'_>, tracks_vlans: bool) -> (FlowKey, Peer) {
        let Tuple { addresses: [source, destination], ports, .. } = *self;
        // Directions alternate at random, so a branch on this would often be mispredicted.
        let from_high = if source == destination {
            std::hint::cold_path();
            ports[0] > ports[1]
        } else {
            source > destination
        };
        let low = select_unpredictable(from_high, destination, source);
        let high = low ^ source ^ destination;
        let ports = (u32::from(ports[0]) << 16 | u32::from(ports[1]))
            .rotate_left(16 * u32::from(from_high));
        let rest = u64::from(ports)
            | u64::from(self.protocol) << 32
            | u64::from(packet.is_ipv6()) << 40
            | u64::from(packet.tunnel.map_or(0, |tunnel| tunnel.depth)) << 48;
        let addresses = [[low as u64, (low >> 64) as u64], [high as u64, (high >> 64) as u64]];
        let vlans = if tracks_vlans { packet.vlans().bits() } else { 0 };
        (FlowKey { addresses, rest, vlans }, from_high.into())
    }
}

/// A flow's two ends in a fixed order, the low one first.
#[derive(Clone, Copy, Debug, Eq)]
pub struct FlowKey {
    addresses: [[u64; 2]; 2],
    /// The ports, protocol, IP version and tunnel depth.
    rest: u64,
    vlans: u64,
}

impl FlowKey {
    /// A hash that is the same in every run, and best in its high bits. The tables use a secret one,
    /// which traffic cannot aim at.
    pub fn digest(&self) -> u64 {
        let [[a, b], [c, d]] = self.addresses;
        let addresses =
            (a ^ b.rotate_left(23)).wrapping_add((c ^ d.rotate_left(41)).rotate_left(29));
        (addresses ^ self.rest.rotate_left(7) ^ self.vlans).wrapping_mul(GOLDEN_RATIO)
    }

    pub fn differs_only_in_vlans(&self, other: &FlowKey) -> bool {
        self.vlans != other.vlans && *self == FlowKey { vlans: self.vlans, ..*other }
    }
}

/// Word by word: comparing as vectors would reload words just stored, which stalls.
impl PartialEq for FlowKey {
    #[inline(always)]
    fn eq(&self, other: &FlowKey) -> bool {
        let ([[a, b], [c, d]], [[e, f], [g, h]]) = (self.addresses, other.addresses);
        self.rest == other.rest
            && (a ^ e) | (b ^ f) | (c ^ g) | (d ^ h) == 0
            && self.vlans == other.vlans
    }
}

#[inline(always)]
pub fn mix(value: u64) -> u64 {
    let product = u128::from(value) * u128::from(GOLDEN_RATIO);
    (product >> 64) as u64 ^ product as u64
}

impl Hash for FlowKey {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        for [low, high] in [self.addresses[0], self.addresses[1], [self.rest, self.vlans]] {
            state.write_u128(u128::from(high) << 64 | u128::from(low));
        }
    }
}

fn is_unreachable(packet: &Packet<'_>) -> bool {
    packet.protocol() == protocol::ICMP && packet.transport_header().first() == Some(&3)
}

/// What tells apart the flows of a protocol without ports.
fn pseudo_ports(packet: &Packet<'_>) -> Option<[u16; 2]> {
    let header = packet.transport_header();
    // A question and its answer have different types, which swap as ports do.
    let types = |kind: u8, answer: u8| Some([kind.into(), answer.into()]);
    let is_ip_in_ip = matches!(packet.protocol(), protocol::IPV4 | protocol::IPV6);
    if is_ip_in_ip && packet.role() != Role::Fragment {
        return Some([0, 0]);
    }
    match (packet.protocol(), *header.first()?) {
        (protocol::ICMP, 3..=5 | 11 | 12) => None,
        (protocol::ICMP, kind @ (0 | 8)) => types(kind, kind ^ 8),
        (protocol::ICMP, kind @ (9 | 13 | 15 | 17)) => types(kind, kind + 1),
        (protocol::ICMP, kind @ (10 | 14 | 16 | 18)) => types(kind, kind - 1),
        (protocol::ICMPV6, kind @ (128 | 133 | 135)) => types(kind, kind + 1),
        (protocol::ICMPV6, kind @ (129 | 134 | 136)) => types(kind, kind - 1),
        (protocol::ICMP | protocol::ICMPV6, kind) => types(kind, kind),
        (protocol::ESP, _) => be32(header, 0).map(|index| [mix(index.into()) as u16; 2]),
        _ => None,
    }
}
