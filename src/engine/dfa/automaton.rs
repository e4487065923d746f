//! A group of patterns, compiled.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use super::bitwise::BitNfa;
use super::core::Frozen;
use super::item::{self, Item, Kind};
use super::nfa::{Nfa, NodeId};
use super::subset::{StartNodes, Switch, Symbol};
use super::table::{MEMBER_SPECIALS, SPECIAL_ALWAYS, SPECIAL_IDLE};
use super::{AccelSet, Core, Goal, Member};
use crate::engine::alphabet::{Alphabet, Context};
use crate::engine::syntax::ByteSet;

/// The NFA of a group, and its frozen core. It is immutable, and threads share it.
#[derive(Debug)]
pub struct Automaton {
    identity: Identity,
    nfa: Nfa,
    alphabet: Alphabet,
    /// All the bytes of each class.
    class_bytes: Vec<AccelSet>,
    start_nodes: [OnceLock<StartNodes>; 4],
    bit_nfa: OnceLock<Option<Box<BitNfa>>>,
    /// The sorted items of a match that stands in each loop.
    loop_items: OnceLock<Box<[Box<[Item]>]>>,
    core: Frozen,
    anchored: bool,
    /// The special bit of each member's events.
    specials: Vec<u32>,
}

/// Tells an automaton's states from all others in a cache.
#[derive(Debug)]
struct Identity {
    id: u64,
    alive: Arc<()>,
}

static DROPS: AtomicU64 = AtomicU64::new(0);

impl Identity {
    fn new() -> Identity {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Identity { id: NEXT.fetch_add(1, Ordering::Relaxed), alive: Arc::new(()) }
    }
}

impl Drop for Identity {
    fn drop(&mut self) {
        if Arc::weak_count(&self.alive) > 0 {
            DROPS.fetch_add(1, Ordering::Relaxed);
        }
    }
}

/// There are few special bits, so they go to the shortest members, which tend to match most often.
fn share_specials(members: &[&Member]) -> Vec<u32> {
    let mut mutable: Vec<_> =
        (0..members.len()).filter(|&it| members[it].goal() == Goal::First).collect();
    mutable.sort_by_cached_key(|&it| members[it].expr().min_len());
    let mut specials = vec![SPECIAL_ALWAYS; members.len()];
    mutable.into_iter().zip(MEMBER_SPECIALS).for_each(|(member, bit)| specials[member] = 1 << bit);
    specials
}

impl Automaton {
    /// Takes time in proportion to the members' size. Matches name a member by its index here.
    pub fn new(members: &[&Member]) -> Automaton {
        let nfa = Nfa::new(members);
        let alphabet = Alphabet::new(&nfa.sets, nfa.assertions());
        let mut class_bytes = vec![AccelSet::default(); alphabet.classes()];
        (0..=u8::MAX).for_each(|byte| class_bytes[alphabet.class(byte)].insert(byte));
        Automaton {
            identity: Identity::new(),
            alphabet,
            class_bytes,
            nfa,
            specials: share_specials(members),
            start_nodes: Default::default(),
            bit_nfa: OnceLock::new(),
            loop_items: OnceLock::new(),
            core: Frozen::default(),
            anchored: members.iter().all(|member| member.expr().is_anchored()),
        }
    }

    /// Works out the states of `core` and every transition among them.
    pub fn with_core(self, core: &Core) -> Automaton {
        Automaton { identity: Identity::new(), core: Frozen::new(&self, core), ..self }
    }

    /// The size of one state's transitions.
    pub fn row_bytes(&self) -> usize {
        self.columns(&[]) * size_of::<u32>()
    }

    /// Whether a match can start only at the start of the text.
    pub fn is_anchored(&self) -> bool {
        self.anchored
    }

    pub(super) fn id(&self) -> u64 {
        self.identity.id
    }

    /// Tells a cache whether the automaton still exists.
    pub(super) fn watch(&self) -> Weak<()> {
        Arc::downgrade(&self.identity.alive)
    }

    /// How many automata have been dropped while a cache knew them.
    pub(super) fn drops() -> u64 {
        DROPS.load(Ordering::Relaxed)
    }

    pub(super) fn nfa(&self) -> &Nfa {
        &self.nfa
    }

    pub(super) fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The bytes of `column`, if it is that of a class.
    pub(super) fn bytes_of(&self, column: usize) -> Option<AccelSet> {
        self.class_bytes.get(column).copied()
    }

    pub(super) fn core(&self) -> &Frozen {
        &self.core
    }

    pub(super) fn bit_nfa(&self) -> Option<&BitNfa> {
        self.bit_nfa.get_or_init(|| BitNfa::new(self).map(Box::new)).as_deref()
    }

    /// The items of the matches that stand in `loops`, which has a bit for each.
    pub(super) fn loop_items(&self, loops: u64) -> impl Iterator<Item = &[Item]> + Clone {
        let items_from = |&node: &Option<NodeId>| {
            let waiting = node.map_or(Vec::new(), |node| self.nfa.waiting_from(node));
            let mut items: Box<_> = waiting.iter().map(|&id| Item::new(Kind::Node, id)).collect();
            items.sort_unstable();
            items
        };
        let all = self.loop_items.get_or_init(|| self.nfa.loops.iter().map(items_from).collect());
        (0..)
            .zip(all)
            .filter(move |(number, _)| loops >> number & 1u64 != 0)
            .map(|it: (u32, _)| &**it.1)
    }

    pub(super) fn start_nodes(&self, context: Context) -> &StartNodes {
        self.start_nodes[context as usize]
            .get_or_init(|| StartNodes::new(&self.nfa, &self.alphabet, context))
    }

    #[inline]
    pub(super) fn member_special(&self, member: usize) -> u32 {
        self.specials[member]
    }

    /// The special bit of an event.
    #[inline]
    pub(super) fn special(&self, event: Item) -> u32 {
        match event.kind() {
            Kind::Started | Kind::Restarted => {
                self.member_special(self.nfa.counters[event.index() as usize].member as usize)
            }
            _ => self.member_special(event.index() as usize),
        }
    }

    pub(super) fn specials(&self, state: &[Item]) -> u32 {
        let idle = if item::is_idle(state) { SPECIAL_IDLE } else { 0 };
        item::events(state).fold(idle, |all, event| all | self.special(event))
    }

    /// The width of a state's row: the byte classes, the end, and its own counters' switches.
    pub(super) fn columns(&self, state: &[Item]) -> usize {
        self.switch_column(item::counters(state).len(), Switch::Open)
    }

    /// `column`, and those of the bytes that are `alike` to its own. A state tells few of its
    /// group's classes apart, so one step decides many cells.
    pub(super) fn columns_alike(
        &self,
        column: usize,
        alike: ByteSet,
    ) -> impl Iterator<Item = usize> {
        let samples = self.alphabet.samples.iter().enumerate();
        let others = samples.filter(move |&(other, &byte)| other != column && alike.contains(byte));
        others.map(|(other, _)| other).chain([column])
    }

    pub(super) fn end_column(&self) -> usize {
        self.alphabet.classes()
    }

    pub(super) fn switch_column(&self, rank: usize, switch: Switch) -> usize {
        self.end_column() + 1 + rank * Switch::ALL.len() + switch as usize
    }

    /// A symbol for each of a state's columns.
    pub(super) fn symbols(&self, state: &[Item]) -> impl Iterator<Item = Symbol> {
        let bytes = self.alphabet.samples.iter().map(|&byte| Symbol::Byte(byte));
        let switches = item::counters(state)
            .iter()
            .flat_map(|item| Switch::ALL.map(|switch| Symbol::Counter(item.index(), switch)));
        bytes.chain([Symbol::End]).chain(switches)
    }
}
