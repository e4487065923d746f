//! The list of protocols. Where two probes accept the same bytes, the earlier protocol wins.

use std::fmt;
use std::ops::BitAnd;
use std::sync::LazyLock;

use foldhash::HashMap;

use super::descriptor::Protocol;
use super::probe::Transport;

macro_rules! registry {
    ($($variant:ident: $folder:ident,)+) => {
        /// An application protocol that flowsift recognises.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum AppProto {
            $($variant,)+
        }

        impl AppProto {
            pub const ALL: &[AppProto] = &[$(AppProto::$variant,)+];
        }

        pub(super) const PROTOCOLS: &[Protocol] = &[$(super::$folder::PROTOCOL,)+];
    };
}

registry! {
    // Before HTTP, with which it shares some methods.
    Sip: sip,
    Http: http,
    Http2: http2,
    Websocket: websocket,
    Dns: dns,
    Doh2: doh2,
    Tls: tls,
    Ssh: ssh,
    Smtp: smtp,
    Ftp: ftp,
    FtpData: ftp_data,
    Smb: smb,
    Dcerpc: dcerpc,
    Krb5: krb5,
    Imap: imap,
    Mdns: mdns,
    Dhcp: dhcp,
    Ntp: ntp,
    Tftp: tftp,
    Snmp: snmp,
    Ike: ike,
    Nfs: nfs,
    Ldap: ldap,
    Pop3: pop3,
    Rdp: rdp,
    Rfb: rfb,
    Mqtt: mqtt,
    Modbus: modbus,
    Dnp3: dnp3,
    Enip: enip,
    BittorrentDht: bittorrent_dht,
    // These take nearly any bytes on their ports.
    Quic: quic,
    Telnet: telnet,
}

impl AppProto {
    pub fn descriptor(self) -> &'static Protocol {
        &PROTOCOLS[self as usize]
    }

    /// EVE's `app_proto`.
    pub fn name(self) -> &'static str {
        self.descriptor().name
    }

    /// The protocol whose parser it has, and under whose name its transactions may have begun.
    pub fn parsed_as(self) -> AppProto {
        if self == AppProto::Doh2 { AppProto::Http2 } else { self }
    }

    /// The others are told by what one side sends, so the other side's bytes say nothing against them.
    pub(super) fn has_probes_for_both_sides(self) -> bool {
        use AppProto::{Ftp, Imap, Krb5, Pop3, Smtp};
        !matches!(self, Ftp | Imap | Krb5 | Pop3 | Smtp)
    }

    /// The one protocol that has `name` as its own, or else the first that answers to it.
    pub fn named(name: &str) -> Option<AppProto> {
        let named = ProtocolSet::named(name);
        named.iter().find(|app| app.name().eq_ignore_ascii_case(name)).or(named.iter().next())
    }

    /// Every name that a rule may use. Some come more than once.
    pub fn rule_names() -> impl Iterator<Item = &'static str> + Clone {
        PROTOCOLS.iter().flat_map(|protocol| protocol.rule_names).copied()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ProtocolSet(u64);

const _: () = assert!(PROTOCOLS.len() <= u64::BITS as usize);

impl ProtocolSet {
    pub const EMPTY: ProtocolSet = ProtocolSet(0);
    pub const ALL: ProtocolSet = ProtocolSet(u64::MAX >> (u64::BITS as usize - PROTOCOLS.len()));

    /// The protocols that a rule means by `name`, in either case.
    pub fn named(name: &str) -> ProtocolSet {
        static BY_NAME: LazyLock<HashMap<&str, ProtocolSet>> = LazyLock::new(|| {
            let answering = |name| {
                let answers = |app: &AppProto| app.descriptor().rule_names.contains(&name);
                AppProto::ALL.iter().copied().filter(answers).collect()
            };
            AppProto::rule_names().map(|name| (name, answering(name))).collect()
        });
        let found = BY_NAME.get(name).or_else(|| BY_NAME.get(&*name.to_ascii_lowercase()));
        found.copied().unwrap_or_default()
    }

    pub const fn with(self, protocol: AppProto) -> ProtocolSet {
        ProtocolSet(self.0 | 1 << protocol as u32)
    }

    pub fn contains(self, protocol: AppProto) -> bool {
        self.0 >> protocol as u32 & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = AppProto> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let protocol = *AppProto::ALL.get(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(protocol)
        })
    }

    pub fn runs_on(self, transport: Transport) -> bool {
        self.iter().any(|protocol| protocol.descriptor().transports.contains(&transport))
    }
}

impl FromIterator<AppProto> for ProtocolSet {
    fn from_iter<I: IntoIterator<Item = AppProto>>(protocols: I) -> ProtocolSet {
        protocols.into_iter().fold(ProtocolSet::EMPTY, ProtocolSet::with)
    }
}

impl BitAnd for ProtocolSet {
    type Output = ProtocolSet;

    fn bitand(self, other: ProtocolSet) -> ProtocolSet {
        ProtocolSet(self.0 & other.0)
    }
}

/// The name that a rule has for just these protocols, or else each one's.
impl fmt::Display for ProtocolSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match AppProto::rule_names().find(|name| ProtocolSet::named(name) == *self) {
            Some(name) => f.write_str(name),
            None => f.write_str(&self.iter().map(AppProto::name).collect::<Vec<_>>().join(" or ")),
        }
    }
}
