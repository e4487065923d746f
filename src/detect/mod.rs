//! Rules times buffers gives alerts.
//!
//! A [`Detector`] is the rules, compiled. Each thread's [`Worker`] takes its flows through the
//! protocol parsers, lets `wake` pick the few rules that might match, and has `verify` try them.
//! The matches of all workers then pass, in packet order, through one [`Arbiter`].

mod alert;
mod arbiter;
mod detector;
mod explain;
mod foreign;
#[cfg(feature = "live")]
mod sensor;
mod shape;
mod state;
mod tally;
mod verify;
mod wake;
mod worker;

use std::sync::Arc;

pub use alert::{Alert, Detail, Excerpt, FlowSummary, Variable};
pub use arbiter::{Arbiter, Verdicts};
pub use detector::{Detector, RuleIndex, RuleRef};
pub use explain::{Explanation, Stop};
pub use foreign::{ForeignMatch, Placement};
#[cfg(feature = "live")]
pub use sensor::{Sensor, Update};
pub use tally::Tally;
pub use verify::{Miss, buffer_name};
pub use wake::{Tuning, regex_cues};
pub use worker::{Options, Worker};

use crate::net::{self, Captures};

/// What a scan saw, and why it stopped early if it did.
pub struct Scanned<E> {
    pub traffic: net::Counters,
    /// Nanoseconds a packet, on a sample.
    pub latency: hdrhistogram::Histogram<u64>,
    pub problems: Vec<net::Problem>,
    pub tally: Tally,
    pub verdicts: Verdicts,
    pub stopped: Option<E>,
}

/// Scans captures, and gives each alert to `report`. An error from that ends the scan.
pub fn scan<E>(
    detector: &Arc<Detector>,
    captures: Captures,
    settings: &net::Settings,
    options: &Options,
    mut report: impl FnMut(Alert) -> Result<(), E>,
) -> Scanned<E> {
    let mut arbiter = Arbiter::new();
    let finished = net::run(
        captures,
        settings,
        || Worker::new(Arc::clone(detector), options),
        |mut alert: Alert| if arbiter.admits(&mut alert) { report(alert) } else { Ok(()) },
    );
    Scanned {
        traffic: finished.counters,
        latency: finished.latency,
        problems: finished.problems,
        tally: finished.inspectors.iter().map(Worker::tally).sum(),
        verdicts: arbiter.verdicts,
        stopped: finished.stopped,
    }
}
