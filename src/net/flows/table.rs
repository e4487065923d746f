//! A table of flows, bounded in bytes, with time-outs.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::connection::Reuse;
use super::entry::{Change, FlowEntry, WorkerContext};
use super::former_clients::FormerClients;
use super::key::FlowKey;
use super::queues::Queues;
use crate::net::flow::Peer;
use crate::net::{EndCause, FlowPhase, Inspector, Packet, Timeouts};
use crate::types::{Direction, Timestamp};

/// A flow's key and place in the table, its share of vectors that have just doubled, and malloc's header.
const OVERHEAD: usize = 176;

/// A flow this far ahead of the clock is from another stretch of time, and would never time out.
const MAX_SECONDS_AHEAD: u64 = 3600;

const PHASES: usize = 3;
const QUEUES: usize = Timeouts::CLASSES * PHASES;

/// A flow, with what its table knows about it.
struct Member<I: Inspector> {
    key: FlowKey,
    hash: u32,
    queue: u8,
    /// The nanoseconds that it may be idle.
    timeout: u64,
    /// When it last went to the back of its queue: the frame, and a second after that.
    queued_frame: u64,
    requeue_after: Timestamp,
    /// The bytes counted against the memory cap.
    charged: usize,
    entry: FlowEntry<I>,
}

impl<I: Inspector> Member<I> {
    #[inline(always)]
    fn deadline(&self) -> Timestamp {
        Timestamp(self.entry.flow.last.0.saturating_add(self.timeout))
    }
}

/// Flows that have the same time-out share a queue, in order of use. That order is only kept to the
/// second, so most packets leave the queues alone.
///
/// Flows that are opening or closed are evicted first, so a flood of half-open flows does not push out
/// real connections.
pub struct FlowTable<I: Inspector> {
    /// The slot of the latest packet's flow. Packets come in bursts, so most need no hashing.
    latest: u32,
    slots: Vec<Option<Box<Member<I>>>>,
    used: usize,
    budget: usize,
    /// The latest frame that has been flushed.
    flushed: u64,
    /// Nothing is due to end while the clock is between these.
    quiet: [Timestamp; 2],
    free: Vec<u32>,
    /// Each flow's hash and slot.
    index: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    queues: Queues<QUEUES>,
    established: usize,
    former_clients: FormerClients,
}

const ALWAYS_QUIET: [Timestamp; 2] = [Timestamp(0), Timestamp(u64::MAX)];

/// The table takes bits from both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

fn is_established(queue: usize) -> bool {
    queue % PHASES == FlowPhase::Established as usize
}

impl<I: Inspector> FlowTable<I> {
    pub fn new(budget: usize) -> FlowTable<I> {
        FlowTable {
            latest: 0,
            slots: Vec::new(),
            used: 0,
            budget,
            flushed: 0,
            quiet: ALWAYS_QUIET,
            free: Vec::new(),
            index: HashTable::new(),
            hasher: Default::default(),
            queues: Queues::new(),
            established: 0,
            former_clients: FormerClients::new(budget),
        }
    }

    #[inline(always)]
    pub fn receive(
        &mut self,
        key: &FlowKey,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) {
        if self.member(self.latest).is_none_or(|latest| latest.key != *key) {
            // A copy, so that the key itself can stay in registers.
            self.latest = self.find_or_begin(&{ *key }, sender, packet, context);
        }
        self.receive_in_latest(sender, packet, context);
    }

    #[inline(never)]
    fn receive_in_latest(
        &mut self,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) {
        let Some(Some(member)) = self.slots.get_mut(self.latest as usize) else { return };
        if packet.frame.time > member.deadline() {
            return self.replace_latest(None, sender, packet, context);
        }
        let change = match member.entry.receive(sender, packet, context) {
            Ok(change) => change,
            Err(reuse) => return self.replace_latest(Some(reuse), sender, packet, context),
        };
        if change != Change::Nothing {
            let memory = member.entry.memory() + OVERHEAD;
            self.used = self.used + memory - std::mem::replace(&mut member.charged, memory);
        }
        let is_moved = change == Change::MemoryAndPhase
            && member.entry.phase() as usize != usize::from(member.queue) % PHASES;
        if is_moved
            || packet.frame.time > member.requeue_after
            || member.queued_frame <= self.flushed
        {
            self.dequeue(self.latest);
            self.enqueue(self.latest, packet.frame.number, &context.timeouts);
        }
        while self.used > self.budget {
            self.evict(packet.frame.number, context);
        }
    }

    /// Counts `packet`, an ICMP error, with the flow that it is about.
    #[cold]
    pub fn count_related(&mut self, key: &FlowKey, sender: Peer, packet: &Packet<'_>) {
        if let Some(slot) = self.find(key, self.hash(key))
            && let Some(member) = &mut self.slots[slot as usize]
            && packet.frame.time <= member.deadline()
        {
            member.entry.count_related(sender, packet);
        }
    }

    #[inline(always)]
    fn member(&self, slot: u32) -> Option<&Member<I>> {
        self.slots.get(slot as usize)?.as_deref()
    }

    #[inline(always)]
    fn hash(&self, key: &FlowKey) -> u32 {
        self.hasher.hash_one(key) as u32
    }

    #[inline(always)]
    fn find(&self, key: &FlowKey, hash: u32) -> Option<u32> {
        let is_it = |&(_, slot): &_| self.member(slot).is_some_and(|member| member.key == *key);
        self.index.find(widened(hash), is_it).map(|&(_, slot)| slot)
    }

    #[inline(never)]
    fn find_or_begin(
        &mut self,
        key: &FlowKey,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) -> u32 {
        let hash = self.hash(key);
        if let Some(slot) = self.find(key, hash) {
            return slot;
        }
        // A packet's copy or answer follows it closely, so the latest flow is the one to look at.
        let is_twin = self.member(self.latest).is_some_and(|it| it.key.differs_only_in_vlans(key));
        context.output.counters.flows_split_by_vlan += u64::from(is_twin);
        self.begin(key, hash, sender, packet, context)
    }

    fn begin(
        &mut self,
        key: &FlowKey,
        hash: u32,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) -> u32 {
        context.output.counters.flows += 1;
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        let former_client = self.former_clients.take(key);
        self.slots[slot as usize] = Some(Box::new(Member {
            key: *key,
            hash,
            queue: 0,
            timeout: 0,
            queued_frame: 0,
            requeue_after: Timestamp(0),
            charged: 0,
            entry: FlowEntry::new(key, sender, packet, former_client),
        }));
        self.index.insert_unique(widened(hash), (hash, slot), |&(hash, _)| widened(hash));
        self.enqueue(slot, packet.frame.number, &context.timeouts);
        slot
    }

    /// Ends the latest flow, which has timed out unless there is a `reuse`, and gives `packet` to a new one.
    #[cold]
    fn replace_latest(
        &mut self,
        reuse: Option<Reuse>,
        sender: Peer,
        packet: &Packet<'_>,
        context: &mut WorkerContext<I>,
    ) {
        let Some(old) = self.member(self.latest) else { return };
        let (key, hash, client) = (old.key, old.hash, old.entry.flow.peer_of(Direction::ToServer));
        self.end(self.latest, reuse.map_or(EndCause::Timeout, |_| EndCause::Reused), context);
        if reuse == Some(Reuse::ForgedReset) {
            self.former_clients.remember(&key, client);
        }
        self.latest = self.begin(&key, hash, sender, packet, context);
        self.receive_in_latest(sender, packet, context);
    }

    /// Puts a flow at the back of the queue of its phase.
    #[inline(never)]
    fn enqueue(&mut self, slot: u32, frame: u64, timeouts: &Timeouts) {
        let Some(member) = &mut self.slots[slot as usize] else { return };
        let (flow, phase) = (&member.entry.flow, member.entry.phase());
        let class = Timeouts::class_of(flow.protocol);
        let queue = class * PHASES + phase as usize;
        member.queue = queue as u8;
        member.timeout = Timestamp(0).plus_seconds(timeouts.seconds(class, phase).into()).0;
        (member.queued_frame, member.requeue_after) = (frame, flow.last.plus_seconds(1));
        self.quiet = narrowed(self.quiet, member);
        self.established += usize::from(is_established(queue));
        self.queues.push(queue, slot);
    }

    fn dequeue(&mut self, slot: u32) {
        let Some(queue) = self.member(slot).map(|it| usize::from(it.queue)) else { return };
        self.established -= usize::from(is_established(queue));
        self.queues.remove(queue, slot);
    }

    fn end(&mut self, slot: u32, cause: EndCause, context: &mut WorkerContext<I>) {
        self.dequeue(slot);
        let Some(mut member) = self.slots[slot as usize].take() else { return };
        if let Ok(found) = self.index.find_entry(widened(member.hash), |it| it.1 == slot) {
            found.remove();
        }
        self.free.push(slot);
        self.used -= member.charged;
        if matches!(cause, EndCause::Timeout | EndCause::Evicted)
            && let Some(client) = member.entry.lasting_client()
        {
            self.former_clients.remember(&member.key, client);
        }
        member.entry.end(cause, context);
    }

    fn oldest(&self, queue: usize) -> Option<(u32, &Member<I>)> {
        let slot = self.queues.oldest(queue)?;
        Some((slot, self.member(slot)?))
    }

    /// Ends the flow that has been queued longest, or queues it again if it has been used since.
    /// Transient flows keep a small share, or a full table would never let a handshake finish.
    #[cold]
    fn evict(&mut self, frame: u64, context: &mut WorkerContext<I>) {
        let transient = self.index.len() - self.established;
        let established = self.established > 0 && transient <= 1 + self.established / 4;
        let queues = (0..QUEUES).filter(|&queue| is_established(queue) == established);
        let candidates = queues.filter_map(|queue| self.oldest(queue));
        let Some((slot, member)) = candidates.min_by_key(|(_, it)| it.queued_frame) else { return };
        if member.entry.flow.last_frame > member.queued_frame {
            self.dequeue(slot);
            self.enqueue(slot, frame, &context.timeouts);
        } else {
            self.end(slot, EndCause::Evicted, context);
        }
    }

    #[inline]
    pub fn expire(&mut self, now: Timestamp, context: &mut WorkerContext<I>) {
        if now < self.quiet[0] || now > self.quiet[1] {
            self.end_idle(now, context);
        }
    }

    #[inline(never)]
    fn end_idle(&mut self, now: Timestamp, context: &mut WorkerContext<I>) {
        self.quiet = ALWAYS_QUIET;
        for queue in 0..QUEUES {
            while let Some((slot, member)) = self.oldest(queue) {
                let [from, until] = narrowed(ALWAYS_QUIET, member);
                if (from..=until).contains(&now) {
                    self.quiet = narrowed(self.quiet, member);
                    break;
                }
                self.end(slot, EndCause::Timeout, context);
            }
        }
    }

    /// Has the inspector look at the flows that have had packets since the last time. Each was queued
    /// again at the first of those.
    pub fn flush(&mut self, context: &mut WorkerContext<I>) {
        let since = self.flushed;
        for queue in 0..QUEUES {
            for slot in self.queues.newest_first(queue) {
                let member = self.slots[slot as usize].as_mut();
                let Some(member) = member.filter(|it| it.queued_frame > since) else { break };
                let FlowEntry { flow, state, .. } = &mut member.entry;
                self.flushed = self.flushed.max(flow.last_frame).max(member.queued_frame);
                context.inspector.flush(flow, state, &mut context.events);
            }
        }
    }

    pub fn close(&mut self, context: &mut WorkerContext<I>) {
        for queue in 0..QUEUES {
            while let Some(slot) = self.queues.oldest(queue) {
                self.end(slot, EndCause::EndOfInput, context);
            }
        }
    }
}

/// The part of the span `quiet` in which `member` does not time out.
fn narrowed<I: Inspector>(quiet: [Timestamp; 2], member: &Member<I>) -> [Timestamp; 2] {
    let lead = Timestamp(0).plus_seconds(MAX_SECONDS_AHEAD).0;
    let from = Timestamp(member.entry.flow.last.0.saturating_sub(lead));
    [quiet[0].max(from), quiet[1].min(member.deadline())]
}
