//! One thread's flow tables and inspector.

use std::time::Instant;

use hdrhistogram::Histogram;

use super::output::{Finished, Status};
use super::task::{Sweep, TaskSink};
use crate::net::flows::{FlowTable, StreamLimits, StreamOutput, Tuple, WorkerContext};
use crate::net::mapping::MappedSlice;
use crate::net::overheard::may_announce_flow;
use crate::net::{CaptureFile, Counters, Inspector, Packet, Settings};

/// One packet in so many is timed. It is prime, so as not to fall in step with the traffic.
const SAMPLE_PERIOD: u32 = 127;

pub struct Worker<I: Inspector> {
    /// As many as the run has. Those of other workers stay empty.
    tables: Vec<FlowTable<I>>,
    context: WorkerContext<I>,
    file: Option<CaptureFile>,
    tracks_vlans: bool,
    latency: Histogram<u64>,
    until_sample: u32,
    /// As of a tick that has not been reported yet.
    status: Option<Status>,
}

impl<I: Inspector> Worker<I> {
    pub fn new(inspector: I, settings: &Settings) -> Worker<I> {
        let budget = settings.table_budget();
        let limits =
            StreamLimits { depth: settings.depth.unwrap_or(u64::MAX), waiting: budget / 2 };
        let tables = if settings.flows { settings.tables() } else { 0 };
        Worker {
            tables: (0..tables).map(|_| FlowTable::new(budget)).collect(),
            context: WorkerContext {
                inspector,
                events: Vec::new(),
                output: StreamOutput::new(limits),
                timeouts: settings.timeouts,
            },
            file: None,
            tracks_vlans: settings.tracks_vlans,
            latency: Status::default().latency,
            status: None,
            until_sample: 1,
        }
    }

    pub fn events(&mut self) -> &mut Vec<I::Event> {
        &mut self.context.events
    }

    /// `slice` must last until the next call, or the last task.
    pub fn begin_batch(&mut self, slice: Option<&MappedSlice>) {
        if !self.file.as_ref().zip(slice).is_some_and(|(file, slice)| file.holds(slice)) {
            self.file = slice.map(CaptureFile::new);
            self.context.inspector.enter_file(self.file.as_ref());
        }
    }

    pub fn overhear(&mut self, packet: &Packet<'_>) {
        self.context.inspector.overhear(packet);
    }

    pub fn count_lost_packet(&mut self) {
        self.context.output.counters.lost_from_file += 1;
    }

    #[inline]
    pub fn sweep_table(&mut self, table: usize, sweep: Sweep) {
        let Some(table) = self.tables.get_mut(table) else { return };
        match sweep {
            Sweep::Expire(now) => table.expire(now, &mut self.context),
            Sweep::Flush => table.flush(&mut self.context),
            Sweep::Close => table.close(&mut self.context),
        }
    }

    pub fn take_status(&mut self) -> Option<Status> {
        self.status.take()
    }

    pub fn finish(self) -> Finished<I, ()> {
        Finished {
            inspectors: vec![self.context.inspector],
            counters: self.context.output.counters,
            latency: self.latency,
            problems: Vec::new(),
            stopped: None,
        }
    }

    #[inline(always)]
    fn inspect(&mut self, packet: &Packet<'_>) {
        if self.tables.is_empty() {
            self.context.inspector.packet(packet, None, &mut self.context.events);
        } else {
            self.track(packet);
        }
    }

    #[inline(never)]
    fn track(&mut self, packet: &Packet<'_>) {
        if may_announce_flow(packet) {
            self.overhear(packet);
        }
        match Tuple::of_usual(packet) {
            Some(tuple) => self.receive(tuple, packet),
            None => self.track_any(packet),
        }
    }

    #[inline(never)]
    fn track_any(&mut self, packet: &Packet<'_>) {
        match Tuple::of(packet) {
            Some(tuple) if !tuple.is_quoted => return self.receive(tuple, packet),
            Some(tuple) => {
                let (table, (key, sender)) =
                    (tuple.table(self.tables.len()), tuple.key(packet, self.tracks_vlans));
                self.tables[table].count_related(&key, sender, packet);
            }
            None => {}
        }
        self.context.inspector.packet(packet, None, &mut self.context.events);
    }

    #[inline(always)]
    fn receive(&mut self, tuple: Tuple, packet: &Packet<'_>) {
        let (table, (key, sender)) =
            (tuple.table(self.tables.len()), tuple.key(packet, self.tracks_vlans));
        self.tables[table].receive(&key, sender, packet, &mut self.context);
    }

    #[cold]
    fn inspect_timed(&mut self, packet: &Packet<'_>) {
        let start = Instant::now();
        self.inspect(packet);
        self.latency.saturating_record(start.elapsed().as_nanos() as u64);
        self.until_sample = SAMPLE_PERIOD;
    }
}

impl<I: Inspector> TaskSink for Worker<I> {
    #[inline(always)]
    fn packet(&mut self, packet: &Packet<'_>) {
        self.until_sample -= 1;
        if self.until_sample == 0 { self.inspect_timed(packet) } else { self.inspect(packet) }
    }

    fn sweep(&mut self, sweep: Sweep) {
        (0..self.tables.len()).for_each(|table| self.sweep_table(table, sweep));
    }

    fn tick(&mut self, mut counters: Counters) {
        self.context.inspector.tick(&mut self.context.events);
        counters += &self.context.output.counters;
        self.status = Some(Status { counters, latency: self.latency.clone() });
    }
}
