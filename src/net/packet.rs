//! A decoded packet. It borrows the captured bytes, and reads a header field only when asked.

use std::net::IpAddr;

use etherparse::{
    Icmpv6Slice, Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice, TcpHeaderSlice,
};

use super::Frame;

/// IP protocol numbers.
pub mod protocol {
    pub const ICMP: u8 = 1;
    pub const IPV4: u8 = 4;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const IPV6: u8 = 41;
    pub const GRE: u8 = 47;
    pub const ESP: u8 = 50;
    pub const ICMPV6: u8 = 58;
    pub const SCTP: u8 = 132;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Endpoint {
    pub address: IpAddr,
    /// 0 where the protocol has no ports.
    pub port: u16,
}

/// The outermost packet around a tunnelled one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tunnel {
    pub source: Endpoint,
    pub destination: Endpoint,
    pub protocol: u8,
    /// How many tunnels the inner packet is in, from 1.
    pub depth: u8,
    /// That of the innermost.
    pub encapsulation: Encapsulation,
}

/// How a packet is carried in a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encapsulation {
    /// Directly in IPv4.
    Ipv4,
    /// Directly in IPv6.
    Ipv6,
    Gre,
    Vxlan,
    Geneve,
    Teredo,
}

/// The first three VLAN ids of a frame, outermost first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Vlans {
    ids: [u16; 3],
    count: u16,
}

impl Vlans {
    pub fn ids(&self) -> &[u16] {
        &self.ids[..usize::from(self.count)]
    }

    pub(super) fn push(&mut self, id: u16) {
        if let Some(slot) = self.ids.get_mut(usize::from(self.count)) {
            *slot = id;
            self.count += 1;
        }
    }

    /// The ids in 48 bits. A tag of 0 only gives a priority, so it counts as none.
    #[inline]
    pub(super) fn bits(self) -> u64 {
        let [outer, middle, inner] = self.ids.map(u64::from);
        outer | middle << 16 | inner << 32
    }
}

/// What a packet is to the others made from the same frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An innermost packet, as captured.
    Plain,
    /// An innermost packet, put together from fragments. Its frame is the one that completed it.
    Reassembled,
    /// A tunnel's outer packet. The packet inside it comes next.
    TunnelOuter,
    /// One fragment: it has no transport header, no payload and no flow.
    Fragment,
}

/// What the decoder found, apart from the bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layers {
    /// Where the transport header starts in the datagram.
    pub transport_at: u32,
    pub payload_at: u32,
    /// Bytes of the datagram that a short snapshot left out.
    pub missing: u16,
    /// What the packet adds to its flow's bytes: itself, with the link layers that are its own.
    pub length: u32,
    /// Where an IPv6 fragment header starts, or 0.
    pub fragment_at: u16,
    pub protocol: u8,
    pub role: Role,
    pub vlans: Vlans,
}

/// An IP packet. One frame gives several if it holds a tunnel or completes a datagram.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub frame: &'a Frame<'a>,
    pub tunnel: Option<&'a Tunnel>,
    /// From the IP header, which is whole, to the end of the payload.
    pub(super) datagram: &'a [u8],
    pub(super) layers: Layers,
}

/// The fragmentation fields of IPv4's header, or of IPv6's fragment header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragmentation {
    pub id: u32,
    /// In bytes.
    pub offset: u16,
    pub more: bool,
    pub dont: bool,
    pub reserved: bool,
}

#[inline]
pub(super) fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

#[inline]
pub(super) fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    array(bytes, at).map(u16::from_be_bytes)
}

#[inline]
pub(super) fn be32(bytes: &[u8], at: usize) -> Option<u32> {
    array(bytes, at).map(u32::from_be_bytes)
}

pub(super) fn le16(bytes: &[u8], at: usize) -> Option<u16> {
    array(bytes, at).map(u16::from_le_bytes)
}

pub(super) fn le32(bytes: &[u8], at: usize) -> Option<u32> {
    array(bytes, at).map(u32::from_le_bytes)
}

pub(super) enum Ip<'a> {
    V4(Ipv4HeaderSlice<'a>),
    V6(Ipv6HeaderSlice<'a>),
}

impl<'a> Ip<'a> {
    #[cold]
    fn blank() -> Ip<'a> {
        const BLANK: &[u8; 20] = b"\x45\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
        Ip::V4(Ipv4HeaderSlice::from_slice(BLANK).expect("this header is valid"))
    }
}

impl<'a> Packet<'a> {
    #[inline]
    pub fn role(&self) -> Role {
        self.layers.role
    }

    pub(super) fn with_role(mut self, role: Role) -> Packet<'a> {
        self.layers.role = role;
        self
    }

    pub(super) fn without_payload(self) -> Packet<'a> {
        Packet { datagram: &self.datagram[..self.layers.payload_at as usize], ..self }
    }

    #[inline]
    pub fn vlans(&self) -> Vlans {
        self.layers.vlans
    }

    /// The protocol after any IPv6 extension headers.
    #[inline]
    pub fn protocol(&self) -> u8 {
        self.layers.protocol
    }

    #[inline]
    pub fn is_ipv6(&self) -> bool {
        self.datagram[0] >> 4 == 6
    }

    #[inline(always)]
    pub(super) fn ip(&self) -> Ip<'a> {
        let header = match self.is_ipv6() {
            true => Ipv6HeaderSlice::from_slice(self.datagram).ok().map(Ip::V6),
            false => Ipv4HeaderSlice::from_slice(self.datagram).ok().map(Ip::V4),
        };
        // A mapped file that is rewritten or cut can change a header after it was decoded.
        header.unwrap_or_else(Ip::blank)
    }

    /// With its options or extension headers.
    #[inline]
    pub fn ip_header(&self) -> &'a [u8] {
        &self.datagram[..self.layers.transport_at as usize]
    }

    /// Empty for a fragment, an unknown protocol, or a header that is cut or malformed.
    #[inline]
    pub fn transport_header(&self) -> &'a [u8] {
        &self.datagram[self.layers.transport_at as usize..self.layers.payload_at as usize]
    }

    /// What follows the transport header.
    #[inline]
    pub fn payload(&self) -> &'a [u8] {
        &self.datagram[self.layers.payload_at as usize..]
    }

    /// Source and destination.
    #[inline]
    pub fn addresses(&self) -> [IpAddr; 2] {
        match self.ip() {
            Ip::V4(ip) => [ip.source_addr().into(), ip.destination_addr().into()],
            Ip::V6(ip) => [ip.source_addr().into(), ip.destination_addr().into()],
        }
    }

    /// Source and destination, for TCP, UDP and SCTP.
    #[inline]
    pub fn ports(&self) -> Option<[u16; 2]> {
        let has_ports = matches!(self.protocol(), protocol::TCP | protocol::UDP | protocol::SCTP);
        let both = be32(self.transport_header(), 0).filter(|_| has_ports)?;
        Some([(both >> 16) as u16, both as u16])
    }

    /// Source and destination.
    #[inline]
    pub fn endpoints(&self) -> [Endpoint; 2] {
        let (addresses, ports) = (self.addresses(), self.ports().unwrap_or_default());
        [0, 1].map(|end| Endpoint { address: addresses[end], port: ports[end] })
    }

    /// IPv4's time to live, or IPv6's hop limit.
    pub fn ttl(&self) -> u8 {
        match self.ip() {
            Ip::V4(ip) => ip.ttl(),
            Ip::V6(ip) => ip.hop_limit(),
        }
    }

    /// IPv4's type of service.
    pub fn tos(&self) -> Option<u8> {
        let Ip::V4(ip) = self.ip() else { return None };
        Some(ip.dcp().value() << 2 | ip.ecn().value())
    }

    /// `None` for IPv6 without a fragment header. Its `id` is IPv4's identification.
    pub fn fragmentation(&self) -> Option<Fragmentation> {
        let Ip::V4(ip) = self.ip() else {
            let at = Some(usize::from(self.layers.fragment_at)).filter(|&at| at != 0)?;
            let header = Ipv6FragmentHeaderSlice::from_slice(self.datagram.get(at..)?).ok()?;
            return Some(Fragmentation {
                id: header.identification(),
                offset: header.fragment_offset().byte_offset(),
                more: header.more_fragments(),
                dont: false,
                reserved: false,
            });
        };
        Some(Fragmentation {
            id: ip.identification().into(),
            offset: ip.fragments_offset().byte_offset(),
            more: ip.more_fragments(),
            dont: ip.dont_fragment(),
            reserved: ip.slice()[6] & 0x80 != 0,
        })
    }

    /// Each IPv4 option's type and data, padding included.
    pub fn ip_options(&self) -> impl Iterator<Item = (u8, &'a [u8])> + use<'a> {
        options(if let Ip::V4(ip) = self.ip() { ip.options() } else { &[] })
    }

    #[inline]
    pub fn tcp(&self) -> Option<Tcp<'a>> {
        if self.protocol() != protocol::TCP {
            return None;
        }
        TcpHeaderSlice::from_slice(self.transport_header()).ok().map(Tcp)
    }

    /// The flags of [`Packet::tcp`], without checking its header again.
    #[inline]
    pub fn tcp_flags(&self) -> Option<u8> {
        self.transport_header().get(13).copied().filter(|_| self.protocol() == protocol::TCP)
    }

    /// ICMP or ICMPv6.
    pub fn icmp(&self) -> Option<Icmp> {
        let echoes: &[u8] = match self.protocol() {
            protocol::ICMP => &[0, 8, 13, 14, 15, 16, 17, 18],
            protocol::ICMPV6 => &[128, 129],
            _ => return None,
        };
        // Both versions start alike, and the other slice refuses a timestamp that has data after it.
        let header = Icmpv6Slice::from_slice(self.transport_header()).ok()?;
        let (kind, code) = (header.type_u8(), header.code_u8());
        let numbered = |at| be16(&header.bytes5to8(), at).filter(|_| echoes.contains(&kind));
        Some(Icmp { kind, code, id: numbered(0), sequence: numbered(2) })
    }
}

/// The options of IPv4 and of TCP have one layout. They end at the first that is malformed.
fn options(mut rest: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (kind, data, length) = match *rest {
            [0, ..] => (0, &[][..], rest.len()),
            [1, ..] => (1, &[][..], 1),
            [kind, length, ..] => (kind, rest.get(2..length.into())?, length.into()),
            _ => return None,
        };
        rest = &rest[length..];
        Some((kind, data))
    })
}

/// A TCP header.
#[derive(Clone, Debug)]
pub struct Tcp<'a>(TcpHeaderSlice<'a>);

impl Tcp<'_> {
    pub const FIN: u8 = 0x01;
    pub const SYN: u8 = 0x02;
    pub const RST: u8 = 0x04;
    pub const PSH: u8 = 0x08;
    pub const ACK: u8 = 0x10;

    #[inline]
    pub fn flags(&self) -> u8 {
        self.0.slice()[13]
    }

    #[inline]
    pub fn has(&self, flag: u8) -> bool {
        self.flags() & flag != 0
    }

    #[inline]
    pub fn seq(&self) -> u32 {
        self.0.sequence_number()
    }

    #[inline]
    pub fn ack(&self) -> u32 {
        self.0.acknowledgment_number()
    }

    #[inline]
    pub fn window(&self) -> u16 {
        self.0.window_size()
    }

    pub fn mss(&self) -> Option<u16> {
        be16(self.option(2)?, 0)
    }

    pub fn window_scale(&self) -> Option<u8> {
        self.option(3)?.first().copied()
    }

    /// The sender's clock.
    #[inline(never)]
    pub(super) fn timestamp(&self) -> Option<u32> {
        be32(self.option(8)?, 0)
    }

    fn option(&self, wanted: u8) -> Option<&[u8]> {
        options(&self.0.slice()[20..]).find(|&(kind, _)| kind == wanted).map(|(_, data)| data)
    }

    /// Whether it has the Fast Open option, under its own number or the experimental one.
    pub(super) fn is_fast_open(&self) -> bool {
        options(self.0.options())
            .any(|option| matches!(option, (34, _) | (253 | 254, [0xf9, 0x89, ..])))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Icmp {
    pub kind: u8,
    pub code: u8,
    /// Only echoes and the like have an id and a sequence number.
    pub id: Option<u16>,
    pub sequence: Option<u16>,
}
