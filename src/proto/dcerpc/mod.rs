//! DCERPC (The Open Group's C706), on TCP, on UDP and in SMB's named pipes.
//!
//! A call is a transaction: a request and its response, each put together from its fragments.
//! `association` cuts a stream or a pipe into fragments, and `calls` joins and shows them.

mod association;
mod buffers;
mod calls;
mod parser;
#[cfg(test)]
pub(super) mod tests;

pub(super) use association::{Association, is_fragment, may_be_fragment};
pub use buffers::BIG_ENDIAN;
pub(super) use buffers::BUFFERS;
pub(super) use calls::{Call, Carrier};

use super::descriptor::Protocol;
use super::event::EventType;
use super::parser::{Parser, Wanted};
use super::probe::Transport::{self, Tcp, Udp};
use super::probe::{Applies, Probe, Verdict};
use super::registry::AppProto;

pub(super) const PROTOCOL: Protocol = Protocol {
    parser,
    buffers: &[BUFFERS],
    events: &["dcerpc"],
    #[cfg(test)]
    samples: tests::samples,
    ..Protocol::unparsed(&["dcerpc"], &[Tcp, Udp], PROBES)
};

const PROBES: &[Probe] = &[
    Probe { transport: Tcp, applies: Applies::FirstByte(|major| major == 5), run: probe_stream },
    Probe { transport: Udp, applies: Applies::FirstByte(|major| major == 4), run: probe_datagram },
];

const EVENT: EventType = EventType::named("dcerpc");

/// The types of fragment.
mod kind {
    pub const REQUEST: u8 = 0;
    pub const RESPONSE: u8 = 2;
    pub const FAULT: u8 = 3;
    pub const REJECT: u8 = 6;
    pub const BIND: u8 = 11;
    pub const BIND_ACK: u8 = 12;
    pub const BIND_NAK: u8 = 13;
    pub const ALTER_CONTEXT: u8 = 14;
    pub const ALTER_CONTEXT_RESPONSE: u8 = 15;
    pub const AUTH3: u8 = 16;

    /// By number, as records name them.
    #[rustfmt::skip]
    pub const NAMES: [&str; 21] = [
        "REQUEST", "PING", "RESPONSE", "FAULT", "WORKING", "NOCALL", "REJECT", "ACK", "CL_CANCEL",
        "FACK", "CANCEL_ACK", "BIND", "BINDACK", "BINDNAK", "ALTER_CONTEXT", "ALTER_CONTEXT_RESP",
        "AUTH3", "SHUTDOWN", "CO_CANCEL", "ORPHANED", "RTS",
    ];
}

fn parser(transport: Transport, wanted: &Wanted) -> Option<Box<dyn Parser>> {
    let is_logged = wanted.events.contains(EVENT) || wanted.events.contains(EventType::FLOW);
    if !is_logged && !wanted.protocols.contains(AppProto::Dcerpc) {
        return None;
    }
    Some(match transport {
        Tcp => Box::<parser::Stream>::default(),
        Udp => Box::<parser::Datagrams>::default(),
    })
}

/// Whether the first two bytes of the "data representation" have defined values.
fn is_data_representation(bytes: &[u8]) -> bool {
    bytes[0] & 0xee == 0 && bytes[1] <= 3
}

fn probe_stream(start: &[u8]) -> Verdict {
    use kind::{ALTER_CONTEXT, AUTH3, BIND, REQUEST};
    match start.first_chunk::<16>() {
        Some([5, 0, kind, _, rest @ ..]) if is_data_representation(rest) => {
            Verdict::request_if(matches!(*kind, REQUEST | BIND | ALTER_CONTEXT | AUTH3))
        }
        _ => Verdict::NoMatch,
    }
}

fn probe_datagram(datagram: &[u8]) -> Verdict {
    match datagram.first_chunk::<80>() {
        Some([4, 0, _, 0..=3, rest @ ..]) if is_data_representation(rest) => {
            Verdict::request_if(true)
        }
        _ => Verdict::NoMatch,
    }
}
