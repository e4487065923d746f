//! What makes two packets part of one flow, whichever way they travel.

use std::hash::{Hash, Hasher};

use crate::net::packet::{array, be32};
use crate::net::{Packet, Role, protocol};

/// A flow's two ends in a fixed order, the low one first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    addresses: [[u64; 2]; 2],
    /// The ports, protocol, IP version and tunnel depth.
    rest: u64,
    vlans: u64,
}

/// One of the two ends of a key.
pub type Side = usize;

impl Key {
    /// The key of `packet`'s flow, if it has one, and the side that sent it.
    #[inline(always)]
    pub fn of(packet: &Packet<'_>) -> Option<(Key, Side)> {
        let ports = match packet.ports() {
            Some(ports) => ports,
            None => stand_in_ports(packet)?,
        };
        let header = packet.ip_header();
        let addresses = if packet.is_ipv6() {
            let half = |at| array(header, at).map(u64::from_ne_bytes);
            [[half(8)?, half(16)?], [half(24)?, half(32)?]]
        } else {
            [[be32(header, 12)?.into(), 0], [be32(header, 16)?.into(), 0]]
        };
        let end = |at: usize| (addresses[at][0], addresses[at][1], ports[at]);
        let sender = Side::from(end(0) > end(1));
        let rest = u64::from(ports[sender])
            | u64::from(ports[sender ^ 1]) << 16
            | u64::from(packet.protocol()) << 32
            | u64::from(packet.is_ipv6()) << 40
            | u64::from(packet.tunnel.map_or(0, |tunnel| tunnel.depth)) << 48;
        let addresses = [addresses[sender], addresses[sender ^ 1]];
        Some((Key { addresses, rest, vlans: packet.vlans().bits() }, sender))
    }

    /// A hash that is the same in every run. The tables use a secret one, which traffic cannot aim at.
    #[inline(always)]
    pub fn digest(&self) -> u64 {
        let [[a, b], [c, d]] = self.addresses;
        mix(mix(a ^ b.rotate_left(23)) ^ c ^ d.rotate_left(41) ^ mix(self.rest ^ self.vlans << 16))
    }
}

#[inline(always)]
pub fn mix(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

impl Hash for Key {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        for [low, high] in [self.addresses[0], self.addresses[1], [self.rest, self.vlans]] {
            state.write_u128(u128::from(high) << 64 | u128::from(low));
        }
    }
}

/// What tells apart the flows of a protocol without ports.
fn stand_in_ports(packet: &Packet<'_>) -> Option<[u16; 2]> {
    let header = packet.transport_header();
    // A question and its answer have different types, which swap as ports do.
    let types = |kind: u8, answer: u8| Some([kind.into(), answer.into()]);
    if packet.protocol() == protocol::IPV6 && packet.role() != Role::Fragment {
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
