//! A lane is the literals of some lengths, with their filter and their trees.

use std::ops::ControlFlow::{self, Continue};

use super::buffer::Room;
use super::filter::{BLOCK, Block, GramFilter, NibbleFilter, Padding, Shape, WindowFilter};
use super::search::{Found, Search, Sink};
use super::simd::Simd;
use super::tree::{self, Entry, Tree};
use super::{GramModel, anchor};

/// Up to this many literals, the nibble filter is sharp enough, and faster than the gram filter.
const FEW: usize = 24;

#[derive(Debug)]
pub enum Lane {
    /// The tree alone.
    Unfiltered(Tree),
    /// A few literals of any length.
    Few { nibbles: Box<NibbleFilter>, tree: Tree },
    /// Many literals, with a tree for those shorter than the shape's wide window, and one for the rest.
    Many { grams: GramFilter, windows: WindowFilter, trees: [Tree; 2] },
}

/// Scans from the position `from`, a block at a time, so that every lane finds the block in cache.
#[inline]
pub fn scan(
    simd: impl Simd,
    lanes: &[Lane],
    search: &Search,
    from: usize,
    sink: &mut Sink,
) -> ControlFlow<()> {
    simd.run(
        #[inline(always)]
        || {
            let (mut padding, mut batch) = (Padding::new(), Room::new());
            let mut found = Found::new(&mut batch, sink);
            let mut start = from;
            while start < search.len {
                let block = Block::new(search, start, &mut padding);
                for lane in lanes {
                    lane.scan(simd, &block, &mut found)?;
                }
                found.flush()?;
                start += BLOCK;
            }
            Continue(())
        },
    )
}

impl Lane {
    pub fn unfiltered(entries: &mut [Entry]) -> Vec<Self> {
        tree::shards(entries).map(|shard| Self::Unfiltered(Tree::new(shard))).collect()
    }

    pub fn filtered(entries: &mut [Entry], model: &GramModel) -> Vec<Self> {
        let mut lanes = Vec::new();
        for shard in tree::shards(entries) {
            let mut rest = shard;
            for shape in [Shape::LONG, Shape::SHORT] {
                if rest.len() <= FEW {
                    break;
                }
                let (shorter, fitting) = split_at_length(rest, shape.narrow);
                if !fitting.is_empty() {
                    lanes.push(Self::for_entries(fitting, shape, model));
                }
                rest = shorter;
            }
            if !rest.is_empty() {
                lanes.push(Self::few(rest, model));
            }
        }
        lanes
    }

    fn for_entries(entries: &mut [Entry], shape: Shape, model: &GramModel) -> Self {
        if entries.len() <= FEW {
            Self::few(entries, model)
        } else {
            Self::many(entries, shape, model)
        }
    }

    fn few(entries: &mut [Entry], model: &GramModel) -> Self {
        anchor::choose(entries, Shape::NIBBLES, model);
        Self::Few { nibbles: Box::new(NibbleFilter::new(entries)), tree: Tree::new(entries) }
    }

    fn many(entries: &mut [Entry], shape: Shape, model: &GramModel) -> Self {
        anchor::choose(entries, shape, model);
        let (grams, windows) = (GramFilter::new(entries, shape), WindowFilter::new(entries, shape));
        let (narrow, wide) = split_at_length(entries, shape.wide);
        Self::Many { grams, windows, trees: [Tree::new(narrow), Tree::new(wide)] }
    }

    #[inline(always)]
    fn scan(&self, simd: impl Simd, block: &Block, found: &mut Found) -> ControlFlow<()> {
        let mut rooms = (Room::new(), Room::new(), Room::new());
        let mut passed = rooms.0.buffer();
        match self {
            Self::Unfiltered(tree) => {
                (0..block.len()).for_each(|position| passed.push(position as u16));
                tree.walk_all(simd, &block.search, block.start, &passed, found)
            }
            Self::Few { nibbles, tree } => {
                simd.sift_nibbles(nibbles, block, &mut passed);
                tree.walk_all(simd, &block.search, block.start, &passed, found)
            }
            Self::Many { grams, windows, trees } => {
                let mut by_width = [rooms.1.buffer(), rooms.2.buffer()];
                if grams.stride == 2 {
                    simd.sift_grams::<2>(grams, block, &mut passed);
                    windows.sift::<2>(block, &passed, &mut by_width);
                } else {
                    simd.sift_grams::<1>(grams, block, &mut passed);
                    windows.sift::<1>(block, &passed, &mut by_width);
                }
                trees[0].walk_all(simd, &block.search, block.start, &by_width[0], found)?;
                trees[1].walk_all(simd, &block.search, block.start, &by_width[1], found)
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

/// Puts the entries with fewer than `length` bytes from their anchor first, and returns them and the others.
fn split_at_length<'s, 'a>(
    entries: &'s mut [Entry<'a>],
    length: usize,
) -> (&'s mut [Entry<'a>], &'s mut [Entry<'a>]) {
    let mut shorter = 0;
    for at in 0..entries.len() {
        if entries[at].suffix().len() < length {
            entries.swap(shorter, at);
            shorter += 1;
        }
    }
    entries.split_at_mut(shorter)
}
