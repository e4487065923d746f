//! Suricata's EVE records, a line each.

mod alert;
mod community_id;
mod flow;
mod header;
mod values;
mod xff;

use std::io::{self, Write};

use super::{AlertWriter, Inputs};
use crate::detect::{Alert, Detail, Event, Header, TransactionEvent};
use crate::proto::{EventTypes, Xff, XffMode};
use crate::text::json::{Object, write_object};
pub(super) use header::origin;

pub struct Eve {
    detail: Detail,
    xff: Option<Xff>,
    inputs: Inputs,
    line: Vec<u8>,
}

impl Eve {
    pub fn new(payload: bool) -> Eve {
        Eve {
            detail: Detail { metadata: true, payload, ..Detail::default() },
            xff: None,
            inputs: Inputs::Captures(Vec::new()),
            line: Vec::new(),
        }
    }

    pub fn with_events(mut self, events: EventTypes) -> Eve {
        self.detail.events = events;
        self
    }

    pub fn with_xff(mut self, xff: &Xff) -> Eve {
        self.xff = (xff.mode != XffMode::Off).then(|| xff.clone());
        self
    }

    fn line(
        &mut self,
        header: &Header,
        is_alert: bool,
        out: &mut dyn Write,
        members: impl FnOnce(&mut Object),
    ) -> io::Result<()> {
        self.line.clear();
        write_object(&mut self.line, |record| {
            members(record);
            header::origin(record, header.origin, &self.inputs);
        });
        if let Some(xff) = &self.xff {
            xff::apply(xff, header, is_alert, &mut self.line);
        }
        self.line.push(b'\n');
        out.write_all(&self.line)
    }
}

impl AlertWriter for Eve {
    fn detail(&self) -> Detail {
        self.detail
    }

    fn set_inputs(&mut self, inputs: Inputs) {
        self.inputs = inputs;
    }

    fn write(&mut self, alert: &Alert, out: &mut dyn Write) -> io::Result<()> {
        self.line(alert, true, out, |record| alert::write(record, alert))
    }

    fn event(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::Alert(alert) => self.write(alert, out),
            Event::Transaction(event) => {
                self.line(&event.header, false, out, |record| transaction(record, event))
            }
            Event::Flow(event) => {
                self.line(&event.header, false, out, |record| flow::write(record, event))
            }
            Event::Announcement(_) => Ok(()),
        }
    }
}

fn transaction(record: &mut Object, event: &TransactionEvent) {
    header::write(record, event.kind.name(), &event.header);
    record.member("tx_id", event.id).extend(&event.members);
}

/// What the formats for people show of a record, besides its time, addresses and rule.
pub(super) fn body(record: &mut Object, event: &Event) {
    match event {
        Event::Alert(alert) => alert_body(record, alert),
        Event::Transaction(event) => _ = record.extend(&event.members),
        Event::Flow(event) => flow::body(record, event),
        Event::Announcement(_) => {}
    }
}

pub(super) fn alert_body(record: &mut Object, alert: &Alert) {
    header::app_protocol(record, alert);
    if let Some(transaction) = &alert.transaction {
        record.extend(&transaction.members);
    }
}
