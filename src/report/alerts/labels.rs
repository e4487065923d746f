//! How the formats for people name the parts of an alert or an event.

use std::net::SocketAddr;

use super::{ProtocolName, eve, subject};
use crate::detect::{Alert, Event, Header};
use crate::net::Endpoint;
use crate::net::protocol::ICMPV6;
use crate::proto::EventType;
use crate::text::json::Members;

/// From the most severe.
pub const SEVERITIES: [&str; 4] = ["high", "medium", "low", "info"];

/// The place of a rule's priority in [`SEVERITIES`].
pub fn severity(priority: u8) -> usize {
    usize::from(priority.clamp(1, 4) - 1)
}

/// The application protocol if one was recognised, or else the IP protocol.
pub fn protocol(header: &Header) -> String {
    match header.app.known() {
        Some(app) => app.name().to_owned(),
        None if header.protocol == ICMPV6 => "icmpv6".to_owned(),
        None => ProtocolName(header.protocol).to_string().to_ascii_lowercase(),
    }
}

pub fn endpoint(header: &Header, end: Endpoint) -> String {
    if header.has_ports {
        SocketAddr::new(end.address, end.port).to_string()
    } else {
        end.address.to_string()
    }
}

/// EVE's `event_type`, and the header.
pub fn type_and_header(event: &Event) -> (&'static str, &Header) {
    match event {
        Event::Alert(alert) => ("alert", &alert.header),
        Event::Transaction(event) => (event.kind.name(), &event.header),
        Event::Flow(event) => (EventType::FLOW.name(), &event.header),
        Event::Announcement(header) => ("ftp", header),
    }
}

pub fn alert_subject(alert: &Alert) -> String {
    transaction_subject(alert.transaction.as_ref().map(|transaction| &transaction.members))
}

pub fn transaction_subject(members: Option<&Members>) -> String {
    members.map(|members| subject::of_alert(&members.parse())).unwrap_or_default()
}

pub fn event_subject(event: &Event) -> String {
    let body = Members::new(|body| eve::body(body, event));
    subject::of_event(type_and_header(event).0, &body.parse())
}
