//! A lane is the literals of some lengths, with their filter and their trees.

use std::ops::ControlFlow::{self, Continue};

use super::filter::{
    BLOCK, Block, GramFilter, NibbleFilter, Padding, Positions, Shape, WindowFilter,
};
use super::simd::Cpu;
use super::tree::{self, Entry, Tree};
use super::{GramModel, Search, Sink, anchor};

/// Up to this many literals, the nibble filter is sharp enough, and faster than the gram filter.
const FEW: usize = 24;

#[derive(Debug)]
pub enum Lane {
    /// The tree alone.
    Unfiltered(Tree),
    /// A few literals of any length.
    Few { cpu: Cpu, nibbles: Box<NibbleFilter>, tree: Tree },
    /// Many literals, with a tree for those shorter than the shape's wide window, and one for the rest.
    Many { cpu: Cpu, grams: GramFilter, windows: WindowFilter, trees: [Tree; 2] },
}

/// Scans from the position `from`, a block at a time, so that every lane finds the block in cache.
pub fn scan(lanes: &[Lane], search: &Search, from: usize, sink: &mut Sink) -> ControlFlow<()> {
    let mut padding = Padding::new();
    let mut start = from;
    while start < search.haystack.len() {
        let block = Block::new(search, start, &mut padding);
        for lane in lanes {
            lane.scan(search, &block, sink)?;
        }
        start += BLOCK;
    }
    Continue(())
}

impl Lane {
    pub fn unfiltered(entries: &mut [Entry]) -> Vec<Self> {
        tree::shards(entries).map(|shard| Self::Unfiltered(Tree::new(shard))).collect()
    }

    pub fn filtered(entries: &mut [Entry], model: &GramModel, cpu: Cpu) -> Vec<Self> {
        let mut lanes = Vec::new();
        for shard in tree::shards(entries) {
            let mut rest = shard;
            for shape in [Shape::LONG, Shape::SHORT] {
                if rest.len() <= FEW {
                    break;
                }
                let (shorter, fitting) = split_at_length(rest, shape.narrow);
                if !fitting.is_empty() {
                    lanes.push(Self::for_entries(fitting, shape, model, cpu));
                }
                rest = shorter;
            }
            if !rest.is_empty() {
                lanes.push(Self::few(rest, model, cpu));
            }
        }
        lanes
    }

    fn for_entries(entries: &mut [Entry], shape: Shape, model: &GramModel, cpu: Cpu) -> Self {
        if entries.len() <= FEW {
            Self::few(entries, model, cpu)
        } else {
            Self::many(entries, shape, model, cpu)
        }
    }

    fn few(entries: &mut [Entry], model: &GramModel, cpu: Cpu) -> Self {
        entries.iter_mut().for_each(|entry| anchor::choose(entry, NibbleFilter::WIDTH, model));
        Self::Few { cpu, nibbles: Box::new(NibbleFilter::new(entries)), tree: Tree::new(entries) }
    }

    fn many(entries: &mut [Entry], shape: Shape, model: &GramModel, cpu: Cpu) -> Self {
        entries
            .iter_mut()
            .for_each(|entry| anchor::choose(entry, shape.span(entry.bytes.len()), model));
        let (grams, windows) = (GramFilter::new(entries, shape), WindowFilter::new(entries, shape));
        let (narrow, wide) = split_at_length(entries, shape.wide);
        Self::Many { cpu, grams, windows, trees: [Tree::new(narrow), Tree::new(wide)] }
    }

    #[inline]
    fn scan(&self, search: &Search, block: &Block, sink: &mut Sink) -> ControlFlow<()> {
        match self {
            Self::Unfiltered(tree) => {
                // Runs can be skipped only with chosen anchors.
                let search = &Search { skip_runs_from: usize::MAX, ..*search };
                (0..block.len()).try_for_each(|at| tree.walk(search, block.start + at, sink))
            }
            Self::Few { cpu, nibbles, tree } => {
                let mut passed = Positions::new();
                cpu.sift_nibbles(nibbles, block, &mut passed);
                passed
                    .iter()
                    .try_for_each(|&at| tree.walk(search, block.start + usize::from(at), sink))
            }
            Self::Many { cpu, grams, windows, trees } => {
                let (mut samples, mut passed) =
                    (Positions::new(), [Positions::new(), Positions::new()]);
                cpu.sift_grams(grams, block, &mut samples);
                windows.sift(block, &samples, &mut passed);
                for (tree, passed) in trees.iter().zip(&passed) {
                    passed.iter().try_for_each(|&at| {
                        tree.walk(search, block.start + usize::from(at), sink)
                    })?;
                }
                Continue(())
            }
        }
    }

    fn trees(&self) -> &[Tree] {
        match self {
            Self::Unfiltered(tree) | Self::Few { tree, .. } => std::slice::from_ref(tree),
            Self::Many { trees, .. } => trees,
        }
    }

    /// The lane's literals, not yet anchored.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.trees().iter().flat_map(Tree::entries)
    }

    pub fn memory_bytes(&self) -> usize {
        let filters = match self {
            Self::Unfiltered(_) => 0,
            Self::Few { .. } => size_of::<NibbleFilter>(),
            Self::Many { grams, windows, .. } => grams.memory_bytes() + windows.memory_bytes(),
        };
        size_of::<Self>() + filters + self.trees().iter().map(Tree::memory_bytes).sum::<usize>()
    }
}

/// Puts the entries shorter than `length` first, and returns them and the others.
fn split_at_length<'s, 'a>(
    entries: &'s mut [Entry<'a>],
    length: usize,
) -> (&'s mut [Entry<'a>], &'s mut [Entry<'a>]) {
    let mut shorter = 0;
    for at in 0..entries.len() {
        if entries[at].bytes.len() < length {
            entries.swap(shorter, at);
            shorter += 1;
        }
    }
    entries.split_at_mut(shorter)
}
