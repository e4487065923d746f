//! What workers have counted, apart from alerts.

use super::explain::Explanation;
use super::home_net::HomeNetHints;
use super::profile::Profile;
use crate::engine::Stats;
use crate::proto;

#[derive(Clone, Default)]
pub struct WorkerStats {
    pub protocols: proto::Counters,
    pub opaque: proto::OpaqueCounters,
    /// Stream bytes after a TLS or SSH handshake, which payload rules do not see.
    pub encrypted_bytes: u64,
    /// Stream bytes that had left their capture file when a rule came to need them.
    pub rewritten_bytes: u64,
    /// Inspections given up because retrying their contents took too much work.
    pub retry_limits: u64,
    /// Regex matches that the backtracker gave up on.
    pub step_limits: u64,
    pub engine: Stats,
    pub explanation: Option<Explanation>,
    pub profile: Option<Profile>,
    pub home_net_hints: HomeNetHints,
}

impl WorkerStats {
    /// Each cause that occurred: its name, its count, and words to follow the count.
    pub fn uninspected(&self) -> impl Iterator<Item = (&'static str, u64, &'static str)> {
        let own = [
            ("encrypted_bytes", self.encrypted_bytes, "stream bytes after a TLS or SSH handshake"),
            (
                "rewritten_bytes",
                self.rewritten_bytes,
                "stream bytes whose file changed before a rule needed them",
            ),
            ("retry_limits", self.retry_limits, "rule trials given up at the retry limit"),
            ("step_limits", self.step_limits, "regex matches given up at the step limit"),
        ];
        own.into_iter().chain(self.protocols.iter()).filter(|&(_, count, _)| count > 0)
    }
}

impl std::iter::Sum for WorkerStats {
    fn sum<I: Iterator<Item = WorkerStats>>(worker_stats: I) -> WorkerStats {
        worker_stats.fold(WorkerStats::default(), |mut sum, other| {
            sum.protocols += other.protocols;
            sum.opaque += &other.opaque;
            sum.encrypted_bytes += other.encrypted_bytes;
            sum.rewritten_bytes += other.rewritten_bytes;
            sum.retry_limits += other.retry_limits;
            sum.step_limits += other.step_limits;
            sum.engine += other.engine;
            sum.home_net_hints.merge(other.home_net_hints);
            match (&mut sum.explanation, other.explanation) {
                (Some(ours), Some(theirs)) => ours.merge(theirs),
                (ours, theirs) => *ours = ours.take().or(theirs),
            }
            match (&mut sum.profile, other.profile) {
                (Some(ours), Some(theirs)) => ours.merge(theirs),
                (ours, theirs) => *ours = ours.take().or(theirs),
            }
            sum
        })
    }
}
