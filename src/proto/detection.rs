//! Tells a protocol from the first bytes of one direction, by the probes of the registry.

use foldhash::HashMap;

use super::probe::{Applies, Transport, Verdict};
use super::registry::AppProto;
use super::settings::Settings;
use crate::types::Direction;

/// No stream is given up before it has as many bytes as the longest HTTP method and its space.
const LONGEST_START: usize = 17;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Detection {
    /// Too few bytes have been seen to tell.
    #[default]
    Unknown,
    /// It is none of ours.
    Failed,
    Known(AppProto),
}

impl Detection {
    pub fn known(self) -> Option<AppProto> {
        match self {
            Detection::Known(protocol) => Some(protocol),
            Detection::Unknown | Detection::Failed => None,
        }
    }
}

/// The probes of one transport, filed so that a flow meets only those that can match.
pub struct ProbeIndex {
    transport: Transport,
    probes: Vec<(AppProto, ProbeFn)>,
    /// Each has a bit for each of `probes`.
    by_first_byte: Box<[u64; 256]>,
    by_port: HashMap<u16, u64>,
}

type ProbeFn = fn(&[u8]) -> Verdict;

impl ProbeIndex {
    pub fn new(transport: Transport, settings: &Settings) -> ProbeIndex {
        let mut index = ProbeIndex {
            transport,
            probes: Vec::new(),
            by_first_byte: Box::new([0; 256]),
            by_port: HashMap::default(),
        };
        for &protocol in AppProto::ALL {
            let probes = protocol.descriptor().probes.iter();
            for probe in probes.filter(|probe| probe.transport == transport) {
                let bit = 1u64.checked_shl(index.probes.len() as u32).expect("at most 64 probes");
                index.probes.push((protocol, probe.run));
                match probe.applies {
                    Applies::FirstByte(passes) => (0..=u8::MAX)
                        .filter(|&byte| passes(byte))
                        .for_each(|byte| index.by_first_byte[usize::from(byte)] |= bit),
                    Applies::Ports(_) => {
                        let set = settings.detection_ports.get(&(protocol, transport));
                        for &port in set.map_or(probe.ports(), Vec::as_slice) {
                            *index.by_port.entry(port).or_default() |= bit;
                        }
                    }
                }
            }
        }
        index
    }

    /// The protocol and the direction that `start` shows, or else whether more bytes might.
    pub fn detect(
        &self,
        ports: [u16; 2],
        start: &[u8],
    ) -> Result<(AppProto, Option<Direction>), Verdict> {
        let by_content = start.first().map_or(0, |&byte| self.by_first_byte[usize::from(byte)]);
        let by_port =
            ports.iter().filter_map(|port| self.by_port.get(port)).fold(0, |all, bits| all | bits);
        // A datagram's first bytes are often a random id, so its port is the better sign.
        let (rounds, mut may_match) = match self.transport {
            Transport::Tcp => ([by_content, by_port], start.len() < LONGEST_START),
            Transport::Udp => ([by_port, by_content], false),
        };
        for mut probes in rounds {
            while probes != 0 {
                let (protocol, run) = self.probes[probes.trailing_zeros() as usize];
                probes &= probes - 1;
                match run(start) {
                    Verdict::Match(direction) => return Ok((protocol, direction)),
                    Verdict::NeedMore => may_match = true,
                    Verdict::NoMatch => {}
                }
            }
        }
        Err(if may_match { Verdict::NeedMore } else { Verdict::NoMatch })
    }
}
