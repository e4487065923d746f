//! Which state leaves a full cache.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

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
/// Most caches never fill, so the heaps are made only when a victim is first needed. An entry that
/// no longer agrees with `keys` stays until it comes to the top, or until such entries are half.
#[derive(Debug, Default)]
pub struct Ranks {
    tau_per_state: u32,
    /// Each slot's keys in the two orders.
    keys: Vec<Option<Keys>>,
    held: usize,
    has_heaps: bool,
    by_time: BinaryHeap<Reverse<(u64, u32)>>,
    by_distance: BinaryHeap<(u32, u32)>,
}

#[derive(Clone, Copy, Debug)]
struct Keys {
    time: u64,
    distance: u32,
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
            Order::Distance(ranks) => ranks.insert(slot, Keys { time: clock, distance }),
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
            let keys = ranks.remove(slot);
            ranks.insert(slot, Keys { distance, ..keys });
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
                ranks.make_heaps();
                ranks.stale(clock, last_visit).or_else(|| ranks.farther_than(distance))
            }
            Order::Lru(list) => list.peek_lru().map(|(&slot, ())| slot),
        }
    }
}

impl Ranks {
    fn insert(&mut self, slot: u32, keys: Keys) {
        self.keys.resize(self.keys.len().max(slot as usize + 1), None);
        self.keys[slot as usize] = Some(keys);
        self.held += 1;
        self.has_heaps &= self.by_time.len().max(self.by_distance.len()) < 2 * self.keys.len();
        if self.has_heaps {
            self.by_time.push(Reverse((keys.time, slot)));
            self.by_distance.push((keys.distance, slot));
        }
    }

    fn remove(&mut self, slot: u32) -> Keys {
        self.held -= 1;
        self.keys[slot as usize].take().expect("the slot is in use")
    }

    fn make_heaps(&mut self) {
        if !std::mem::replace(&mut self.has_heaps, true) {
            let held = (0..).zip(&self.keys).filter_map(|(slot, keys)| Some((slot, (*keys)?)));
            self.by_time = held.clone().map(|(slot, keys)| Reverse((keys.time, slot))).collect();
            self.by_distance = held.map(|(slot, keys)| (keys.distance, slot)).collect();
        }
    }

    /// The slot unvisited for longest, if that is more than τ.
    fn stale(&mut self, clock: u64, last_visit: impl Fn(u32) -> u64) -> Option<u32> {
        let tau = u64::from(self.tau_per_state) * self.held as u64;
        loop {
            let mut oldest = self.by_time.peek_mut().filter(|top| clock - top.0.0 > tau)?;
            let Reverse((time, slot)) = *oldest;
            match &mut self.keys[slot as usize] {
                Some(keys) if keys.time == time => {
                    keys.time = last_visit(slot).max(time);
                    if keys.time == time {
                        return Some(slot);
                    }
                    *oldest = Reverse((keys.time, slot));
                }
                _ => _ = PeekMut::pop(oldest),
            }
        }
    }

    /// The slot farthest from its start state, if it is farther than `distance`.
    fn farther_than(&mut self, distance: u32) -> Option<u32> {
        loop {
            let &(farthest, slot) = self.by_distance.peek().filter(|top| top.0 > distance)?;
            if self.keys[slot as usize].is_some_and(|keys| keys.distance == farthest) {
                return Some(slot);
            }
            self.by_distance.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn victims_are_those_that_a_search_of_all_states_gives() {
        const SLOTS: usize = 12;
        let mut random = fastrand::Rng::with_seed(1);
        let mut order = Order::new(Policy::Distance { tau_per_state: 4 });
        let mut states: [Option<Keys>; SLOTS] = [None; SLOTS];
        let mut outcomes = [0; 3];
        for clock in 1..20_000 {
            let (slot, distance) = (random.u32(..SLOTS as u32), random.u32(..30));
            let held = || (0..).zip(states).filter_map(|(slot, keys)| Some((slot, keys?)));
            let tau = 4 * held().count() as u64;
            let stale = held().min_by_key(|it| it.1.time).filter(|it| clock - it.1.time > tau);
            let farthest = held().max_by_key(|it| it.1.distance);
            let wanted = stale.or(farthest.filter(|it| it.1.distance > distance));
            let victim = order.victim(distance, clock, |slot| states[slot as usize].unwrap().time);
            assert_eq!(victim, wanted.map(|it| it.0));
            outcomes[usize::from(wanted.is_some()) + usize::from(stale.is_some())] += 1;
            match (&mut states[slot as usize], random.u8(..4)) {
                (state @ None, _) => {
                    *state = Some(Keys { time: clock, distance });
                    order.insert(slot, distance, clock);
                }
                (state, 0) => {
                    *state = None;
                    order.remove(slot);
                }
                (Some(keys), 1) => {
                    keys.distance = keys.distance.min(distance);
                    order.shorten(slot, keys.distance);
                }
                (Some(keys), _) => keys.time = clock,
            }
        }
        assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
    }
}
