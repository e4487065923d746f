//! IPv4, IPv6 and the transport headers.

use crate::net::packet::{Layers, array, be16};
use crate::net::{Counters, Frame, Packet, Role, Vlans, protocol};

pub const IPV6_HEADER: usize = 40;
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

/// The packet whose IP header starts `bytes`. A bad transport header leaves only the IP header.
#[inline(always)]
pub fn parse<'a>(
    frame: &'a Frame<'a>,
    bytes: &'a [u8],
    vlans: Vlans,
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
        missing: missing as u32,
        fragment_at: header.fragment_at,
        protocol: header.protocol,
        role: if header.is_fragment { Role::Fragment } else { Role::Plain },
        vlans,
    };
    Some(Packet { frame, tunnel: None, datagram: &bytes[..header.length + segment_length], layers })
}

#[inline(always)]
fn v4(bytes: &[u8]) -> Option<Header> {
    let fixed: &[u8; 20] = bytes.first_chunk()?;
    let length = usize::from(fixed[0] & 15) * 4;
    let total = match be16(fixed, 2)? {
        // Captured before the network card cut it into segments and filled in their lengths.
        0 => bytes.len(),
        total => total.into(),
    };
    let is_fragment = be16(fixed, 6)? & 0x3fff != 0;
    let header = Header { length, total, protocol: fixed[9], is_fragment, fragment_at: 0 };
    (20 <= length && length <= total.min(bytes.len())).then_some(header)
}

fn v6(bytes: &[u8]) -> Option<Header> {
    let fixed: &[u8; IPV6_HEADER] = bytes.first_chunk().filter(|fixed| fixed[0] >> 4 == 6)?;
    let total = match (be16(fixed, 4)?, fixed[6]) {
        // Segmentation offload, or a jumbogram with its length in a hop-by-hop option.
        (0, protocol::TCP | 0) => bytes.len(),
        (payload, _) => IPV6_HEADER + usize::from(payload),
    };
    let bytes = &bytes[..total.min(bytes.len())];
    let mut header = Header {
        length: IPV6_HEADER,
        total,
        protocol: fixed[6],
        is_fragment: false,
        fragment_at: 0,
    };
    while !header.is_fragment && is_extension(header.protocol) {
        let extension: [u8; 8] = array(bytes, header.length)?;
        if header.protocol == IPV6_FRAGMENT {
            header.fragment_at = header.length.try_into().ok()?;
            header.is_fragment = be16(&extension, 2)? & !6 != 0;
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
        Some(usize::from(segment.get(12)? >> 4) * 4).filter(|&length| length >= 20)?
    } else if protocol == protocol::UDP {
        let stated = usize::from(be16(segment, 4)?);
        if (8..end).contains(&stated) {
            end = stated;
        }
        8
    } else {
        rarer_header_length(protocol, segment)
    };
    (length <= end).then_some((length, end))
}

fn rarer_header_length(protocol: u8, segment: &[u8]) -> usize {
    match (protocol, segment.first()) {
        // Timestamps and address masks are part of the header.
        (protocol::ICMP, Some(13 | 14)) if segment.len() >= 20 => 20,
        (protocol::ICMP, Some(17 | 18)) if segment.len() >= 12 => 12,
        (protocol::ICMP | protocol::ICMPV6 | protocol::ESP, _) => 8,
        (protocol::SCTP, _) => 12,
        (protocol::GRE, _) => 4,
        _ => 0,
    }
}
