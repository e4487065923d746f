//! The regex trie: patterns merged by their common beginnings.

use std::num::NonZeroU32;
use std::ops::Range;

use super::catalog::Symbol;
use super::line::{Line, WIDE};
use super::token::Token;
use crate::engine::syntax::ByteSet;

/// The most children that a node finds by comparing their first bytes all at once.
const FEW: usize = 8;

/// A compressed trie in flat arrays. Node 0 is the root.
#[derive(Debug, Default)]
pub(super) struct Trie {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// For each node with many children: by byte, which child, counted from 1.
    tables: Vec<[u16; 256]>,
    /// Sets of bytes that can follow a token.
    follows: Vec<ByteSet>,
}

/// One cache line, label included: with thousands of patterns, the search's speed is that of its memory.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Node {
    /// The text that every pattern through this node has next. A longer one goes on in a child.
    label: [u8; WIDE],
    label_length: u8,
    /// The children that start with text lie side by side from here.
    first_child: u32,
    children: Children,
    /// The tokens that may come next, by priority.
    first_edge: u32,
    edge_count: u16,
    /// The first pattern that ends here, counted from 1.
    pattern: Option<NonZeroU32>,
}

const _: () = assert!(size_of::<Node>() == 64);

impl Node {
    /// The length of the label, if `line` starts with it.
    #[inline]
    pub fn match_label(&self, line: Line) -> Option<usize> {
        let length = self.label_length.into();
        line.starts_with(&self.label, length).then_some(length)
    }

    pub fn edges(&self) -> Range<u32> {
        self.first_edge..self.first_edge + u32::from(self.edge_count)
    }

    pub fn pattern(&self) -> Option<usize> {
        self.pattern.map(|number| number.get() as usize - 1)
    }
}

/// How a node finds a child by its first byte: the form adapts to their number.
#[derive(Clone, Copy, Debug)]
enum Children {
    Few {
        first_bytes: [u8; FEW],
        count: u8,
    },
    /// The index of a table, in bytes so as to need no alignment.
    Many([u8; 4]),
}

impl Default for Children {
    fn default() -> Children {
        Children::Few { first_bytes: [0; FEW], count: 0 }
    }
}

#[derive(Debug)]
pub(super) struct Edge {
    pub token: u32,
    pub child: u32,
    /// Indexes `Trie::follows`.
    follow: u32,
    /// Whether a byte of the token can also follow it. If not, only its longest match can succeed.
    pub gives_back: bool,
}

/// Patterns that agree on their first `depth` symbols, and the node that is to tell them apart.
#[derive(Clone, Copy)]
struct Branch<'a> {
    node: usize,
    patterns: &'a [(&'a [Symbol], u32)],
    depth: usize,
}

impl Trie {
    /// If `open_ended`, the patterns are to match a prefix of the text, so anything can follow them.
    pub fn new<'a>(
        patterns: impl Iterator<Item = &'a [Symbol]>,
        tokens: &[Token],
        open_ended: bool,
    ) -> Trie {
        // Sorted, each subtree's patterns are adjacent and in the order of their priority.
        let mut sorted: Vec<_> = patterns.zip(0..).collect();
        sorted.sort_unstable();
        let mut trie = Trie { nodes: vec![Node::default()], ..Trie::default() };
        let mut pending = vec![Branch { node: 0, patterns: &sorted, depth: 0 }];
        while let Some(branch) = pending.pop() {
            trie.nodes[branch.node] = trie.node(branch, &mut pending, tokens, open_ended);
        }
        trie
    }

    fn node<'a>(
        &mut self,
        branch: Branch<'a>,
        pending: &mut Vec<Branch<'a>>,
        tokens: &[Token],
        open_ended: bool,
    ) -> Node {
        let Branch { patterns, mut depth, .. } = branch;
        let (Some((first, _)), Some((last, _))) = (patterns.first(), patterns.last()) else {
            return Node::default();
        };
        let (mut label, mut label_length) = ([0; WIDE], 0);
        while label_length < WIDE
            && let Some(&Symbol::Byte(byte)) =
                first.get(depth).filter(|&it| last.get(depth) == Some(it))
        {
            label[label_length] = byte;
            (label_length, depth) = (label_length + 1, depth + 1);
        }
        let (first_child, first_edge) = (self.nodes.len() as u32, self.edges.len() as u32);
        let (mut first_bytes, mut pattern) = (Vec::new(), None);
        for patterns in patterns.chunk_by(|(a, _), (b, _)| a.get(depth) == b.get(depth)) {
            let (symbols, number) = patterns[0];
            let node = self.nodes.len();
            match symbols.get(depth) {
                None => {
                    pattern = NonZeroU32::new(number + 1);
                    continue;
                }
                Some(&Symbol::Byte(byte)) => first_bytes.push(byte),
                Some(&Symbol::Token { token, .. }) => {
                    let next = patterns.iter().map(|(symbols, _)| symbols.get(depth + 1));
                    let follow = next.map(|symbol| first_bytes_of(symbol, open_ended));
                    let follow = follow.fold(ByteSet::EMPTY, ByteSet::union);
                    let gives_back = follow.intersection(tokens[token].bytes) != ByteSet::EMPTY;
                    let follow = self.follow_number(follow);
                    self.edges.push(Edge {
                        token: token as u32,
                        child: node as u32,
                        follow,
                        gives_back,
                    });
                }
            }
            self.nodes.push(Node::default());
            pending.push(Branch { node, patterns, depth: depth + 1 });
        }
        Node {
            label,
            label_length: label_length as u8,
            first_child,
            children: self.children(&first_bytes),
            first_edge,
            edge_count: (self.edges.len() - first_edge as usize) as u16,
            pattern,
        }
    }

    fn follow_number(&mut self, follow: ByteSet) -> u32 {
        let known = self.follows.iter().position(|&known| known == follow);
        known.unwrap_or_else(|| {
            self.follows.push(follow);
            self.follows.len() - 1
        }) as u32
    }

    /// The bytes that can follow `edge`'s token.
    pub fn follow(&self, edge: &Edge) -> &ByteSet {
        &self.follows[edge.follow as usize]
    }

    fn children(&mut self, first_bytes: &[u8]) -> Children {
        match first_bytes.len() {
            count @ ..=FEW => Children::Few {
                first_bytes: std::array::from_fn(|i| first_bytes.get(i).copied().unwrap_or(0)),
                count: count as u8,
            },
            _ => {
                let mut table = [0; 256];
                (1..).zip(first_bytes).for_each(|(child, &byte)| table[usize::from(byte)] = child);
                self.tables.push(table);
                Children::Many((self.tables.len() as u32 - 1).to_ne_bytes())
            }
        }
    }

    /// The child that `byte` leads to. Its label is what follows that byte.
    #[inline]
    pub fn child(&self, node: &Node, byte: u8) -> Option<u32> {
        const ONES: u64 = u64::from_le_bytes([1; FEW]);
        let index = match node.children {
            Children::Few { first_bytes, count } => {
                let differences = u64::from_le_bytes(first_bytes) ^ (ONES * u64::from(byte));
                let zero_bytes = differences.wrapping_sub(ONES) & !differences & (ONES << 7);
                Some(zero_bytes.trailing_zeros() / 8).filter(|&index| index < count.into())?
            }
            Children::Many(table) => self.tables[u32::from_ne_bytes(table) as usize]
                [usize::from(byte)]
            .checked_sub(1)?
            .into(),
        };
        Some(node.first_child + index)
    }
}

/// A superset of the bytes that the rest of a pattern, from `symbol` on, can start with.
fn first_bytes_of(symbol: Option<&Symbol>, open_ended: bool) -> ByteSet {
    match symbol {
        Some(&Symbol::Byte(byte)) => ByteSet::of_byte(byte),
        None if !open_ended => ByteSet::EMPTY,
        _ => ByteSet::ALL,
    }
}
