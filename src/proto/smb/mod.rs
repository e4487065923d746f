//! SMB 1, 2 and 3 (Microsoft's MS-CIFS, MS-SMB and MS-SMB2). It carries DCERPC, so rules about
//! that apply to it.
//!
//! `parser` cuts the stream into messages. `v1` and `v2` read them, and tell `connection` what they
//! mean. A transaction is a request with its response, a call in a named pipe, or all the reads or
//! all the writes of one open file, which `transfers` puts in order.

mod connection;
mod eve;
mod logon;
mod names;
mod parser;
mod request;
#[cfg(test)]
mod tests;
mod transfers;
mod v1;
mod v2;

use super::buffer_spec::{EITHER, Form, REQUEST, buffers, bytes, keyword, number};
use super::dcerpc;
use super::descriptor::Protocol;
use super::event::EventType;
use super::files::{self, Windowing};
use super::limit::{KIB, Limit, UNLIMITED};
use super::parser::{Parser, Wanted};
use super::probe::Transport::{self, Tcp};
use super::probe::{Applies, Probe};
use super::registry::AppProto;

pub(super) const PROTOCOL: Protocol = Protocol {
    parser,
    buffers: &[BUFFERS, dcerpc::BUFFERS, files::BUFFERS],
    events: &["smb", "fileinfo"],
    limits: &[FILES.limit, STREAM_DEPTH],
    #[cfg(test)]
    samples: tests::samples,
    ..Protocol::unparsed(&["smb", "netbios-ssn", "dcerpc"], &[Tcp], &[PROBE])
};

/// The first byte is the type of a NetBIOS session packet.
const PROBE: Probe = Probe {
    transport: Tcp,
    applies: Applies::FirstByte(|kind| matches!(kind, 0 | 0x81 | 0x82 | 0x85)),
    run: parser::probe,
};

const EVENT: EventType = EventType::named("smb");

buffers! {
    "SMB";
    SHARE = bytes("smb.share", REQUEST, "The path of a share of files that the client connects to.").aliases("smb_share");
    NAMED_PIPE = bytes("smb.named_pipe", REQUEST, "The path of a share of pipes, such as `\\\\host\\IPC$`.").aliases("smb_named_pipe");
    NTLM_USER = bytes("smb.ntlmssp_user", REQUEST, "The user who logs on with NTLM.");
    NTLM_DOMAIN = bytes("smb.ntlmssp_domain", REQUEST, "That user's domain.");
    VERSION = number("smb.version", EITHER, &[
        keyword("smb.version", Form::Integer(2, &[]), "smb.version:1;", "1, or 2 for SMB 2 and 3."),
    ]);
}

/// One connection carries a whole day's logons, calls and files, so the usual depth would hide most.
pub(super) const STREAM_DEPTH: Limit = Limit {
    key: "smb_stream",
    help: "How far each direction of an SMB connection is reassembled, if that is past stream_depth.",
    in_suricata: Some("smb.stream-depth"),
    default: UNLIMITED,
};

const FILES: Windowing = Windowing {
    limit: Limit {
        key: "smb_file",
        help: "How much of a file that SMB transfers is inspected.",
        in_suricata: None,
        default: 1024 * KIB,
    },
    first: 32 * KIB,
    later: 16 * KIB,
};

fn parser(_: Transport, wanted: &Wanted) -> Option<Box<dyn Parser>> {
    let is_logged =
        [EVENT, files::EVENT, EventType::FLOW].iter().any(|&kind| wanted.events.contains(kind));
    (is_logged || wanted.protocols.contains(AppProto::Smb))
        .then(|| Box::<parser::Smb>::default() as _)
}
