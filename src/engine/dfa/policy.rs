//! Which state leaves a full cache.

use std::collections::BTreeSet;

use lru::LruCache;

/// How a full cache makes room.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Policy {
    /// The paper's Algorithm 7. Evict the state unvisited for longest, if that is more than `tau`
    /// bytes of scanning; else the one farthest from its start state, if it is farther than the
    /// newcomer; else refuse the newcomer.
    Distance { tau: u64 },
    /// Evict the state unvisited for longest: the paper's baseline.
    Lru,
}

impl Default for Policy {
    fn default() -> Policy {
        Policy::Distance { tau: 1 << 20 }
    }
}

/// The cached states, by slot, in the orders that a policy needs.
#[derive(Debug)]
pub enum Order {
    Distance(Ranks),
    Lru(LruCache<u32, ()>),
}

/// The paper moves a state to the head of a list at each visit. Here a visit only stamps the
/// state's row, and `by_time` catches up with the stamps when its oldest entry is asked for.
#[derive(Debug, Default)]
pub struct Ranks {
    tau: u64,
    by_time: BTreeSet<(u64, u32)>,
    by_distance: BTreeSet<(u32, u32)>,
    /// Each slot's key in `by_time`.
    times: Vec<u64>,
}

impl Order {
    pub fn new(policy: Policy) -> Order {
        match policy {
            Policy::Distance { tau } => Order::Distance(Ranks { tau, ..Ranks::default() }),
            Policy::Lru => Order::Lru(LruCache::unbounded()),
        }
    }

    pub fn insert(&mut self, slot: u32, distance: u32, clock: u64) {
        match self {
            Order::Distance(ranks) => {
                ranks.times.resize(ranks.times.len().max(slot as usize + 1), 0);
                ranks.times[slot as usize] = clock;
                ranks.by_time.insert((clock, slot));
                ranks.by_distance.insert((distance, slot));
            }
            Order::Lru(list) => drop(list.put(slot, ())),
        }
    }

    pub fn remove(&mut self, slot: u32, distance: u32) {
        match self {
            Order::Distance(ranks) => {
                ranks.by_time.remove(&(ranks.times[slot as usize], slot));
                ranks.by_distance.remove(&(distance, slot));
            }
            Order::Lru(list) => drop(list.pop(&slot)),
        }
    }

    /// Notes that a shorter path to a state has been found.
    pub fn shorten(&mut self, slot: u32, from: u32, to: u32) {
        if let Order::Distance(ranks) = self {
            ranks.by_distance.remove(&(from, slot));
            ranks.by_distance.insert((to, slot));
        }
    }

    /// The slot to give up for a newcomer at `distance`, or `None` to refuse the newcomer.
    pub fn victim(
        &mut self,
        distance: u32,
        clock: u64,
        last_visit: impl Fn(u32) -> u64,
    ) -> Option<u32> {
        match self {
            Order::Distance(ranks) => ranks.stale(clock, last_visit).or_else(|| {
                let &(farthest, slot) = ranks.by_distance.last()?;
                (farthest > distance).then_some(slot)
            }),
            Order::Lru(list) => list.peek_lru().map(|(&slot, ())| slot),
        }
    }
}

impl Ranks {
    /// The slot unvisited for longest, if that is more than `tau`.
    fn stale(&mut self, clock: u64, last_visit: impl Fn(u32) -> u64) -> Option<u32> {
        loop {
            let &(time, slot) = self.by_time.first().filter(|(time, _)| clock - time > self.tau)?;
            let visited = last_visit(slot);
            if visited <= time {
                return Some(slot);
            }
            self.by_time.pop_first();
            self.by_time.insert((visited, slot));
            self.times[slot as usize] = visited;
        }
    }
}
