//! One flow's application layer: detection, then a parser, and perhaps another after that.

use std::net::SocketAddr;
use std::num::NonZeroU64;

use super::detection::Detection;
use super::parser::{Next, Output, Parser, Reporter, Sink, Successor, UNDETECTED_LIMIT};
use super::probe::{Transport, Verdict};
use super::proxy::{self, ProxyHeader};
use super::registry::AppProto;
use super::scratch::Scratch;
use super::summary::SessionSummary;
use super::transaction::{Describe, Metadata};
use crate::types::{Direction, Timestamp};

/// A flow may change its protocol this often: a tunnel in a tunnel, and then STARTTLS.
const MAX_SWITCHES: u8 = 8;

/// What follows a switch is probed as though it were on this port, since it is mostly TLS.
const PORT_AFTER_SWITCH: u16 = 443;

/// What happens in a flow. Directions are as the caller first labelled them, even if the flow turns
/// out to be [reversed](Session::reversed).
#[derive(Clone, Copy, Debug)]
pub enum Input<'a> {
    /// A datagram, or the next bytes of a stream.
    Data(Direction, &'a [u8]),
    /// This many bytes of the stream were never seen.
    Gap(Direction, u64),
    /// The direction has ended, so what is incomplete in it is shown.
    End(Direction),
    /// The same, but the sender had not finished: the rest of its stream goes unseen.
    CutOff(Direction),
    /// A live link has gone idle, so bodies that wait for more bytes are shown.
    Idle,
    /// The flow is over, so events that wait for the rest of their transactions are given.
    Close,
}

/// The application layer of one flow.
pub struct Session {
    stage: Stage,
    /// Each direction's bytes, until one of them shows the protocol.
    held: Option<Box<[Vec<u8>; 2]>>,
    ports: [u16; 2],
    transport: Transport,
    /// No handshake was seen, so the caller has only guessed which end is the client.
    midstream: bool,
    /// The first bytes of a stream were not seen, so any segment may be the first to fit.
    is_joined_late: bool,
    proxy_header: ProxyHeader,
    reversed: bool,
    first_to_speak: Option<Direction>,
    protocol: Detection,
    original: Option<AppProto>,
    /// The directions whose own bytes fit no protocol.
    unfit: [bool; 2],
    /// What each direction's own first bytes showed.
    shown: [Detection; 2],
    switches: u8,
    /// As the parser last said.
    encrypted: bool,
    announced_in: Option<NonZeroU64>,
}

enum Stage {
    Detecting,
    /// The server has shown a protocol whose parser needs the client's bytes first.
    AwaitingClient(AppProto),
    Parsing(AppProto, Box<dyn Parser>),
    /// The parser stays for what it can tell of the flow.
    Stopped(Box<dyn Parser>),
    /// The protocol is unknown, or has no parser.
    Unparsed,
}

/// A worker's scratch and its sink, for the length of one input.
struct Caller<'a> {
    scratch: &'a mut Scratch,
    sink: Sink<'a>,
    message_ended: bool,
    is_cut_off: bool,
}

impl Session {
    pub fn new(transport: Transport, client_port: u16, server_port: u16, midstream: bool) -> Self {
        // Once the server is known, the client's port is chance.
        let client_port = if midstream || transport == Transport::Udp { client_port } else { 0 };
        Session {
            stage: Stage::Detecting,
            held: None,
            ports: [client_port, server_port],
            transport,
            midstream,
            is_joined_late: midstream && transport == Transport::Tcp,
            proxy_header: ProxyHeader::START,
            reversed: false,
            first_to_speak: None,
            protocol: Detection::Unknown,
            original: None,
            unfit: [false; 2],
            shown: [Detection::Unknown; 2],
            switches: 0,
            encrypted: false,
            announced_in: None,
        }
    }

    /// Makes a new session that of an FTP transfer, if one between these ends has been announced.
    pub fn look_for_transfer(&mut self, ends: [SocketAddr; 2], now: Timestamp, scratch: &Scratch) {
        if self.transport == Transport::Tcp
            && let Some((parser, is_reversed, frame)) = scratch.announcements.parser_for(ends, now)
            && (self.midstream || !is_reversed)
        {
            self.stage = Stage::Parsing(AppProto::FtpData, parser);
            self.protocol = Detection::Known(AppProto::FtpData);
            (self.shown, self.announced_in) = ([self.protocol; 2], NonZeroU64::new(frame));
            (self.reversed, self.proxy_header) = (is_reversed, ProxyHeader::Passed);
        }
    }

    /// Gives `sink` the transactions and events that `input` brings. Says whether a message ended.
    #[inline]
    pub fn process(&mut self, input: Input<'_>, scratch: &mut Scratch, sink: Sink<'_>) -> bool {
        if self.is_over() {
            return false;
        }
        let caller = &mut Caller { scratch, sink, message_ended: false, is_cut_off: false };
        if let Stage::AwaitingClient(app) = self.stage
            && !matches!(input, Input::Data(..) | Input::Idle)
        {
            self.start_parser(app, Direction::ToServer.reversed_if(self.reversed), &[], caller);
        }
        match input {
            Input::Data(direction, bytes) if self.transport == Transport::Udp => {
                self.take(direction, proxy::strip_datagram(bytes), caller);
            }
            Input::Data(direction, mut bytes) => {
                if direction == Direction::ToServer {
                    let held = self.proxy_header.strip(&mut bytes);
                    self.take(direction, held, caller);
                }
                self.take(direction, bytes, caller);
            }
            Input::Gap(direction, length) => self.skip(direction, length, caller),
            Input::End(direction) | Input::CutOff(direction) => {
                caller.is_cut_off = matches!(input, Input::CutOff(_));
                let direction = direction.reversed_if(self.reversed);
                self.call(caller, |parser, out| parser.finish(direction, out));
            }
            Input::Idle => _ = self.call(caller, |parser, out| parser.flush(out)),
            Input::Close => {
                caller.is_cut_off = true;
                self.stop(caller);
            }
        }
        caller.message_ended
    }

    /// The flow's protocol. After STARTTLS or CONNECT it changes once the next is detected.
    pub fn protocol(&self) -> Detection {
        self.protocol
    }

    /// Whether the end that the caller took for the client is the server.
    pub fn reversed(&self) -> bool {
        self.reversed
    }

    pub fn summary(&self) -> SessionSummary {
        let parsed_as = |found: Detection| found.known().map(AppProto::parsed_as);
        let is_odd = |side: &Detection| parsed_as(*side) != parsed_as(self.protocol);
        let side = |way: Direction| Some(self.shown[way.reversed_if(self.reversed)]).filter(is_odd);
        // What follows CONNECT may be anything.
        let awaits_tls = self.shown == [Detection::Unknown; 2]
            && self.original.is_some_and(|original| original != AppProto::Http);
        SessionSummary {
            odd_sides: Direction::BOTH.map(|way| side(way).unwrap_or_default()),
            expected: awaits_tls.then_some(AppProto::Tls),
            transactions: self.parser().map_or(0, Parser::transactions),
            announced_in: self.announced_in,
        }
    }

    pub fn encrypted(&self) -> bool {
        self.encrypted
    }

    /// Whether nothing more will be parsed.
    #[inline]
    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Stopped(_) | Stage::Unparsed)
    }

    /// Whether more bytes of the stream in `direction` would change nothing.
    #[inline]
    pub fn ignores(&self, direction: Direction) -> bool {
        match &self.stage {
            Stage::Parsing(_, parser) => parser.ignores(direction.reversed_if(self.reversed)),
            Stage::Stopped(_) | Stage::Unparsed => true,
            Stage::Detecting | Stage::AwaitingClient(_) => false,
        }
    }

    /// The memory that the session has allocated.
    #[inline]
    pub fn held_bytes(&self) -> usize {
        let held = self.held.as_deref();
        let held =
            held.map_or(0, |held| size_of_val(held) + held[0].capacity() + held[1].capacity());
        held + self.parser().map_or(0, Parser::held_bytes)
    }

    fn parser(&self) -> Option<&dyn Parser> {
        match &self.stage {
            Stage::Parsing(_, parser) | Stage::Stopped(parser) => Some(parser.as_ref()),
            Stage::Detecting | Stage::AwaitingClient(_) | Stage::Unparsed => None,
        }
    }

    /// Calls the parser, if one is running.
    #[inline]
    fn call<T>(
        &mut self,
        caller: &mut Caller,
        call: impl FnOnce(&mut dyn Parser, &mut Output) -> T,
    ) -> Option<T> {
        let Stage::Parsing(protocol, parser) = &mut self.stage else { return None };
        let Scratch { counters, wanted, settings, pools, .. } = &mut *caller.scratch;
        let (original, reversed) = (self.original, self.reversed);
        let mut out = Output {
            settings,
            counters,
            pools,
            sink: Reporter {
                wanted,
                protocol: *protocol,
                original,
                reversed,
                sink: &mut *caller.sink,
            },
            message_ended: false,
            is_joined_late: self.is_joined_late,
            is_cut_off: caller.is_cut_off,
        };
        let result = call(parser.as_mut(), &mut out);
        self.encrypted = parser.encrypted();
        *protocol = out.sink.protocol;
        self.protocol = Detection::Known(*protocol);
        caller.message_ended |= out.message_ended;
        Some(result)
    }

    #[inline(always)]
    fn take(&mut self, direction: Direction, bytes: &[u8], caller: &mut Caller) {
        match self.stage {
            _ if bytes.is_empty() => {}
            Stage::Detecting => self.detect(direction, bytes, caller),
            Stage::AwaitingClient(app) => self.await_client(app, direction, bytes, caller),
            Stage::Parsing(..) => self.parse(direction, bytes, caller),
            Stage::Stopped(_) | Stage::Unparsed => {}
        }
    }

    fn skip(&mut self, direction: Direction, length: u64, caller: &mut Caller) {
        if direction == Direction::ToServer {
            self.proxy_header = ProxyHeader::Passed;
        }
        if matches!(self.stage, Stage::Detecting) {
            self.is_joined_late = true;
            return self.forget(direction);
        }
        let direction = direction.reversed_if(self.reversed);
        match self.call(caller, |parser, out| parser.gap(direction, length, out)) {
            None | Some(Next::Continue) => {}
            Some(Next::Switch { .. } | Next::Stop) => self.stop(caller),
        }
    }

    fn parse(&mut self, direction: Direction, bytes: &[u8], caller: &mut Caller) {
        if self.shown[direction] == Detection::Unknown {
            self.probe_second_side(direction, bytes, caller.scratch);
        }
        let true_direction = direction.reversed_if(self.reversed);
        match self.call(caller, |parser, out| parser.feed(true_direction, bytes, out)) {
            None | Some(Next::Continue) => {}
            Some(Next::Switch { unread }) if self.switches < MAX_SWITCHES => {
                self.switch(caller);
                self.take(direction, &bytes[bytes.len() - unread..], caller);
            }
            Some(Next::Switch { .. } | Next::Stop) => self.stop(caller),
        }
    }

    fn probe_second_side(&mut self, direction: Direction, bytes: &[u8], scratch: &Scratch) {
        let probes = &scratch.probes[self.transport as usize];
        self.shown[direction] = match probes.detect(self.ports, bytes) {
            Ok((protocol, _)) => Detection::Known(protocol),
            Err(Verdict::NoMatch) if self.transport == Transport::Tcp => Detection::Failed,
            Err(_) => self.protocol,
        };
    }

    fn switch(&mut self, caller: &mut Caller) {
        let Successor { named, early_bytes } =
            self.call(caller, |parser, _| parser.successor()).unwrap_or_default();
        caller.message_ended = true;
        self.stop(caller);
        *self = Session {
            reversed: self.reversed,
            protocol: self.protocol,
            original: self.protocol.known(),
            switches: self.switches + 1,
            proxy_header: ProxyHeader::Passed,
            ..Session::new(self.transport, 0, PORT_AFTER_SWITCH, false)
        };
        if let Some((protocol, parser)) = named {
            self.protocol = Detection::Known(protocol);
            (self.stage, self.shown) = (Stage::Parsing(protocol, parser), [self.protocol; 2]);
        }
        self.take(Direction::ToServer.reversed_if(self.reversed), &early_bytes, caller);
    }

    fn stop(&mut self, caller: &mut Caller) {
        self.call(caller, |parser, out| {
            Direction::BOTH.into_iter().for_each(|direction| parser.finish(direction, out));
            parser.close(out);
        });
        if let Stage::Parsing(_, parser) = std::mem::replace(&mut self.stage, Stage::Unparsed) {
            self.stage = Stage::Stopped(parser);
        }
    }

    fn give_up(&mut self) {
        self.stage = Stage::Unparsed;
        self.held = None;
        self.protocol = Detection::Failed;
    }

    fn take_held(&mut self, direction: Direction) -> Vec<u8> {
        self.held.as_mut().map(|held| std::mem::take(&mut held[direction])).unwrap_or_default()
    }

    /// Drops the held bytes of `direction`, from which no parser could start.
    fn forget(&mut self, direction: Direction) {
        self.take_held(direction);
        self.held.take_if(|held| held[direction.reverse()].is_empty());
        self.first_to_speak = self.held.as_ref().map(|_| direction.reverse());
    }

    fn detect(&mut self, direction: Direction, bytes: &[u8], caller: &mut Caller) {
        self.first_to_speak.get_or_insert(direction);
        let mut held = self.take_held(direction);
        let mut start = joined(&mut held, bytes);
        let probe =
            |start| caller.scratch.probes[self.transport as usize].detect(self.ports, start);
        let mut detected = match self.unfit[direction] && !self.is_joined_late {
            false => probe(start),
            true => Err(Verdict::NoMatch),
        };
        // What is held may be the end of one message, and these bytes the start of the next.
        if self.is_joined_late && detected.is_err() && start.len() > bytes.len() {
            let alone = probe(bytes);
            if alone.is_ok() || detected == Err(Verdict::NoMatch) {
                (start, detected) = (bytes, alone);
            }
        }
        let is_udp = self.transport == Transport::Udp;
        if let Ok((protocol, travels)) = detected {
            self.shown[direction] = Detection::Known(protocol);
            self.reversed |= (self.midstream || is_udp) && travels == Some(direction.reverse());
            return self.begin(protocol, direction, start, caller);
        }
        let is_too_long = start.len() > UNDETECTED_LIMIT;
        let is_unfit = detected == Err(Verdict::NoMatch) || is_udp || is_too_long;
        self.unfit[direction] |= is_unfit;
        if is_unfit {
            self.shown[direction] = Detection::Failed;
        }
        if self.is_joined_late && is_unfit {
            self.forget(direction);
            if self.unfit[Direction::ToServer] {
                self.protocol = Detection::Failed;
            }
        } else if !self.is_joined_late && (self.unfit == [true; 2] || is_too_long) {
            self.give_up();
        } else if is_udp {
            self.protocol = Detection::Failed;
        } else {
            let held = if start.len() == bytes.len() { bytes.to_vec() } else { held };
            self.held.get_or_insert_default()[direction] = held;
        }
    }

    /// Goes on from `start`, which has shown the protocol.
    fn begin(&mut self, app: AppProto, direction: Direction, start: &[u8], caller: &mut Caller) {
        let client = Direction::ToServer.reversed_if(self.reversed);
        if self.is_joined_late {
            self.forget(direction.reverse());
            self.first_to_speak = Some(direction);
        }
        if app.descriptor().client_speaks_first && self.first_to_speak != Some(client) {
            // A mirror port may deliver the two directions out of order.
            self.first_to_speak = Some(client);
            if direction != client {
                self.stage = Stage::AwaitingClient(app);
                return self.await_client(app, direction, start, caller);
            }
            self.take_held(client.reverse());
        }
        self.start_parser(app, direction, start, caller);
    }

    fn await_client(
        &mut self,
        app: AppProto,
        direction: Direction,
        bytes: &[u8],
        caller: &mut Caller,
    ) {
        let is_client = direction.reversed_if(self.reversed) == Direction::ToServer;
        let held = &mut self.held.get_or_insert_default()[direction];
        held.extend_from_slice(bytes);
        if is_client || held.len() > UNDETECTED_LIMIT {
            let start = self.take_held(direction);
            self.start_parser(app, direction, &start, caller);
        }
    }

    /// Gives the parser the bytes so far, in the order in which the two ends spoke.
    fn start_parser(
        &mut self,
        app: AppProto,
        direction: Direction,
        start: &[u8],
        caller: &mut Caller,
    ) {
        self.protocol = Detection::Known(app);
        if !app.has_probes_for_both_sides() {
            self.shown = [self.protocol; 2];
        }
        let parser = (app.descriptor().parser)(self.transport, &caller.scratch.wanted);
        self.stage = parser.map_or(Stage::Unparsed, |parser| Stage::Parsing(app, parser));
        let other = self.take_held(direction.reverse());
        self.held = None;
        let mut turns = [(direction, start), (direction.reverse(), &other)];
        turns.rotate_left(usize::from(self.first_to_speak == Some(direction.reverse())));
        turns.into_iter().for_each(|(direction, bytes)| self.take(direction, bytes, caller));
    }
}

impl Describe for Session {
    fn metadata(&self, direction: Direction) -> Option<Metadata> {
        self.parser()?.metadata(direction)
    }
}

/// `held` and then `bytes`, with no copy if nothing is held.
fn joined<'a>(held: &'a mut Vec<u8>, bytes: &'a [u8]) -> &'a [u8] {
    if held.is_empty() {
        return bytes;
    }
    held.extend_from_slice(bytes);
    held
}
