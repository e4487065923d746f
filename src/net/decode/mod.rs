//! From a frame to the IP packets in it: link layers, IP, transport, fragments and tunnels.
//!
//! Nearly every frame holds one plain packet, and the commonest kind is decoded within the reading loop.
//! Fragments and tunnels go through [`Decoder::decapsulate`].

mod capture_header;
mod defragment;
mod ip;
mod link;
mod tunnel;
mod wifi;

use super::{Counters, Frame, Packet, Role, Settings, Tunnel, Vlans};
use crate::types::Timestamp;
use defragment::Defragmenter;
use tunnel::{Inner, Tunnels};

const MAX_TUNNEL_DEPTH: u8 = 8;

/// Why some bytes give no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum DecodeError {
    UnknownLink,
    NotIp,
    Malformed,
    EncryptedWifi,
    /// It is no error, but several: the frame's last so many bytes are an 802.11 aggregate.
    Aggregate(usize),
}

/// The bytes of `frame` from its first IP header on.
#[cfg(feature = "live")]
pub fn datagram<'a>(frame: &Frame<'a>) -> Option<&'a [u8]> {
    let vlans = &mut Vlans::default();
    match capture_header::datagram(frame.link, frame.bytes, vlans) {
        Err(DecodeError::Aggregate(length)) => {
            link::descend(wifi::subframes(frame.bytes, length).next()?, vlans).ok()
        }
        other => other.ok(),
    }
}

pub struct Decoder {
    fragments: Defragmenter,
    outer_packets: bool,
    tunnels: Tunnels,
    pub counters: Counters,
}

impl Decoder {
    pub fn new(settings: &Settings) -> Decoder {
        Decoder {
            fragments: Defragmenter::new(settings.fragment_budget(), settings.tracks_vlans),
            outer_packets: settings.outer_packets,
            tunnels: Tunnels::new(settings.tunnel_ports),
            counters: Counters::default(),
        }
    }

    /// Shows `visit` each packet of `frame`, outermost first.
    #[inline(always)]
    pub fn decode(&mut self, frame: &Frame<'_>, mut visit: impl FnMut(&Packet<'_>)) {
        self.counters.packets += 1;
        self.counters.bytes += frame.bytes.len() as u64;
        match ip::parse_usual(frame) {
            Some(packet) if !self.tunnels.is_possible(&packet) => visit(&packet),
            _ => self.decode_any(frame, visit),
        }
    }

    #[inline(never)]
    fn decode_any(&mut self, frame: &Frame<'_>, mut visit: impl FnMut(&Packet<'_>)) {
        let mut vlans = Vlans::default();
        let packet = match capture_header::datagram(frame.link, frame.bytes, &mut vlans) {
            Ok(datagram) => {
                ip::parse(frame, datagram, vlans, frame.bytes.len(), &mut self.counters)
            }
            Err(DecodeError::Aggregate(length)) => return self.split(frame, length, &mut visit),
            Err(error) => return self.count_error(error),
        };
        let Some(packet) = packet else { return };
        if packet.role() == Role::Fragment || self.tunnels.is_possible(&packet) {
            self.decapsulate(packet, &mut visit);
        } else {
            visit(&packet);
        }
    }

    /// Drops the fragments that have waited too long at `now`.
    #[inline]
    pub fn expire(&mut self, now: Timestamp) {
        self.fragments.expire(now, &mut self.counters);
    }

    /// Drops the fragments that still wait at the end of the input.
    pub fn finish(&mut self) {
        self.expire(Timestamp(u64::MAX));
    }

    /// Decodes each subframe of the 802.11 aggregate in the last `length` bytes of `frame`.
    #[cold]
    fn split(&mut self, frame: &Frame<'_>, length: usize, visit: &mut dyn FnMut(&Packet<'_>)) {
        for layer in wifi::subframes(frame.bytes, length) {
            let mut vlans = Vlans::default();
            let datagram =
                link::descend(layer, &mut vlans).map_err(|error| self.count_error(error));
            let counters = &mut self.counters;
            let parse = |bytes| ip::parse(frame, bytes, vlans, layer.1.len(), counters);
            if let Some(packet) = datagram.ok().and_then(parse) {
                self.decapsulate(packet, visit);
            }
        }
    }

    #[inline(never)]
    fn decapsulate(&mut self, packet: Packet<'_>, visit: &mut dyn FnMut(&Packet<'_>)) {
        if packet.role() == Role::Fragment {
            return self.defragment(packet, visit);
        }
        let Some(Inner { encapsulation, datagram, vlans, length, is_uncertain }) =
            self.tunnels.inside(&packet)
        else {
            return visit(&packet);
        };
        let ([source, destination], protocol) = (packet.endpoints(), packet.protocol());
        let outermost = Tunnel { source, destination, protocol, depth: 0, encapsulation };
        let mut tunnel = Tunnel { encapsulation, ..packet.tunnel.copied().unwrap_or(outermost) };
        if tunnel.depth == MAX_TUNNEL_DEPTH {
            self.counters.tunnels_too_deep += 1;
            return visit(&packet);
        }
        let Some(inner) = ip::parse(packet.frame, datagram, vlans, length, &mut self.counters)
        else {
            return visit(&packet);
        };
        if self.outer_packets {
            // The payload is the inner packet's, and must not match twice.
            let outer = if is_uncertain { packet } else { packet.without_payload() };
            visit(&outer.with_role(Role::TunnelOuter));
        }
        // The snapshot cut the frame once, however many packets in it fall short.
        self.counters.truncated -= u64::from(inner.layers.missing > 0 && packet.layers.missing > 0);
        self.counters.tunnelled += 1;
        tunnel.depth += 1;
        self.decapsulate(Packet { tunnel: Some(&tunnel), ..inner }, visit);
    }

    fn defragment(&mut self, fragment: Packet<'_>, visit: &mut dyn FnMut(&Packet<'_>)) {
        self.counters.fragments += 1;
        if self.outer_packets {
            visit(&fragment.without_payload());
        }
        let Some(datagram) = self.fragments.add(&fragment, &mut self.counters) else { return };
        self.counters.defragmented += 1;
        let link_length = (fragment.layers.length as usize).saturating_sub(fragment.datagram.len());
        let length = link_length + datagram.len();
        match ip::parse(fragment.frame, &datagram, fragment.vlans(), length, &mut self.counters) {
            // Fragments within fragments are forbidden, and would nest without a bound.
            Some(whole) if whole.role() == Role::Fragment => {
                self.count_error(DecodeError::Malformed)
            }
            Some(whole) => {
                let whole = Packet { tunnel: fragment.tunnel, ..whole };
                self.decapsulate(whole.with_role(Role::Reassembled), visit);
            }
            None => {}
        }
    }

    fn count_error(&mut self, error: DecodeError) {
        *match error {
            DecodeError::UnknownLink => &mut self.counters.unknown_link,
            DecodeError::NotIp => &mut self.counters.not_ip,
            DecodeError::Malformed | DecodeError::Aggregate(_) => &mut self.counters.malformed,
            DecodeError::EncryptedWifi => &mut self.counters.encrypted_wifi,
        } += 1;
    }
}
