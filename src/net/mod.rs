//! From captured frames to packets, flows and streams.

mod counters;
mod inspect;
mod link;
mod packet;
mod settings;

pub use counters::Counters;
pub use inspect::{EndCause, Flow, InFlow, Inspector, Payload, Piece, StreamEnd};
pub use link::LinkType;
pub use packet::{Endpoint, Frame, Packet, Role, Tcp, Tunnel, Vlans, protocol};
pub use settings::Settings;
