//! Protocol detection and every protocol's parser, under limits small enough to be reached.
//!
//! The first piece is a transport and a port, as `t443` or `u53`; a capital means a flow picked up
//! midstream. Any other first piece chooses among the ports that the protocols' probes name.
//! Each later piece starts with a letter that says what the client or the server does: `c` and `s` send,
//! `b` and `r` send a byte at a time, `g` and `w` leave a gap, `f` and `v` finish, and at `i` the
//! link is idle. `k` and `z` are cut off, and `a` and `q` are overheard first, on an FTP connection.

#![no_main]

use std::collections::HashSet;

use flowsift::internals::proto::*;
use flowsift::internals::text::json::Members;
use flowsift::internals::types::Direction::{self, ToClient, ToServer};
use flowsift_fuzz::pieces;

/// Checks what the documentation of `Transaction` promises. `open` has the unfinished ones.
fn check(report: Report<'_>, open: &mut HashSet<(AppProto, u64, Direction)>) {
    let transaction = match report {
        Report::Transaction(transaction) => transaction,
        Report::Event { event, .. } => return drop(Members::new(event.members).parse()),
    };
    let key = (transaction.protocol.parsed_as(), transaction.id, transaction.direction);
    _ = if transaction.complete { open.remove(&key) } else { open.insert(key) };
    assert!((transaction.fresh - transaction.ready).is_empty());
    for buffer in transaction.fresh.iter() {
        assert!(buffer.occurs(transaction.direction), "{buffer:?}");
        assert!(transaction.values(buffer).count() + transaction.numbers(buffer).count() > 0);
        assert!(transaction.values(buffer).all(|value| value.new_from <= value.bytes.len()));
    }
    transaction.metadata(transaction.direction).map(|metadata| metadata.members.parse());
}

fn places() -> Vec<(Transport, u16)> {
    let probes = AppProto::ALL.iter().flat_map(|app| app.descriptor().probes);
    let named = probes.flat_map(|probe| probe.ports().iter().map(|&port| (probe.transport, port)));
    [(Transport::Tcp, 80), (Transport::Udp, 80)].into_iter().chain(named).collect()
}

fn announce(session: &mut Session, port: u16, events: &[u8], scratch: &mut Scratch) {
    let ends = |to: u16| [([10, 0, 0, 1], 40000).into(), ([10, 0, 0, 2], to).into()];
    let (mut sent, time) = ([0; 2], Default::default());
    for (&event, bytes) in pieces(events).filter_map(<[u8]>::split_first) {
        let Some(side) = b"aq".iter().position(|&letter| letter == event) else { continue };
        let (sender, receiver, sequence) = (ends(21)[side], ends(21)[1 - side], sent[side]);
        scratch.announcements.overhear(Segment {
            sender,
            receiver,
            sequence,
            bytes,
            time,
            frame: 1,
        });
        sent[side] += bytes.len() as u32;
    }
    session.look_for_transfer(ends(port), time, scratch);
}

fn place(kind: u8, port: &[u8]) -> (Transport, u16) {
    match (kind.to_ascii_lowercase(), str::from_utf8(port).ok().and_then(|port| port.parse().ok()))
    {
        (b't', Some(port)) => (Transport::Tcp, port),
        (b'u', Some(port)) => (Transport::Udp, port),
        _ => {
            let places = places();
            places[usize::from(kind) % places.len()]
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(first @ [kind, port @ ..]) = pieces(input).next() else { return };
    let (kind, events) = (*kind, &input[first.len()..]);
    let (transport, port) = place(kind, port);
    let mut session = Session::new(transport, 40000, port, kind.is_ascii_uppercase());
    let mut settings = Settings::default();
    Settings::limits().for_each(|limit| settings.set(limit, limit.default.min(2000) as u64));
    let wanted = Wanted { events: EventType::all().collect(), ..Wanted::ALL_BUFFERS };
    let (scratch, mut open) = (&mut Scratch::new(wanted, &settings), HashSet::new());
    announce(&mut session, port, events, scratch);
    let mut process = |input: Input<'_>| {
        session.process(input, scratch, &mut |report| check(report, &mut open));
        assert!(session.held_bytes() < 32 << 20);
        for direction in Direction::BOTH {
            session.metadata(direction).map(|it| it.members.parse());
        }
    };
    for (&event, bytes) in pieces(events).filter_map(<[u8]>::split_first) {
        let direction = if event & 0x10 == 0 { ToServer } else { ToClient };
        match event {
            b'g' | b'w' => process(Input::Gap(direction, bytes.len() as u64)),
            b'f' | b'v' => process(Input::End(direction)),
            b'k' | b'z' => process(Input::CutOff(direction)),
            b'a' | b'q' => {}
            b'i' => process(Input::Idle),
            b'b' | b'r' => bytes.chunks(1).for_each(|byte| process(Input::Data(direction, byte))),
            _ => process(Input::Data(direction, bytes)),
        }
    }
    process(Input::Close);
    assert!(open.is_empty(), "never completed: {open:?}");
});
