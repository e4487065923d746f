//! What a session asks of each protocol's parser, and what it gives it to work with.

use super::arena::Buffers;
use super::buffer_id::{BufferId, BufferSet};
use super::counters::Counters;
use super::event::{Event, EventType, EventTypes};
use super::files::File;
use super::limit::Limit;
use super::pools::Pools;
use super::registry::{AppProto, ProtocolSet};
use super::settings::Settings;
use super::transaction::{Metadata, Transaction, Value};
use crate::text::json::Object;
use crate::types::Direction;

/// The most bytes of one direction that wait for the other to show the protocol.
pub const UNDETECTED_LIMIT: usize = 64 << 10;

/// What becomes of the flow after some of its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Continue,
    /// The [`Parser::successor`] follows. It starts with the last `unread` of the bytes just given.
    Switch {
        unread: usize,
    },
    /// Nothing more can be parsed.
    Stop,
}

/// What follows a protocol in its flow.
#[derive(Default)]
pub struct Successor {
    /// Its parser, if the old protocol has named it. Otherwise it is detected from its bytes.
    pub named: Option<(AppProto, Box<dyn Parser>)>,
    /// The client's bytes that came before the switch was agreed, and belong to it.
    pub early_bytes: Vec<u8>,
}

/// Directions here are the true ones.
pub trait Parser: Send {
    /// Takes a datagram, or the next bytes of a stream.
    fn feed(&mut self, direction: Direction, bytes: &[u8], out: &mut Output) -> Next;

    /// Bytes are missing. Most protocols cannot find their place again.
    fn gap(&mut self, _direction: Direction, _length: u64, out: &mut Output) -> Next {
        out.counters.streams_lost_at_gap += 1;
        Next::Stop
    }

    /// The direction has ended: complete what is open in it. May be called more than once.
    fn finish(&mut self, _direction: Direction, _out: &mut Output) {}

    /// Parsing is over, and both directions have finished: give the events that still wait.
    /// Called once.
    fn close(&mut self, _out: &mut Output) {}

    /// The link is idle: show what is waiting for more bytes, but be ready for them.
    fn flush(&mut self, _out: &mut Output) {}

    /// Called after [`Next::Switch`].
    fn successor(&mut self) -> Successor {
        Successor::default()
    }

    fn encrypted(&self) -> bool {
        false
    }

    /// Whether more bytes in `direction` would change nothing, so that they need not be fed.
    fn ignores(&self, _direction: Direction) -> bool {
        false
    }

    /// The transaction that `direction` is in, for alerts on raw bytes.
    fn metadata(&self, _direction: Direction) -> Option<Metadata> {
        None
    }

    /// How many there have been. Exact once the parser is closed.
    fn transactions(&self) -> u64 {
        0
    }

    /// The parser's own size and all that it has allocated.
    fn held_bytes(&self) -> usize;
}

/// What the rules and the output ask for. Parsers may leave out all else.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted {
    /// By direction.
    pub buffers: [BufferSet; 2],
    /// Those that rules on buffers apply to. Protocols share buffers, so those alone do not tell.
    pub protocols: ProtocolSet,
    pub events: EventTypes,
}

impl Wanted {
    pub const ALL_BUFFERS: Wanted = Wanted {
        buffers: [BufferSet::ALL; 2],
        protocols: ProtocolSet::ALL,
        events: EventTypes::NONE,
    };
}

/// What a parser tells its caller.
#[derive(Clone, Copy)]
pub enum Report<'a> {
    /// A transaction has new buffers, or has ended.
    Transaction(&'a Transaction<'a>),
    Event {
        event: &'a Event<'a>,
        protocol: AppProto,
        /// As [`Transaction::reversed`].
        reversed: bool,
    },
}

pub type Sink<'a> = &'a mut dyn FnMut(Report<'_>);

/// A worker's scratch and its sink, for the length of one call to a parser.
pub struct Output<'a> {
    pub settings: &'a Settings,
    pub counters: &'a mut Counters,
    pub pools: &'a mut Pools,
    /// A field of its own, so that an update can borrow from `pools`.
    pub sink: Reporter<'a>,
    /// Set by the parser when a message ends, which ends the raw stream's chunk.
    pub message_ended: bool,
    /// The flow's first bytes were not seen.
    pub is_joined_late: bool,
    /// In [`Parser::finish`]: the stream goes on unseen, so what its end would close is truncated.
    pub is_cut_off: bool,
}

impl Output<'_> {
    #[inline]
    pub fn wanted(&self, direction: Direction) -> BufferSet {
        self.sink.wanted.buffers[direction]
    }

    #[inline]
    pub fn limit(&self, limit: &Limit) -> usize {
        self.settings.limit(limit)
    }
}

/// Completes what a parser reports with what only the session knows.
pub struct Reporter<'a> {
    pub wanted: &'a Wanted,
    /// A parser may change it, and so the flow's protocol, to one that it parses too.
    pub(super) protocol: AppProto,
    /// The flow's protocol before it switched to this one.
    pub(super) original: Option<AppProto>,
    pub(super) reversed: bool,
    pub(super) sink: Sink<'a>,
}

/// A parser's part of a [`Transaction`].
pub struct Update<'a> {
    pub id: u64,
    pub direction: Direction,
    /// The buffers that are decided though absent. If `complete`, all are.
    pub ready: BufferSet,
    pub complete: bool,
    pub buffers: &'a Buffers,
    /// Values that are not in `buffers`.
    pub windows: &'a [(BufferId, Value<'a>)],
    /// Writes the protocol's objects of an EVE alert.
    pub describe: &'a dyn Fn(&mut Object),
}

impl<'a> Update<'a> {
    /// The one update of a message that is whole.
    pub fn whole(
        id: u64,
        direction: Direction,
        buffers: &'a Buffers,
        describe: &'a dyn Fn(&mut Object),
    ) -> Update<'a> {
        Update {
            id,
            direction,
            ready: BufferSet::ALL,
            complete: true,
            buffers,
            windows: &[],
            describe,
        }
    }
}

impl Reporter<'_> {
    pub fn update(&mut self, update: Update<'_>) {
        self.show(update, &[]);
    }

    /// Shows the buffers of `file` too, if it has been opened. An alert then names it.
    pub fn update_with_file(&mut self, update: Update<'_>, file: &File) {
        self.show(update, if file.exists() { std::slice::from_ref(file) } else { &[] });
    }

    pub(super) fn show(&mut self, update: Update<'_>, files: &[File]) {
        let Update { id, direction, ready, complete, buffers, windows, describe } = update;
        let (mut present, mut fresh) = (buffers.present(), buffers.fresh());
        for (of_file, new_of_file) in files.iter().map(File::present_and_fresh) {
            present |= of_file;
            fresh |= new_of_file;
        }
        for (buffer, value) in windows {
            present.insert(*buffer);
            if value.new_from < value.bytes.len() {
                fresh.insert(*buffer);
            }
        }
        (self.sink)(Report::Transaction(&Transaction {
            protocol: self.protocol,
            id,
            direction,
            reversed: self.reversed,
            ready: if complete { BufferSet::ALL } else { ready | present },
            fresh: fresh & self.wanted.buffers[direction],
            complete,
            buffers,
            windows,
            files,
            describe,
        }));
    }

    /// Takes the client for the server for the rest of this call: for datagrams between peers.
    #[inline]
    pub fn swap_ends_if(&mut self, swapped: bool) {
        self.reversed ^= swapped;
    }

    #[inline]
    pub fn wants(&self, kind: EventType) -> bool {
        self.wanted.events.contains(kind)
    }

    /// Passes `event` on, if its type is wanted.
    #[inline]
    pub fn event(&mut self, event: Event<'_>) {
        if self.wants(event.kind) {
            let Reporter { protocol, reversed, .. } = *self;
            (self.sink)(Report::Event { event: &event, protocol, reversed });
        }
    }
}
