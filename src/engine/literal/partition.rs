//! A partition is the literals of some lengths, with their filter and their trees.

use std::ops::ControlFlow::{self, Continue};

use super::buffer::Storage;
use super::filter::{
    BLOCK, Block, GramFilter, NibbleFilter, Padding, Positions, Sampling, Stretch, WindowFilter,
};
use super::input::{Input, Sink};
use super::runs::LongRuns;
use super::tree::{self, Entry, Tree};
use super::{GramModel, anchor};
use crate::engine::simd::Simd;

/// Past this many literals the nibble filter is not even tried.
const FEW: usize = 128;
/// The nibble filter wins while its share of false positives stays below this, for each sample that it saves in a byte.
const FALSE_POSITIVES_PER_SAMPLE: f32 = 0.016;

#[derive(Debug)]
pub enum Partition {
    /// The tree alone.
    Unfiltered(Tree),
    /// Literals of one byte repeated.
    Runs(LongRuns),
    /// A few literals of any length.
    Few { nibbles: Box<NibbleFilter>, tree: Tree },
    /// Many literals, in classes by how many bytes follow their anchor.
    /// Noise seldom passes a nibble filter that text would, and that takes a third of the time.
    Many { grams: GramFilter, for_noise: Option<Box<NibbleFilter>>, classes: Vec<Class> },
}

/// Literals that share a width of window.
#[derive(Debug)]
pub struct Class {
    windows: WindowFilter,
    tree: Tree,
}

/// Scans from the position `from`, a block at a time, so that every partition finds the block in cache.
#[inline]
pub fn scan(
    simd: impl Simd,
    partitions: &[Partition],
    history: &[u8],
    input: &Input,
    from: usize,
    sink: &mut Sink,
) -> ControlFlow<()> {
    if let ([Partition::Few { nibbles, tree }], []) = (partitions, history)
        && input.len >= Stretch::SHORTEST
    {
        return scan_in_place(simd, nibbles, tree, input, from, sink);
    }
    simd.run(
        #[inline(always)]
        || {
            let mut padding = Padding::new();
            let mut start = from;
            while start < input.len {
                let block = Block::new(history, input, start, &mut padding);
                for partition in partitions {
                    partition.scan(simd, &block, sink)?;
                }
                start += block.len();
            }
            Continue(())
        },
    )
}

/// The nibble filter alone needs no padding, so a set of few literals copies nothing.
#[inline(always)]
fn scan_in_place(
    simd: impl Simd,
    nibbles: &NibbleFilter,
    tree: &Tree,
    input: &Input,
    from: usize,
    sink: &mut Sink,
) -> ControlFlow<()> {
    simd.run(
        #[inline(always)]
        || {
            let (text, skip_runs, mut start) = (input.readable, input.skip_runs, from);
            while start < text.len() {
                let (mut storage, end) = (Storage::new(), text.len().min(start + BLOCK));
                let mut passed = storage.buffer();
                simd.filter_nibbles(nibbles, Stretch { text, start, end, skip_runs }, &mut passed);
                tree.walk_all(simd, input, start, &passed, sink)?;
                start = end;
            }
            Continue(())
        },
    )
}

impl Partition {
    pub fn unfiltered(entries: &mut [Entry]) -> Vec<Self> {
        tree::shards(entries).map(|shard| Self::Unfiltered(Tree::new(shard))).collect()
    }

    /// One partition if the literals are few; else partitions for those of four bytes or more, of two or three, and of one.
    pub fn filtered(entries: &mut [Entry], model: &GramModel) -> Vec<Self> {
        let mut partitions = Vec::new();
        for mut rest in tree::shards(entries) {
            for sampling in [Sampling::LONG, Sampling::SHORT] {
                let most_false_positives = FALSE_POSITIVES_PER_SAMPLE / sampling.stride as f32;
                if let Some(partition) = Self::few(rest, most_false_positives, model) {
                    partitions.push(partition);
                    rest = &mut [];
                }
                let (shorter, fitting) = split_at_length(rest, sampling.narrow);
                if !fitting.is_empty() {
                    let few = if shorter.is_empty() {
                        None
                    } else {
                        Self::few(fitting, most_false_positives, model)
                    };
                    partitions.push(few.unwrap_or_else(|| Self::many(fitting, sampling, model)));
                }
                rest = shorter;
            }
            if !rest.is_empty() {
                partitions.push(Self::Few {
                    nibbles: NibbleFilter::new(rest).into(),
                    tree: Tree::new(rest),
                });
            }
        }
        partitions
    }

    /// A partition with the nibble filter, if that is sharp enough for these literals.
    fn few(entries: &mut [Entry], most_false_positives: f32, model: &GramModel) -> Option<Self> {
        if !(1..=FEW).contains(&entries.len()) {
            return None;
        }
        anchor::choose(entries, Sampling::NIBBLES, model);
        let nibbles = NibbleFilter::new(entries);
        if nibbles.false_positives > most_false_positives {
            entries.iter_mut().for_each(|entry| entry.anchor = 0);
            return None;
        }
        Some(Self::Few { nibbles: nibbles.into(), tree: Tree::new(entries) })
    }

    fn many(entries: &mut [Entry], sampling: Sampling, model: &GramModel) -> Self {
        anchor::choose(entries, sampling, model);
        let grams = GramFilter::new(entries, sampling);
        let is_long = sampling == Sampling::LONG;
        let for_noise = is_long.then(|| NibbleFilter::for_noise(entries)).flatten().map(Box::new);
        let classes = <[_; 2]>::from(split_at_length(entries, sampling.wide))
            .into_iter()
            .filter(|class| !class.is_empty());
        let classes = classes
            .map(|class| Class { windows: WindowFilter::new(class), tree: Tree::new(class) });
        Self::Many { grams, for_noise, classes: classes.collect() }
    }

    #[inline(always)]
    fn scan(&self, simd: impl Simd, block: &Block, sink: &mut Sink) -> ControlFlow<()> {
        let mut storage = Storage::new();
        let mut passed = storage.buffer();
        match self {
            Self::Unfiltered(tree) => {
                (0..block.len()).for_each(|position| passed.push(position as u16));
                tree.walk_all(simd, &block.input, block.start, &passed, sink)
            }
            Self::Runs(runs) => runs.scan(simd, block, sink),
            Self::Few { nibbles, tree } => {
                simd.filter_nibbles(nibbles, block.stretch(), &mut passed);
                tree.walk_all(simd, &block.input, block.start, &passed, sink)
            }
            Self::Many { grams, for_noise, classes } => {
                match for_noise {
                    Some(nibbles) if block.looks_like_noise() => {
                        simd.filter_nibbles(nibbles, block.stretch(), &mut passed)
                    }
                    _ if grams.stride == 2 => {
                        simd.filter_grams::<2>(grams, block, &mut passed);
                        return verify_samples::<2>(simd, classes, block, &passed, sink);
                    }
                    _ => simd.filter_grams::<1>(grams, block, &mut passed),
                }
                verify_samples::<1>(simd, classes, block, &passed, sink)
            }
        }
    }

    #[cfg(feature = "internals")]
    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::Unfiltered(tree) => tree.memory_bytes(),
            Self::Runs(runs) => runs.memory_bytes(),
            Self::Few { tree, .. } => size_of::<NibbleFilter>() + tree.memory_bytes(),
            Self::Many { grams, classes, .. } => {
                let classes =
                    classes.iter().map(|it| it.windows.memory_bytes() + it.tree.memory_bytes());
                size_of_val(grams.table()) + classes.sum::<usize>()
            }
        }
    }
}

#[inline(always)]
fn verify_samples<const STRIDE: usize>(
    simd: impl Simd,
    classes: &[Class],
    block: &Block,
    samples: &Positions,
    sink: &mut Sink,
) -> ControlFlow<()> {
    if !samples.is_empty() {
        for Class { windows, tree } in classes {
            let mut storage = Storage::new();
            let mut passed = storage.buffer();
            windows.filter::<STRIDE>(block, samples, &mut passed);
            tree.walk_all(simd, &block.input, block.start, &passed, sink)?;
        }
    }
    Continue(())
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
