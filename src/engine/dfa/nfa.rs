//! Thompson's NFA for a group of patterns, with counters for long repeats of one class.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::{Expr, Goal, Member};
use crate::engine::syntax::{Assertion, ByteSet};

pub type NodeId = u32;

#[derive(Clone, Copy, Debug)]
pub enum Node {
    /// Takes one byte of `Nfa::sets[set]`.
    Byte {
        set: u32,
        next: NodeId,
    },
    Split(NodeId, NodeId),
    Look {
        look: Assertion,
        next: NodeId,
    },
    /// Starts a counter. It is only ever the `next` of a `Byte`, so that no assertion can delay it.
    Count(u32),
    /// The end of the member with this index.
    Match(u32),
}

/// From `min` to `max` bytes of `Nfa::sets[set]`, and then `next`.
#[derive(Clone, Copy, Debug)]
pub struct Counter {
    pub set: u32,
    pub min: u32,
    pub max: Option<u32>,
    pub next: NodeId,
    /// Whether a start matters while the counter runs already.
    pub restarts: bool,
    pub member: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Nfa {
    pub nodes: Vec<Node>,
    pub sets: Vec<ByteSet>,
    pub counters: Vec<Counter>,
    /// Where each member starts.
    pub roots: Vec<NodeId>,
    /// For each member whose first match is all that is wanted, its nodes.
    pub once: Vec<Option<Range<NodeId>>>,
    /// If there is one member, where a match stands in each of its [loops](Expr::loops) that is no counter.
    pub loops: Vec<Option<NodeId>>,
}

/// A repeat of this many bytes or more gets a counter.
pub const LONG_REPEAT: u32 = 16;
/// A class with more bytes than this is likely to go on for long.
const WIDE_CLASS: usize = 128;
/// The states before the counter of a narrow class. Most runs end within them, and start nothing.
const NARROW_LEAD: u32 = 8;

impl Nfa {
    pub fn new(members: &[&Member]) -> Nfa {
        let mut builder = Builder::default();
        for (index, member) in members.iter().enumerate() {
            let end = builder.push(Node::Match(index as u32));
            builder.final_node = (member.goal() == Goal::First).then_some(end);
            let root = builder.compile(member.expr(), end);
            builder.nfa.roots.push(root);
            let nodes = end..builder.nfa.nodes.len() as NodeId;
            builder.nfa.once.push(builder.final_node.map(|_| nodes));
        }
        if let [member] = members {
            let node = |class| builder.loops.get(&std::ptr::from_ref(class)).copied();
            builder.nfa.loops = member.expr().loops().into_iter().map(node).collect();
        }
        builder.nfa
    }

    /// The nodes that wait for the next symbol once `start` is reached.
    pub fn waiting_from(&self, start: NodeId) -> Vec<NodeId> {
        let (mut stack, mut seen, mut waiting) = (vec![start], HashSet::default(), Vec::new());
        while let Some(id) = stack.pop() {
            match self.nodes[id as usize] {
                _ if !seen.insert(id) => {}
                Node::Split(a, b) => stack.extend([a, b]),
                Node::Byte { .. } | Node::Look { .. } => waiting.push(id),
                Node::Count(_) | Node::Match(_) => {}
            }
        }
        waiting
    }

    pub fn takes(&self, set: u32, byte: u8) -> bool {
        self.sets[set as usize].contains(byte)
    }

    pub fn assertions(&self) -> impl Iterator<Item = Assertion> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Look { look, .. } => Some(*look),
            _ => None,
        })
    }
}

#[derive(Default)]
struct Builder {
    nfa: Nfa,
    set_ids: HashMap<ByteSet, u32>,
    /// The node that need be reached only once, if there is one.
    final_node: Option<NodeId>,
    /// By the address of what is repeated.
    loops: HashMap<*const Expr, NodeId>,
}

impl Builder {
    fn push(&mut self, node: Node) -> NodeId {
        self.nfa.nodes.push(node);
        (self.nfa.nodes.len() - 1) as NodeId
    }

    fn set_id(&mut self, set: ByteSet) -> u32 {
        *self.set_ids.entry(set).or_insert_with(|| {
            self.nfa.sets.push(set);
            (self.nfa.sets.len() - 1) as u32
        })
    }

    /// The node from which `expr` leads to `next`.
    fn compile(&mut self, expr: &Expr, next: NodeId) -> NodeId {
        match expr {
            Expr::Class(set) => {
                let set = self.set_id(*set);
                self.push(Node::Byte { set, next })
            }
            Expr::Look(look) => self.push(Node::Look { look: *look, next }),
            Expr::Concat(parts) => parts.iter().rfold(next, |next, part| self.compile(part, next)),
            Expr::Alt(choices) => {
                let starts: Vec<_> = choices.iter().map(|sub| self.compile(sub, next)).collect();
                let either = starts.into_iter().reduce(|a, b| self.push(Node::Split(a, b)));
                either.expect("an alternation has choices")
            }
            Expr::Repeat { sub, min, max } => match **sub {
                Expr::Class(set) if max.unwrap_or(*min) >= LONG_REPEAT => {
                    self.counted(set, *min, *max, next)
                }
                _ => self.unrolled(sub, *min, *max, next),
            },
        }
    }

    fn unrolled(&mut self, sub: &Expr, min: u32, max: Option<u32>, next: NodeId) -> NodeId {
        let Some(max) = max else {
            let again = self.push(Node::Split(next, next));
            let body = self.compile(sub, again);
            self.nfa.nodes[again as usize] = Node::Split(body, next);
            self.loops.insert(sub, again);
            return match min {
                0 => again,
                _ => self.chain(sub, min - 1, min - 1, body, next),
            };
        };
        self.chain(sub, min, max, next, next)
    }

    /// `count` copies of `sub` that lead to `last`, with a way out to `exit` after the first `min`.
    fn chain(&mut self, sub: &Expr, min: u32, count: u32, last: NodeId, exit: NodeId) -> NodeId {
        (0..count).rfold(last, |next, copy| {
            let start = self.compile(sub, next);
            if copy < min { start } else { self.push(Node::Split(start, exit)) }
        })
    }

    fn counted(&mut self, class: ByteSet, min: u32, max: Option<u32>, next: NodeId) -> NodeId {
        let lead = if class.count() > WIDE_CLASS { 1 } else { NARROW_LEAD };
        let counter = Counter {
            set: self.set_id(class),
            min: min.saturating_sub(lead),
            max: max.map(|max| max - lead),
            next,
            restarts: max.is_some() && self.final_node != Some(next),
            member: self.nfa.roots.len() as u32,
        };
        self.nfa.counters.push(counter);
        let start = self.push(Node::Count((self.nfa.counters.len() - 1) as u32));
        self.chain(&Expr::Class(class), min, lead, start, next)
    }
}
