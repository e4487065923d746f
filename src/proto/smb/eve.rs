//! The `smb` object of records and alerts.

use super::logon::Logon;
use super::request::*;
use super::transfers::Origin;
use super::{EVENT, VERSION, names, v2};
use crate::proto::arena::Buffers;
use crate::proto::dcerpc::{Call, Carrier};
use crate::proto::eve_text::{Text, concatenated, uuid, uuid_digits};
use crate::proto::event::EventType;
use crate::proto::hex::digits;
use crate::text::json::{Object, Value};
use crate::types::Direction::{self, ToClient, ToServer};

pub fn request(record: &mut Object, id: u64, request: &Request) {
    smb(record, id, &request.header, |object| match &request.detail {
        Detail::Negotiate(it) => negotiation(object, it),
        Detail::Logon(it) => logon(object, it),
        Detail::Tree(it) => tree(object, it),
        Detail::Create(it) => create(object, it),
        &Detail::Control(code) => {
            named(object, "function", "FSCTL_", names::find(names::CONTROLS, code), code)
        }
        Detail::Rename { from, to, handle } => {
            if request.header.version() == 2 {
                object.object("set_info", |info| {
                    info.member("class", "FILE_INFO").member("info_level", "SMB2_FILE_RENAME_INFO");
                });
            }
            object.object("rename", |it| _ = it.member("from", &from[..]).member("to", &to[..]));
            object.member("fuid", handle.map(handle_text));
        }
        Detail::Disposition { name, deletes, handle } => {
            object.member("filename", &name[..]).member("access", access(*deletes));
            object.member("fuid", handle_text(*handle));
        }
        Detail::None | Detail::Close(_) | Detail::Read { .. } | Detail::Transceive(_) => {}
    });
}

pub fn transfer(record: &mut Object, origin: &Origin) {
    smb(record, origin.id, &origin.header, |object| {
        object.member("filename", &origin.name[..]).member("share", &origin.share[..]);
        object.member("fuid", handle_text(origin.handle));
    });
}

impl Carrier for Header {
    const EVENT: EventType = EVENT;
    const LOGS_AUTH3: bool = true;
    const KEEPS_RESPONSE_FIELDS: bool = false;

    fn describe(&self, call: &Call, record: &mut Object) {
        smb(record, call.id, self, |object| {
            object.object("dcerpc", |object| {
                object.member("request", call.kind_name(ToServer));
                object.member("response", call.kind_name(ToClient)).member("opnum", call.operation);
                call.describe_stub(ToServer, None, object);
                call.describe_interfaces(if call.is_bind() { 2 } else { 0 }, object);
                call.describe_stub(ToClient, None, object);
                object.member("call_id", call.key.number);
            });
        });
    }

    fn answered_in(&mut self, response: &Header) {
        self.status = response.status;
    }

    fn add_buffers(&self, buffers: &mut Buffers) {
        buffers.set_number(VERSION, self.version());
    }
}

fn smb(record: &mut Object, id: u64, header: &Header, detail: impl FnOnce(&mut Object)) {
    record.object("smb", |object| {
        // Unlike `tx_id`, it counts from 1.
        object.member("id", id + 1);
        match header.dialect {
            Dialect::Unknown => object.member("dialect", "unknown"),
            Dialect::V1(name) => object.member("dialect", name),
            Dialect::V2(number) => object.member("dialect", &v2::dialect_name(number)[..]),
        };
        match header.command {
            Command::V1(code) => {
                let name = names::find(names::SMB1_COMMANDS, code.into());
                named(object, "command", "SMB1_COMMAND_", name, code.into());
            }
            Command::V2(code) => {
                let name = names::SMB2_COMMANDS.get(usize::from(code)).copied();
                named(object, "command", "SMB2_COMMAND_", name, code.into());
            }
        }
        header.status.into_iter().for_each(|it| status(object, it));
        object.member("session_id", header.session).member("tree_id", header.tree);
        detail(object);
    });
}

/// A number's name after its prefix, or else the number.
fn named(object: &mut Object, key: &'static str, prefix: &str, name: Option<&str>, number: u32) {
    match name {
        Some(name) => object.member(key, concatenated([prefix, name])),
        None => object.member(key, format_args!("{number}")),
    };
}

fn status(object: &mut Object, status: Status) {
    match status {
        Status::Nt(code) => {
            named(object, "status", "STATUS_", names::find(names::STATUSES, code), code);
            match code {
                SUCCESS => object.member("status_code", "0x0"),
                _ => object.member("status_code", format_args!("{code:#x}")),
            };
        }
        Status::Dos { class, code } => {
            match names::find(names::DOS_ERRORS, u32::from(class) << 16 | u32::from(code)) {
                Some(name) => object.member("status", name),
                None => object.member("status", format_args!("UNKNOWN_{class:02x}_{code:04x}")),
            };
            object.member("status_code", format_args!("{code:#06x}"));
        }
    }
}

fn negotiation(object: &mut Object, negotiation: &Negotiation) {
    object.array("client_dialects", negotiation.offered.iter().map(|name| &name[..]));
    object.member("client_guid", negotiation.client_guid.map(guid_text));
    or_empty(object, "server_guid", negotiation.server_guid.map(guid_text));
    if let Some([read, write]) = negotiation.largest {
        object.member("max_read_size", read).member("max_write_size", write);
    }
}

fn logon(object: &mut Object, logon: &Logon) {
    if let Some(ntlm) = &logon.ntlm {
        object.object("ntlmssp", |object| {
            object.member("domain", &ntlm.domain[..]).member("user", &ntlm.user[..]);
            object.member("host", &ntlm.host[..]);
            if let Some([major, minor, build, revision]) = ntlm.version {
                object.member(
                    "version",
                    format_args!("{major}.{minor} build {build} rev {revision}"),
                );
            }
        });
    }
    if let Some((realm, parts)) = &logon.kerberos {
        object.object("kerberos", |object| {
            object.member("realm", &realm[..]).array("snames", parts.iter().map(|it| &it[..]));
        });
    }
    for (key, direction) in ["request", "response"].into_iter().zip(Direction::BOTH) {
        if let Some([system, manager]) = &logon.software[direction] {
            object.object(key, |it| {
                _ = it.member("native_os", &system[..]).member("native_lm", &manager[..])
            });
        }
    }
}

fn tree(object: &mut Object, tree: &Tree) {
    object.member(if tree.is_pipe { "named_pipe" } else { "share" }, &tree.path[..]);
    if let [Some(asked), found] = &tree.services {
        object.object("service", |it| {
            _ = it.member("request", &asked[..]).member("response", found.as_deref())
        });
        return;
    }
    let kind = match tree.kind {
        Some(1) => "FILE",
        Some(2) => "PIPE",
        Some(3) => "PRINT",
        _ => "UNKNOWN",
    };
    object.member("share_type", kind);
}

fn create(object: &mut Object, create: &Create) {
    const IS_DIRECTORY: u32 = 1;
    const DELETE_ON_CLOSE: u32 = 0x1000;
    const SECONDS_BEFORE_1970: u64 = 11_644_473_600;
    match &*create.name {
        [] => object.member("filename", "<share_root>"),
        name if create.options & IS_DIRECTORY != 0 => object.member("directory", name),
        name => object.member("filename", name),
    };
    let disposition = names::DISPOSITIONS.get(create.disposition as usize).copied();
    named(object, "disposition", "FILE_", disposition, create.disposition);
    object.member("access", access(create.options & DELETE_ON_CLOSE != 0));
    for (key, time) in ["created", "accessed", "modified", "changed"].into_iter().zip(create.times)
    {
        object.member(key, (time / 10_000_000).saturating_sub(SECONDS_BEFORE_1970));
    }
    object.member("size", create.size);
    or_empty(object, "fuid", create.handle.map(handle_text));
}

fn access(deletes: bool) -> &'static str {
    if deletes { "delete on close" } else { "normal" }
}

fn or_empty(object: &mut Object, key: &'static str, value: Option<impl Value>) {
    match value {
        Some(value) => object.member(key, value),
        None => object.member(key, ""),
    };
}

fn handle_text(handle: Handle) -> impl Value {
    Text(move |out| match handle {
        Handle::V1(number) => out.extend(digits::<4>(&number.to_be_bytes())),
        Handle::V2(bytes) => out.extend(uuid_digits(guid_order(bytes))),
    })
}

fn guid_text(bytes: [u8; 16]) -> impl Value {
    uuid(guid_order(bytes))
}

/// As Suricata writes it, which takes all of the 16 bytes for little-endian numbers.
fn guid_order(bytes: [u8; 16]) -> [u8; 16] {
    [3, 2, 1, 0, 5, 4, 7, 6, 9, 8, 11, 10, 15, 14, 13, 12].map(|at| bytes[at])
}
