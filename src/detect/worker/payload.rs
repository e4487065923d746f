//! Rules on packets and on the raw stream.

use super::chunk::Chunk;
use super::context::DetectContext;
use super::flow_state::Half;
use super::rule_key::RuleKey;
use super::scratch::Scratch;
use super::verdict::try_rule;
use crate::detect::RuleIndex;
use crate::detect::prefilter::{GroupId, ListId, PLAIN_FLAGS};
use crate::detect::signature::SignatureType;
use crate::detect::verify::{Input, Miss};
use crate::net::{Packet, PayloadStatus};
use crate::proto::{Describe, Detection};
use crate::rules::model::PayloadSource;

/// What is new in one half of a flow: a packet, a piece of the stream, or a packet that is both.
#[derive(Clone, Copy)]
pub struct NewData<'a> {
    pub half: Half,
    /// What became of the packet's payload.
    pub packet: Option<PayloadStatus>,
    pub piece: Option<NewPiece<'a>>,
}

#[derive(Clone, Copy)]
pub enum NewPiece<'a> {
    /// It has been added to the half's chunk.
    Stored,
    /// It starts a chunk, and is not stored unless that turns out to be needed.
    First(&'a [u8]),
}

#[inline]
pub fn inspect(context: &mut DetectContext<'_>, new: NewData, describe: Option<&dyn Describe>) {
    let visible = context.packet.filter(|_| new.packet.is_some() && !context.state.encrypted);
    let payload = visible.map_or(&[][..], |packet| packet.payload());
    let Some(group) = context.group(new.half) else { return };
    let is_idle = new.piece.is_none()
        && payload.is_empty()
        && context.state[new.half].ignores_acks
        && !context.packet.is_some_and(has_odd_flags);
    if !is_idle {
        prefilter_and_try(context, new, group, payload, describe);
    }
}

/// Tries the rules that still wait on a half's chunk, as though it were whole.
#[inline]
pub fn inspect_whole_chunk(
    context: &mut DetectContext<'_>,
    half: Half,
    describe: Option<&dyn Describe>,
) {
    let Some(mut chunk) = context.state[half].chunk.take() else { return };
    if let Some(group) = context.group(half) {
        let list = list(context, half);
        chunk.finish_search(&mut context.scratch.search(context.detector, group).0, list);
    }
    enter_candidates(context, &mut chunk);
    if !context.scratch.candidates.rules().is_empty()
        && let Some(input) = context.input(half)
    {
        let input = Input { describe, ..input };
        context.for_each_candidate(|context, index| {
            if !waits_for_transaction(context, index, half) {
                try_on_chunk(context, index, &mut chunk, true, &input);
            }
        });
    }
    context.state[half].chunk = Some(chunk);
}

fn prefilter_and_try(
    context: &mut DetectContext<'_>,
    new: NewData,
    group: GroupId,
    payload: &[u8],
    describe: Option<&dyn Describe>,
) {
    let NewData { half, packet: status, mut piece } = new;
    let has_bytes = piece.is_some() || !payload.is_empty();
    let state = &mut context.state[half];
    state.has_sent_bytes |= has_bytes;
    if !(state.ignores_acks & state.lists_no_rules) || context.packet.is_some_and(has_odd_flags) {
        add_listed(context, half, group, has_bytes);
    }
    let (detector, list) = (context.detector, list(context, half));
    if let Some(NewPiece::First(bytes)) = piece {
        piece = search_first_piece(context, half, group, bytes, payload);
    }
    let (mut chunk, mut retry) = (context.state[half].chunk.take(), false);
    if let (Some(chunk), Some(_)) = (chunk.as_deref_mut(), piece) {
        chunk.search(&mut context.scratch.search(detector, group).0, list);
        enter_candidates(context, chunk);
        retry = chunk.retry_is_due();
        if !payload.is_empty() {
            let starts_chunk = chunk.own_bytes().len() == payload.len();
            context.scratch.search(detector, group).0.packet_in_chunk(list, payload, starts_chunk);
        }
    } else if piece.is_none() && !payload.is_empty() {
        let outside_stream = status.is_some_and(|it| is_outside_stream(it) || it.is_held());
        context.scratch.search(detector, group).0.packet(list, payload, outside_stream);
    }
    if !context.scratch.candidates.rules().is_empty() {
        try_candidates(context, new, payload, chunk.as_deref_mut(), retry, describe);
    }

    let is_detected = context.state.acknowledged_app() != Detection::Unknown;
    let state = &mut context.state[half];
    if chunk.is_some() {
        state.chunk = chunk;
    }
    state.has_spoken |= status.is_some();
    state.announced |= status.is_some() && state.has_sent_bytes && is_detected;
}

/// Searches a chunk's first piece where it lies, and stores it if a rule may need it.
#[inline(always)]
fn search_first_piece<'a>(
    context: &mut DetectContext<'_>,
    half: Half,
    group: GroupId,
    bytes: &'a [u8],
    payload: &[u8],
) -> Option<NewPiece<'a>> {
    let list = list(context, half);
    let (mut search, _) = context.scratch.search(context.detector, group);
    let needs_chunk = search.keeps_state(list);
    if !needs_chunk {
        search.first_piece(list, bytes, !payload.is_empty());
        context.state[half].has_searched_first_piece = true;
        if context.scratch.candidates.rules().is_empty() {
            return Some(NewPiece::First(bytes));
        }
    }
    store_first_piece(context, half, bytes);
    Some(NewPiece::Stored)
}

pub fn store_first_piece(context: &mut DetectContext<'_>, half: Half, bytes: &[u8]) {
    let (state, spare) = (&mut context.state[half], &mut context.scratch.spare_chunks);
    let chunk = state.chunk.insert(spare.take());
    match state.has_searched_first_piece {
        true => chunk.push_searched(bytes, spare),
        false => chunk.push(bytes, spare),
    }
}

#[inline]
pub fn has_odd_flags(packet: &Packet<'_>) -> bool {
    packet.tcp_flags().is_some_and(|flags| flags != PLAIN_FLAGS[0] && flags != PLAIN_FLAGS[1])
}

fn is_outside_stream(status: PayloadStatus) -> bool {
    matches!(status, PayloadStatus::Unstreamed | PayloadStatus::PastDepth)
}

#[inline]
fn list(context: &DetectContext<'_>, half: Half) -> ListId {
    let number = context.flow.map(|flow| flow.protocol).or(context.packet.map(Packet::protocol));
    let direction = half.direction(context.state.reversed);
    context.detector.prefilter.payload_list(number.unwrap_or_default(), direction)
}

/// Makes candidates of the rules that have no fast pattern.
#[inline(never)]
fn add_listed(context: &mut DetectContext<'_>, half: Half, group: GroupId, has_bytes: bool) {
    if context.state[half].by_address.is_none() {
        context.state[half].by_address = list_by_address(context, half);
    }
    let (state, Scratch { groups, candidates, explanation, .. }) =
        (&mut context.state[half], &mut *context.scratch);
    let (group, by_address) = (groups.get(group), state.by_address.as_deref().unwrap_or_default());
    if !group.on_odd_flags.is_empty() && context.packet.is_some_and(has_odd_flags) {
        group.on_odd_flags.iter().for_each(|&index| candidates.add(index));
    }
    let has_own = !by_address.is_empty() || explanation.is_some();
    state.ignores_acks = state.has_spoken && !has_own && group.on_each_packet.is_empty();
    state.lists_no_rules = group.on_each_payload.is_empty();
    if !has_own && !group.lists_rules {
        return;
    }
    let mut add = |rules: &[RuleIndex]| rules.iter().for_each(|&index| candidates.add(index));
    add(by_address);
    add(&group.on_each_packet);
    add(if has_bytes { &group.on_each_payload } else { &[] });
    add(if state.has_spoken { &[] } else { &group.on_first_packet });
    add(explanation.as_ref().map(|explanation| explanation.rule).as_slice());
}

/// Makes candidates of the rules whose lists of addresses fit, and gives those that later packets need too.
#[inline(never)]
fn list_by_address(context: &mut DetectContext<'_>, half: Half) -> Option<Box<[RuleIndex]>> {
    let input = &context.input(half)?;
    let (detector, candidates) = (context.detector, &mut context.scratch.candidates);
    detector.prefilter.addresses.search(&input.ends, |index| {
        if input.may_apply(detector.rule(index)) {
            candidates.add(index);
        }
    });
    let recurs = |index: &&RuleIndex| detector.signature(**index).kind != SignatureType::Addresses;
    Some(candidates.rules().iter().filter(recurs).copied().collect())
}

/// Enters the candidates that read the stream in the chunk, and adds those that were waiting there.
#[inline]
fn enter_candidates(context: &mut DetectContext<'_>, chunk: &mut Chunk) {
    for &index in context.scratch.candidates.rules() {
        if context.detector.signature(index).reads_stream() {
            chunk.enter(RuleKey::new(context.detector, index));
        }
    }
    chunk.waiting().for_each(|index| context.scratch.candidates.add(index));
}

/// Kept apart, since most data has no candidate and then needs no input.
#[inline(never)]
fn try_candidates(
    context: &mut DetectContext<'_>,
    NewData { half, packet: status, piece }: NewData,
    payload: &[u8],
    mut chunk: Option<&mut Chunk>,
    retry: bool,
    describe: Option<&dyn Describe>,
) {
    let Some(input) = context.input(half) else { return };
    let on_stream = Input { describe, ..input };
    let established = context.flow.map(|flow| flow.established && !context.establishes);
    let on_packet =
        Input { app: context.state.acknowledged_app(), established, payload, ..on_stream };
    context.for_each_candidate(|context, index| {
        if waits_for_transaction(context, index, half) {
            return;
        }
        if let Some(status) = status {
            try_on_packet(context, index, half, status, &on_packet, chunk.as_deref_mut());
        }
        let is_due = piece.is_some() && !context.detector.signature(index).needs_whole_chunk;
        if let Some(chunk) = chunk.as_deref_mut().filter(|_| is_due) {
            try_on_chunk(context, index, chunk, retry, &on_stream);
        }
    });
}

/// Keeps a candidate for the half's transactions, if it is a rule on those.
#[inline]
fn waits_for_transaction(context: &mut DetectContext<'_>, index: RuleIndex, half: Half) -> bool {
    let waits = context.detector.signature(index).kind == SignatureType::Transaction;
    if waits {
        context.state[half].note_found_in_payload(RuleKey::new(context.detector, index));
    }
    waits
}

fn try_on_packet(
    context: &mut DetectContext<'_>,
    index: RuleIndex,
    half: Half,
    status: PayloadStatus,
    input: &Input<'_>,
    chunk: Option<&mut Chunk>,
) {
    let (detector, state) = (context.detector, &context.state[half]);
    let signature = detector.signature(index);
    let outside_stream = is_outside_stream(status);
    let applies = match signature.kind {
        SignatureType::Addresses => !state.has_spoken,
        SignatureType::AppProto => {
            state.has_sent_bytes && !state.announced && input.app != Detection::Unknown
        }
        SignatureType::Packet => true,
        SignatureType::Stream if status.is_held() => {
            detector.rule(index).flow.payload != Some(PayloadSource::Stream)
                && chunk.as_ref().is_none_or(|chunk| !chunk.is_settled(index))
        }
        SignatureType::Stream => {
            outside_stream && detector.rule(index).flow.payload != Some(PayloadSource::Stream)
        }
        SignatureType::StreamAndPacket if status == PayloadStatus::Retransmitted => {
            chunk.as_ref().is_some_and(|chunk| !chunk.is_settled(index))
        }
        SignatureType::StreamAndPacket => true,
        SignatureType::Transaction => false,
    };
    let matched = applies && try_rule(context, index, input).is_ok();
    if matched && signature.reads_stream() && !outside_stream {
        // The same bytes must not alert again from the stream.
        let spare = &mut context.scratch.spare_chunks;
        let chunk = match chunk {
            Some(chunk) => chunk,
            None => context.state[half].chunk.get_or_insert_with(|| spare.take()),
        };
        chunk.settle(RuleKey::new(detector, index));
    }
}

fn try_on_chunk(
    context: &mut DetectContext<'_>,
    index: RuleIndex,
    chunk: &mut Chunk,
    retry: bool,
    input: &Input<'_>,
) {
    let detector = context.detector;
    let Some((payload, blocker)) = chunk.subject(index, detector.signature(index), retry) else {
        return;
    };
    if blocker.still_holds(
        detector.rule(index),
        payload,
        &mut context.scratch.verifier.regexes.scratch,
    ) {
        return chunk.note_failed_steps(index);
    }
    match try_rule(context, index, &Input { payload, in_stream: true, ..*input }) {
        Err(Miss::Step { at, .. }) => {
            blocker.note(at);
            chunk.note_failed_steps(index);
        }
        Err(miss) if !miss.is_final(detector.rule(index)) => {}
        _ => chunk.settle(RuleKey::new(detector, index)),
    }
}
