//! What one connection has open: its requests, shares, handles and pipes.

use std::collections::VecDeque;

use lru::LruCache;

use super::request::{
    Command, Data, Detail, Dialect, END_OF_FILE, Handle, Header, Name, Request, Status, Tree,
};
use super::transfers::{Origin, Transfers};
use super::{EVENT, NAMED_PIPE, NTLM_DOMAIN, NTLM_USER, SHARE, VERSION, eve};
use crate::proto::dcerpc::{self, Association};
use crate::proto::event::Event;
use crate::proto::parser::{Output, Update};
use crate::proto::reader::take_up_to;
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

/// Past each of these the oldest goes: a request is taken to be unanswered, a name is forgotten,
/// and a pipe's calls end.
const MOST_REQUESTS: usize = 512;
const MOST_TREES: usize = 256;
const MOST_NAMES: usize = 2048;
const MOST_PIPES: usize = 32;

/// That of a file whose opening was not seen.
const UNKNOWN_NAME: &[u8] = b"<unknown>";

/// What an entry of `names` takes, besides its bytes.
const NAME_OVERHEAD: usize = 96;

pub struct Connection {
    pub dialect: Dialect,
    pub transfers: Transfers,
    pub next_id: u64,
    requests: VecDeque<Request>,
    trees: VecDeque<(u32, Tree)>,
    names: LruCache<Handle, Name>,
    pipes: VecDeque<Pipe>,
    /// By direction, the pipe that the current message is for, and how many more bytes it brings.
    arriving: [Option<(Handle, usize)>; 2],
    /// What the requests, trees and names have allocated. It is asked for at every packet.
    allocated: usize,
}

struct Pipe {
    handle: Handle,
    /// Of the latest message.
    header: Header,
    association: Association<Header>,
}

impl Default for Connection {
    fn default() -> Connection {
        let (dialect, transfers, requests, trees, pipes, arriving) = Default::default();
        let names = LruCache::unbounded();
        Connection {
            dialect,
            transfers,
            next_id: 0,
            requests,
            trees,
            names,
            pipes,
            arriving,
            allocated: 0,
        }
    }
}

impl Connection {
    pub fn request(&mut self, header: Header, detail: Detail, out: &mut Output) {
        if self.requests.len() == MOST_REQUESTS {
            self.give_up_oldest(out);
        }
        let is_transaction = !matches!(detail, Detail::Read { .. } | Detail::Transceive(_));
        let request = Request { id: is_transaction.then_some(self.next_id), header, detail };
        self.next_id += u64::from(is_transaction);
        // Only the response tells a share of files from one of pipes.
        if !matches!(request.detail, Detail::Tree(_)) {
            show(&request, ToServer, out);
        }
        if let Detail::Close(handle) = request.detail {
            self.transfers.close(handle, ToServer, out);
        }
        self.allocated += request.detail.held_bytes();
        self.requests.push_back(request);
    }

    /// The request that `response` answers. The caller adds to it, and gives it to [`Self::complete`].
    pub fn take_request(&mut self, response: &Header) -> Option<Request> {
        let answers = |Request { header, detail, .. }: &Request| {
            // A client offers SMB 2 in SMB 1, and is answered in SMB 2.
            let upgrades = matches!(
                (detail, header.command, response.command),
                (Detail::Negotiate(_), Command::V1(_), Command::V2(0))
            );
            upgrades
                || (header.command, header.message_id) == (response.command, response.message_id)
        };
        let request = self.requests.remove(self.requests.iter().position(answers)?)?;
        self.allocated -= request.detail.held_bytes();
        Some(request)
    }

    /// `data` is what the response to a read or to a pipe's message brings.
    pub fn complete(
        &mut self,
        mut request: Request,
        response: &Header,
        data: Option<Data>,
        out: &mut Output,
    ) {
        let header = &mut request.header;
        (header.status, header.dialect) = (response.status, self.dialect);
        let succeeded = response.status.is_some_and(Status::is_success);
        match (&request.detail, data) {
            (Detail::Logon(_), _) => header.session = response.session,
            (Detail::Tree(tree), _) if succeeded => {
                header.tree = response.tree;
                self.add_tree(response.tree, tree.clone());
            }
            (Detail::Create(create), _) => {
                create.handle.into_iter().for_each(|it| self.set_name(it, create.name.clone()));
            }
            (&Detail::Close(handle), _) => self.close_handle(handle, out),
            (&Detail::Read { handle, offset }, Some(data)) => {
                self.data(ToClient, header, handle, offset, data, out);
            }
            (&Detail::Read { handle, offset }, None)
                if response.status == Some(Status::Nt(END_OF_FILE)) =>
            {
                self.transfers.reach_end(handle, offset, out);
            }
            (&Detail::Transceive(handle), Some(data)) => {
                self.pipe_data(ToClient, header, handle, data, out)
            }
            _ => {}
        }
        end(&request, out);
    }

    /// Bytes written to a handle, or read from it.
    pub fn data(
        &mut self,
        direction: Direction,
        header: &Header,
        handle: Handle,
        offset: u64,
        data: Data,
        out: &mut Output,
    ) {
        let tree = self.trees.iter().find(|(id, _)| *id == header.tree).map(|(_, tree)| tree);
        // In a connection that was joined late, only the bytes can tell a pipe.
        let seems_pipe = || {
            self.pipes.iter().any(|pipe| pipe.handle == handle)
                || offset == 0 && dcerpc::is_fragment(data.bytes)
        };
        if tree.map_or_else(seems_pipe, |tree| tree.is_pipe) {
            return self.pipe_data(direction, header, handle, data, out);
        }
        self.arriving[direction] = None;
        let (names, next_id) = (&mut self.names, &mut self.next_id);
        let origin = || {
            *next_id += 1;
            let name = names.get(&handle).map_or(UNKNOWN_NAME.into(), Name::clone);
            let share = tree.map(|tree| tree.path.clone()).unwrap_or_default();
            Origin {
                id: *next_id - 1,
                header: Header { status: None, ..*header },
                handle,
                name,
                share,
            }
        };
        self.transfers.data(direction, handle, offset, data, origin, out);
    }

    pub fn pipe_data(
        &mut self,
        direction: Direction,
        header: &Header,
        handle: Handle,
        data: Data,
        out: &mut Output,
    ) {
        let at = match self.pipes.iter().position(|pipe| pipe.handle == handle) {
            Some(at) => at,
            // Pipes carry other protocols too.
            None if !dcerpc::may_be_fragment(data.bytes) => return,
            None => {
                if self.pipes.len() == MOST_PIPES {
                    self.close_pipe(0, out);
                }
                self.pipes.push_back(Pipe {
                    handle,
                    header: *header,
                    association: Association::default(),
                });
                self.pipes.len() - 1
            }
        };
        let pipe = &mut self.pipes[at];
        pipe.header = *header;
        pipe.association.feed(direction, data.bytes, header, &mut self.next_id, out);
        self.arriving[direction] = Some((handle, data.to_come));
    }

    /// Takes bytes that follow the head of the direction's message.
    pub fn more_data(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) {
        let Some((handle, left)) = &mut self.arriving[direction] else {
            return self.transfers.more_data(direction, bytes, out);
        };
        let bytes = take_up_to(*left, &mut bytes);
        *left -= bytes.len();
        if let Some(pipe) = self.pipes.iter_mut().find(|pipe| pipe.handle == *handle) {
            pipe.association.feed(direction, bytes, &pipe.header, &mut self.next_id, out);
        }
    }

    pub fn end_data(&mut self, direction: Direction) {
        self.arriving[direction] = None;
        self.transfers.end_data(direction);
    }

    /// The pipe of the unanswered message that `header` continues.
    pub fn continued_pipe(&self, header: &Header) -> Option<Handle> {
        self.requests.iter().find_map(|request| match request.detail {
            Detail::Transceive(it) if request.header.message_id == header.message_id => Some(it),
            _ => None,
        })
    }

    pub fn name(&mut self, handle: Handle) -> Name {
        self.names.get(&handle).map_or(UNKNOWN_NAME.into(), Name::clone)
    }

    pub fn set_name(&mut self, handle: Handle, name: Name) {
        self.forget_name(handle);
        if self.names.len() == MOST_NAMES
            && let Some((&oldest, _)) = self.names.peek_lru()
        {
            self.forget_name(oldest);
        }
        self.allocated += NAME_OVERHEAD + name.len();
        self.names.put(handle, name);
    }

    pub fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) {
        self.arriving[direction] = None;
        self.transfers.gap(direction, length);
        for pipe in &mut self.pipes {
            pipe.association.interrupt(direction, &pipe.header, &mut self.next_id, out);
        }
    }

    pub fn close(&mut self, out: &mut Output) {
        while !self.requests.is_empty() {
            self.give_up_oldest(out);
        }
        while !self.pipes.is_empty() {
            self.close_pipe(0, out);
        }
        self.transfers.close_all(out);
    }

    pub fn held_bytes(&self) -> usize {
        let pipes = self.pipes.iter().map(|pipe| pipe.association.held_bytes()).sum::<usize>();
        let lists = self.requests.capacity() * size_of::<Request>()
            + self.trees.capacity() * size_of::<(u32, Tree)>()
            + self.pipes.capacity() * size_of::<Pipe>();
        self.allocated + pipes + lists + self.transfers.held_bytes()
    }

    fn give_up_oldest(&mut self, out: &mut Output) {
        if let Some(mut request) = self.requests.pop_front() {
            self.allocated -= request.detail.held_bytes();
            request.header.dialect = self.dialect;
            end(&request, out);
        }
    }

    fn add_tree(&mut self, id: u32, tree: Tree) {
        let stale = self.trees.iter().position(|known| known.0 == id);
        let stale = stale.or((self.trees.len() == MOST_TREES).then_some(0));
        self.allocated -=
            stale.and_then(|at| self.trees.remove(at)).map_or(0, |it| it.1.held_bytes());
        self.allocated += tree.held_bytes();
        self.trees.push_back((id, tree));
    }

    fn forget_name(&mut self, handle: Handle) {
        self.allocated -= self.names.pop(&handle).map_or(0, |name| NAME_OVERHEAD + name.len());
    }

    fn close_handle(&mut self, handle: Handle, out: &mut Output) {
        self.transfers.close(handle, ToClient, out);
        self.forget_name(handle);
        if let Some(at) = self.pipes.iter().position(|pipe| pipe.handle == handle) {
            self.close_pipe(at, out);
        }
    }

    fn close_pipe(&mut self, at: usize, out: &mut Output) {
        let Some(Pipe { header, mut association, .. }) = self.pipes.remove(at) else { return };
        for direction in Direction::BOTH {
            association.interrupt(direction, &header, &mut self.next_id, out);
        }
        association.close(out);
    }
}

fn end(request: &Request, out: &mut Output) {
    let Some(id) = request.id else { return };
    if matches!(request.detail, Detail::Tree(_)) {
        show(request, ToServer, out);
    }
    show(request, ToClient, out);
    let members = &|record: &mut Object| eve::request(record, id, request);
    out.sink.event(Event { kind: EVENT, id: Some(id), direction: ToServer, members });
}

fn show(request: &Request, direction: Direction, out: &mut Output) {
    let Some(id) = request.id else { return };
    let buffers = &mut out.pools.buffers;
    buffers.clear();
    buffers.set_number(VERSION, request.header.version());
    match &request.detail {
        _ if direction == ToClient => {}
        Detail::Tree(tree) => {
            buffers.add_bytes(if tree.is_pipe { NAMED_PIPE } else { SHARE }, &tree.path)
        }
        Detail::Logon(logon) if let Some(ntlm) = &logon.ntlm => {
            // An anonymous logon has no names, and not empty ones.
            for (buffer, name) in [(NTLM_USER, &ntlm.user), (NTLM_DOMAIN, &ntlm.domain)] {
                if !name.is_empty() {
                    buffers.add_bytes(buffer, name);
                }
            }
        }
        _ => {}
    }
    let describe = &|alert: &mut Object| eve::request(alert, id, request);
    out.sink.update(Update::whole(id, direction, buffers, describe));
}
