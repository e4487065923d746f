//! `scan --explain`: how far a rule got, in words.

use std::fmt;
use std::net::SocketAddr;

use crate::detect::{Explanation, Miss, Stop, buffer_name};
use crate::rules::model::{Action, Rule, StateTest, Step};

pub struct Explained<'a> {
    pub rule: &'a Rule,
    pub explanation: &'a Explanation,
    /// How many alerts the rule raised.
    pub alerts: u64,
}

impl fmt::Display for Explained<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rule = self.rule;
        writeln!(
            f,
            "Rule {} ({}:{}): {}",
            rule.sid,
            rule.origin.file(),
            rule.origin.line,
            rule.msg
        )?;
        let Some(furthest) = self.explanation.stops().next_back() else {
            let unit = rule.app.map_or("packet".to_owned(), |app| format!("{app} transaction"));
            return writeln!(
                f,
                "It was never tried: the capture has no {unit} that it could inspect."
            );
        };
        for stop in self.explanation.stops() {
            writeln!(f, "  {:>9}  {}", stop.trials, self.outcome(stop))?;
        }
        let [from, to] = furthest.ends.map(|end| SocketAddr::new(end.address, end.port));
        let place = format!("frame {}, {from} -> {to}", furthest.frame);
        match furthest.outcome {
            Ok(()) => writeln!(f, "It first matched at {place}. {}", self.sequel(furthest.trials)),
            Err(_) => {
                writeln!(f, "It got furthest at {place}, where it {}.", self.outcome(furthest))
            }
        }
    }
}

impl Explained<'_> {
    fn outcome(&self, stop: &Stop) -> String {
        let rule = self.rule;
        let Err(miss) = stop.outcome else { return "matched".to_owned() };
        let buffer = |inspection: usize| buffer_name(rule.inspections[inspection].buffer);
        let condition = match miss {
            Miss::Protocol => format!("the protocol in `{}`", rule.header()),
            Miss::Ports => format!("the ports in `{}`", rule.header()),
            Miss::Addresses => {
                format!("the addresses in `{}` (--var sets variables)", rule.header())
            }
            Miss::Direction => {
                format!(
                    "the direction, which must be {}",
                    rule.flow.direction.map_or("", |way| way.name())
                )
            }
            Miss::App => {
                let found = stop.app.known().map_or("not recognised", |app| app.name());
                format!("the application protocol, which was {found}")
            }
            Miss::Flow => format!("`{}`", rule.quote(rule.flow.span)),
            Miss::State(at) if rule.quote(at) == "=>" => "its conditions on the request".to_owned(),
            Miss::Test(at) | Miss::State(at) => format!("`{}`", rule.quote(at)),
            Miss::Unready(id) => format!("{}, which had not yet come", id.name),
            Miss::Absent(inspection) => format!("{}, of which there was none", buffer(inspection)),
            Miss::Step { inspection, at, .. } => {
                format!("`{}` in {}", rule.quote(at), buffer(inspection))
            }
        };
        format!("stopped at {condition}")
    }

    /// What became of the matches.
    fn sequel(&self, matches: u64) -> String {
        let rule = self.rule;
        let host_bit =
            rule.state_tests.iter().find(|test| matches!(test.value, StateTest::Xbit { .. }));
        let cause = if rule.noalert {
            "the rule has `noalert` or is suppressed for every host".to_owned()
        } else if rule.action == Action::Pass {
            "it is a `pass` rule".to_owned()
        } else if self.alerts >= matches {
            return "Every match alerted.".to_owned();
        } else if let Some(test) = host_bit {
            format!("of `{}`", rule.quote(test.span))
        } else if rule.has_step(|step| matches!(step, Step::Dataset(it) if it.is_deferred())) {
            "of what its data set held then".to_owned()
        } else if !rule.thresholds.is_empty() || !rule.suppressions.is_empty() {
            "of its threshold or a suppression".to_owned()
        } else {
            "a `pass` rule or a host's bit excused the rest".to_owned()
        };
        format!("{} of {matches} matches alerted, because {cause}.", self.alerts)
    }
}
