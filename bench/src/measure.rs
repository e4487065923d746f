//! Timing. All times are CPU time, which other load on the machine disturbs less than wall time.

use std::fmt::Debug;
use std::hint::black_box;
use std::process::Command;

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

/// The fastest of as many runs as fit in a second, up to 100.
pub fn best<T>(mut work: impl FnMut() -> T) -> Timed<T> {
    let mut best = once(&mut work);
    for _ in 1..100.min((1.0 / best.seconds) as usize) {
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

/// A command's output and CPU time. Exit status 1 only means that nothing matched.
pub fn process(command: &mut Command) -> Result<Timed<String>> {
    let name = command.get_program().display().to_string();
    let start = children_seconds();
    let output = command.output().map_err(|cause| format!("cannot run {name}: {cause}"))?;
    if !matches!(output.status.code(), Some(0 | 1)) {
        return Err(format!("{name}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(Timed { value: String::from_utf8(output.stdout)?, seconds: children_seconds() - start })
}

fn children_seconds() -> f64 {
    // SAFETY: `rusage` is plain numbers, and is valid for the call to write.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|it| it.tv_sec as f64 + it.tv_usec as f64 / 1e6)
        .sum()
}
