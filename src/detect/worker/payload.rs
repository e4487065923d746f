//! Rules on packets and on the raw stream.

use super::chunk::Chunk;
use super::context::DetectContext;
use super::flow_state::Half;
use super::rule_key::RuleKey;
use super::scratch::Scratch;
use super::verdict::try_rule;
use crate::detect::RuleIndex;
use crate::detect::prefilter::{GroupId, Search, SearcherSetId};
use crate::detect::signature::SignatureType;
use crate::detect::verify::{Input, Miss};
use crate::net::PayloadStatus;
use crate::proto::{Describe, Detection};
use crate::rules::model::PayloadSource;

/// What is new in one half of a flow: a packet, a piece of the stream, or a packet that is both.
pub struct NewData<'a> {
    pub half: Half,
    /// What became of the packet's payload.
    pub packet: Option<PayloadStatus>,
    /// That payload, unless it is encrypted.
    pub payload: &'a [u8],
    /// It is the context's [unstored](DetectContext::unstored) piece.
    pub is_piece: bool,
}

pub fn inspect(context: &mut DetectContext<'_>, new: &NewData, describe: Option<&dyn Describe>) {
    let &NewData { half, packet: status, payload, is_piece } = new;
    let Some(group) = context.group(half) else { return };
    let (state, has_bytes) = (&mut context.state[half], is_piece || !payload.is_empty());
    if !has_bytes && state.ignores_acks && !context.has_odd_flags {
        return;
    }
    state.has_sent_bytes |= has_bytes;
    if !(state.ignores_acks & state.lists_no_rules) | context.has_odd_flags {
        add_listed(context, half, group, has_bytes);
    }
    let mut found_in_stream = 0;
    if has_bytes {
        let searcher_set = context.payload_searcher_set(half, group);
        if is_piece {
            found_in_stream = search_piece(context, searcher_set, payload);
        } else {
            let outside_stream = status.is_some_and(|it| is_outside_stream(it) || it.is_held());
            context
                .scratch
                .search(context.detector, searcher_set)
                .0
                .packet(payload, outside_stream);
        }
    }
    if !context.scratch.candidates.rules().is_empty() {
        try_candidates(context, new, found_in_stream, describe);
    }
    if status.is_some() && !context.state[half].announced {
        let is_detected = context.state.acknowledged_app() != Detection::Unknown;
        let state = &mut context.state[half];
        (state.has_spoken, state.announced) = (true, state.has_sent_bytes && is_detected);
    }
}

/// Tries the rules that still wait on a half's chunk, as though it were whole.
#[inline]
pub fn inspect_whole_chunk(
    context: &mut DetectContext<'_>,
    half: Half,
    describe: Option<&dyn Describe>,
) {
    if let Some(chunk) = context.state[half].chunk.take_if(|chunk| !chunk.is_quiet()) {
        finish_chunk(context, half, chunk, describe);
    }
}

#[inline(never)]
fn finish_chunk(
    context: &mut DetectContext<'_>,
    half: Half,
    mut chunk: Box<Chunk>,
    describe: Option<&dyn Describe>,
) {
    if let Some(group) = context.group(half) {
        let searcher_set = context.payload_searcher_set(half, group);
        let (mut search, _, store) = context.scratch.search(context.detector, searcher_set);
        chunk.finish_search(&mut search, store);
    }
    enter_candidates(context, &mut chunk, context.scratch.candidates.rules().len());
    chunk.waiting().for_each(|index| context.scratch.candidates.add(index));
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

/// Searches the piece at hand where it lies, and its packet's `payload`. Returns how many of the
/// candidates were found in the stream. The others were found in the packet alone, or were waiting.
#[inline(always)]
fn search_piece(
    context: &mut DetectContext<'_>,
    searcher_set: SearcherSetId,
    payload: &[u8],
) -> usize {
    let Some(piece) = &mut context.unstored else { return 0 };
    let (half, state) = (piece.half, &mut context.state[piece.half]);
    if state.chunk.is_none() && context.scratch.groups.keeps_state(searcher_set) {
        state.chunk = Some(context.scratch.spare_chunks.take());
    }
    let (mut search, ..) = context.scratch.search(context.detector, searcher_set);
    let history = match &mut state.chunk {
        Some(chunk) => chunk.search_next(&mut search, piece.bytes),
        None => {
            search.anchored(piece.bytes, 0);
            Some(search.floating(&[], piece.bytes))
        }
    };
    let Some(history) = history else {
        return store_and_search(context, half, searcher_set, payload);
    };
    (piece.history, state.has_searched_piece) = (history, true);
    let starts_chunk = state.chunk.as_ref().is_none_or(|chunk| chunk.own_len() == 0);
    add_from_packet_and_chunk(&mut search, payload, state.chunk.as_deref(), starts_chunk)
}

/// As [`search_piece`], for a piece that cannot be searched apart from the bytes before it.
#[inline(never)]
fn store_and_search(
    context: &mut DetectContext<'_>,
    half: Half,
    searcher_set: SearcherSetId,
    payload: &[u8],
) -> usize {
    context.store_piece();
    let Some(chunk) = &mut context.state[half].chunk else { return 0 };
    let (mut search, _, store) = context.scratch.search(context.detector, searcher_set);
    chunk.search(&mut search, store);
    add_from_packet_and_chunk(&mut search, payload, Some(chunk), chunk.own_len() == payload.len())
}

/// Returns how many candidates there were before.
#[inline(always)]
fn add_from_packet_and_chunk(
    search: &mut Search<'_>,
    payload: &[u8],
    chunk: Option<&Chunk>,
    starts_chunk: bool,
) -> usize {
    let before = search.candidates.rules().len();
    if !payload.is_empty() {
        search.packet_in_chunk(payload, starts_chunk);
    }
    if let Some(chunk) = chunk {
        chunk.waiting().for_each(|index| search.candidates.add(index));
    }
    before
}

fn is_outside_stream(status: PayloadStatus) -> bool {
    matches!(status, PayloadStatus::Unstreamed | PayloadStatus::PastDepth)
}

/// Makes candidates of the rules that have no fast pattern.
#[inline(never)]
fn add_listed(context: &mut DetectContext<'_>, half: Half, group: GroupId, has_bytes: bool) {
    if !std::mem::replace(&mut context.state[half].has_listed_addresses, true) {
        list_by_address(context, half);
    }
    let (state, Scratch { groups, candidates, explanation, .. }) =
        (&mut context.state[half], &mut *context.scratch);
    let (group, by_address) =
        (groups.get(group), state.pending.as_ref().map_or(&[][..], |it| &it.by_address));
    if context.has_odd_flags {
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

/// Makes candidates of the rules whose lists of addresses fit, and keeps those that later packets need too.
#[inline(never)]
fn list_by_address(context: &mut DetectContext<'_>, half: Half) {
    let (detector, Some(ends)) = (context.detector, context.ends(half)) else { return };
    detector.prefilter.addresses.search(&ends, |index| {
        let apps = [context.state.app, context.state.acknowledged_app()];
        let applies = |input| {
            apps.iter().any(|&app| Input { app, ..input }.fits_header(detector.rule(index)))
        };
        if context.input(half).is_some_and(applies) {
            context.scratch.candidates.add(index);
        }
    });
    let (found, pending) = (context.scratch.candidates.rules(), &mut context.state[half].pending);
    let recurs = |index: &&RuleIndex| detector.signature(**index).kind != SignatureType::Addresses;
    if pending.is_some() || found.iter().any(|index| recurs(&index)) {
        pending.get_or_insert_default().by_address = found.iter().filter(recurs).copied().collect();
    }
}

/// Enters in the chunk those of the first `count` candidates that read the stream.
fn enter_candidates(context: &DetectContext<'_>, chunk: &mut Chunk, count: usize) {
    for &index in &context.scratch.candidates.rules()[..count] {
        if context.detector.signature(index).reads_stream() {
            chunk.enter(RuleKey::new(context.detector, index));
        }
    }
}

/// Kept apart, since most data has no candidate and then needs no input.
#[inline(never)]
fn try_candidates(
    context: &mut DetectContext<'_>,
    &NewData { half, packet: status, payload, is_piece }: &NewData,
    found_in_stream: usize,
    describe: Option<&dyn Describe>,
) {
    let Some(input) = context.input(half) else { return };
    context.store_piece();
    let mut chunk = context.state[half].chunk.take();
    if let Some(chunk) = &mut chunk {
        enter_candidates(context, chunk, found_in_stream);
    }
    let on_stream = Input { describe, ..input };
    let established = context.flow.map(|flow| flow.established && !context.establishes);
    let on_packet =
        Input { app: context.state.acknowledged_app(), established, payload, ..on_stream };
    context.for_each_candidate(|context, index| {
        if waits_for_transaction(context, index, half) {
            return;
        }
        let miss = status.and_then(|status| {
            try_on_packet(context, index, half, status, &on_packet, chunk.as_deref_mut())
        });
        let signature = context.detector.signature(index);
        let is_due = is_piece && !signature.needs_whole_chunk;
        let Some(chunk) = chunk.as_deref_mut().filter(|_| is_due) else { return };
        match miss {
            // The chunk would give the steps the same bytes.
            Some(Miss::Step { at, is_lasting, .. })
                if signature.anchored && chunk.own_len() == payload.len() =>
            {
                chunk.note_blocker(index, at, is_lasting);
            }
            _ => try_on_chunk(context, index, chunk, chunk.retry_is_due, &on_stream),
        }
    });
    if chunk.is_some() {
        context.state[half].chunk = chunk;
    }
}

/// Keeps a candidate for the half's transactions, if it is a rule on those.
#[inline]
fn waits_for_transaction(context: &mut DetectContext<'_>, index: RuleIndex, half: Half) -> bool {
    let waits = context.detector.signature(index).kind == SignatureType::Transaction;
    if waits {
        let pending = context.state[half].pending.get_or_insert_default();
        pending.note_found_in_payload(RuleKey::new(context.detector, index));
    }
    waits
}

/// Returns what stopped the rule, if it was tried.
fn try_on_packet(
    context: &mut DetectContext<'_>,
    index: RuleIndex,
    half: Half,
    status: PayloadStatus,
    input: &Input<'_>,
    chunk: Option<&mut Chunk>,
) -> Option<Miss> {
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
    let miss = applies.then(|| try_rule(context, index, input))?.err();
    if miss.is_none() && signature.reads_stream() && !outside_stream {
        // The same bytes must not alert again from the stream.
        let spare = &mut context.scratch.spare_chunks;
        let chunk = match chunk {
            Some(chunk) => chunk,
            None => context.state[half].chunk.get_or_insert_with(|| spare.take()),
        };
        chunk.settle(RuleKey::new(detector, index));
    }
    miss
}

fn try_on_chunk(
    context: &mut DetectContext<'_>,
    index: RuleIndex,
    chunk: &mut Chunk,
    retry: bool,
    input: &Input<'_>,
) {
    let detector = context.detector;
    let (signature, store) = (detector.signature(index), &mut context.scratch.byte_store);
    let Some((payload, blocker)) = chunk.subject(index, signature, retry, store) else {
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
        Err(Miss::Step { at, is_lasting, .. }) => chunk.note_blocker(index, at, is_lasting),
        Err(miss) if !miss.is_final(detector.rule(index)) => {}
        _ => chunk.settle(RuleKey::new(detector, index)),
    }
}
