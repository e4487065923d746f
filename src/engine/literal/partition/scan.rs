//! Takes a haystack through the stages of each partition.

use std::ops::ControlFlow::{self, Continue};
use std::ops::Range;

use super::super::buffer::Storage;
use super::super::filter::{BLOCK, Block, CHUNK, CHUNKS, Marks};
use super::super::input::{Input, Reporter, Sink};
use super::super::runs;
use super::{FirstStage, Partition};
use crate::engine::simd::{Simd, WIDE};

/// Which positions in a run of one byte need no walk.
#[derive(Clone, Copy)]
enum Skipping {
    WholeRuns,
    AfterFirst,
    Nothing,
}

/// Looks for anchors at `positions`.
#[inline(always)]
pub fn scan(
    simd: impl Simd,
    partitions: &[Partition],
    input: &Input,
    positions: Range<usize>,
    sink: &mut Sink,
) -> ControlFlow<()> {
    match partitions {
        [only] if positions.end <= BLOCK => only.scan(simd, input, positions, sink),
        _ => scan_blocks(simd, partitions, input, positions, sink),
    }
}

/// Takes a block at a time, so that every partition finds it in cache.
#[inline(never)]
fn scan_blocks(
    simd: impl Simd,
    partitions: &[Partition],
    input: &Input,
    Range { mut start, end }: Range<usize>,
    sink: &mut Sink,
) -> ControlFlow<()> {
    while start < end {
        // The last block must not be too short to read.
        let next = if end - start <= BLOCK { end } else { (start + BLOCK).min(end - WIDE) };
        partitions.iter().try_for_each(|it| it.scan(simd, input, start..next, sink))?;
        start = next;
    }
    Continue(())
}

impl Partition {
    /// Runs the first stage, which is all that most blocks need.
    #[inline(never)]
    fn scan(
        &self,
        simd: impl Simd,
        input: &Input,
        Range { start, end }: Range<usize>,
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        let end = end.min((input.len + 1).saturating_sub(self.shortest));
        if end <= start {
            return Continue(());
        }
        let block = Block { text: &input.readable[start..], len: end - start };
        let mut storage = Storage::new();
        let mut marks = Marks::new(&mut storage, block);
        match &self.first_stage {
            FirstStage::Nibbles(nibbles) => simd.filter_nibbles(nibbles, block, &mut marks),
            FirstStage::Grams(grams) => simd.filter_grams(grams, block, &mut marks),
            FirstStage::Off => {
                marks.fill(&[u32::MAX; CHUNKS][..block.len.div_ceil(CHUNK)], 0, |&all| all)
            }
        }
        if marks.is_empty() {
            return Continue(());
        }
        let marks = &mut marks;
        simd.run(
            #[inline(always)]
            move || self.verify(simd, input, block, marks, sink),
        )
    }

    /// Sorts the marks into runs, which are measured, and positions for the second stage and the trees.
    #[inline(always)]
    fn verify(
        &self,
        simd: impl Simd,
        input: &Input,
        block: Block,
        marks: &mut Marks,
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        marks.truncate();
        let (mut storage, mut run_storage) = (Storage::new(), Storage::new());
        let mut run_starts = Marks::new(&mut run_storage, block);
        let (mut marked, skipping) = (storage.buffer(), self.skipping(input));
        for (at, positions) in marks.iter() {
            let runs = simd.runs(block.text, at, 0);
            let skipped = match skipping {
                Skipping::WholeRuns => runs,
                Skipping::AfterFirst => {
                    runs & (runs << 1 | u32::from(at > 0 && block.text[at - 1] == block.text[at]))
                }
                Skipping::Nothing => 0,
            };
            simd.list(positions & !skipped, at as u16, &mut marked);
            run_starts.set(at, positions & runs & !(runs << 1));
        }
        if !run_starts.is_empty() && self.exact_runs.is_some() || self.caseless_runs.is_some() {
            let (starts, sink) = ([&*marks, &run_starts], &mut *sink);
            simd.run(
                #[inline(always)]
                move || self.report_runs(simd, input, block, starts, sink),
            )?;
        }
        let (mut narrow_storage, mut wide_storage) = (Storage::new(), Storage::new());
        let (mut narrow, mut wide) = (narrow_storage.buffer(), wide_storage.buffer());
        let mut passed: [&[u16]; 2] = [&marked, &[]];
        if let Some(windows) = &self.windows {
            windows.filter(block.text, &marked, [&mut narrow, &mut wide]);
            passed = [&narrow, &wide];
        }
        for (tree, positions) in self.trees.iter().zip(passed) {
            if !positions.is_empty()
                && let Some(tree) = tree
            {
                tree.walk_all(simd, input, input.offset_of(block), positions, sink)?;
            }
        }
        Continue(())
    }

    #[inline(always)]
    fn report_runs(
        &self,
        simd: impl Simd,
        input: &Input,
        block: Block,
        [marks, exact_starts]: [&Marks; 2],
        sink: &mut Sink,
    ) -> ControlFlow<()> {
        let mut storage = Storage::new();
        let mut found = Reporter::new(&mut storage, sink);
        if let Some(exact) = &self.exact_runs {
            exact.report(input, block, exact_starts, &mut found)?;
        }
        let Some(caseless) = &self.caseless_runs else { return found.flush() };
        let mut storage = Storage::new();
        let mut starts = Marks::new(&mut storage, block);
        for (at, positions) in marks.iter() {
            let runs = simd.runs(block.text, at, runs::fold(true));
            starts.set(at, positions & runs & !(runs << 1));
        }
        caseless.report(input, block, &starts, &mut found)?;
        found.flush()
    }

    /// Only a literal that is itself a run can match in one, as the choice of anchors guarantees.
    /// It then matches at the run's first position too, unless it would end too soon there.
    #[inline(always)]
    fn skipping(&self, input: &Input) -> Skipping {
        match self.last_short_run {
            _ if matches!(self.first_stage, FirstStage::Off) => Skipping::Nothing,
            None => Skipping::WholeRuns,
            Some(id) if id < input.repeated_from && input.min_end <= 1 => Skipping::AfterFirst,
            Some(_) => Skipping::Nothing,
        }
    }
}
