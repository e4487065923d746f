//! Suricata's `fast.log`.

use std::io::{self, Write};

use super::{AlertWriter, FullAddress, ProtocolName};
use crate::detect::{Alert, Detail};
use crate::rules::model::Action;
use crate::text::escape;

pub struct Fast;

impl AlertWriter for Fast {
    fn detail(&self) -> Detail {
        Detail::default()
    }

    fn write(&mut self, alert: &Alert, out: &mut dyn Write) -> io::Result<()> {
        let rule = &*alert.rule;
        let (source_port, destination_port) = match alert.icmp {
            Some(icmp) => (icmp.kind.into(), icmp.code.into()),
            None => (alert.source.port, alert.destination.port),
        };
        let line = format!(
            "{}  {}[**] [{}:{}:{}] {} [**] [Classification: {}] [Priority: {}] {{{}}} \
             {}:{source_port} -> {}:{destination_port}\n",
            alert.time.utc().strftime("%m/%d/%Y-%H:%M:%S.%6f"),
            if rule.action == Action::Alert { "" } else { "[wDrop] " },
            rule.gid,
            rule.sid,
            rule.rev,
            escape::terminal(&rule.msg),
            escape::terminal(if rule.class.is_empty() { "(null)" } else { &rule.class }),
            rule.priority,
            ProtocolName(alert.protocol),
            FullAddress(alert.source.address),
            FullAddress(alert.destination.address),
        );
        out.write_all(line.as_bytes())
    }
}
