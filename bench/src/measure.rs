//! Timing. All times are CPU time, which other load on the machine disturbs less than wall time.

use std::fmt::Debug;
use std::hint::black_box;

use crate::Result;

/// What a piece of work returned, and how long it took.
pub struct Timed<T> {
    pub value: T,
    pub seconds: f64,
}

impl<T> Timed<T> {
    /// The speed over this many bytes, in MB/s.
    pub fn speed(&self, bytes: usize) -> String {
        let speed = bytes as f64 / 1e6 / self.seconds;
        format!("{speed:.*}", usize::from(speed < 100.0))
    }

    /// How many times faster than `peer` this was. It is an error if their results differ.
    pub fn versus(&self, peer: &Self) -> Result<String>
    where
        T: PartialEq + Debug,
    {
        if self.value != peer.value {
            return Err(format!(
                "the result is {:?}, but the peer's is {:?}",
                self.value, peer.value
            )
            .into());
        }
        Ok(format!("{:.1}x", peer.seconds / self.seconds))
    }
}

pub fn once<T>(work: impl FnOnce() -> T) -> Timed<T> {
    let start = cpu_seconds();
    let value = black_box(work());
    Timed { value, seconds: cpu_seconds() - start }
}

/// The fastest of five runs, or of as many as fit in a second.
pub fn best<T>(mut work: impl FnMut() -> T) -> Timed<T> {
    let mut best = once(&mut work);
    for _ in 1..5.min((1.0 / best.seconds) as usize) {
        best.seconds = best.seconds.min(once(&mut work).seconds);
    }
    best
}

fn cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is valid for the call to write.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}
