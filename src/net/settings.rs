//! How a run is set up.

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
    pub wrappers: bool,
}

impl Settings {
    pub const DEFAULT_MEMCAP: u64 = 1 << 30;

    /// As Suricata looks at traffic.
    pub const RULES: Settings = Settings { depth: Some(1 << 20), wrappers: true, ..Self::STREAMS };

    /// Whole streams, and each payload byte once.
    pub const STREAMS: Settings = Settings { flows: true, ..Self::PACKETS };

    /// Each innermost payload alone.
    pub const PACKETS: Settings = Settings {
        threads: 1,
        memcap: Self::DEFAULT_MEMCAP,
        depth: None,
        flows: false,
        wrappers: false,
    };
}
