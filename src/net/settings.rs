//! How a run is set up.

use std::ops::RangeInclusive;

use super::{FlowPhase, protocol};

/// How many seconds of packet time a flow may be idle in each state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StateTimeouts {
    pub new: u32,
    pub established: u32,
    /// Only TCP closes.
    pub closed: u32,
}

/// Suricata's `flow-timeouts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeouts {
    pub tcp: StateTimeouts,
    pub udp: StateTimeouts,
    pub icmp: StateTimeouts,
    /// For any other protocol.
    pub default: StateTimeouts,
}

impl Timeouts {
    /// Those of the `suricata.yaml` that Suricata comes with.
    pub const DEFAULT: Timeouts = {
        let default = StateTimeouts { new: 30, established: 300, closed: 0 };
        let tcp = StateTimeouts { new: 60, established: 600, closed: 60 };
        Timeouts { tcp, udp: default, icmp: default, default }
    };

    pub(super) const CLASSES: usize = 4;

    /// Which of the fields applies to `protocol`.
    pub(super) fn class_of(protocol: u8) -> usize {
        match protocol {
            protocol::TCP => 0,
            protocol::UDP => 1,
            protocol::ICMP | protocol::ICMPV6 => 2,
            _ => 3,
        }
    }

    pub(super) fn seconds(&self, class: usize, phase: FlowPhase) -> u32 {
        let timeouts = [&self.tcp, &self.udp, &self.icmp, &self.default][class];
        match phase {
            FlowPhase::New => timeouts.new,
            FlowPhase::Established => timeouts.established,
            FlowPhase::Closed => timeouts.closed,
        }
    }
}

/// A few ranges of ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortList {
    /// The first and last port of each.
    ranges: [[u16; 2]; PortList::MAX_RANGES],
    count: u8,
}

impl PortList {
    pub const MAX_RANGES: usize = 8;

    pub const fn only(port: u16) -> PortList {
        PortList { ranges: [[port; 2]; Self::MAX_RANGES], count: 1 }
    }

    /// `None` if there are more than [`PortList::MAX_RANGES`].
    pub fn new(ranges: impl IntoIterator<Item = RangeInclusive<u16>>) -> Option<PortList> {
        let mut list = PortList { count: 0, ..PortList::only(0) };
        for range in ranges {
            *list.ranges.get_mut(usize::from(list.count))? = [*range.start(), *range.end()];
            list.count += 1;
        }
        Some(list)
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = RangeInclusive<u16>> {
        self.ranges.iter().take(self.count.into()).map(|&[first, last]| first..=last)
    }

    pub(super) fn has_either(&self, ports: [u16; 2]) -> bool {
        self.ranges().any(|range| ports.iter().any(|port| range.contains(port)))
    }
}

/// The UDP ports on which each tunnel is looked for. An empty list turns it off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TunnelPorts {
    pub vxlan: PortList,
    pub geneve: PortList,
    pub teredo: PortList,
}

impl TunnelPorts {
    pub const DEFAULT: TunnelPorts = TunnelPorts {
        vxlan: PortList::only(4789),
        geneve: PortList::only(6081),
        teredo: PortList::only(3544),
    };
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// Threads in all, the calling one included.
    pub threads: usize,
    /// Bytes for flows, reassembly, fragments and inspectors' state together.
    pub memcap: u64,
    /// How much of each direction of a TCP flow is reassembled. `None` is all of it.
    pub depth: Option<u64>,
    /// Whether to track flows and reassemble streams.
    pub flows: bool,
    /// Whether inspectors also see tunnels' outer packets and single fragments.
    pub outer_packets: bool,
    pub timeouts: Timeouts,
    /// Whether packets in different VLANs are in different flows: Suricata's `vlan.use-for-tracking`.
    pub tracks_vlans: bool,
    pub tunnel_ports: TunnelPorts,
}

impl Settings {
    pub const DEFAULT_MEMCAP: u64 = 1 << 30;

    /// As Suricata looks at traffic.
    pub const RULES: Settings =
        Settings { depth: Some(1 << 20), outer_packets: true, ..Self::STREAMS };

    /// Whole streams, and each payload byte once.
    pub const STREAMS: Settings = Settings { flows: true, ..Self::PACKETS };

    /// Each innermost payload alone.
    pub const PACKETS: Settings = Settings {
        threads: 1,
        memcap: Self::DEFAULT_MEMCAP,
        depth: None,
        flows: false,
        outer_packets: false,
        timeouts: Timeouts::DEFAULT,
        tracks_vlans: true,
        tunnel_ports: TunnelPorts::DEFAULT,
    };

    /// How many tables the flows are spread over: a power of two, fewer if each would be small.
    pub(super) fn tables(&self) -> usize {
        const SMALLEST_SHARE: u64 = 4 << 20;
        1 << (self.memcap / SMALLEST_SHARE).clamp(1, 64).ilog2()
    }

    pub(super) fn workers(&self) -> usize {
        self.threads.clamp(1, self.tables())
    }

    // The cap is shared out in sixteenths. The two that are left allow for the allocator's waste.

    pub(super) fn table_budget(&self) -> usize {
        self.sixteenths(12) / self.tables()
    }

    pub(super) fn fragment_budget(&self) -> usize {
        self.sixteenths(1)
    }

    /// How far reading may run ahead of the slowest thread. While that is in a large flow, the others
    /// have only this much to go on with.
    pub(super) fn read_ahead(&self) -> usize {
        self.sixteenths(1).min(64 << 20)
    }

    fn sixteenths(&self, count: u64) -> usize {
        usize::try_from(self.memcap / 16 * count).unwrap_or(usize::MAX)
    }
}
