//! One automaton over a whole text.

use super::table::{CACHED, EVENT, IDLE};
use super::{Automaton, Cache, Listener, Runner, Stop, Until};

/// The bytes turned round at a time when reading backward. Most such runs end within them.
const BACKWARD_PIECE: usize = 32;

impl Automaton {
    /// Runs over all of `text`, or for as long as an anchored automaton has a match under way.
    #[inline]
    pub fn scan(&self, cache: &mut Cache, text: &[u8], listener: &mut impl Listener) {
        let mut runner = Runner::new(cache, 0);
        runner.start(self, None);
        let until = if self.is_anchored() { Until::Idle } else { Until::End };
        if runner.run(text, until, listener) == Stop::End {
            let _ = runner.finish(listener);
        }
    }

    /// Whether known transitions take an anchored automaton to its dead state, with no event on the
    /// way. If not, nothing has been counted, and [`Automaton::scan`] has the answer.
    #[inline]
    pub fn is_known_to_reject(&self, cache: &mut Cache, text: &[u8]) -> bool {
        // A run in which a sample may be due is left to the runner, which takes it.
        let unsampled = cache.sampler.due.saturating_sub(cache.clock + 1);
        let (mut state, classes) = (cache.known_start(self), &self.alphabet().class_of);
        if state & EVENT != 0 || unsampled <= text.len() as u64 {
            return false;
        }
        let (mut rest, mut cached) = (text.iter(), 0);
        loop {
            let cells = &cache.table.cells[..];
            let mut step = |column: usize| {
                state = cells[state as usize + column];
                state & (EVENT | IDLE | CACHED) != 0
            };
            let has_ended = !rest.any(|&byte| step(classes[usize::from(byte)].into()));
            if has_ended {
                step(self.end_column());
            }
            if state & EVENT != 0 {
                return false;
            }
            cached += u64::from(state & CACHED);
            cache.visit(state);
            if has_ended || state & IDLE != 0 {
                let steps = (text.len() - rest.len() + usize::from(has_ended)) as u64;
                cache.hits += steps;
                cache.cache_hits += cached;
                cache.clock += steps;
                return true;
            }
        }
    }

    /// Runs an anchored automaton over `text` read from its last byte to its first.
    pub fn scan_backward(&self, cache: &mut Cache, text: &[u8], listener: &mut impl Listener) {
        let mut runner = Runner::new(cache, 0);
        runner.start(self, None);
        let mut turned = [0; BACKWARD_PIECE];
        for piece in text.rchunks(BACKWARD_PIECE) {
            turned.iter_mut().zip(piece.iter().rev()).for_each(|(to, &from)| *to = from);
            if runner.run(&turned[..piece.len()], Until::Idle, listener) != Stop::End {
                return;
            }
        }
        let _ = runner.finish(listener);
    }
}
