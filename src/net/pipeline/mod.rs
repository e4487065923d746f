//! Driving packets from a source through decoding, flows and inspectors.
//!
//! The `front` reads and decodes in order, and turns the input into a series of steps: a packet, a
//! tick of the clock, the end. A `worker` takes the steps that touch its flows.
//!
//! Flows are spread over a fixed number of tables, each with its own share of the memory cap. Threads
//! only share out those tables, so what happens to a flow, eviction included, does not depend on how
//! many threads there are. Events are put back in the order of the steps that made them.

mod batch;
mod front;
mod threads;
mod worker;

use hdrhistogram::Histogram;

use super::{Counters, Frame, Inspector, Problem, Settings};
use front::Front;
use worker::Worker;

/// Where frames come from.
pub trait Source: Send {
    /// Shows `visit` the next frames, a few hundred kilobytes at most. Returns false at the end.
    fn read(&mut self, visit: impl FnMut(&Frame<'_>)) -> bool;

    /// Whether `read` may wait for input that does not exist yet.
    fn may_wait(&self) -> bool;

    /// Adds what the source itself has counted.
    fn count(&self, counters: &mut Counters);

    fn into_problems(self) -> Vec<Problem>;
}

/// What a run leaves.
pub struct Finished<I, E> {
    pub inspectors: Vec<I>,
    pub counters: Counters,
    /// Nanoseconds to track and inspect a packet, for a sample of the packets.
    pub latency: Histogram<u64>,
    pub problems: Vec<Problem>,
    /// The error with which `on_event` stopped the run.
    pub stopped: Option<E>,
}

/// Inspects all of `source`. `on_event` runs on the calling thread, and gets the same events in the
/// same order whatever the number of threads.
pub fn run<I: Inspector, E>(
    source: impl Source,
    settings: &Settings,
    mut make_inspector: impl FnMut() -> I,
    on_event: impl FnMut(I::Event) -> Result<(), E>,
) -> Finished<I, E> {
    let mut front = Front::new(source, settings);
    let (results, outcome) = match settings.workers() {
        1 => {
            let mut worker = Worker::new(make_inspector(), settings);
            let outcome = run_alone(&mut front, &mut worker, on_event);
            (vec![worker.into_result()], outcome)
        }
        count => {
            let inspectors = std::iter::repeat_with(make_inspector).take(count).collect();
            threads::run(&mut front, settings, inspectors, on_event)
        }
    };
    let mut finished = Finished {
        inspectors: Vec::new(),
        counters: front.counters(),
        latency: worker::latency_histogram(),
        problems: front.into_problems(),
        stopped: outcome.err(),
    };
    for (inspector, counters, latency) in results {
        finished.inspectors.push(inspector);
        finished.counters += &counters;
        finished.latency += latency;
    }
    finished
}

fn run_alone<I: Inspector, E>(
    front: &mut Front<impl Source>,
    worker: &mut Worker<I>,
    mut on_event: impl FnMut(I::Event) -> Result<(), E>,
) -> Result<(), E> {
    loop {
        let more = front.advance(worker);
        worker.events().drain(..).try_for_each(&mut on_event)?;
        if !more {
            return Ok(());
        }
    }
}
