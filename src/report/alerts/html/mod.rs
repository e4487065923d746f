//! One self-contained page to investigate in.
//!
//! The page is `page.html` with the style, the data and the script put in. The script draws only the
//! rows in view, and only ever sets text; a content security policy forbids any other script or request.
//!
//! An alert or an event is a line of cells, parted by tabs, that `script/records.js` reads: the time in
//! microseconds, the flow, the rule's number or the event's type, both addresses and ports, the IP
//! protocol, the frame, and the rest of its EVE record. That last is parsed only when it is shown.

mod conversation;
mod events;
mod notes;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::IpAddr;

use base64::Engine;
use foldhash::HashMap;
use indicatif::HumanCount;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::labels::{self, severity};
use super::subject::{NOISE, PREFIXES, SUBJECTS};
use super::{AlertWriter, Inputs, ProtocolName, Scan, csv, eve};
use crate::detect::{Alert, Detail, Event, Excerpt, Header};
use crate::proto::{EventType, EventTypes};
use crate::rules::model::Rule;
use crate::text::escape;
use crate::text::json::{Object, write_object};
use crate::types::Timestamp;
use events::{Amount, Events};
use notes::{Note, Tone};

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = concat!(
    include_str!("script/text.js"),
    include_str!("script/records.js"),
    include_str!("script/filter.js"),
    include_str!("script/overview.js"),
    include_str!("script/list.js"),
    include_str!("script/detail.js"),
    include_str!("script/conversation.js"),
    include_str!("script/export.js"),
    include_str!("script/main.js"),
);

/// After these the page takes only the first alert of each new group, so that noise hides nothing.
const MOST_ALERTS: u64 = 500_000;
const MOST_LATE_GROUPS: u64 = 50_000;
/// A browser's strings have a greatest length, so the lines are in several elements.
const LINES_PER_ELEMENT: u64 = 10_000;

pub struct Html {
    event_types: EventTypes,
    inputs: Inputs,
    rules: Vec<Value>,
    /// By gid and sid, each rule's place in `rules`.
    places: HashMap<(u32, u32), usize>,
    /// The number of alerts for each rule and pair of hosts.
    groups: HashMap<(usize, [IpAddr; 2]), u32>,
    /// For each alert in a flow: its place in its group, its severity, its frame and its flow.
    in_flows: Vec<(u32, usize, u64, u64)>,
    raised: u64,
    alerts: Lines,
    events: Events,
    span: Option<[Timestamp; 2]>,
    line: Vec<u8>,
}

impl Html {
    /// Without `event_types` the page has them all. It always has flows.
    pub fn new(event_types: Option<EventTypes>) -> Html {
        let is_wanted = |&kind: &EventType| {
            kind == EventType::FLOW || event_types.is_none_or(|types| types.contains(kind))
        };
        Html {
            event_types: EventType::all().filter(is_wanted).collect(),
            inputs: Inputs::Captures(Vec::new()),
            rules: Vec::new(),
            places: HashMap::default(),
            groups: HashMap::default(),
            in_flows: Vec::new(),
            raised: 0,
            alerts: Lines::of("alerts"),
            events: Events::default(),
            span: None,
            line: Vec::new(),
        }
    }

    fn place_of(&mut self, rule: &Rule) -> usize {
        *self.places.entry((rule.gid, rule.sid)).or_insert_with(|| {
            self.rules.push(json!({
                "gid": rule.gid,
                "sid": rule.sid,
                "rev": rule.rev,
                "message": &*rule.msg,
                "category": &*rule.class,
                "priority": rule.priority,
                "severity": severity(rule.priority),
                "place": format!("{}:{}", rule.origin.file(), rule.origin.line),
                "text": rule.origin.text(),
            }));
            self.rules.len() - 1
        })
    }

    fn set_line(
        &mut self,
        time: Timestamp,
        kind: impl std::fmt::Display,
        header: &Header,
        body: impl FnOnce(&mut Object),
    ) -> io::Result<()> {
        let (line, mut digits) = (&mut self.line, itoa::Buffer::new());
        line.clear();
        let flow = header.flow.map_or("", |flow| digits.format(flow.id));
        write!(line, "{}\t{flow}\t{kind}\t", time.0 / 1000)?;
        for end in [header.source, header.destination] {
            let port = if header.has_ports { digits.format(end.port) } else { "" };
            write!(line, "{}\t{port}\t", end.address)?;
        }
        write!(line, "{}\t{}\t", ProtocolName(header.protocol), header.frame)?;
        write_object(line, |record| {
            body(record);
            eve::origin(record, header.origin, &self.inputs);
        });
        line.push(b'\n');
        Ok(())
    }

    /// The page's limits, where they were reached.
    fn omissions(&self) -> impl Iterator<Item = Note> {
        let (kept, raised) = (HumanCount(self.alerts.count), HumanCount(self.raised));
        let alerts = (self.alerts.count < self.raised).then(|| {
            format!(
                "This page holds {kept} of {raised} alerts: the first {}, and after those the first \
                 for each rule and pair of hosts. --format eve has them all.",
                HumanCount(MOST_ALERTS)
            )
        });
        let (seen, most) = (self.events.seen, Amount::PAGE);
        let events = (seen.events > most.events || seen.bytes > most.bytes).then(|| {
            format!(
                "Of {} events this page holds those nearest the alerts, up to {} or {} MiB. \
                 --format eve --events all has them all.",
                HumanCount(seen.events),
                HumanCount(most.events),
                most.bytes >> 20
            )
        });
        alerts.into_iter().chain(events).map(|text| Note::new("Left out", Tone::Caution, &text))
    }
}

/// What comes before the alerts, between the other data and the events, and after the events.
fn frame() -> [String; 3] {
    let (head, rest) = PAGE.split_once("{data}").expect("the page has a place for the data");
    let (middle, tail) = rest.split_once("{events}").expect("the page has a place for events");
    let digest = base64::prelude::BASE64_STANDARD.encode(Sha256::digest(SCRIPT));
    let head = head.replace("{digest}", &digest).replace("{style}", STYLE);
    [head, middle.replace("{script}", SCRIPT), tail.to_owned()]
}

/// In our data `<` is only ever in a JSON string. Without it, nothing can end the element around it.
fn write_inert(out: &mut dyn Write, data: &[u8]) -> io::Result<()> {
    let mut start = 0;
    for at in memchr::memchr_iter(b'<', data) {
        out.write_all(&data[start..at])?;
        out.write_all(b"\\u003c")?;
        start = at + 1;
    }
    out.write_all(&data[start..])
}

/// Lines of data in elements of one class.
struct Lines {
    class: &'static str,
    count: u64,
}

impl Lines {
    fn of(class: &'static str) -> Lines {
        Lines { class, count: 0 }
    }

    fn write(&mut self, line: &[u8], out: &mut dyn Write) -> io::Result<()> {
        if self.count.is_multiple_of(LINES_PER_ELEMENT) {
            self.end(out)?;
            write!(out, "<script class=\"{}\" type=\"text/plain\">", self.class)?;
        }
        self.count += 1;
        write_inert(out, line)
    }

    fn end(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.count > 0 { writeln!(out, "</script>") } else { Ok(()) }
    }
}

impl AlertWriter for Html {
    fn detail(&self) -> Detail {
        Detail { events: self.event_types, metadata: true, excerpt: true, ..Detail::default() }
    }

    fn set_inputs(&mut self, inputs: Inputs) {
        self.inputs = inputs;
    }

    fn write(&mut self, alert: &Alert, out: &mut dyn Write) -> io::Result<()> {
        self.raised += 1;
        if self.raised == 1 {
            out.write_all(frame()[0].as_bytes())?;
        } else if self.alerts.count == MOST_ALERTS + MOST_LATE_GROUPS {
            return Ok(());
        }
        let (place, mut hosts) =
            (self.place_of(&alert.rule), [alert.source.address, alert.destination.address]);
        hosts.sort_unstable();
        let in_group = self.groups.entry((place, hosts)).or_default();
        if *in_group > 0 && self.raised > MOST_ALERTS {
            return Ok(());
        }
        *in_group += 1;
        if let Some(flow) = alert.flow {
            self.in_flows.push((*in_group, severity(alert.rule.priority), alert.frame, flow.id));
        }
        self.set_line(alert.time, place, alert, |body| {
            eve::alert_body(body, alert);
            if let Some(excerpt) = &alert.excerpt {
                body.array("evidence", evidence(excerpt));
            }
        })?;
        self.events.note_alert(&self.line);
        self.alerts.write(&self.line, out)
    }

    fn event(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        let (event_type, header) = labels::type_and_header(event);
        let [start, end] = match event {
            Event::Alert(alert) => return self.write(alert, out),
            Event::Announcement(_) => return Ok(()),
            Event::Transaction(_) => [header.time; 2],
            Event::Flow(_) => [header.flow.map_or(header.time, |flow| flow.start), header.time],
        };
        let [first, last] = self.span.unwrap_or([start, end]);
        self.span = Some([first.min(start), last.max(end)]);
        self.set_line(start, event_type, header, |body| eve::body(body, event))?;
        self.events.add(&self.line)
    }

    fn finish(&mut self, scan: &Scan, out: &mut dyn Write) -> io::Result<()> {
        let [head, middle, tail] = frame();
        if self.raised == 0 {
            out.write_all(head.as_bytes())?;
        }
        self.alerts.end(out)?;

        let mut notes = notes::of_scan(scan, self.span);
        notes.extend(self.omissions());
        self.in_flows.sort_unstable();
        let alerts = self.in_flows.iter().map(|&(.., frame, flow)| (flow, frame));
        match scan.replay.map(|replay| conversation::read(alerts, replay, scan.settings)) {
            Some(Ok(lines)) => {
                let mut conversations = Lines::of("conversations");
                conversations.write(&lines, out)?;
                conversations.end(out)?;
            }
            Some(Err(cause)) => {
                let text = format!("The conversations could not be read again: {cause}");
                notes.push(Note::new("Left out", Tone::Caution, &text));
            }
            None => {}
        }

        let summary = json!({
            "notes": notes,
            "rules": self.rules,
            "span": self.span.map(|ends| ends.map(|time| time.0 / 1000)),
            "events": self.events.seen.events,
            "lacks_conversations": self.in_flows.len() > conversation::MOST_ALERTS,
            "subjects": BTreeMap::from_iter(SUBJECTS.iter().copied()),
            "noise": NOISE,
            "prefixes": PREFIXES,
            "columns": csv::COLUMNS,
        });
        write!(out, "<script id=\"summary\" type=\"application/json\">")?;
        self.line.clear();
        escape::json_value(&mut self.line, &summary);
        write_inert(out, &self.line)?;
        write!(out, "</script>\n{middle}")?;

        let mut lines = Lines::of("events");
        self.events.nearest(Amount::PAGE, |line| lines.write(line, out))?;
        lines.end(out)?;
        out.write_all(tail.as_bytes())
    }
}

/// The buffer's name, then the bytes before, in and after the match.
fn evidence(excerpt: &Excerpt) -> [String; 4] {
    let Excerpt { buffer, bytes, matched } = excerpt;
    [buffer.as_bytes(), &bytes[..matched.start], &bytes[matched.clone()], &bytes[matched.end..]]
        .map(escape::printable)
}
