//! Detection on live traffic: rules that can be replaced, and counts that can be read, while it runs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{AlertCounts, Detector, Event, Options, PostMatch, Scanned, Worker, WorkerStats};
use crate::net::{self, Flow, FlowContext, Inspector, Packet, Report, Status, StreamEnd, Traffic};

/// What the threads of a live run share. They look at it on each tick, never for a packet.
pub struct Sensor {
    detector: Mutex<Arc<Detector>>,
    /// Each worker's, as of its latest tick.
    worker_stats: Mutex<Vec<WorkerStats>>,
}

/// What a live run tells its caller.
pub enum Update<'a> {
    Event(&'a Event),
    /// Comes some forty times a second, after the alerts of all packets so far.
    Tick(&'a Status, AlertCounts),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sensor {
    pub fn new(detector: Detector) -> Sensor {
        Sensor { detector: Mutex::new(Arc::new(detector)), worker_stats: Mutex::default() }
    }

    pub fn detector(&self) -> Arc<Detector> {
        Arc::clone(&lock(&self.detector))
    }

    /// Each worker takes up `detector` at its next tick, between two packets, and keeps its flows.
    pub fn replace(&self, detector: Detector) {
        let old = std::mem::replace(&mut *lock(&self.detector), Arc::new(detector));
        // Freeing a large rule set takes a while, which had better be this thread's than a worker's.
        for _ in (0..100).take_while(|_| Arc::strong_count(&old) > 1) {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    }

    /// What the workers had counted at their latest ticks.
    pub fn stats(&self) -> WorkerStats {
        lock(&self.worker_stats).iter().cloned().sum()
    }

    /// Inspects `traffic` until it ends or `report` fails.
    pub fn watch<E>(
        &self,
        traffic: impl Traffic,
        settings: &net::Settings,
        options: &Options,
        mut report: impl FnMut(Update<'_>) -> Result<(), E>,
    ) -> Scanned<E> {
        let mut post_match = PostMatch::new().with_events(options.detail.events);
        let finished = traffic.inspect(
            settings,
            || self.watcher(options),
            |told| match told {
                Report::Event(mut event) => {
                    if post_match.admits(&mut event) {
                        report(Update::Event(&event))
                    } else {
                        Ok(())
                    }
                }
                Report::Tick(status) => report(Update::Tick(status, post_match.alert_counts)),
            },
        );
        finished.inspectors.iter().for_each(Watcher::publish);
        Scanned {
            traffic: finished.counters,
            latency: finished.latency,
            problems: finished.problems,
            stats: self.stats(),
            alert_counts: post_match.alert_counts,
            stopped: finished.stopped,
        }
    }

    fn watcher(&self, options: &Options) -> Watcher<'_> {
        let (detector, mut worker_stats) = (self.detector(), lock(&self.worker_stats));
        worker_stats.push(WorkerStats::default());
        let worker = Worker::new(Arc::clone(&detector), options);
        Watcher { worker, detector, sensor: self, slot: worker_stats.len() - 1 }
    }
}

/// A worker that minds its sensor.
struct Watcher<'s> {
    worker: Worker,
    detector: Arc<Detector>,
    sensor: &'s Sensor,
    slot: usize,
}

impl Watcher<'_> {
    fn publish(&self) {
        let stats = self.worker.stats();
        lock(&self.sensor.worker_stats)[self.slot] = stats;
    }
}

impl Inspector for Watcher<'_> {
    type FlowState = <Worker as Inspector>::FlowState;
    type Event = <Worker as Inspector>::Event;

    fn packet(
        &mut self,
        packet: &Packet<'_>,
        flow: Option<FlowContext<'_, Self::FlowState>>,
        events: &mut Vec<Event>,
    ) {
        self.worker.packet(packet, flow, events);
    }

    fn overhear(&mut self, packet: &Packet<'_>) {
        self.worker.overhear(packet);
    }

    fn stream_end(
        &mut self,
        flow: &mut Flow,
        state: &mut Self::FlowState,
        end: StreamEnd<'_>,
        events: &mut Vec<Event>,
    ) {
        self.worker.stream_end(flow, state, end, events);
    }

    fn flow_end(&mut self, flow: &Flow, state: Self::FlowState, events: &mut Vec<Event>) {
        self.worker.flow_end(flow, state, events);
    }

    fn flush(&mut self, flow: &mut Flow, state: &mut Self::FlowState, events: &mut Vec<Event>) {
        self.worker.flush(flow, state, events);
    }

    fn tick(&mut self, _events: &mut Vec<Event>) {
        let current = self.sensor.detector();
        if !Arc::ptr_eq(&current, &self.detector) {
            self.worker.reload(Arc::clone(&current));
            self.detector = current;
        }
        self.publish();
    }

    fn memory(state: &Self::FlowState) -> usize {
        Worker::memory(state)
    }
}
