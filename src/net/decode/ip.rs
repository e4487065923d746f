//! IPv4, IPv6 and the transport headers.
//!
//! etherparse's header slices check and read them. Its whole-packet slicers are not used, since they
//! refuse what a sensor must still inspect: short snapshots, and lengths left for the network card.

use etherparse::{
    EtherType, Ethernet2Header, Ethernet2HeaderSlice, Ipv4Header, Ipv4HeaderSlice,
    Ipv6FragmentHeaderSlice, Ipv6Header, Ipv6HeaderSlice, TcpHeaderSlice, UdpHeader,
    UdpHeaderSlice,
};

use crate::net::packet::{Layers, array};
use crate::net::{Counters, Frame, LinkType, Packet, Role, Vlans, protocol};

pub const IPV6_HEADER: usize = Ipv6Header::LEN;
pub const IPV6_FRAGMENT: u8 = 44;

/// What an IP header says.
struct Header {
    length: usize,
    /// The datagram's length.
    total: usize,
    protocol: u8,
    is_fragment: bool,
    fragment_at: u16,
}

/// What [`parse`] gives for a whole TCP or UDP packet in Ethernet and IPv4 without options, as most
/// are. Headers of known length need few checks.
#[inline(always)]
pub fn parse_usual<'a>(frame: &'a Frame<'a>) -> Option<Packet<'a>> {
    let (ethernet, bytes) = frame.bytes.split_first_chunk::<{ Ethernet2Header::LEN }>()?;
    let header = bytes.first_chunk::<{ Ipv4Header::MIN_LEN }>().filter(|it| it[0] == 0x45)?;
    let ip = Ipv4HeaderSlice::from_slice(header).ok()?;
    let ether_type = Ethernet2HeaderSlice::from_slice(ethernet).ok()?.ether_type();
    if frame.link != LinkType::ETHERNET
        || ether_type != EtherType::IPV4
        || ip.is_fragmenting_payload()
    {
        return None;
    }
    let datagram = bytes.get(..ip.total_len().into())?;
    let (segment, protocol) = (datagram.get(header.len()..)?, ip.protocol().0);
    let transport_length = match protocol {
        protocol::TCP => TcpHeaderSlice::from_slice(segment).ok()?.slice().len(),
        protocol::UDP
            if usize::from(UdpHeaderSlice::from_slice(segment).ok()?.length()) == segment.len() =>
        {
            UdpHeader::LEN
        }
        _ => return None,
    };
    let layers = Layers {
        transport_at: header.len() as u32,
        payload_at: (header.len() + transport_length) as u32,
        missing: 0,
        length: frame.bytes.len() as u32,
        fragment_at: 0,
        protocol,
        role: Role::Plain,
        vlans: Vlans::default(),
    };
    Some(Packet { frame, tunnel: None, datagram, layers })
}

/// The packet whose IP header starts `bytes`. A bad transport header leaves only the IP header.
/// `length` is that of `bytes` with the link layers before them.
#[inline(always)]
pub fn parse<'a>(
    frame: &'a Frame<'a>,
    bytes: &'a [u8],
    vlans: Vlans,
    length: usize,
    counters: &mut Counters,
) -> Option<Packet<'a>> {
    let header =
        if bytes.first().is_some_and(|first| first >> 4 == 4) { v4(bytes) } else { v6(bytes) };
    let Some(header) = header else {
        counters.malformed += 1;
        return None;
    };
    let missing = header.total.saturating_sub(bytes.len());
    counters.truncated += u64::from(missing > 0);
    let segment = &bytes[header.length..header.total - missing];
    let extent = match header.is_fragment {
        true => Some((0, segment.len())),
        false => transport(header.protocol, segment),
    };
    let (transport_length, segment_length) = extent.unwrap_or_else(|| {
        counters.malformed += 1;
        (0, 0)
    });
    let layers = Layers {
        transport_at: header.length as u32,
        payload_at: (header.length + transport_length) as u32,
        missing: missing as u16,
        length: length as u32,
        fragment_at: header.fragment_at,
        protocol: header.protocol,
        role: if header.is_fragment { Role::Fragment } else { Role::Plain },
        vlans,
    };
    Some(Packet { frame, tunnel: None, datagram: &bytes[..header.length + segment_length], layers })
}

#[inline(always)]
fn v4(bytes: &[u8]) -> Option<Header> {
    let ip = Ipv4HeaderSlice::from_slice(bytes).ok()?;
    let (length, protocol) = (ip.slice().len(), ip.protocol().0);
    let total = match ip.total_len() {
        // Captured before the network card cut it into segments and filled in their lengths.
        0 => bytes.len(),
        total => total.into(),
    };
    let is_fragment = ip.is_fragmenting_payload();
    (length <= total).then_some(Header { length, total, protocol, is_fragment, fragment_at: 0 })
}

fn v6(bytes: &[u8]) -> Option<Header> {
    let ip = Ipv6HeaderSlice::from_slice(bytes).ok()?;
    let protocol = ip.next_header().0;
    let total = match (ip.payload_length(), protocol) {
        // Segmentation offload, or a jumbogram with its length in a hop-by-hop option.
        (0, protocol::TCP | 0) => bytes.len(),
        (payload, _) => IPV6_HEADER + usize::from(payload),
    };
    let bytes = &bytes[..total.min(bytes.len())];
    let mut header =
        Header { length: IPV6_HEADER, total, protocol, is_fragment: false, fragment_at: 0 };
    while !header.is_fragment && is_extension(header.protocol) {
        let extension: [u8; 8] = array(bytes, header.length)?;
        if header.protocol == IPV6_FRAGMENT {
            header.fragment_at = header.length.try_into().ok()?;
            header.is_fragment =
                Ipv6FragmentHeaderSlice::from_slice(&extension).ok()?.is_fragmenting_payload();
        }
        header.length += extension_length(header.protocol, extension[1]);
        header.protocol = extension[0];
    }
    (header.length <= bytes.len()).then_some(header)
}

/// Hop-by-hop options, routing, fragment, authentication, destination options and Shim6.
fn is_extension(protocol: u8) -> bool {
    matches!(protocol, 0 | 43 | IPV6_FRAGMENT | 51 | 60 | 140)
}

pub fn extension_length(protocol: u8, length_field: u8) -> usize {
    match protocol {
        IPV6_FRAGMENT => 8,
        51 => (usize::from(length_field) + 2) * 4,
        _ => (usize::from(length_field) + 1) * 8,
    }
}

/// The length of the transport header, and of that with its payload.
#[inline(always)]
fn transport(protocol: u8, segment: &[u8]) -> Option<(usize, usize)> {
    let mut end = segment.len();
    let length = if protocol == protocol::TCP {
        TcpHeaderSlice::from_slice(segment).ok()?.slice().len()
    } else if protocol == protocol::UDP {
        let stated = usize::from(UdpHeaderSlice::from_slice(segment).ok()?.length());
        if (UdpHeader::LEN..end).contains(&stated) {
            end = stated;
        }
        UdpHeader::LEN
    } else {
        rarer_header_length(protocol, segment)
    };
    (length <= end).then_some((length, end))
}

fn rarer_header_length(protocol: u8, segment: &[u8]) -> usize {
    match (protocol, segment.first()) {
        // Routers' addresses, timestamps and address masks are part of the header.
        (protocol::ICMP, Some(9)) if segment.len() >= 8 => {
            (8 + usize::from(segment[4]) * usize::from(segment[5]) * 4).min(segment.len())
        }
        (protocol::ICMP, Some(13 | 14)) if segment.len() >= 20 => 20,
        (protocol::ICMP, Some(17 | 18)) if segment.len() >= 12 => 12,
        (protocol::ICMP | protocol::ICMPV6 | protocol::ESP, _) => 8,
        (protocol::SCTP, _) => 12,
        (protocol::GRE, _) => 4,
        _ => 0,
    }
}
