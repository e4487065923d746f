//! The closing summary of a scan, for people and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use crate::detect::{Placement, Tally, Verdicts};
use crate::net;

pub struct Summary<'a> {
    pub rules: usize,
    pub elapsed: Duration,
    pub traffic: &'a net::Counters,
    pub latency: &'a Histogram<u64>,
    pub tally: &'a Tally,
    pub verdicts: Verdicts,
}

/// Something that went uninspected: its name in JSON, its count, and words to follow the count.
type Cause = (&'static str, u64, &'static str);

impl Summary<'_> {
    fn megabytes_per_second(&self) -> f64 {
        self.traffic.bytes as f64 / 1e6 / self.elapsed.as_secs_f64().max(1e-9)
    }

    fn uninspected(&self) -> impl Iterator<Item = Cause> {
        self.traffic
            .uninspected()
            .chain(self.tally.uninspected())
            .chain(self.verdicts.uninspected())
    }

    pub fn to_json(&self) -> serde_json::Value {
        let uninspected: BTreeMap<_, _> =
            self.uninspected().map(|(name, count, _)| (name, count)).collect();
        serde_json::json!({
            "rules": self.rules,
            "packets": self.traffic.packets,
            "bytes": self.traffic.bytes,
            "flows": self.traffic.flows,
            "alerts": self.verdicts.alerts,
            "alerts_held_back": self.verdicts.held_back,
            "seconds": self.elapsed.as_secs_f64(),
            "mb_per_s": self.megabytes_per_second(),
            "latency_ns": Latency::of(self.latency),
            "uninspected": uninspected,
            "traffic": self.traffic,
            "engine": self.tally.engine,
        })
    }

    fn write_home_net_hint(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for placement in [Placement::NeitherAtHome, Placement::BothAtHome] {
            let Some((rules, sid, [from, to])) = self.tally.foreign.example(placement) else {
                continue;
            };
            let (place, flag) = match placement {
                Placement::NeitherAtHome => {
                    ("neither end is", format!("HOME_NET={}", network_of(from)))
                }
                Placement::BothAtHome => ("both ends are", "EXTERNAL_NET=any".to_owned()),
            };
            writeln!(
                f,
                "hint: {} would have matched, but {place} in $HOME_NET (sid {sid}, {from} -> {to}).\n      \
                 Try --var {flag}",
                Count(rules as u64, "more rule"),
            )?;
        }
        Ok(())
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{} from {}: {}, {}, {} in {:.2} s ({:.0} MB/s)",
            Count(self.verdicts.alerts, "alert"),
            Count(self.rules as u64, "rule"),
            Count(self.traffic.packets, "packet"),
            indicatif::DecimalBytes(self.traffic.bytes),
            Count(self.traffic.flows, "flow"),
            self.elapsed.as_secs_f64(),
            self.megabytes_per_second(),
        )?;
        if self.verdicts.held_back > 0 {
            writeln!(
                f,
                "held back by thresholds and suppressions: {}",
                Count(self.verdicts.held_back, "alert")
            )?;
        }
        for (at, (_, count, words)) in self.uninspected().enumerate() {
            let heading = if at == 0 { "not inspected:\n" } else { "" };
            writeln!(f, "{heading}{:>13} {words}", indicatif::HumanCount(count).to_string())?;
        }
        self.write_home_net_hint(f)
    }
}

/// Percentiles of the nanoseconds that a packet takes, on a sample of the packets.
#[derive(Serialize)]
pub struct Latency {
    pub samples: u64,
    pub p50: u64,
    pub p90: u64,
    pub p99: u64,
    pub p999: u64,
    pub max: u64,
}

impl Latency {
    pub fn of(histogram: &Histogram<u64>) -> Latency {
        let [p50, p90, p99, p999] =
            [0.5, 0.9, 0.99, 0.999].map(|share| histogram.value_at_quantile(share));
        Latency { samples: histogram.len(), p50, p90, p99, p999, max: histogram.max() }
    }
}

/// A number of things: `1 flow`, `2,048 flows`.
pub struct Count(pub u64, pub &'static str);

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}{}",
            indicatif::HumanCount(self.0),
            self.1,
            if self.0 == 1 { "" } else { "s" }
        )
    }
}

/// The usual network around an address: a /24, or a /64.
fn network_of(address: IpAddr) -> String {
    match address {
        IpAddr::V4(address) => {
            format!("{}/24", std::net::Ipv4Addr::from_bits(address.to_bits() >> 8 << 8))
        }
        IpAddr::V6(address) => {
            format!("{}/64", std::net::Ipv6Addr::from_bits(address.to_bits() >> 64 << 64))
        }
    }
}
