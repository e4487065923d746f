//! One transfer.

use super::{COMMAND, COMMANDS, EVENT, FILES};
use crate::proto::buffer_id::BufferSet;
use crate::proto::event::Event;
use crate::proto::files::File;
use crate::proto::parser::{Next, Output, Parser, Update};
use crate::proto::transaction::Metadata;
use crate::text::json::Object;
use crate::types::Direction;

/// The place in [`COMMANDS`] of the first that moves no file.
const FIRST_LISTING: usize = 4;

pub struct Transfer {
    /// Its place in [`COMMANDS`].
    command: usize,
    name: Box<[u8]>,
    /// The way that the bytes go, once some have.
    direction: Option<Direction>,
    file: File,
    is_over: bool,
}

impl Transfer {
    pub fn new(command: usize, name: Box<[u8]>) -> Transfer {
        Transfer { command, name, direction: None, file: File::default(), is_over: false }
    }

    /// Says whether what goes in `direction` is the transfer. Whoever sends first is its sender.
    fn begin(&mut self, direction: Direction, out: &mut Output) -> bool {
        if self.direction.is_none() {
            self.direction = Some(direction);
            self.publish(direction.reverse(), true, true, out);
            self.publish(direction, true, false, out);
            if self.command < FIRST_LISTING && File::is_wanted(direction, out) {
                self.file.open(&self.name, direction, out);
            }
        }
        self.direction == Some(direction) && !self.is_over
    }

    fn publish(&mut self, direction: Direction, is_first: bool, complete: bool, out: &mut Output) {
        let buffers = &mut out.pools.buffers;
        buffers.clear();
        buffers.add_number(COMMAND, self.command as u64);
        if !is_first {
            buffers.mark_published();
        }
        let describe = &|alert: &mut Object| self.describe(alert);
        let ready = BufferSet::EMPTY;
        let update = Update { id: 0, direction, ready, complete, buffers, windows: &[], describe };
        out.sink.update_with_file(update, &self.file);
        self.file.mark_published();
    }

    fn describe(&self, record: &mut Object) {
        let has_name = self.command < FIRST_LISTING && !self.name.is_empty();
        record.object("ftp_data", |object| {
            object.member("filename", has_name.then_some(&self.name[..]));
            object.member("command", COMMANDS[self.command].0);
        });
    }
}

impl Parser for Transfer {
    fn feed(&mut self, direction: Direction, mut bytes: &[u8], out: &mut Output) -> Next {
        if self.begin(direction, out) && self.file.is_open() {
            while self.file.push(&mut bytes, &FILES, out) {
                self.publish(direction, false, false, out);
            }
        }
        Next::Continue
    }

    fn gap(&mut self, direction: Direction, length: u64, out: &mut Output) -> Next {
        if self.begin(direction, out) {
            self.file.skip(length);
        }
        Next::Continue
    }

    fn finish(&mut self, direction: Direction, out: &mut Output) {
        if self.direction != Some(direction) || std::mem::replace(&mut self.is_over, true) {
            return;
        }
        self.file.close(!out.is_cut_off);
        self.publish(direction, false, true, out);
        let members = &|record: &mut Object| self.describe(record);
        if self.file.exists() {
            self.file.log(0, direction, out, members);
        }
        out.sink.event(Event { kind: EVENT, id: None, direction: Direction::ToServer, members });
        self.file.release(out);
    }

    fn flush(&mut self, out: &mut Output) {
        if let Some(direction) = self.direction.filter(|_| self.file.has_news()) {
            self.publish(direction, false, false, out);
        }
    }

    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        Some(Metadata::new(0, |alert| self.describe(alert)))
    }

    fn transactions(&self) -> u64 {
        1
    }

    fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.name.len() + self.file.held_bytes()
    }
}
