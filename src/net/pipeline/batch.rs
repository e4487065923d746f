//! A stretch of steps, stored so that any thread can take its own from it.

use std::ops::Range;

use super::front::{Steps, Sweep};
use super::worker::{Worker, table_of};
use super::{Report, Status};
use crate::net::flows::Key;
use crate::net::packet::Layers;
use crate::net::{Counters, Frame, Inspector, Packet, Settings, Tunnel};

/// The owner of a step that every worker takes.
const EVERYONE: u8 = u8::MAX;

/// Packets without a flow go to the workers in runs of this many, which keeps each one's bytes together.
const RUN: usize = 32;

enum Step {
    Packet(Stored),
    Sweep(Sweep),
    Pulse(Box<Counters>),
}

/// A packet whose bytes are in the batch.
struct Stored {
    frame: Frame<'static>,
    frame_bytes: Range<u32>,
    datagram: Range<u32>,
    layers: Layers,
    tunnel: Option<Box<Tunnel>>,
}

/// A step's index in its batch, and the flow table for a sweep.
type Order = (u32, u32);

/// The events that one worker made from one batch.
pub struct Harvest<Event> {
    events: Vec<Event>,
    /// The step that made each.
    orders: Vec<Order>,
    status: Option<Status>,
}

pub struct Batch {
    bytes: Vec<u8>,
    steps: Vec<Step>,
    /// The worker of each step.
    owners: Vec<u8>,
    /// The worker of each flow table. Empty if flows are not tracked.
    table_owners: Vec<u8>,
    workers: usize,
}

impl Batch {
    pub fn new(settings: &Settings) -> Batch {
        let (tables, workers) =
            (if settings.flows { settings.tables() } else { 0 }, settings.workers());
        let table_owners = (0..tables).map(|table| (table % workers) as u8).collect();
        Batch { bytes: Vec::new(), steps: Vec::new(), owners: Vec::new(), table_owners, workers }
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.steps.clear();
        self.owners.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn memory(&self) -> usize {
        size_of::<Batch>() + self.bytes.capacity() + self.steps.capacity() * size_of::<Step>()
    }

    /// Has `worker`, whose number is `me`, take its steps.
    pub fn inspect<I: Inspector>(&self, me: usize, worker: &mut Worker<I>) -> Harvest<I::Event> {
        let mut orders = Vec::new();
        for index in memchr::memchr2_iter(me as u8, EVERYONE, &self.owners) {
            match &self.steps[index] {
                Step::Packet(stored) => {
                    let frame = &Frame { bytes: self.slice(&stored.frame_bytes), ..stored.frame };
                    let (datagram, tunnel) =
                        (self.slice(&stored.datagram), stored.tunnel.as_deref());
                    worker.packet(&Packet { frame, tunnel, datagram, layers: stored.layers });
                    orders.resize(worker.events().len(), (index as u32, 0));
                }
                Step::Pulse(counters) => {
                    worker.pulse(if me == 0 {
                        Counters::clone(counters)
                    } else {
                        Counters::default()
                    });
                    orders.resize(worker.events().len(), (index as u32, 0));
                }
                Step::Sweep(sweep) => {
                    for table in memchr::memchr_iter(me as u8, &self.table_owners) {
                        worker.sweep_table(table, *sweep);
                        orders.resize(worker.events().len(), (index as u32, table as u32));
                    }
                }
            }
        }
        Harvest { events: std::mem::take(worker.events()), orders, status: worker.take_status() }
    }

    fn slice(&self, range: &Range<u32>) -> &[u8] {
        &self.bytes[range.start as usize..range.end as usize]
    }

    #[inline]
    fn store(&mut self, bytes: &[u8]) -> Range<u32> {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(bytes);
        start..self.bytes.len() as u32
    }

    #[inline]
    fn owner(&self, packet: &Packet<'_>) -> u8 {
        if !self.table_owners.is_empty()
            && let Some((key, _)) = Key::of(packet)
        {
            return self.table_owners[table_of(&key, self.table_owners.len())];
        }
        (packet.frame.number as usize / RUN % self.workers) as u8
    }
}

impl Steps for Batch {
    #[inline]
    fn packet(&mut self, packet: &Packet<'_>) {
        let frame_bytes = self.store(packet.frame.bytes);
        // The datagram is a part of the frame, unless it was put together from fragments.
        let datagram = match packet.frame.bytes.element_offset(&packet.datagram[0]) {
            Some(offset) => {
                let start = frame_bytes.start + offset as u32;
                start..start + packet.datagram.len() as u32
            }
            None => self.store(packet.datagram),
        };
        self.owners.push(self.owner(packet));
        self.steps.push(Step::Packet(Stored {
            frame: Frame { bytes: &[], ..*packet.frame },
            frame_bytes,
            datagram,
            layers: packet.layers,
            tunnel: packet.tunnel.copied().map(Box::new),
        }));
    }

    fn sweep(&mut self, sweep: Sweep) {
        self.owners.push(EVERYONE);
        self.steps.push(Step::Sweep(sweep));
    }

    fn pulse(&mut self, counters: Counters) {
        self.owners.push(EVERYONE);
        self.steps.push(Step::Pulse(Box::new(counters)));
    }
}

/// Reports all workers' events from one batch, in the order in which a single worker would have made them.
pub fn hand_over<Event, E>(
    harvests: Vec<Harvest<Event>>,
    mut on_report: impl FnMut(Report<'_, Event>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut turns, mut queues, mut total) = (Vec::new(), Vec::new(), None);
    for (worker, harvest) in harvests.into_iter().enumerate() {
        turns.extend(harvest.orders.iter().map(|&order| (order, worker)));
        queues.push(harvest.events.into_iter());
        if let Some(status) = &harvest.status {
            *total.get_or_insert_with(Status::default) += status;
        }
    }
    turns.sort();
    let mut events = turns.into_iter().filter_map(|(_, worker)| queues[worker].next());
    events.try_for_each(|event| on_report(Report::Event(event)))?;
    total.map_or(Ok(()), |status| on_report(Report::Pulse(&status)))
}
