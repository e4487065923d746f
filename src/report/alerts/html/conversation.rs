//! The bytes that both ends sent around each alert, from a second reading of the captures.
//!
//! A turn is all that one end sends before the other speaks, or one datagram. Keeping turns during the
//! scan would cost every flow memory, for the few that alert.

use std::collections::{BTreeMap, VecDeque};
use std::io;

use base64::Engine;
use foldhash::HashMap;

use crate::net::{self, Flow, FlowContext, Inspector, Packet, Piece, Replay, StreamEnd};
use crate::proto::http::decompress_bodies;
use crate::text::json::{Serde, write_object};
use crate::types::Direction;

/// So many turns are kept on each side of an alert's own.
const NEARBY: u64 = 2;

/// For the alerts up to each place in the order of worth, the most that is kept of a turn.
const ALLOWANCES: [(usize, usize); 3] = [(64, 64 << 10), (500, 8 << 10), (MOST_ALERTS, 1 << 10)];
pub const MOST_ALERTS: usize = 5000;

/// A turn whose bodies are decompressed may take this many times its allowance.
const GROWTH: usize = 4;

/// By flow and frame of an alert: its allowance.
type Wanted = HashMap<u64, BTreeMap<u64, usize>>;

/// Takes the flows and frames of alerts, the worthiest first. Gives a line for each flow.
pub fn read(
    alerts: impl Iterator<Item = (u64, u64)>,
    replay: &Replay,
    settings: &net::Settings,
) -> io::Result<Vec<u8>> {
    let mut wanted = Wanted::default();
    for (place, (flow, frame)) in alerts.enumerate() {
        let Some(&(_, allowance)) = ALLOWANCES.iter().find(|(end, _)| place < *end) else { break };
        wanted.entry(flow).or_default().entry(frame).or_insert(allowance);
    }
    let mut lines = Vec::new();
    if !wanted.is_empty() {
        net::run(
            replay.open()?,
            settings,
            || Collector(&wanted),
            |line| {
                lines.extend(line);
                Ok::<(), io::Error>(())
            },
        );
    }
    Ok(lines)
}

struct Turn {
    number: u64,
    direction: Direction,
    length: u64,
    bytes: Vec<u8>,
    /// 0 unless an alert is near.
    allowance: usize,
}

#[derive(Default)]
struct Conversation {
    /// The frames and allowances of the alerts that are yet to come.
    awaited: VecDeque<(u64, usize)>,
    largest_allowance: usize,
    /// The turn and allowance of each alert that has come, by its frame.
    alerts: BTreeMap<u64, (u64, usize)>,
    turns: Vec<Turn>,
}

impl Conversation {
    fn new(alerts: &BTreeMap<u64, usize>) -> Conversation {
        Conversation {
            awaited: alerts.iter().map(|(&frame, &allowance)| (frame, allowance)).collect(),
            largest_allowance: alerts.values().copied().max().unwrap_or(0),
            ..Conversation::default()
        }
    }

    fn add_pieces(&mut self, pieces: &[Piece]) {
        for piece in pieces {
            let goes_on = self.turns.last().is_some_and(|turn| turn.direction == piece.direction);
            self.add(piece.direction, piece.bytes, goes_on && piece.gap == 0);
        }
    }

    fn add(&mut self, direction: Direction, bytes: &[u8], goes_on: bool) {
        if !goes_on {
            self.start_turn(direction);
        }
        let Some(turn) = self.turns.last_mut() else { return };
        let room = self.largest_allowance - turn.bytes.len();
        turn.bytes.extend(&bytes[..bytes.len().min(room)]);
        turn.length += bytes.len() as u64;
    }

    fn start_turn(&mut self, direction: Direction) {
        let number = self.turns.last().map_or(0, |turn| turn.number + 1);
        let near = self.alerts.values().rev().take_while(|(turn, _)| turn + NEARBY >= number);
        let allowance = near.map(|&(_, allowance)| allowance).max().unwrap_or(0);
        self.turns.push(Turn { number, direction, length: 0, bytes: Vec::new(), allowance });
        // No later alert is near the turn that has just fallen this far behind.
        if let Some(at) = self.turns.len().checked_sub(NEARBY as usize + 2) {
            let turn = &mut self.turns[at];
            turn.bytes.truncate(turn.allowance);
            turn.bytes.shrink_to_fit();
            if turn.allowance == 0 {
                self.turns.remove(at);
            }
        }
    }

    /// Ties the alerts up to `frame` to the latest turn, or to the first if there is none yet.
    fn reach(&mut self, frame: u64) {
        while let Some((frame, allowance)) = self.awaited.pop_front_if(|(its, _)| *its <= frame) {
            let number = self.turns.last().map_or(0, |turn| turn.number);
            self.alerts.insert(frame, (number, allowance));
            for turn in self.turns.iter_mut().rev().take(NEARBY as usize + 1) {
                turn.allowance = turn.allowance.max(allowance);
            }
        }
    }

    fn is_over(&self) -> bool {
        self.awaited.is_empty() && self.turns.last().is_some_and(|turn| turn.allowance == 0)
    }

    fn line(&self, flow: u64) -> Vec<u8> {
        let mut line = format!("{flow}\t").into_bytes();
        let turn_by_frame = self.alerts.iter().map(|(frame, (turn, _))| (frame, turn));
        write_object(&mut line, |object| {
            object.member("alerts", Serde(BTreeMap::from_iter(turn_by_frame)));
            let kept = self.turns.iter().filter(|turn| turn.allowance > 0);
            object.objects("turns", kept, |object, turn| {
                let bytes = &turn.bytes[..turn.bytes.len().min(turn.allowance)];
                object.member("number", turn.number).member("length", turn.length);
                object.member("from_client", turn.direction == Direction::ToServer);
                object.member("kept", bytes.len());
                let readable = decompress_bodies(bytes, GROWTH * turn.allowance);
                if let Some(readable) = &readable {
                    let is_whole = readable.is_whole && bytes.len() as u64 == turn.length;
                    object.member("decompressed", if is_whole { "whole" } else { "start" });
                }
                let bytes = readable.as_ref().map_or(bytes, |readable| &readable.bytes);
                object.member("bytes", base64::prelude::BASE64_STANDARD.encode(bytes));
            });
        });
        line.push(b'\n');
        line
    }
}

struct Collector<'a>(&'a Wanted);

impl Inspector for Collector<'_> {
    type FlowState = Option<Box<Conversation>>;
    type Event = Vec<u8>;

    fn packet(
        &mut self,
        packet: &Packet<'_>,
        flow: Option<FlowContext<'_, Self::FlowState>>,
        _lines: &mut Vec<Vec<u8>>,
    ) {
        let Some(FlowContext { flow, state, direction, pieces, .. }) = flow else { return };
        let Some(alerts) = self.0.get(&flow.id) else { return flow.stop_reassembly() };
        let conversation = state.get_or_insert_with(|| Box::new(Conversation::new(alerts)));
        if conversation.is_over() {
            return flow.stop_reassembly();
        }
        conversation.add_pieces(pieces);
        if packet.tcp().is_none() && !packet.payload().is_empty() {
            conversation.add(direction, packet.payload(), false);
        }
        conversation.reach(packet.frame.number);
    }

    fn stream_end(
        &mut self,
        _flow: &mut Flow,
        state: &mut Self::FlowState,
        end: StreamEnd<'_>,
        _lines: &mut Vec<Vec<u8>>,
    ) {
        state.iter_mut().for_each(|conversation| conversation.add_pieces(end.pieces));
    }

    fn flow_end(&mut self, flow: &Flow, state: Self::FlowState, lines: &mut Vec<Vec<u8>>) {
        lines.extend(state.map(|conversation| conversation.line(flow.id)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_turns_near_an_alert_stay_each_within_its_allowance() {
        let mut conversation = Conversation::new(&[(4, 2), (12, 3)].into());
        for frame in 0..20 {
            conversation.add(Direction::BOTH[frame as usize % 2], b"turn", false);
            conversation.reach(frame);
        }
        let kept = conversation.turns.iter().filter(|turn| turn.allowance > 0);
        let kept: Vec<_> = kept.map(|turn| (turn.number, turn.bytes.len())).collect();
        let expected = (2..=6).map(|turn| (turn, 2)).chain((10..=14).map(|turn| (turn, 3)));
        assert_eq!(kept, expected.collect::<Vec<_>>());
        assert!(conversation.is_over() && conversation.turns.len() == 13);
    }
}
