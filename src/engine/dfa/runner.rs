//! The paper's Algorithm 1: a few automata, stepped together over one text.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::bitwise::BitLane;
use super::item::{self, Item, Kind};
use super::search::{Lanes, search};
use super::subset::Symbol;
use super::table::{EVENT, IDLE, MEMBER_SPECIALS, SPECIAL_ALWAYS, SPECIAL_IDLE, State};
use super::{Automaton, Cache, LANES, Timers};

/// How far to run.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Until {
    /// To the end of the bytes given.
    End,
    /// No further than a byte after which no match is under way in any lane.
    Idle,
}

/// Why a run stopped.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Stop {
    End,
    Idle,
    /// The listener has heard enough.
    Asked,
}

/// Hears what the lanes do.
pub trait Listener {
    /// A match of the member with this index ends at offset `end`.
    fn matched(&mut self, lane: usize, member: usize, end: u64) -> ControlFlow<()>;

    /// A transition off the fast path, to the state in this slot of the cache.
    fn moved(&mut self, _symbol: Symbol, _slot: usize) {}
}

impl<F: FnMut(usize, usize, u64) -> ControlFlow<()>> Listener for F {
    #[inline]
    fn matched(&mut self, lane: usize, member: usize, end: u64) -> ControlFlow<()> {
        self(lane, member, end)
    }
}

/// The work done on bit sets before the cache gets another try: as much as several misses.
const BITWISE_WORDS: usize = 1 << 15;

/// Anchored lanes are checked for life after this many bytes, and then after twice as many.
const FIRST_ANCHORED_PIECE: usize = 32;

const EVERY_EVENT: u32 = ((1 << MEMBER_SPECIALS.end) - 1) & !SPECIAL_IDLE;

/// Up to [`LANES`] automata at one offset of a text.
pub struct Runner<'a> {
    cache: &'a mut Cache,
    automata: [Option<&'a Automaton>; LANES],
    lanes: usize,
    /// For each lane, the special bits that have not been muted.
    enabled: [u32; LANES],
    offset: u64,
    /// No timer is due before this offset.
    deadline: u64,
}

impl<'a> Runner<'a> {
    #[inline]
    pub fn new(cache: &'a mut Cache, offset: u64) -> Runner<'a> {
        cache.release_lanes();
        Runner {
            cache,
            automata: [None; LANES],
            lanes: 0,
            enabled: [EVERY_EVENT; LANES],
            offset,
            deadline: u64::MAX,
        }
    }

    /// Adds a lane in which nothing is under way. `before` is the byte before the offset.
    #[inline]
    pub fn start(&mut self, automaton: &'a Automaton, before: Option<u8>) {
        let lane = self.lanes;
        self.cache.start(lane, automaton, automaton.alphabet().context_after(before));
        self.cache.timers[lane].clear();
        self.automata[lane] = Some(automaton);
        self.lanes += 1;
    }

    /// Drops every lane, to start the same automata again at another offset.
    #[inline]
    pub fn jump(&mut self, offset: u64) {
        self.lanes = 0;
        (self.offset, self.deadline) = (offset, u64::MAX);
    }

    /// Adds a lane as [`Runner::save`] left it for this automaton, in this cache or another.
    #[inline]
    pub fn resume(&mut self, automaton: &'a Automaton, saved: &[u32], timers: Timers) {
        let (lane, (&slot, items)) = (self.lanes, saved.split_first().expect("it was saved"));
        if !self.cache.reenter(lane, automaton, slot, items) {
            let items: SmallVec<[Item; 32]> = items.iter().copied().map(Item).collect();
            self.cache.enter(lane, automaton, &items);
        }
        self.deadline = self.deadline.min(timers.deadline());
        self.cache.timers[lane] = timers;
        self.automata[lane] = Some(automaton);
        self.lanes += 1;
    }

    /// Appends a lane's state to `saved`: the slot in which it may be found again, and its items,
    /// which do not depend on the cache.
    #[inline]
    pub fn save(&mut self, lane: usize, saved: &mut Vec<u32>) -> Timers {
        let slot = self.slot(lane);
        let (items, timers) = (&self.cache.slots[slot].items, &mut self.cache.timers[lane]);
        saved.push(slot as u32);
        saved.extend(items.iter().map(|item| item.0));
        timers.retain(|counter| item::counter_rank(items, counter).is_some());
        if timers.is_empty() { Timers::default() } else { std::mem::take(timers) }
    }

    /// Adds a match that stands in each of `loops` to the one lane, whose automaton has one member.
    pub fn enter_loops(&mut self, loops: u64) {
        let automaton = self.automaton(0);
        let dealt_with = |&item: &Item| match item.kind() {
            Kind::Match => Some(Item::new(Kind::Reported, item.index())),
            _ => (!item.is_event()).then_some(item),
        };
        let now = &self.cache.slots[self.slot(0)].items;
        let mut items: SmallVec<[Item; 32]> = now.iter().filter_map(dealt_with).collect();
        automaton.loop_items(loops).for_each(|more| items.extend_from_slice(more));
        items.sort_unstable();
        items.dedup();
        self.cache.enter(0, automaton, &items);
    }

    /// Whether [`Runner::enter_loops`] would bring back all that is under way.
    pub fn is_within_loops(&self, loops: u64) -> bool {
        let known = self.automaton(0).loop_items(loops);
        self.cache.slots[self.slot(0)].items.iter().all(|item| {
            item.kind() == Kind::Context || known.clone().any(|it| it.binary_search(item).is_ok())
        })
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Whether no match is under way in `lane`, so that it could be started anew.
    #[inline]
    pub fn is_idle(&self, lane: usize) -> bool {
        self.cache.current[lane] & IDLE != 0
    }

    #[inline]
    fn automaton(&self, lane: usize) -> &'a Automaton {
        self.automata[lane].expect("the lane has been added")
    }

    pub(super) fn slot(&self, lane: usize) -> usize {
        self.cache.table.slot(self.cache.current[lane])
    }

    /// Reads `text`, which starts at the offset. After [`Stop::Asked`] the runner is spent.
    #[inline]
    pub fn run(&mut self, text: &[u8], until: Until, listener: &mut impl Listener) -> Stop {
        match self.lanes {
            1 => self.run_lanes::<1>(text, until, listener),
            2 => self.run_lanes::<2>(text, until, listener),
            3 => self.run_lanes::<3>(text, until, listener),
            _ => self.run_lanes::<LANES>(text, until, listener),
        }
    }

    /// Reads `text` with anchored automata, until all of them have died.
    #[inline]
    pub fn run_anchored(&mut self, mut text: &[u8], listener: &mut impl Listener) -> Stop {
        if self.lanes == 1 {
            return self.run(text, Until::Idle, listener);
        }
        // The search loop would stop at each byte for a lane that is idle, so it is not told to.
        let mut len = FIRST_ANCHORED_PIECE;
        while let Some(piece) = text.split_off(..len.min(text.len())).filter(|it| !it.is_empty()) {
            if self.run(piece, Until::End, listener) == Stop::Asked {
                return Stop::Asked;
            }
            if (0..self.lanes).all(|lane| self.is_idle(lane)) {
                return Stop::Idle;
            }
            len *= 2;
        }
        Stop::End
    }

    fn run_lanes<const N: usize>(
        &mut self,
        mut text: &[u8],
        until: Until,
        listener: &mut impl Listener,
    ) -> Stop {
        let lanes: [&Automaton; N] = std::array::from_fn(|lane| self.automaton(lane));
        let classes = lanes.map(|automaton| &automaton.alphabet().class_of);
        let (tags, idle) =
            if until == Until::Idle { (EVENT | IDLE, SPECIAL_IDLE) } else { (EVENT, 0) };
        loop {
            let specials = std::array::from_fn(|lane| self.enabled[lane] | idle);
            let unsampled = self.cache.sampler.due.saturating_sub(self.cache.clock + 1);
            let clear = self.before_deadline(text);
            let clear = &clear[..unsampled.min(clear.len() as u64) as usize];
            let taken = search(self.cache, &Lanes { classes, tags, specials }, clear);
            self.offset += taken as u64;
            let Some((&byte, rest)) = text[taken..].split_first() else { return Stop::End };
            text = rest;
            let misses = self.cache.misses();
            if self.step_lanes(&lanes, byte, listener).is_break() {
                return Stop::Asked;
            }
            if until == Until::Idle && (0..N).all(|lane| self.is_idle(lane)) {
                return Stop::Idle;
            }
            if self.cache.misses() > misses && self.cache.is_thrashing() {
                text = &text[self.run_bitwise(&lanes, text, until)..];
            }
        }
    }

    /// The byte that brings a timer due is left to the slow path.
    #[inline]
    fn before_deadline<'t>(&self, text: &'t [u8]) -> &'t [u8] {
        &text[..(self.deadline - self.offset - 1).min(text.len() as u64) as usize]
    }

    /// Takes some of `text` with no use of the cache, and says how much.
    #[inline(never)]
    fn run_bitwise(&mut self, automata: &[&Automaton], text: &[u8], until: Until) -> usize {
        let lanes = automata.iter().enumerate().map(|(lane, automaton)| {
            let state = &self.cache.slot(self.cache.current[lane]).items;
            BitLane::new(automaton, state, self.enabled[lane])
        });
        let Some(mut lanes) = lanes.collect::<Option<Vec<_>>>() else { return 0 };
        let words: usize = automata.iter().flat_map(|it| it.bit_nfa()).map(|it| it.words()).sum();
        let mut taken = 0;
        for &byte in self.before_deadline(text).iter().take(BITWISE_WORDS / words.max(1)) {
            if !lanes.iter_mut().all(|lane| lane.prepare(byte))
                || until == Until::Idle && lanes.iter().all(BitLane::will_be_idle)
            {
                break;
            }
            lanes.iter_mut().for_each(|lane| lane.commit(byte));
            taken += 1;
        }
        if taken > 0 {
            self.offset += taken as u64;
            self.cache.note_bitwise(lanes.len(), taken as u64);
            for (lane, (bits, automaton)) in lanes.iter().zip(automata).enumerate() {
                self.cache.enter(lane, automaton, &bits.state());
            }
        }
        taken
    }

    /// Reads one byte in a single lane, by the slow path.
    #[inline]
    pub(super) fn step(&mut self, byte: u8, listener: &mut impl Listener) -> ControlFlow<()> {
        self.step_lanes(&[self.automaton(0)], byte, listener)
    }

    #[inline(always)]
    fn step_lanes(
        &mut self,
        lanes: &[&Automaton],
        byte: u8,
        listener: &mut impl Listener,
    ) -> ControlFlow<()> {
        self.offset += 1;
        self.cache.clock += 1;
        for (lane, automaton) in lanes.iter().enumerate() {
            let column = automaton.alphabet().class_of[usize::from(byte)];
            self.follow(lane, automaton, column.into(), Symbol::Byte(byte), listener)?;
        }
        if self.offset == self.deadline {
            self.switch_counters(listener)?;
        }
        ControlFlow::Continue(())
    }

    /// Reports the matches that needed to see the end of the text.
    #[inline]
    pub fn finish(mut self, listener: &mut impl Listener) -> ControlFlow<()> {
        // The end counts as a symbol, so that late matches are placed as they are after a byte.
        self.offset += 1;
        for lane in 0..self.lanes {
            let automaton = self.automaton(lane);
            self.follow(lane, automaton, automaton.end_column(), Symbol::End, listener)?;
        }
        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn follow(
        &mut self,
        lane: usize,
        automaton: &Automaton,
        column: usize,
        symbol: Symbol,
        listener: &mut impl Listener,
    ) -> ControlFlow<()> {
        let state = self.cache.follow(lane, automaton, column, symbol);
        if self.cache.clock >= self.cache.sampler.due {
            self.cache.sample(lane, self.lanes);
        }
        listener.moved(symbol, self.cache.table.slot(state));
        match self.cache.table.specials(state) & self.enabled[lane] {
            0 => ControlFlow::Continue(()),
            _ => self.handle_events(lane, state, listener),
        }
    }

    fn handle_events(
        &mut self,
        lane: usize,
        state: State,
        listener: &mut impl Listener,
    ) -> ControlFlow<()> {
        let automaton = self.automaton(lane);
        let Cache { table, slots, timers, .. } = &mut *self.cache;
        let items = &slots[table.slot(state)].items;
        for item in item::events(items) {
            let (index, special) = (item.index() as usize, automaton.special(item));
            if special & self.enabled[lane] == 0 {
                continue;
            }
            if item.kind() < Kind::Started {
                self.enabled[lane] &= !special | SPECIAL_ALWAYS;
            }
            match item.kind() {
                Kind::Match => listener.matched(lane, index, self.offset)?,
                Kind::LateMatch => listener.matched(lane, index, self.offset - 1)?,
                Kind::MatchBeforeNewline => listener.matched(lane, index, self.offset - 2)?,
                kind => {
                    let counter = &automaton.nfa().counters[index];
                    timers[lane].start(item.index(), counter, self.offset, kind == Kind::Restarted);
                    self.deadline = self.deadline.min(timers[lane].deadline());
                }
            }
        }
        ControlFlow::Continue(())
    }

    #[inline(never)]
    fn switch_counters(&mut self, listener: &mut impl Listener) -> ControlFlow<()> {
        self.deadline = u64::MAX;
        for lane in 0..self.lanes {
            let automaton = self.automaton(lane);
            while let Some((counter, switch)) = self.cache.timers[lane].due(self.offset) {
                let items = &self.cache.slot(self.cache.current[lane]).items;
                match item::counter_rank(items, counter) {
                    Some(rank) => {
                        let column = automaton.switch_column(rank, switch);
                        let symbol = Symbol::Counter(counter, switch);
                        self.follow(lane, automaton, column, symbol, listener)?;
                    }
                    None => self.cache.timers[lane].retain(|other| other != counter),
                }
            }
            self.deadline = self.deadline.min(self.cache.timers[lane].deadline());
        }
        ControlFlow::Continue(())
    }
}
