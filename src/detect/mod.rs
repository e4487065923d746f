//! Rules times buffers gives alerts.
//!
//! A [`Detector`] is the rules, compiled. Each thread's [`Worker`] takes its flows through the
//! protocol parsers, lets `prefilter` pick the few rules that might match, and has `verify` try them.
//! The matches of all workers then pass, in packet order, through one [`PostMatch`].

pub mod app_layer;
mod costs;
mod dataset_changes;
mod detector;
mod event;
mod explain;
mod home_net;
mod parents;
mod post_match;
mod prefilter;
mod profile;
#[cfg(feature = "live")]
mod sensor;
mod signature;
mod state;
mod stats;
mod verify;
mod worker;

use std::sync::Arc;

pub use costs::{CostlyRule, Costs};
pub use detector::{Detector, RuleIndex, RuleRef};
pub use event::{
    Alert, Detail, Event, Excerpt, FlowEvent, FlowSummary, Header, TransactionEvent, Variable,
};
pub use explain::{Explanation, Stop};
pub use home_net::{HomeEnds, HomeNetHint};
pub use post_match::{AlertCounts, PostMatch};
pub use prefilter::{Kind, PatternsOfRules, Tuning, pattern_lists};
pub use profile::{Profile, SearchCost};
#[cfg(feature = "live")]
pub use sensor::{Sensor, Update};
pub use stats::WorkerStats;
pub use verify::{Miss, buffer_name};
pub use worker::{Options, Worker};

use crate::net::{self, Source};

/// What a scan saw, and why it stopped early if it did.
pub struct Scanned<E> {
    pub traffic: net::Counters,
    /// Nanoseconds a packet, on a sample.
    pub latency: hdrhistogram::Histogram<u64>,
    pub problems: Vec<net::Problem>,
    pub stats: WorkerStats,
    pub alert_counts: AlertCounts,
    pub stopped: Option<E>,
}

/// Scans captures, and gives each event to `report`. An error from that ends the scan.
pub fn scan<E>(
    detector: &Arc<Detector>,
    captures: impl Source,
    settings: &net::Settings,
    options: &Options,
    mut report: impl FnMut(Event) -> Result<(), E>,
) -> Scanned<E> {
    let mut post_match = PostMatch::new().with_events(options.detail.events);
    let finished = net::run(
        captures,
        settings,
        || Worker::new(Arc::clone(detector), options),
        |mut event| if post_match.admits(&mut event) { report(event) } else { Ok(()) },
    );
    Scanned {
        traffic: finished.counters,
        latency: finished.latency,
        problems: finished.problems,
        stats: finished.inspectors.iter().map(Worker::stats).sum(),
        alert_counts: post_match.alert_counts,
        stopped: finished.stopped,
    }
}
