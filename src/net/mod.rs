//! From captured frames to packets, flows and streams.
//!
//! The modules follow a frame's path: `capture` reads it, `decode` finds the IP packets in it, `flows`
//! ties them together and reassembles TCP, and the `pipeline` drives all three and shows the result to
//! an [`Inspector`]. On one thread, a packet that is in order is borrowed all the way.

mod backlog;
mod capture;
mod counters;
mod decode;
mod flow;
mod flows;
mod frame;
mod inspect;
mod link;
#[cfg(feature = "live")]
pub mod live;
mod mapping;
mod overheard;
mod packet;
mod pipeline;
mod prefetch;
mod problem;
mod reassembly_buffer;
mod settings;
mod source;
#[cfg(test)]
mod tests;
#[cfg(test)]
#[path = "../../tests/cli/support/traffic.rs"]
pub mod traffic;

pub use backlog::{Backlog, CaptureFile};
pub use capture::{Captures, FlowExport, Replay};
pub use counters::Counters;
pub use flow::{EndCause, Flow, FlowEnd, FlowPhase, TcpState, TcpSummary};
pub use frame::{Frame, FrameOrigin};
pub use inspect::{FlowContext, Inspector, PayloadStatus, Piece, StreamEnd};
pub use link::LinkType;
pub use mapping::MappedSlice;
pub use packet::{Encapsulation, Endpoint, Icmp, Packet, Role, Tcp, Tunnel, Vlans, protocol};
pub use pipeline::{Finished, Traffic, run};
#[cfg(feature = "live")]
pub use pipeline::{Report, Status};
pub use problem::{Fault, Problem};
pub use settings::{PortList, Settings, Timeouts, TunnelPorts};
pub use source::Source;
