//! How states come to be in a thread's cores, and how they leave.
//!
//! A planned core is copied in when its automaton first runs. Any automaton's cached states can be
//! frozen later, where they lie. Cores are never evicted. Instead the whole cache starts afresh,
//! when their automata have been dropped or the traffic has moved away from them.

use std::sync::Weak;

use super::cache::state_bytes;
use super::sampler::{ELSEWHERE, Sampler};
use super::table::{CACHED, State, Table, UNKNOWN};
use super::{Automaton, Cache, LANES};
use crate::engine::alphabet::Context;

/// A state counts against the budget once for each of this many bytes that it takes.
const TYPICAL_STATE: usize = 1024;
/// Cores that have used up their budget are judged after this many steps.
const TRIAL_STEPS: u64 = 1 << 28;

/// An automaton that has run in this cache.
#[derive(Debug)]
pub struct Installed {
    /// Leads to its start state in each context.
    pub start_row: State,
    alive: Weak<()>,
    core_bytes: usize,
}

/// What the cores have taken of their budget, in typical states.
#[derive(Debug, Default)]
pub struct CoreUsage {
    planned: usize,
    learnt: usize,
    /// All hits, and those in cached states, when the cores were last judged.
    judged_at: (u64, u64),
    /// How many automata the process had dropped at the last look.
    drops_seen: u64,
}

/// A cached state that a sample has visited.
#[derive(Clone, Copy, Debug)]
pub struct Sampled {
    pub automaton: u64,
    /// What it would take of the cores' budget.
    pub size: usize,
}

impl Cache {
    /// Copies in the core of an automaton that has not run here before.
    #[cold]
    pub(super) fn install(&mut self, automaton: &Automaton) -> State {
        self.look_for_dropped();
        let core = &automaton.core().states;
        let mut core_bytes = Table::row_bytes(Context::BEFORE.len());
        let mut states = Vec::with_capacity(core.len());
        for frozen in core {
            let slot = self.insert(automaton, frozen.items.to_vec(), frozen.distance, 0);
            core_bytes += state_bytes(automaton.columns(&frozen.items), &frozen.items);
            states.push(self.slots[slot].state);
        }
        for (frozen, &from) in core.iter().zip(&states) {
            for &(column, to) in &frozen.moves {
                self.link(from + column, states[to as usize]);
                self.learn_accel(automaton, from, column as usize);
            }
        }
        self.stats.core_states += core.len();
        self.cores.planned += core.len();
        self.core_bytes += core_bytes;
        let start_row = self.table.allocate(Context::BEFORE.len(), 0, 0, 0);
        let installed = Installed { start_row, alive: automaton.watch(), core_bytes };
        self.installed.insert(automaton.id(), installed);
        start_row
    }

    /// New automata often replace old ones, as when rules are reloaded.
    fn look_for_dropped(&mut self) {
        let drops = Automaton::drops();
        if std::mem::replace(&mut self.cores.drops_seen, drops) != drops {
            let dropped = self.installed.values().filter(|it| it.alive.strong_count() == 0);
            self.is_stale |= 8 * dropped.map(|it| it.core_bytes).sum::<usize>() > self.core_bytes;
        }
    }

    /// Leaves the cores as they were planned.
    pub fn stop_learning(&mut self) {
        self.limits.core_states = 0;
        self.sampler = Sampler::new(false);
    }

    #[inline(never)]
    pub(super) fn sample(&mut self, lane: usize, lanes: usize) {
        let (state, clock) = (self.current[lane], self.clock);
        let is_cached = state & CACHED != 0 && !self.is_spare(state);
        let slot = if is_cached { self.table.slot(state) as u32 } else { ELSEWHERE };
        self.sampler.note(lane, lanes, slot, clock);
    }

    #[inline]
    pub fn has_sample(&self) -> bool {
        self.sampler.is_full()
    }

    /// The slots that scanning has been seen to visit, in order. Not all are [`Cache::sampled`].
    pub fn take_sample(&mut self) -> Vec<u32> {
        let (hits, cached) = (self.hits, self.cache_hits);
        let (hits_then, cached_then) = self.cores.judged_at;
        if hits - hits_then > TRIAL_STEPS {
            let serve_little = 4 * (cached - cached_then) > hits - hits_then;
            self.is_stale |= serve_little && 8 * self.core_room() < self.limits.core_states;
            self.cores.judged_at = (hits, cached);
        }
        self.sampler.take(self.clock)
    }

    /// `None` unless `slot` holds a cached state.
    pub fn sampled(&self, slot: u32) -> Option<Sampled> {
        let held = self.slots.get(slot as usize).filter(|_| slot as usize >= LANES)?;
        let size = state_bytes(held.columns as usize, &held.items).div_ceil(TYPICAL_STATE);
        (held.state & CACHED != 0).then_some(Sampled { automaton: held.automaton, size })
    }

    /// What is left of the cores' budget. Planned cores cannot take more than half of it away.
    pub fn core_room(&self) -> usize {
        let budget = self.limits.core_states;
        (budget - self.cores.planned.min(budget / 2)).saturating_sub(self.cores.learnt)
    }

    pub fn has_core_room_to_spare(&self) -> bool {
        2 * self.core_room() > self.limits.core_states
    }

    /// Moves a cached state into its automaton's core. No runner may be under way.
    pub fn freeze(&mut self, number: u32) {
        let Some(Sampled { automaton, size }) = self.sampled(number) else { return };
        self.current = [UNKNOWN; LANES];
        let slot = &mut self.slots[number as usize];
        let (old, new, columns) = (slot.state, slot.state & !CACHED, slot.columns);
        let bytes = state_bytes(columns as usize, &slot.items);
        slot.state = new;
        for cell in std::mem::take(&mut slot.incoming) {
            if self.table.cells[cell as usize] == old {
                self.table.cells[cell as usize] = new;
            }
        }
        self.table.move_row(old, new, columns as usize);
        // The cached states that it leads to must know where its cells now lie.
        for cell in new..new + columns {
            let to = self.table.cells[cell as usize];
            if to != UNKNOWN {
                self.link(cell, to);
            }
        }
        self.order.remove(number);
        self.stats.states -= 1;
        self.stats.bytes -= bytes;
        self.stats.core_states += 1;
        self.cores.learnt += size;
        self.core_bytes += bytes;
        self.installed.entry(automaton).and_modify(|it| it.core_bytes += bytes);
    }
}
