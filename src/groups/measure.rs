//! One timed run of a pattern set.

use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use crate::engine::dfa::Limits;
use crate::engine::plan::Traffic;
use crate::engine::set::PatternSet;
use crate::engine::{Scratch, Stats};
use crate::train::timing::thread_time;

/// The processor's time for each grouping.
pub const SECONDS: f64 = 2.5;
/// One packet in this many is timed, for reading the clock costs as much as a short packet.
const TIMED_EVERY: usize = 8;
/// The allowance is checked after this many bytes.
const CHECKED_EVERY: usize = 16 << 10;
/// A run that takes a small part of its allowance is made this many times, and the best kept.
const MOST_RUNS: usize = 3;
/// Groupings that are compared run up to this often, while all their runs fit in the `PATIENCE`.
const MOST_ROUNDS: usize = 7;
const PATIENCE: Duration = Duration::from_secs(12);
/// No noise makes a run this many times as slow as another, so such a one is not repeated.
const CLEARLY_SLOWER: f64 = 2.5;

/// A run ends at whichever of these it reaches first.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub seconds: f64,
    pub bytes: usize,
}

impl Allowance {
    pub fn seconds(seconds: f64) -> Allowance {
        Allowance { seconds, bytes: usize::MAX }
    }
}

pub struct Measured {
    pub bytes: usize,
    /// The thread's own time, which other programs disturb little.
    pub seconds: f64,
    pub matches: u64,
    pub alerts: Option<u64>,
    pub stats: Stats,
    /// Nanoseconds a packet.
    pub latency: Histogram<u64>,
    /// It did not come to the end of the traffic.
    pub partial: bool,
}

impl Measured {
    pub fn mb_per_s(&self) -> f64 {
        self.bytes as f64 / 1e6 / self.seconds.max(1e-9)
    }

    pub fn core_hit_rate(&self) -> f64 {
        let dfa = self.stats.dfa;
        dfa.core_hits as f64 / (dfa.core_hits + dfa.cache_hits + dfa.misses).max(1) as f64
    }
}

/// Repeats the runs that gave the `best` so far, by their place, and keeps the fastest of each. They
/// take turns, so that a busy spell of the machine does not pass for a slow grouping.
pub fn repeat_in_turns<E>(
    best: &mut [Measured],
    mut again: impl FnMut(usize) -> Result<Measured, E>,
) -> Result<(), E> {
    let started = thread_time();
    for _ in 1..MOST_ROUNDS {
        let fastest = best.iter().map(Measured::mb_per_s).fold(0.0, f64::max);
        let is_close = |run: &Measured| CLEARLY_SLOWER * run.mb_per_s() > fastest;
        let round: f64 = best.iter().filter(|run| is_close(run)).map(|run| run.seconds).sum();
        if thread_time() - started + Duration::from_secs_f64(round) > PATIENCE {
            break;
        }
        for (place, best) in best.iter_mut().enumerate().filter(|(_, run)| is_close(run)) {
            let run = again(place)?;
            if run.mb_per_s() > best.mb_per_s() {
                *best = run;
            }
        }
    }
    Ok(())
}

/// The fastest of a few runs, each from an empty cache.
pub fn measure(
    set: &PatternSet,
    limits: Limits,
    traffic: &Traffic,
    allowance: Allowance,
) -> Measured {
    let once = || run(set, &mut Scratch::new(limits), traffic, allowance);
    let first = once();
    let runs = MOST_RUNS.min((allowance.seconds / first.seconds) as usize);
    (1..runs).map(|_| once()).fold(first, |a, b| if b.mb_per_s() > a.mb_per_s() { b } else { a })
}

pub fn run(
    set: &PatternSet,
    scratch: &mut Scratch,
    traffic: &Traffic,
    allowance: Allowance,
) -> Measured {
    const MINUTE: u64 = 60_000_000_000;
    // Groupings and policies are compared by their misses, so nothing may stand in for the cache.
    scratch.always_cache();
    let mut latency = Histogram::new_with_max(MINUTE, 2).expect("the bounds are valid");
    let (mut bytes, mut checked, mut matches) = (0, 0, 0);
    let started = thread_time();
    for (index, payload) in traffic.buffers().enumerate() {
        let timer = (index % TIMED_EVERY == 0).then(Instant::now);
        set.scan_ids(scratch, payload, |_| matches += 1);
        if let Some(timer) = timer {
            latency.saturating_record(timer.elapsed().as_nanos() as u64);
        }
        bytes += payload.len();
        let is_due = bytes - checked >= CHECKED_EVERY;
        checked = if is_due { bytes } else { checked };
        if bytes >= allowance.bytes
            || is_due && (thread_time() - started).as_secs_f64() > allowance.seconds
        {
            break;
        }
    }
    let seconds = (thread_time() - started).as_secs_f64();
    Measured {
        bytes,
        seconds,
        matches,
        alerts: None,
        stats: scratch.stats(),
        latency,
        partial: bytes < traffic.len(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lasting(seconds: f64) -> Measured {
        let (stats, latency) = (Stats::default(), Histogram::new(1).unwrap());
        Measured { bytes: 1, seconds, matches: 0, alerts: None, stats, latency, partial: false }
    }

    /// The best times, and the places that were run again.
    fn repeated(first: &[f64], later: f64) -> (Vec<f64>, Vec<usize>) {
        let (mut best, mut places) = (Vec::from_iter(first.iter().map(|&it| lasting(it))), vec![]);
        let Ok(()) = repeat_in_turns::<std::convert::Infallible>(&mut best, |place| {
            places.push(place);
            Ok(lasting(later))
        });
        (best.iter().map(|run| run.seconds).collect(), places)
    }

    #[test]
    fn close_runs_take_turns_and_keep_their_best() {
        let turns = [0, 2].repeat(MOST_ROUNDS - 1);
        assert_eq!(repeated(&[0.2, 0.9, 0.1], 0.15), (vec![0.15, 0.9, 0.1], turns));
    }

    #[test]
    fn long_runs_are_not_repeated() {
        assert_eq!(repeated(&[7.0, 8.0], 1.0), (vec![7.0, 8.0], vec![]));
    }
}
