//! Link types, by their numbers in capture files.

use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LinkType(pub u16);

impl LinkType {
    pub const NULL: LinkType = LinkType(0);
    pub const ETHERNET: LinkType = LinkType(1);
    pub const PPP: LinkType = LinkType(9);
    /// Raw IP, as most systems number it in memory and some write it.
    pub const RAW_NATIVE: LinkType = LinkType(12);
    pub const RAW_OPENBSD: LinkType = LinkType(14);
    pub const PPP_HDLC: LinkType = LinkType(50);
    pub const PPPOE: LinkType = LinkType(51);
    pub const RAW: LinkType = LinkType(101);
    pub const CISCO_HDLC: LinkType = LinkType(104);
    pub const LOOP: LinkType = LinkType(108);
    pub const LINUX_COOKED: LinkType = LinkType(113);
    pub const IPV4: LinkType = LinkType(228);
    pub const IPV6: LinkType = LinkType(229);
    pub const LINUX_COOKED_2: LinkType = LinkType(276);

    pub fn is_supported(self) -> bool {
        self.supported_name().is_some()
    }

    fn supported_name(self) -> Option<&'static str> {
        Some(match self {
            Self::NULL | Self::LOOP => "loopback",
            Self::ETHERNET => "Ethernet",
            Self::PPP | Self::PPP_HDLC => "PPP",
            Self::PPPOE => "PPPoE",
            Self::RAW | Self::RAW_NATIVE | Self::RAW_OPENBSD | Self::IPV4 | Self::IPV6 => "raw IP",
            Self::CISCO_HDLC => "Cisco HDLC",
            Self::LINUX_COOKED => "Linux cooked v1",
            Self::LINUX_COOKED_2 => "Linux cooked v2",
            _ => return None,
        })
    }

    fn unsupported_name(self) -> Option<&'static str> {
        Some(match self.0 {
            6 => "Token Ring",
            7 | 129 => "ARCNET",
            8 => "SLIP",
            10 => "FDDI",
            105 => "802.11",
            107 => "Frame Relay",
            117 => "pflog",
            119 => "802.11 with Prism headers",
            127 => "802.11 with radiotap",
            147..=162 => "private use",
            187 | 201 | 251 | 256 => "Bluetooth",
            189 | 220 | 249 => "USB",
            192 => "PPI",
            195 | 230 => "802.15.4",
            197 => "ERF",
            227 => "SocketCAN",
            239 => "NFLOG",
            252 => "Wireshark's exported PDUs",
            253 => "Netlink",
            258 => "PKTAP",
            _ => return None,
        })
    }
}

impl fmt::Display for LinkType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.supported_name().or(self.unsupported_name()) {
            Some(name) => write!(f, "link type {} ({name})", self.0),
            None => write!(f, "link type {}", self.0),
        }
    }
}
