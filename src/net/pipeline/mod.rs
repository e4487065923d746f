//! Driving packets from a source through decoding, flows and inspectors.
//!
//! The `dispatcher` reads and decodes in order, and turns the input into a series of `task`s: a
//! packet, a search for idle flows, the end. A `worker` takes the tasks that touch its flows.
//!
//! Flows are spread over a fixed number of tables, each with its own share of the memory cap. Threads
//! only share out those tables, so what happens to a flow, eviction included, does not depend on how
//! many threads there are. Events are put back in the order of the tasks that made them.

mod batch;
mod dispatcher;
mod output;
mod pool;
mod store;
mod task;
mod worker;

use super::{Inspector, Settings, Source};
use dispatcher::Dispatcher;
pub use output::{Finished, Report, Status};
use worker::Worker;

/// What the pipeline can run on: any [`Source`], or live interfaces.
pub trait Traffic {
    /// Inspects all of it. `on_report` runs on the calling thread.
    fn inspect<I: Inspector, E>(
        self,
        settings: &Settings,
        make_inspector: impl FnMut() -> I,
        on_report: impl FnMut(Report<'_, I::Event>) -> Result<(), E>,
    ) -> Finished<I, E>;
}

/// Inspects all of `traffic`. `on_event` runs on the calling thread. From captures, it gets the same
/// events in the same order whatever the number of threads.
pub fn run<I: Inspector, E>(
    traffic: impl Traffic,
    settings: &Settings,
    make_inspector: impl FnMut() -> I,
    mut on_event: impl FnMut(I::Event) -> Result<(), E>,
) -> Finished<I, E> {
    traffic.inspect(settings, make_inspector, |report| match report {
        Report::Event(event) => on_event(event),
        Report::Tick(_) => Ok(()),
    })
}

impl<S: Source> Traffic for S {
    fn inspect<I: Inspector, E>(
        self,
        settings: &Settings,
        make_inspector: impl FnMut() -> I,
        on_report: impl FnMut(Report<'_, I::Event>) -> Result<(), E>,
    ) -> Finished<I, E> {
        let mut dispatcher = Dispatcher::new(self, settings);
        let mut inspectors: Vec<_> =
            std::iter::repeat_with(make_inspector).take(settings.workers()).collect();
        let (results, outcome) = if inspectors.len() == 1 {
            let mut worker = Worker::new(inspectors.remove(0), settings);
            let outcome = run_alone(&mut dispatcher, &mut worker, on_report);
            (vec![worker.finish()], outcome)
        } else {
            pool::run(&mut dispatcher, settings, inspectors, on_report)
        };
        let Status { mut counters, latency } = Status::default();
        counters += &dispatcher.counters();
        let (problems, stopped) = (dispatcher.into_problems(), outcome.err());
        let mut finished =
            Finished { inspectors: Vec::new(), counters, latency, problems, stopped };
        results.into_iter().for_each(|result| finished.absorb(result));
        finished
    }
}

fn run_alone<I: Inspector, E>(
    dispatcher: &mut Dispatcher<impl Source>,
    worker: &mut Worker<I>,
    mut on_report: impl FnMut(Report<'_, I::Event>) -> Result<(), E>,
) -> Result<(), E> {
    loop {
        let slice = dispatcher.mapped_slice();
        worker.begin_batch(slice.as_ref());
        let more = dispatcher.advance(worker);
        worker.events().drain(..).try_for_each(|event| on_report(Report::Event(event)))?;
        if let Some(status) = worker.take_status() {
            on_report(Report::Tick(&status))?;
        }
        if !more {
            return Ok(());
        }
    }
}
