//! The flags that say what the commands that raise alerts write, and how.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::failure::Failure;
use super::terminal;
use crate::config::Config;
use crate::detect::Event;
use crate::proto::{EventType, EventTypes};
use crate::report::alerts::labels::{SEVERITIES, severity};
use crate::report::alerts::{AlertWriter, Csv, Eve, Fast, Html, Table};
use crate::report::summary::OutputCounts;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Suricata's EVE records: JSON, a line each. Also called json
    #[value(aliases = ["json", "jsonl"])]
    Eve,
    /// Suricata's fast.log
    Fast,
    /// For people: a row each, fitted to the terminal
    Table,
    /// For spreadsheets: a row each
    Csv,
    /// One self-contained page to investigate in
    Html,
}

#[derive(clap::Args)]
pub struct AlertArgs {
    /// Write events of these types beside the alerts. Rules are then optional
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = event_names())]
    events: Vec<String>,

    /// Leave out the alerts below this level
    #[arg(long, value_name = "LEVEL", value_parser = levels())]
    min_level: Option<usize>,

    /// Add the packet's payload, or the chunk of the stream, to EVE alerts
    #[arg(long)]
    payload: bool,

    /// Suricata's -k. Checksums are never checked
    #[arg(short = 'k', value_name = "none", hide = true, value_parser = parse_checksums)]
    _checksums: Option<()>,
}

/// The names in `eve-log.types` that are not those of their records.
const SURICATA_NAMES: [(&str, &str); 3] =
    [("files", "fileinfo"), ("http2", "http"), ("doh2", "http")];

/// A list may name alerts too, which are always written.
fn event_names() -> PossibleValuesParser {
    let ours = ["all"].into_iter().chain(EventType::all().map(EventType::name));
    let suricatas = SURICATA_NAMES.iter().map(|(name, _)| PossibleValue::new(name).hide(true));
    PossibleValuesParser::new(
        ours.map(PossibleValue::new)
            .chain(suricatas)
            .chain([PossibleValue::new("alert").hide(true)]),
    )
}

fn means(name: &str, kind: EventType) -> bool {
    name == kind.name() || SURICATA_NAMES.contains(&(name, kind.name()))
}

fn levels() -> impl TypedValueParser<Value = usize> {
    let place = |name: String| SEVERITIES.iter().take_while(|&&level| level != name).count();
    PossibleValuesParser::new(SEVERITIES).map(place)
}

fn parse_checksums(mode: &str) -> Result<(), &'static str> {
    if mode == "none" { Ok(()) } else { Err("flowsift never checks checksums; leave -k out") }
}

impl AlertArgs {
    pub fn has_events(&self) -> bool {
        !self.events.is_empty()
    }

    fn event_types(&self) -> EventTypes {
        let is_named =
            |kind: &EventType| self.events.iter().any(|it| it == "all" || means(it, *kind));
        EventType::all().filter(is_named).collect()
    }

    /// With no format chosen, a terminal gets a table unless events are asked for, and all else EVE.
    pub fn format(&self, chosen: Option<Format>, is_terminal: bool) -> Format {
        chosen.unwrap_or(if is_terminal && !self.has_events() {
            Format::Table
        } else {
            Format::Eve
        })
    }

    pub fn writer(
        &self,
        format: Format,
        is_stdout: bool,
        config: &Config,
    ) -> Result<Box<dyn AlertWriter>, Failure> {
        let events = self.event_types();
        Ok(match format {
            Format::Eve => {
                Box::new(Eve::new(self.payload).with_events(events).with_xff(&config.protocols.xff))
            }
            Format::Fast if self.has_events() => {
                return Err(Failure::new(
                    "--format fast has no place for events; use eve or table",
                ));
            }
            Format::Fast => Box::new(Fast),
            Format::Table => {
                let caps = if is_stdout { terminal::capabilities() } else { Default::default() };
                Box::new(Table::new(caps, events))
            }
            Format::Csv => Box::new(Csv::new(events)),
            Format::Html => Box::new(Html::new(self.has_events().then_some(events))),
        })
    }

    pub fn counts(&self) -> OutputCounts {
        OutputCounts { events: self.has_events().then_some(0), below_level: 0 }
    }

    /// Counts `event`, and says whether it is to be written.
    pub fn admits(&self, event: &Event, counts: &mut OutputCounts) -> bool {
        let Event::Alert(alert) = event else {
            counts.events = counts.events.map(|events| events + 1);
            return true;
        };
        let is_below = self.min_level.is_some_and(|least| severity(alert.rule.priority) > least);
        counts.below_level += u64::from(is_below);
        !is_below
    }

    /// A `suricata.yaml` that logs events changes no output, which its user should hear.
    pub fn hint_at_events(&self, config: &Config) {
        let is_logged = |kind: &EventType| config.eve_log_types.iter().any(|it| means(it, *kind));
        let names: Vec<_> = EventType::all().filter(is_logged).map(EventType::name).collect();
        if !self.has_events() && !names.is_empty() {
            terminal::note(format_args!(
                "hint: eve-log.types in the settings also logs events. For those, add --events {}",
                names.join(",")
            ));
        }
    }
}
