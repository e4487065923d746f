//! A stretch of steps, stored so that any thread can take its own from it.

use std::ops::Range;

use super::front::{Steps, Sweep};
use super::worker::{Worker, table_of};
use super::{Report, Status};
use crate::net::capture::Loan;
use crate::net::flows::Key;
use crate::net::packet::Layers;
use crate::net::{Counters, Frame, Inspector, LinkType, Packet, Settings, Tunnel};
use crate::wire::Timestamp;

/// The owner of a step that every worker takes.
const EVERYONE: u8 = u8::MAX;

enum Step {
    Packet(Stored),
    Sweep(Sweep),
    Pulse(Box<Counters>),
}

/// A packet without its borrows.
struct Stored {
    number: u64,
    time: Timestamp,
    link: LinkType,
    wire_length: u32,
    /// Whether the ranges are in the batch's loan, and not in its copies.
    is_lent: bool,
    frame: Range<u32>,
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
    /// The packets of a mapped file stay where they are. Others are copied.
    loan: Option<Loan>,
    lent_length: usize,
    copies: Vec<u8>,
    steps: Vec<Step>,
    /// The worker of each step.
    owners: Vec<u8>,
    /// The worker of each flow table. Empty if flows are not tracked.
    table_owners: Vec<u8>,
    /// Takes the packets that have no flow.
    default_owner: u8,
}

impl Batch {
    pub fn new(settings: &Settings) -> Batch {
        let (tables, workers) =
            (if settings.flows { settings.tables() } else { 0 }, settings.workers());
        let table_owners = (0..tables).map(|table| (table % workers) as u8).collect();
        Batch {
            loan: None,
            lent_length: 0,
            copies: Vec::new(),
            steps: Vec::new(),
            owners: Vec::new(),
            table_owners,
            default_owner: 0,
        }
    }

    pub fn begin(&mut self, loan: Option<Loan>, default_owner: usize) {
        (self.loan, self.default_owner) = (loan, default_owner as u8);
    }

    pub fn emptied(mut self) -> Batch {
        self.copies.clear();
        self.steps.clear();
        self.owners.clear();
        Batch { loan: None, lent_length: 0, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn memory(&self) -> usize {
        size_of::<Batch>()
            + self.lent_length
            + self.copies.capacity()
            + self.steps.capacity() * size_of::<Step>()
    }

    /// Has `worker`, whose number is `me`, take its steps.
    pub fn inspect<I: Inspector>(&self, me: usize, worker: &mut Worker<I>) -> Harvest<I::Event> {
        let mut orders = Vec::new();
        let lent = self.loan.as_ref().map_or(&[][..], Loan::bytes);
        let is_mine = |(_, owner): &(usize, &u8)| **owner == me as u8 || **owner == EVERYONE;
        for (index, _) in self.owners.iter().enumerate().filter(is_mine) {
            match &self.steps[index] {
                Step::Packet(stored) => {
                    stored.show(if stored.is_lent { lent } else { &self.copies }, worker);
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

    /// Where `packet`'s frame and datagram are in the loan, if both are.
    #[inline]
    fn find(&mut self, packet: &Packet<'_>) -> Option<[Range<u32>; 2]> {
        let lent = self.loan.as_ref()?.bytes();
        let (frame, datagram) =
            (range_in(lent, packet.frame.bytes)?, range_in(lent, packet.datagram)?);
        self.lent_length = frame.end as usize;
        Some([frame, datagram])
    }

    fn copy(&mut self, packet: &Packet<'_>) -> [Range<u32>; 2] {
        let mut append = |bytes| {
            let start = self.copies.len() as u32;
            self.copies.extend_from_slice(bytes);
            start..self.copies.len() as u32
        };
        let frame = append(packet.frame.bytes);
        // The datagram is a part of the frame, unless it was put together from fragments.
        let datagram = match range_in(packet.frame.bytes, packet.datagram) {
            Some(range) => frame.start + range.start..frame.start + range.end,
            None => append(packet.datagram),
        };
        [frame, datagram]
    }

    #[inline]
    fn owner(&self, packet: &Packet<'_>) -> u8 {
        if !self.table_owners.is_empty()
            && let Some((key, _)) = Key::of(packet)
        {
            return self.table_owners[table_of(&key, self.table_owners.len())];
        }
        self.default_owner
    }
}

/// Where `part` lies in `whole`, if it was cut from it.
#[inline]
fn range_in(whole: &[u8], part: &[u8]) -> Option<Range<u32>> {
    let start = whole.element_offset(part.first()?)?;
    Some(start as u32..u32::try_from(start + part.len()).ok()?)
}

impl Stored {
    #[inline(always)]
    fn show(&self, bytes: &[u8], steps: &mut impl Steps) {
        let Stored { number, time, link, wire_length, layers, .. } = *self;
        let slice = |range: &Range<u32>| &bytes[range.start as usize..range.end as usize];
        let frame = &Frame { number, time, link, wire_length, bytes: slice(&self.frame) };
        steps.packet(&Packet {
            frame,
            tunnel: self.tunnel.as_deref(),
            datagram: slice(&self.datagram),
            layers,
        });
    }
}

impl Steps for Batch {
    #[inline(always)]
    fn packet(&mut self, packet: &Packet<'_>) {
        let Frame { number, time, link, wire_length, .. } = *packet.frame;
        let (layers, tunnel) = (packet.layers, packet.tunnel.copied().map(Box::new));
        let found = self.find(packet);
        let is_lent = found.is_some();
        let [frame, datagram] = found.unwrap_or_else(|| self.copy(packet));
        let stored =
            Stored { number, time, link, wire_length, is_lent, frame, datagram, layers, tunnel };
        self.steps.push(Step::Packet(stored));
        self.owners.push(self.owner(packet));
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
