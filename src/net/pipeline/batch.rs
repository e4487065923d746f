//! A batch of tasks, stored so that any thread can take its own from it.

use super::output::{Report, Status};
use super::store::{PacketStore, StoredPacket};
use super::task::{Sweep, TaskSink};
use super::worker::Worker;
use crate::net::flows::Tuple;
use crate::net::mapping::MappedSlice;
use crate::net::overheard::may_announce_flow;
use crate::net::{Counters, Inspector, Packet, Settings};

/// How many tasks ahead a worker asks for a packet's bytes, which another core may have read last.
const PREFETCH_TASKS: usize = 4;

/// `Copy`, so that a batch is emptied without a look at what other threads have read.
#[derive(Clone, Copy)]
enum Task {
    Packet(StoredPacket),
    /// Another worker's packet, which may announce a flow of this one's.
    Overheard(StoredPacket),
    Sweep(Sweep),
    Tick,
}

/// A task's index in its batch, and the flow table for a sweep.
type Order = (u32, u32);

/// The events that one worker made from one batch.
pub struct BatchOutput<Event> {
    events: Vec<Event>,
    /// The task that made each.
    orders: Vec<Order>,
    status: Option<Status>,
}

pub struct Batch {
    store: PacketStore,
    /// What the dispatcher had counted at the tick, which is a batch's last task if it has one.
    counted: Option<Box<Counters>>,
    /// Each worker's tasks, with their indexes in the batch.
    shares: Vec<Vec<(u32, Task)>>,
    tasks: u32,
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
            store: PacketStore::default(),
            counted: None,
            shares: vec![Vec::new(); workers],
            tasks: 0,
            table_owners,
            default_owner: 0,
        }
    }

    pub fn begin(&mut self, mapped_slice: Option<MappedSlice>, default_owner: usize) {
        self.store.begin(mapped_slice);
        self.default_owner = default_owner as u8;
    }

    pub fn emptied(mut self) -> Batch {
        const KEPT_TASKS: usize = 4096;
        self.store.clear();
        // Each share has at some time been the large one, and with many workers that adds up.
        let kept = 2 * KEPT_TASKS / self.shares.len();
        for share in &mut self.shares {
            share.clear();
            share.shrink_to(kept);
        }
        Batch { counted: None, tasks: 0, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.tasks == 0
    }

    pub fn memory(&self) -> usize {
        let tasks: usize = self.shares.iter().map(Vec::capacity).sum();
        size_of::<Batch>() + self.store.memory() + tasks * size_of::<(u32, Task)>()
    }

    /// Has `worker`, whose number is `me`, take its tasks.
    pub fn inspect<I: Inspector>(
        &self,
        me: usize,
        worker: &mut Worker<I>,
    ) -> BatchOutput<I::Event> {
        let (share, mut orders) = (&self.shares[me], Vec::new());
        let store = self.store.view();
        worker.begin_batch(self.store.mapped_slice());
        for (place, (index, task)) in share.iter().enumerate() {
            if let Some((_, Task::Packet(later))) = share.get(place + PREFETCH_TASKS) {
                store.prefetch(later);
            }
            match task {
                Task::Packet(stored) => {
                    if store.replay(stored, |packet| worker.packet(packet)).is_none() {
                        worker.count_lost_packet();
                    }
                    orders.resize(worker.events().len(), (*index, 0));
                }
                Task::Overheard(stored) => {
                    store.replay(stored, |packet| worker.overhear(packet));
                }
                Task::Tick => {
                    let counted = self.counted.as_deref().filter(|_| me == 0);
                    worker.tick(counted.cloned().unwrap_or_default());
                    orders.resize(worker.events().len(), (*index, 0));
                }
                Task::Sweep(sweep) => {
                    for table in (me..self.table_owners.len()).step_by(self.shares.len()) {
                        worker.sweep_table(table, *sweep);
                        orders.resize(worker.events().len(), (*index, table as u32));
                    }
                }
            }
        }
        BatchOutput {
            events: std::mem::take(worker.events()),
            orders,
            status: worker.take_status(),
        }
    }

    #[inline(always)]
    fn owner(&self, packet: &Packet<'_>) -> u8 {
        let tables = self.table_owners.len();
        let table = match Tuple::of_usual(packet) {
            _ if tables == 0 => None,
            Some(tuple) => Some(tuple.table(tables)),
            None => Tuple::of(packet).map(|tuple| tuple.table(tables)),
        };
        table.map_or(self.default_owner, |table| self.table_owners[table])
    }

    fn give_everyone(&mut self, task: Task) {
        self.shares.iter_mut().for_each(|share| share.push((self.tasks, task)));
        self.tasks += 1;
    }
}

impl TaskSink for Batch {
    #[inline(always)]
    fn packet(&mut self, packet: &Packet<'_>) {
        let stored = self.store.add(packet);
        let owner = usize::from(self.owner(packet));
        self.shares[owner].push((self.tasks, Task::Packet(stored)));
        if !self.table_owners.is_empty() && may_announce_flow(packet) {
            let others = self.shares.iter_mut().enumerate().filter(|(worker, _)| *worker != owner);
            others.for_each(|(_, share)| share.push((self.tasks, Task::Overheard(stored))));
        }
        self.tasks += 1;
    }

    fn sweep(&mut self, sweep: Sweep) {
        self.give_everyone(Task::Sweep(sweep));
    }

    fn tick(&mut self, counters: Counters) {
        self.counted = Some(Box::new(counters));
        self.give_everyone(Task::Tick);
    }
}

/// Reports all workers' events from one batch, in the order in which a single worker would have made them.
pub fn deliver<Event, E>(
    outputs: Vec<BatchOutput<Event>>,
    mut on_report: impl FnMut(Report<'_, Event>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut turns, mut queues, mut total) = (Vec::new(), Vec::new(), None);
    for (worker, output) in outputs.into_iter().enumerate() {
        turns.extend(output.orders.iter().map(|&order| (order, worker)));
        queues.push(output.events.into_iter());
        if let Some(status) = &output.status {
            *total.get_or_insert_with(Status::default) += status;
        }
    }
    turns.sort();
    let mut events = turns.into_iter().filter_map(|(_, worker)| queues[worker].next());
    events.try_for_each(|event| on_report(Report::Event(event)))?;
    total.map_or(Ok(()), |status| on_report(Report::Tick(&status)))
}
