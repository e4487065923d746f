//! Version 1 of the Community ID, by which Zeek, Wireshark and Suricata name the same flow.

use std::cell::Cell;
use std::net::IpAddr;

use base64::Engine;
use sha1::{Digest, Sha1};
use smallvec::SmallVec;

use crate::net::{Endpoint, Icmp, protocol};

/// ICMP's requests and their replies, whose types stand in for ports.
const ICMP_PAIRS: &[[u8; 2]] = &[[8, 0], [13, 14], [15, 16], [10, 9], [17, 18]];
const ICMPV6_PAIRS: &[[u8; 2]] =
    &[[128, 129], [133, 134], [135, 136], [130, 131], [139, 140], [144, 145]];

/// A flow's records tend to come together, so the last id is often the answer.
pub fn community_id(mut ends: [Endpoint; 2], protocol: u8, icmp: Option<Icmp>) -> [u8; 30] {
    type Known = (([Endpoint; 2], u8), [u8; 30]);
    thread_local!(static LATEST: Cell<Option<Known>> = const { Cell::new(None) });
    if icmp.is_some() {
        return work_out(ends, protocol, icmp);
    }
    ends.sort_unstable();
    let known = LATEST.get().filter(|(flow, _)| *flow == (ends, protocol));
    let latest = known.unwrap_or_else(|| ((ends, protocol), work_out(ends, protocol, None)));
    LATEST.set(Some(latest));
    latest.1
}

fn work_out(mut ends: [Endpoint; 2], protocol: u8, icmp: Option<Icmp>) -> [u8; 30] {
    let mut two_way = true;
    if let Some(Icmp { kind, code, .. }) = icmp {
        let pairs = if protocol == protocol::ICMP { ICMP_PAIRS } else { ICMPV6_PAIRS };
        let counterpart =
            pairs.iter().find(|pair| pair.contains(&kind)).map(|pair| pair[0] ^ pair[1] ^ kind);
        two_way = counterpart.is_some();
        (ends[0].port, ends[1].port) = (kind.into(), counterpart.unwrap_or(code).into());
    }
    if two_way {
        ends.sort_unstable();
    }

    // The seed is 0.
    let mut input = SmallVec::<[u8; 40]>::from_slice(&[0, 0]);
    for end in ends {
        match end.address {
            IpAddr::V4(address) => input.extend_from_slice(&address.octets()),
            IpAddr::V6(address) => input.extend_from_slice(&address.octets()),
        }
    }
    input.extend_from_slice(&[protocol, 0]);
    if icmp.is_some() || matches!(protocol, protocol::TCP | protocol::UDP | protocol::SCTP) {
        ends.iter().for_each(|end| input.extend_from_slice(&end.port.to_be_bytes()));
    }
    let mut id = [0; 30];
    id[..2].copy_from_slice(b"1:");
    let encoded = base64::prelude::BASE64_STANDARD.encode_slice(Sha1::digest(input), &mut id[2..]);
    encoded.expect("20 bytes make 28 digits");
    id
}

#[cfg(test)]
mod tests {
    use super::*;

    fn end(address: &str, port: u16) -> Endpoint {
        Endpoint { address: address.parse().unwrap(), port }
    }

    #[test]
    fn both_directions_have_the_id_that_suricata_gives() {
        let (client, server) = (end("192.168.56.1", 59762), end("192.168.56.101", 21));
        for ends in [[client, server], [server, client]] {
            assert_eq!(community_id(ends, protocol::TCP, None), *b"1:QYv8knnETp9LQUILqTmXtH9+i80=");
        }
        let (asker, answerer) = (end("192.168.0.89", 0), end("192.168.0.1", 0));
        for (ends, kind) in [([asker, answerer], 8), ([answerer, asker], 0)] {
            let echo = Icmp { kind, code: 0, id: None, sequence: None };
            assert_eq!(
                community_id(ends, protocol::ICMP, Some(echo)),
                *b"1:X0snYXpgwiv9TZtqg64sgzUn6Dk="
            );
        }
    }
}
