//! What workers give: alerts, transactions and ends of flows, with all that a report may say of them.

use std::ops::{Deref, Range};

use super::RuleRef;
use super::dataset_changes::DatasetQuery;
use super::state::TransactionId;
use crate::net::{Endpoint, FlowEnd, FrameOrigin, Icmp, Role, Tunnel, Vlans};
use crate::proto::{AppProto, Detection, EventType, EventTypes, Metadata, SessionSummary};
use crate::text::json::Members;
use crate::types::{Direction, Timestamp};

#[derive(Debug)]
pub enum Event {
    /// From a worker it is a match, which the [`PostMatch`](super::PostMatch) filter may hold back.
    Alert(Box<Alert>),
    Transaction(Box<TransactionEvent>),
    Flow(Box<FlowEvent>),
    /// The packet of a control connection that makes an FTP transfer known. It goes no further than
    /// the post-match filter.
    Announcement(Box<Header>),
}

impl Event {
    pub fn header_mut(&mut self) -> &mut Header {
        match self {
            Event::Alert(alert) => &mut alert.header,
            Event::Transaction(event) => &mut event.header,
            Event::Flow(event) => &mut event.header,
            Event::Announcement(header) => header,
        }
    }
}

/// What every EVE record says of its packet and its flow.
#[derive(Debug)]
pub struct Header {
    pub time: Timestamp,
    /// The frame's number in the input: the flow's last, if its end brought the event.
    pub frame: u64,
    /// Where that frame came from. In a [`FlowEvent`], where the flow's first did.
    pub origin: FrameOrigin,
    pub source: Endpoint,
    pub destination: Endpoint,
    /// The IP protocol's number.
    pub protocol: u8,
    pub has_ports: bool,
    pub icmp: Option<Icmp>,
    pub vlans: Vlans,
    pub tunnel: Option<Tunnel>,
    /// Absent if the end of the flow, and not a packet, brought the event.
    pub role: Option<Role>,
    pub flow: Option<FlowSummary>,
    pub app: Detection,
    /// The protocol before STARTTLS or CONNECT.
    pub original_app: Option<AppProto>,
    pub session: SessionSummary,
    /// The id of an FTP transfer's control connection, which the post-match filter finds.
    pub parent_id: Option<u64>,
    pub flow_metadata: FlowMetadata,
}

#[derive(Debug)]
pub struct Alert {
    pub header: Header,
    pub rule: RuleRef,
    /// Only with [`Detail::metadata`].
    pub transaction: Option<Metadata>,
    /// The rule matched raw bytes, and `transaction` is the one that was open then.
    pub transaction_guessed: bool,
    pub in_stream: bool,
    pub packet_variables: Vec<Variable>,
    /// EVE's `alert.context`: members of data sets in JSON, and groups captured for the alert.
    pub context: serde_json::Map<String, serde_json::Value>,
    /// What the post-match filter needs to finish a sequenced rule.
    pub(super) transaction_id: Option<TransactionId>,
    pub(super) dataset_queries: Vec<DatasetQuery>,
    /// Only with [`Detail::excerpt`], and only if the rule matches bytes.
    pub excerpt: Option<Excerpt>,
    /// Only with [`Detail::payload`]: the packet's payload, or the chunk of the stream.
    pub payload: Option<Vec<u8>>,
}

impl Deref for Alert {
    type Target = Header;

    fn deref(&self) -> &Header {
        &self.header
    }
}

/// A protocol's record of a transaction or a file.
#[derive(Debug)]
pub struct TransactionEvent {
    pub header: Header,
    pub kind: EventType,
    pub id: Option<u64>,
    pub members: Members,
}

/// The end of a flow. The header's source is the client, and its time that of the last packet.
#[derive(Debug)]
pub struct FlowEvent {
    pub header: Header,
    pub end: FlowEnd,
    /// The type and code of the server's first ICMP message. The client's are in the header.
    pub response_icmp: Option<(u8, u8)>,
    pub spi: Option<u32>,
    /// Whether the [`PostMatch`](super::PostMatch) filter admitted an alert of the flow.
    pub alerted: bool,
    /// Whether a `pass` rule excused it.
    pub passed: bool,
}

/// What costs time, and so is made only on request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Detail {
    /// The events besides alerts.
    pub events: EventTypes,
    /// An alert's transaction.
    pub metadata: bool,
    pub excerpt: bool,
    pub payload: bool,
}

/// A flow, up to the event. Pairs are indexed by [`Direction`].
#[derive(Clone, Copy, Debug)]
pub struct FlowSummary {
    pub id: u64,
    /// The way that the matched bytes went.
    pub direction: Direction,
    pub start: Timestamp,
    pub packets: [u64; 2],
    pub bytes: [u64; 2],
}

/// What rules have stored with the flow.
#[derive(Debug, Default)]
pub struct FlowMetadata {
    pub bits: Vec<Box<str>>,
    pub counters: Vec<(Box<str>, u32)>,
    pub variables: Vec<Variable>,
    /// What `entropy` measured, by the buffer's name.
    pub entropies: Vec<(&'static str, f64)>,
}

/// A group that a `pcre` captured.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Vec<u8>,
    pub value: Vec<u8>,
}

/// Matched bytes among their neighbours.
#[derive(Clone, Debug)]
pub struct Excerpt {
    /// `payload`, or a sticky buffer's name.
    pub buffer: &'static str,
    pub bytes: Vec<u8>,
    /// The match, in `bytes`.
    pub matched: Range<usize>,
}
