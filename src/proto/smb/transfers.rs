//! The files that a connection reads and writes, with their pieces put in order.

use std::collections::BTreeMap;

use super::request::{Data, Handle, Header, Name, SUCCESS, Status};
use super::{EVENT, FILES, VERSION, eve};
use crate::proto::buffer_id::BufferSet;
use crate::proto::event::{Event, EventType};
use crate::proto::files::File;
use crate::proto::parser::{Output, Update};
use crate::text::json::Object;
use crate::types::Direction::{self, ToClient, ToServer};

/// Past this many, the file that was opened first ends as truncated.
const MOST_OPEN: usize = 64;
/// The most memory, in all of a connection's files, for pieces that came early. Past it, the bytes
/// that a file waits for are taken to be missed.
const EARLY_LIMIT: usize = 2 << 20;
const PIECE_OVERHEAD: usize = 64;

/// Where a file comes from.
pub struct Origin {
    /// The transaction's.
    pub id: u64,
    /// Of its first read or write.
    pub header: Header,
    pub handle: Handle,
    pub name: Name,
    pub share: Name,
}

struct Transfer {
    origin: Origin,
    direction: Direction,
    file: File,
    /// The offset of the byte that the file is to get next.
    next: u64,
    /// By their offsets.
    early: BTreeMap<u64, Vec<u8>>,
    early_bytes: usize,
    is_shown: bool,
}

/// The rest of a read or a write that is longer than the head of its message.
#[derive(Clone, Copy)]
struct Arriving {
    id: u64,
    offset: u64,
    left: usize,
}

#[derive(Default)]
pub struct Transfers {
    open: Vec<Transfer>,
    arriving: [Option<Arriving>; 2],
}

impl Transfers {
    /// `origin` is called if the bytes begin a file.
    pub fn data(
        &mut self,
        direction: Direction,
        handle: Handle,
        offset: u64,
        data: Data,
        origin: impl FnOnce() -> Origin,
        out: &mut Output,
    ) {
        let left = data.bytes.len() + data.to_come;
        if left == 0 {
            return;
        }
        // Bytes for a place that has had some may differ from those, and so begin the file again.
        if let Some(at) =
            self.find(handle, direction).filter(|&at| self.open[at].has_had(offset, left))
        {
            self.open.remove(at).end(false, out);
        }
        let at = self.find(handle, direction).unwrap_or_else(|| {
            if self.open.len() == MOST_OPEN {
                self.open.remove(0).end(false, out);
            }
            self.open.push(Transfer::new(origin(), direction, out));
            self.open.len() - 1
        });
        self.arriving[direction] = Some(Arriving { id: self.open[at].origin.id, offset, left });
        self.more_data(direction, data.bytes, out);
    }

    /// Takes the next bytes of the direction's message, if they are a file's.
    pub fn more_data(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) {
        let Some(Arriving { id, offset, left }) = self.arriving[direction] else { return };
        let bytes = &bytes[..bytes.len().min(left)];
        self.advance(direction, bytes.len());
        let room = EARLY_LIMIT.saturating_sub(self.open.iter().map(|it| it.early_bytes).sum());
        if let Some(transfer) = self.open.iter_mut().find(|it| it.origin.id == id) {
            transfer.add(offset, bytes, room, out);
        }
    }

    pub fn end_data(&mut self, direction: Direction) {
        self.arriving[direction] = None;
    }

    pub fn gap(&mut self, direction: Direction, length: u64) {
        let Some(Arriving { id, offset, left }) = self.arriving[direction] else { return };
        let missed = length.min(left as u64);
        self.advance(direction, missed as usize);
        if let Some(transfer) =
            self.open.iter_mut().find(|it| it.origin.id == id && it.next == offset)
        {
            transfer.skip_to(offset.saturating_add(missed));
        }
    }

    /// The server says that nothing lies at `offset`. Earlier reads may still be unanswered.
    pub fn reach_end(&mut self, handle: Handle, offset: u64, out: &mut Output) {
        if self.find(handle, ToClient).is_some_and(|at| self.open[at].next == offset) {
            self.close(handle, ToClient, out);
        }
    }

    pub fn close(&mut self, handle: Handle, direction: Direction, out: &mut Output) {
        if let Some(at) = self.find(handle, direction) {
            self.open.remove(at).end(true, out);
        }
    }

    pub fn close_all(&mut self, out: &mut Output) {
        self.open.drain(..).for_each(|transfer| transfer.end(false, out));
    }

    pub fn flush(&mut self, out: &mut Output) {
        for transfer in self.open.iter_mut().filter(|transfer| transfer.file.has_news()) {
            transfer.show(false, out);
        }
    }

    pub fn held_bytes(&self) -> usize {
        let each = self.open.iter().map(|it| {
            it.file.held_bytes() + 2 * it.early_bytes + it.origin.name.len() + it.origin.share.len()
        });
        self.open.capacity() * size_of::<Transfer>() + each.sum::<usize>()
    }

    fn find(&self, handle: Handle, direction: Direction) -> Option<usize> {
        self.open.iter().position(|it| (it.origin.handle, it.direction) == (handle, direction))
    }

    fn advance(&mut self, direction: Direction, count: usize) {
        let arriving = self.arriving[direction].filter(|it| it.left > count);
        self.arriving[direction] = arriving.map(|Arriving { id, offset, left }| Arriving {
            id,
            offset: offset.saturating_add(count as u64),
            left: left - count,
        });
    }
}

impl Transfer {
    fn new(origin: Origin, direction: Direction, out: &mut Output) -> Transfer {
        let mut file = File::default();
        if File::is_wanted(direction, out) {
            file.open(&origin.name, direction, out);
        }
        Transfer {
            origin,
            direction,
            file,
            next: 0,
            early: BTreeMap::new(),
            early_bytes: 0,
            is_shown: false,
        }
    }

    fn has_had(&self, offset: u64, length: usize) -> bool {
        let last_before_end = self.early.range(..offset.saturating_add(length as u64)).next_back();
        offset < self.next
            || last_before_end
                .is_some_and(|(start, piece)| start.saturating_add(piece.len() as u64) > offset)
    }

    /// `room` is the memory that is left for early pieces.
    fn add(&mut self, offset: u64, bytes: &[u8], room: usize, out: &mut Output) {
        // Out of order, the pieces of one file would be told of as several.
        let is_logged = out.sink.wants(EVENT) || out.sink.wants(EventType::FLOW);
        if offset <= self.next || !(is_logged || self.file.exists()) {
            self.push(offset, bytes, out);
            return self.push_early(false, out);
        }
        let mut cost = bytes.len();
        match self.early.range_mut(..=offset).next_back() {
            Some((start, piece)) if offset - start == piece.len() as u64 => {
                piece.extend_from_slice(bytes)
            }
            _ => {
                self.early.insert(offset, bytes.to_vec());
                cost += PIECE_OVERHEAD;
            }
        }
        self.early_bytes += cost;
        if cost > room {
            self.push_early(true, out);
        }
    }

    /// Gives the file the early pieces whose turn has come or, past the gaps before them, `all`.
    fn push_early(&mut self, all: bool, out: &mut Output) {
        while let Some(piece) = self.early.first_entry().filter(|it| all || *it.key() <= self.next)
        {
            let (offset, bytes) = piece.remove_entry();
            self.early_bytes -= PIECE_OVERHEAD + bytes.len();
            self.push(offset, &bytes, out);
        }
    }

    fn push(&mut self, offset: u64, bytes: &[u8], out: &mut Output) {
        self.skip_to(offset);
        let mut new = &bytes[(self.next - offset).min(bytes.len() as u64) as usize..];
        self.next = self.next.saturating_add(new.len() as u64);
        while self.file.exists() && self.file.push(&mut new, &FILES, out) {
            self.show(false, out);
        }
    }

    fn skip_to(&mut self, offset: u64) {
        if offset > self.next {
            self.file.skip(offset - self.next);
            self.next = offset;
        }
    }

    fn end(mut self, was_closed: bool, out: &mut Output) {
        self.push_early(true, out);
        self.file.close(was_closed);
        self.origin.header.status = was_closed.then_some(Status::Nt(SUCCESS));
        self.show(true, out);
        let members = &|record: &mut Object| eve::transfer(record, &self.origin);
        if self.file.exists() {
            self.file.log(self.origin.id, self.direction, out, members);
        }
        out.sink.event(Event {
            kind: EVENT,
            id: Some(self.origin.id),
            direction: ToServer,
            members,
        });
        self.file.release(out);
    }

    fn show(&mut self, complete: bool, out: &mut Output) {
        let buffers = &mut out.pools.buffers;
        buffers.clear();
        buffers.set_number(VERSION, self.origin.header.version());
        let (id, ready) = (self.origin.id, BufferSet::EMPTY);
        let describe = &|alert: &mut Object| eve::transfer(alert, &self.origin);
        if std::mem::replace(&mut self.is_shown, true) {
            buffers.mark_published();
        } else {
            let direction = self.direction.reverse();
            out.sink.update(Update::whole(id, direction, buffers, describe));
        }
        let update = Update {
            id,
            direction: self.direction,
            ready,
            complete,
            buffers,
            windows: &[],
            describe,
        };
        out.sink.update_with_file(update, &self.file);
        self.file.mark_published();
    }
}
