//! Application protocols: stream bytes and datagrams in; transactions and EVE events out.
//!
//! Each protocol is a folder with one [`Protocol`] descriptor, and a line in `registry.rs`. Rules,
//! the prefilter, the settings and the keyword manual know protocols only through the registry.
//! `docs/internals/adding-a-protocol.md` walks through one.
//!
//! Each flow has a [`Session`]. It detects the protocol from the first bytes of either direction,
//! starts that protocol's parser, and passes it all that follows. Whenever a transaction has new
//! buffers, the parser shows the caller a [`Transaction`]. The buffers are those that Suricata
//! builds, byte for byte; `docs/protocols.md` describes them.
//!
//! Each worker has one [`Scratch`], which says what is wanted, lends parsers their memory, and
//! counts what went uninspected. Nothing here knows of packets or rules.

// The protocols.
mod bittorrent_dht;
mod dcerpc;
mod dhcp;
mod dnp3;
mod dns;
mod doh2;
mod enip;
mod ftp;
mod ftp_data;
pub mod http;
mod http2;
mod ike;
mod imap;
mod krb5;
mod ldap;
mod mdns;
mod modbus;
mod mqtt;
mod nfs;
mod ntp;
mod pop3;
mod quic;
mod rdp;
mod rfb;
mod sip;
mod smb;
mod smtp;
mod snmp;
mod ssh;
mod telnet;
mod tftp;
mod tls;
mod websocket;

// What parsers share.
mod der;
mod eve_text;
mod fields;
pub mod files;
mod hex;
mod lines;
mod proxy;
mod reader;

// What describes and runs them.
mod arena;
mod buffer_id;
mod buffer_spec;
mod counters;
mod descriptor;
mod detection;
mod event;
mod limit;
mod opaque;
mod parser;
mod pools;
mod probe;
mod registry;
mod scratch;
mod session;
mod settings;
mod summary;
mod transaction;
mod xff;

#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

pub use buffer_id::{BufferId, BufferSet, buffer_tables};
pub use buffer_spec::{BufferKeyword, Fit, Form, Predicate};
pub use counters::Counters;
pub use dcerpc::BIG_ENDIAN as DCERPC_BIG_ENDIAN;
pub use descriptor::Protocol;
pub use detection::Detection;
pub use event::{Event, EventType, EventTypes};
pub use ftp_data::Segment;
pub use http2::CARRIES_DNS as HTTP2_CARRIES_DNS;
pub use opaque::{OpaqueCounters, OpaqueTraffic};
pub use parser::{Report, Sink, Wanted};
pub use probe::Transport;
pub use registry::{AppProto, ProtocolSet};
pub use scratch::Scratch;
pub use session::{Input, Session};
pub use settings::Settings;
pub use summary::SessionSummary;
pub use transaction::{Describe, Metadata, Transaction};
pub use xff::{Xff, XffMode};
