//! Building packets and captures. A frame is a `Vec<u8>` of Ethernet; endpoints are written
//! `"10.0.0.1:40000"` or `"[2001:db8::1]:80"`.

use std::net::{IpAddr, SocketAddr};

pub const FIN: u8 = 0x01;
pub const SYN: u8 = 0x02;
pub const RST: u8 = 0x04;
pub const PSH: u8 = 0x08;
pub const ACK: u8 = 0x10;

/// The second of a capture's first packet: 2026-01-01T00:00:00Z.
pub const START: u64 = 1_767_225_600;

/// A pcap file of `frames`, a millisecond apart.
pub fn pcap(frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    timed_pcap(1, (0..).step_by(1000).zip(frames))
}

/// A pcap file of the link type `link`. Each frame comes with its microseconds after `START`.
pub fn timed_pcap(link: u32, frames: impl IntoIterator<Item = (u64, Vec<u8>)>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, link].map(u32::to_le_bytes).concat();
    for (micros, frame) in frames {
        let length = frame.len() as u64;
        let header = [START + micros / 1_000_000, micros % 1_000_000, length, length];
        file.extend(header.map(|field| (field as u32).to_le_bytes()).concat());
        file.extend(frame);
    }
    file
}

/// A whole TCP connection, in which client and server take turns to send `turns`.
pub fn conversation(client: &str, server: &str, turns: &[&[u8]]) -> Vec<Vec<u8>> {
    let mut connection = Connection::new(client, server);
    let mut frames = connection.handshake();
    for (turn, message) in turns.iter().enumerate() {
        frames
            .extend(message.chunks(1460).map(|part| connection.segment(turn % 2, PSH | ACK, part)));
    }
    frames.extend(connection.close());
    frames
}

/// Makes the segments of a TCP connection, which a test may then reorder, repeat or leave out.
#[derive(Clone)]
pub struct Connection {
    ends: [SocketAddr; 2],
    /// The next sequence number of the client, and of the server.
    pub next: [u32; 2],
}

impl Connection {
    pub fn new(client: &str, server: &str) -> Connection {
        Connection { ends: [client, server].map(|end| end.parse().unwrap()), next: [1000, 5000] }
    }

    pub fn handshake(&mut self) -> Vec<Vec<u8>> {
        [(0, SYN), (1, SYN | ACK), (0, ACK)]
            .map(|(from, flags)| self.segment(from, flags, b""))
            .into()
    }

    /// From the client.
    pub fn send(&mut self, payload: &[u8]) -> Vec<u8> {
        self.segment(0, PSH | ACK, payload)
    }

    /// From the server.
    pub fn reply(&mut self, payload: &[u8]) -> Vec<u8> {
        self.segment(1, PSH | ACK, payload)
    }

    pub fn close(&mut self) -> Vec<Vec<u8>> {
        let steps = [(0, FIN | ACK), (1, FIN | ACK), (0, ACK)];
        steps.map(|(from, flags)| self.segment(from, flags, b"")).into()
    }

    /// The next segment from the client (0) or the server (1). It acknowledges all made so far.
    pub fn segment(&mut self, from: usize, flags: u8, payload: &[u8]) -> Vec<u8> {
        self.segment_with_options(from, flags, &[], payload)
    }

    pub fn segment_with_options(
        &mut self,
        from: usize,
        flags: u8,
        options: &[u8],
        payload: &[u8],
    ) -> Vec<u8> {
        let (source, destination) = (self.ends[from], self.ends[1 - from]);
        let ack = if flags & ACK == 0 { 0 } else { self.next[1 - from] };
        let mut segment = [source.port(), destination.port()].map(u16::to_be_bytes).concat();
        segment.extend([self.next[from], ack].map(u32::to_be_bytes).concat());
        segment.extend([(5 + options.len() as u8 / 4) << 4, flags, 0xff, 0xff, 0, 0, 0, 0]);
        segment.extend([options, payload].concat());
        let length = payload.len() as u32 + u32::from(flags & (SYN | FIN) != 0);
        self.next[from] = self.next[from].wrapping_add(length);
        ethernet(&ip(source.ip(), destination.ip(), 6, &segment))
    }
}

pub fn udp(source: &str, destination: &str, payload: &[u8]) -> Vec<u8> {
    let [source, destination] = [source, destination].map(|end| end.parse::<SocketAddr>().unwrap());
    let header = [source.port(), destination.port(), 8 + payload.len() as u16, 0];
    let datagram = [&header.map(u16::to_be_bytes).concat(), payload].concat();
    ethernet(&ip(source.ip(), destination.ip(), 17, &datagram))
}

/// ICMP or ICMPv6 between two addresses, with code 0, id 7 and sequence number 1.
pub fn icmp(source: &str, destination: &str, kind: u8, payload: &[u8]) -> Vec<u8> {
    let [source, destination] = [source, destination].map(|end| end.parse::<IpAddr>().unwrap());
    let message = [&[kind, 0, 0, 0, 0, 7, 0, 1], payload].concat();
    ethernet(&ip(source, destination, if source.is_ipv4() { 1 } else { 58 }, &message))
}

/// An IP datagram. Its checksums, like all here, are left at 0.
pub fn ip(source: IpAddr, destination: IpAddr, protocol: u8, body: &[u8]) -> Vec<u8> {
    let length = |header: usize| ((header + body.len()) as u16).to_be_bytes();
    match (source, destination) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            let middle = [0, 1, 0, 0, 64, protocol, 0, 0];
            [&[0x45, 0][..], &length(20), &middle, &source.octets(), &destination.octets(), body]
                .concat()
        }
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            let (source, destination) = (source.octets(), destination.octets());
            [&[0x60, 0, 0, 0][..], &length(0), &[protocol, 64], &source, &destination, body]
                .concat()
        }
        _ => panic!("{source} and {destination} are of different versions"),
    }
}

pub fn ethernet(datagram: &[u8]) -> Vec<u8> {
    let kind = if datagram[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xdd] };
    [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1][..], &kind, datagram].concat()
}

/// `frame` with one more VLAN tag, outermost.
pub fn tagged(frame: &[u8], vlan: u16) -> Vec<u8> {
    [&frame[..12], &[0x81, 0], &vlan.to_be_bytes(), &frame[12..]].concat()
}

/// An untagged `frame` as IP fragments that each carry `size` bytes, a multiple of 8.
pub fn fragments(frame: &[u8], id: u16, size: usize) -> Vec<Vec<u8>> {
    let is_ipv4 = frame[14] >> 4 == 4;
    let (header, body) = frame[14..].split_at(if is_ipv4 { 20 } else { 40 });
    let fragment = |(index, part): (usize, &[u8])| {
        let (offset, more) = ((index * size) as u16, u16::from((index + 1) * size < body.len()));
        let mut header = header.to_vec();
        if is_ipv4 {
            let fields = [20 + part.len() as u16, id, more << 13 | offset >> 3];
            header[2..8].copy_from_slice(&fields.map(u16::to_be_bytes).concat());
        } else {
            let protocol = std::mem::replace(&mut header[6], 44);
            header[4..6].copy_from_slice(&(8 + part.len() as u16).to_be_bytes());
            header.extend(
                [u16::from(protocol) << 8, offset | more, 0, id].map(u16::to_be_bytes).concat(),
            );
        }
        ethernet(&[&header, part].concat())
    };
    body.chunks(size).enumerate().map(fragment).collect()
}
