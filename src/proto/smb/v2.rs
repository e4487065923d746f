//! SMB 2 and 3. Offsets are those of MS-SMB2, section 2.2.

use smallvec::SmallVec;

use super::connection::Connection;
use super::logon::Logon;
use super::request::*;
use crate::proto::fields::Fields;
use crate::proto::hex::digits;
use crate::proto::parser::Output;
use crate::types::Direction::{self, ToClient, ToServer};

const HEADER_SIZE: usize = 64;

const NEGOTIATE: u16 = 0;
const SESSION_SETUP: u16 = 1;
const TREE_CONNECT: u16 = 3;
const CREATE: u16 = 5;
const CLOSE: u16 = 6;
const READ: u16 = 8;
const WRITE: u16 = 9;
const IOCTL: u16 = 11;
const CHANGE_NOTIFY: u16 = 15;
const QUERY_INFO: u16 = 16;
const SET_INFO: u16 = 17;

const PENDING: u32 = 0x103;
const PIPE_TRANSCEIVE: u32 = 0x0011_c017;
const MOST_DIALECTS: usize = 32;

/// In a compound request, what its `CREATE` opens.
const JUST_CREATED: Handle = Handle::V2([0xff; 16]);

/// Where the data starts, in a message that is one read or write and nothing else.
pub fn data_offset(start: Fields, direction: Direction) -> Option<u16> {
    match (start.u16(12)?, start.u32(20)?, direction) {
        (READ, 0, ToClient) => start.u8(HEADER_SIZE + 2).map(u16::from),
        (WRITE, 0, ToServer) => start.u16(HEADER_SIZE + 2),
        _ => None,
    }
}

/// Reads each command of a message. Fails at one that is malformed.
pub fn read(mut message: Message, connection: &mut Connection, out: &mut Output) -> Option<()> {
    const IS_RESPONSE: u32 = 1;
    const IS_ASYNC: u32 = 2;
    const IS_RELATED: u32 = 4;
    let mut previous: Option<Header> = None;
    let mut outcome = Some(());
    loop {
        let fields = message.fields;
        let (command, flags, next) = (fields.u16(12)?, fields.u32(16)?, fields.u32(20)? as usize);
        let mut header = Header {
            command: Command::V2(command),
            message_id: fields.u64(24)?,
            session: fields.u64(40)?,
            tree: if flags & IS_ASYNC == 0 { fields.u32(36)? } else { 0 },
            status: fields.u32(8).filter(|_| flags & IS_RESPONSE != 0).map(Status::Nt),
            dialect: connection.dialect,
        };
        if let Some(first) = previous.filter(|_| flags & IS_RELATED != 0) {
            (header.session, header.tree) = (first.session, first.tree);
        }
        let body = fields.from(HEADER_SIZE)?;
        outcome = outcome.and(match (message.direction, header.status) {
            (ToServer, None) => request(message, command, header, body, connection, out),
            // The answer comes later, except that a watch on a folder may never have one.
            (ToClient, Some(Status::Nt(PENDING))) if command != CHANGE_NOTIFY => Some(()),
            (ToClient, Some(_)) => response(message, header, body, connection, out),
            _ => None,
        });
        if next == 0 {
            return outcome;
        }
        message.fields = fields.from(next).filter(|_| next >= HEADER_SIZE)?;
        message.length -= next;
        previous = Some(header);
    }
}

pub fn dialect_name(dialect: u16) -> SmallVec<[u8; 5]> {
    let [a, b, c, d] = digits(&dialect.to_be_bytes());
    let [c, d] = if dialect & 0xff == 0xff { *b"??" } else { [c, d] };
    SmallVec::from_slice(&[a, b, b'.', c, d][usize::from(a == b'0')..])
}

fn request(
    message: Message,
    command: u16,
    header: Header,
    body: Fields,
    connection: &mut Connection,
    out: &mut Output,
) -> Option<()> {
    let handle = |at| body.array(at).map(Handle::V2);
    // An empty string's offset may point anywhere.
    let counted = |at| match body.u16(at + 2)? {
        0 => Some(&[][..]),
        length => message.fields.slice(body.u16(at)?, length),
    };
    let detail = match command {
        NEGOTIATE => {
            let dialects = (0..usize::from(body.u16(2)?).min(MOST_DIALECTS))
                .map_while(|at| body.u16(36 + 2 * at));
            let offered = dialects.map(|it| dialect_name(it)[..].into()).collect();
            Detail::Negotiate(
                Negotiation { offered, client_guid: body.array(12), ..Default::default() }.into(),
            )
        }
        SESSION_SETUP => Detail::Logon(Logon::of_blob(counted(12)?).into()),
        TREE_CONNECT => Detail::Tree(Tree { path: utf16(counted(4)?), ..Tree::default() }),
        CREATE => {
            let (name, disposition, options) = (utf16(counted(44)?), body.u32(36)?, body.u32(40)?);
            if message.fields.u32(20)? != 0 {
                connection.set_name(JUST_CREATED, name.clone());
            }
            Detail::Create(Create { name, disposition, options, ..Create::default() }.into())
        }
        CLOSE => Detail::Close(handle(8)?),
        READ => Detail::Read { handle: handle(16)?, offset: body.u64(8)? },
        WRITE => {
            let data = message.data(body.u16(2)?.into(), body.u32(4)? as usize)?;
            connection.data(ToServer, &header, handle(16)?, body.u64(8)?, data, out);
            return Some(());
        }
        IOCTL if body.u32(4)? == PIPE_TRANSCEIVE => {
            let data = message.data(body.u32(24)? as usize, body.u32(28)? as usize)?;
            connection.pipe_data(ToServer, &header, handle(8)?, data, out);
            Detail::Transceive(handle(8)?)
        }
        IOCTL => Detail::Control(body.u32(4)?),
        SET_INFO => {
            const OF_FILE: u8 = 1;
            const RENAME: u8 = 10;
            const DISPOSITION: u8 = 13;
            let (info, handle) = (message.fields.from(body.u16(8)?.into())?, handle(16)?);
            match body.array(2)? {
                [OF_FILE, RENAME] => {
                    let to = utf16(info.slice(20u8, info.u32(16)?)?);
                    Detail::Rename { from: connection.name(handle), to, handle: Some(handle) }
                }
                [OF_FILE, DISPOSITION] => Detail::Disposition {
                    name: connection.name(handle),
                    deletes: info.u8(0)? & 1 != 0,
                    handle,
                },
                _ => return Some(()),
            }
        }
        QUERY_INFO => return Some(()),
        _ => Detail::None,
    };
    connection.request(header, detail, out);
    Some(())
}

fn response(
    message: Message,
    header: Header,
    body: Fields,
    connection: &mut Connection,
    out: &mut Output,
) -> Option<()> {
    let has_body = header.status.is_some_and(Status::has_data);
    if header.command == Command::V2(NEGOTIATE) && has_body {
        connection.dialect = Dialect::V2(body.u16(4)?);
    }
    let Some(mut request) = connection.take_request(&header) else { return Some(()) };
    let data =
        if has_body { read_response(message, body, &mut request.detail) } else { Some(None) };
    connection.complete(request, &header, data.flatten(), out);
    data.map(drop)
}

/// Adds to `detail`, and gives the response's data if it has some.
fn read_response<'a>(
    message: Message<'a>,
    body: Fields,
    detail: &mut Detail,
) -> Option<Option<Data<'a>>> {
    const PIPE: u8 = 2;
    match detail {
        Detail::Negotiate(negotiation) => {
            negotiation.server_guid = body.array(8);
            negotiation.largest = Some([body.u32(32)?, body.u32(36)?]);
        }
        Detail::Tree(tree) => (tree.kind, tree.is_pipe) = (body.u8(2), body.u8(2)? == PIPE),
        Detail::Create(create) => {
            create.times = [body.u64(8)?, body.u64(16)?, body.u64(24)?, body.u64(32)?];
            (create.size, create.handle) = (body.u64(48)?, Some(Handle::V2(body.array(64)?)));
        }
        Detail::Read { .. } => {
            return message.data(body.u8(2)?.into(), body.u32(4)? as usize).map(Some);
        }
        Detail::Transceive(_) => {
            return message.data(body.u32(32)? as usize, body.u32(36)? as usize).map(Some);
        }
        _ => {}
    }
    Some(None)
}
