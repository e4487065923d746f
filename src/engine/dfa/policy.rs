//! Which state leaves a full cache.

use std::collections::BTreeSet;

use lru::LruCache;

/// How a full cache makes room.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Policy {
    /// The paper's Algorithm 7. Evict the state unvisited for longest, if that is more than τ;
    /// else the one farthest from its start state, if it is farther than the newcomer; else refuse
    /// the newcomer. τ is this many bytes of scanning for each state held.
    Distance { tau_per_state: u32 },
    /// Evict the state unvisited for longest: the paper's baseline.
    Lru,
}

impl Default for Policy {
    fn default() -> Policy {
        // Cores hold the states near the start, so the cache sees bursts, and a long τ only refuses.
        Policy::Distance { tau_per_state: 4 }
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
/// Most caches never fill, so the orders are made only when a victim is first needed.
#[derive(Debug, Default)]
pub struct Ranks {
    tau_per_state: u32,
    /// Each slot's keys in the two orders.
    keys: Vec<Option<(u64, u32)>>,
    sorted: bool,
    by_time: BTreeSet<(u64, u32)>,
    by_distance: BTreeSet<(u32, u32)>,
}

impl Order {
    pub fn new(policy: Policy) -> Order {
        match policy {
            Policy::Distance { tau_per_state } => {
                Order::Distance(Ranks { tau_per_state, ..Ranks::default() })
            }
            Policy::Lru => Order::Lru(LruCache::unbounded()),
        }
    }

    pub fn insert(&mut self, slot: u32, distance: u32, clock: u64) {
        match self {
            Order::Distance(ranks) => ranks.insert(slot, clock, distance),
            Order::Lru(list) => _ = list.put(slot, ()),
        }
    }

    pub fn remove(&mut self, slot: u32) {
        match self {
            Order::Distance(ranks) => _ = ranks.remove(slot),
            Order::Lru(list) => _ = list.pop(&slot),
        }
    }

    /// Notes that a shorter path to a state has been found.
    pub fn shorten(&mut self, slot: u32, distance: u32) {
        if let Order::Distance(ranks) = self {
            let (time, _) = ranks.remove(slot);
            ranks.insert(slot, time, distance);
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
            Order::Distance(ranks) => {
                ranks.sort();
                ranks.stale(clock, last_visit).or_else(|| {
                    let &(farthest, slot) = ranks.by_distance.last()?;
                    (farthest > distance).then_some(slot)
                })
            }
            Order::Lru(list) => list.peek_lru().map(|(&slot, ())| slot),
        }
    }
}

impl Ranks {
    fn insert(&mut self, slot: u32, time: u64, distance: u32) {
        self.keys.resize(self.keys.len().max(slot as usize + 1), None);
        self.keys[slot as usize] = Some((time, distance));
        if self.sorted {
            self.by_time.insert((time, slot));
            self.by_distance.insert((distance, slot));
        }
    }

    fn remove(&mut self, slot: u32) -> (u64, u32) {
        let (time, distance) = self.keys[slot as usize].take().expect("the slot is in use");
        self.by_time.remove(&(time, slot));
        self.by_distance.remove(&(distance, slot));
        (time, distance)
    }

    fn sort(&mut self) {
        if !std::mem::replace(&mut self.sorted, true) {
            let keys = (0..).zip(&self.keys).filter_map(|(slot, keys)| Some((slot, (*keys)?)));
            (self.by_time, self.by_distance) =
                keys.map(|(slot, (time, distance))| ((time, slot), (distance, slot))).unzip();
        }
    }

    /// The slot unvisited for longest, if that is more than τ.
    fn stale(&mut self, clock: u64, last_visit: impl Fn(u32) -> u64) -> Option<u32> {
        let tau = u64::from(self.tau_per_state) * self.by_time.len() as u64;
        loop {
            let &(time, slot) = self.by_time.first().filter(|(time, _)| clock - time > tau)?;
            let visited = last_visit(slot);
            if visited <= time {
                return Some(slot);
            }
            self.by_time.pop_first();
            self.by_time.insert((visited, slot));
            self.keys[slot as usize].as_mut().expect("the slot is in use").0 = visited;
        }
    }
}
