//! One automaton over a whole text.

use super::item::{self, Kind};
use super::table::{CACHED, EVENT, IDLE, State, UNKNOWN};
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

    /// Takes an anchored automaton to its dead state by known transitions alone, and reports the
    /// members that match on the way, perhaps twice. False if it met anything else: then no step
    /// has been counted, and [`Automaton::scan`] has the whole answer.
    #[inline]
    pub fn scan_known(
        &self,
        cache: &mut Cache,
        text: &[u8],
        mut report: impl FnMut(usize),
    ) -> bool {
        self.dies(cache, text.iter(), true, |cache, state| {
            report_matches(cache, state, &mut report)
        })
    }

    /// Whether [`Automaton::scan_backward`] would find nothing, by known transitions on the last few bytes.
    #[inline]
    pub fn is_known_to_reject_backward(&self, cache: &mut Cache, text: &[u8]) -> bool {
        let last = &text[text.len().saturating_sub(BACKWARD_PIECE)..];
        self.dies(cache, last.iter().rev(), last.len() == text.len(), |_, _| false)
    }

    #[inline(always)]
    fn dies<'t>(
        &self,
        cache: &mut Cache,
        mut rest: impl ExactSizeIterator<Item = &'t u8>,
        is_whole: bool,
        mut passes_event: impl FnMut(&Cache, State) -> bool,
    ) -> bool {
        let len = rest.len();
        // A run in which a sample may be due is left to the runner, which takes it.
        let unsampled = cache.sampler.due.saturating_sub(cache.clock + 1);
        let (mut state, classes) = (cache.known_start(self), &self.alphabet().class_of);
        if state & EVENT != 0 || unsampled <= len as u64 {
            return false;
        }
        let mut cached = 0;
        loop {
            let cells = &cache.table.cells[..];
            let mut step = |column: usize| {
                state = cells[state as usize + column];
                state & (EVENT | IDLE | CACHED) != 0
            };
            let has_ended = !rest.any(|&byte| step(classes[usize::from(byte)].into()));
            if has_ended && !is_whole {
                return false;
            } else if has_ended {
                step(self.end_column());
            }
            if state & EVENT != 0 && !passes_event(cache, state) {
                return false;
            }
            cached += u64::from(state & CACHED);
            cache.visit(state);
            if has_ended || state & IDLE != 0 {
                let steps = (len - rest.len() + usize::from(has_ended)) as u64;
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

/// Says whether `state` is known, and its events are all matches.
#[inline(never)]
fn report_matches(cache: &Cache, state: State, report: &mut impl FnMut(usize)) -> bool {
    state != UNKNOWN
        && item::events(&cache.slot(state).items).all(|item| {
            let is_match =
                matches!(item.kind(), Kind::Match | Kind::LateMatch | Kind::MatchBeforeNewline);
            is_match.then(|| report(item.index() as usize)).is_some()
        })
}
