//! Rules on a protocol's buffers, each of which alerts once for a direction of a transaction, and
//! the protocol's own events.

use smallvec::SmallVec;

use super::context::DetectContext;
use super::flow_state::{Half, OpenTransaction};
use super::rule_key::RuleKey;
use super::verdict;
use crate::detect::RuleIndex;
use crate::detect::event::{Event, TransactionEvent};
use crate::detect::signature::SignatureType;
use crate::detect::verify::{Input, Miss};
use crate::net::protocol;
use crate::proto::{self, Transaction};
use crate::rules::model::{Buffer, Inspection, Rule, Step};
use crate::text::json::Members;

#[inline]
pub fn inspect(context: &mut DetectContext<'_>, transaction: &Transaction<'_>) {
    let half = Half::sending(transaction.direction, transaction.reversed);
    prefilter(context, half, transaction);
    if !context.scratch.candidates.rules().is_empty() || context.state[half].pending.is_some() {
        resume(context, half, transaction);
    }
}

/// Tries the new candidates, and those that earlier updates have left waiting.
#[inline(never)]
fn resume(context: &mut DetectContext<'_>, half: Half, transaction: &Transaction<'_>) {
    let (id, mut open) = ((transaction.protocol.parsed_as(), transaction.id), None);
    if let Some(pending) = &mut context.state[half].pending {
        let at = pending.transactions.iter().position(|open| open.id == id);
        open = at.map(|at| pending.transactions.swap_remove(at));
        let waiting = open.iter_mut().flat_map(|open| open.waiting.drain(..));
        let rules = waiting.chain(pending.found_in_payload.iter().copied());
        rules.for_each(|rule| context.scratch.candidates.add(rule.index));
    }
    if !context.scratch.candidates.rules().is_empty() {
        try_candidates(context, half, transaction, &mut open);
    }
    if let Some(open) = open.filter(|_| !transaction.complete) {
        let unfinished = &mut context.state[half].pending.get_or_insert_default().transactions;
        // Most protocols have one open at a time.
        unfinished.reserve_exact(usize::from(unfinished.is_empty()));
        unfinished.push(open);
    }
}

pub fn log(context: &mut DetectContext<'_>, event: &proto::Event<'_>) {
    let half = Half::sending(event.direction, context.state.reversed);
    let Some(input) = context.input(half) else { return };
    let (header, members) = (context.header(&input), Members::new(event.members));
    let event = TransactionEvent { header, kind: event.kind, id: event.id, members };
    context.events.push(Event::Transaction(Box::new(event)));
}

fn prefilter(context: &mut DetectContext<'_>, half: Half, transaction: &Transaction<'_>) {
    let (detector, Some(group)) = (context.detector, context.group(half)) else { return };
    for buffer in transaction.fresh.iter() {
        for &list in detector.prefilter.app_lists(transaction.direction, buffer) {
            let searcher_set = context.scratch.groups.searcher_set(detector, group, list);
            if context.scratch.groups.is_empty(searcher_set) {
                continue;
            }
            let (mut search, transformer, _) = context.scratch.search(detector, searcher_set);
            if !search.presence() {
                continue;
            }
            let transforms = &detector.prefilter.lists[list as usize].transforms;
            for value in transaction.values(buffer) {
                let bytes = transformer.apply(transforms, value.bytes);
                // A transform moves bytes, so the old ones are no longer known.
                let new_from = if transforms.is_empty() { value.new_from } else { 0 };
                search.value(bytes, value.offset, new_from);
            }
        }
    }
    for &index in &detector.absence_rules {
        if detector.rule(index).app.is_some_and(|app| app.contains(transaction.protocol)) {
            context.scratch.candidates.add(index);
        }
    }
    let (state, candidates) = (&context.state[half], &mut context.scratch.candidates);
    // The other half has just shown the protocol, or a new one.
    if state.chunk.as_ref().is_some_and(|chunk| !chunk.is_searched()) {
        detector.prefilter.found_in_payload.iter().for_each(|&index| candidates.add(index));
    }
    if let Some(explanation) = &context.scratch.explanation
        && detector.signature(explanation.rule).kind == SignatureType::Transaction
    {
        context.scratch.candidates.add(explanation.rule);
    }
}

fn try_candidates(
    context: &mut DetectContext<'_>,
    half: Half,
    transaction: &Transaction<'_>,
    open: &mut Option<OpenTransaction>,
) {
    let Some(input) = context.input(half) else { return };
    let reads_payload = |&index: &RuleIndex| context.detector.signature(index).reads_payload;
    let needs_bytes = context.scratch.detail.payload
        || context.scratch.candidates.rules().iter().any(reads_payload);
    let piece = context.unstored.filter(|piece| piece.half == half).map(|piece| piece.bytes);
    if needs_bytes && piece.is_some() && context.state[half].chunk.is_some() {
        context.store_piece();
    }
    let mut chunk = context.state[half].chunk.take();
    let of_stream = match &mut chunk {
        Some(chunk) if needs_bytes => Some(chunk.own_bytes(&mut context.scratch.byte_store)),
        Some(_) => Some(&[][..]),
        None => piece,
    };
    let payload = match (of_stream, context.packet) {
        (Some(bytes), _) => bytes,
        (None, Some(datagram)) if input.protocol != protocol::TCP => datagram.payload(),
        (None, _) => &[],
    };
    let input = Input {
        payload,
        in_stream: of_stream.is_some(),
        transaction: Some(transaction),
        describe: Some(transaction),
        ..input
    };
    context.for_each_candidate(|context, index| {
        let place =
            |open: &OpenTransaction| open.settled.binary_search_by_key(&index, |rule| rule.index);
        let Err(at) = open.as_ref().map_or(Err(0), place) else { return };
        let outcome = verdict::try_rule(context, index, &input);
        if transaction.complete {
            return;
        }
        let open = open.get_or_insert_with(|| OpenTransaction {
            id: (transaction.protocol.parsed_as(), transaction.id),
            waiting: SmallVec::new(),
            settled: SmallVec::new(),
        });
        let key = RuleKey::new(context.detector, index);
        match outcome {
            Err(miss) if may_yet_match(context.detector.rule(index), miss) => {
                open.waiting.push(key)
            }
            _ => open.settled.insert(at, key),
        }
    });
    context.state[half].chunk = chunk;
}

/// Whether the rest of the transaction can make up for `miss`.
fn may_yet_match(rule: &Rule, miss: Miss) -> bool {
    match miss {
        // A buffer that was there is not absent, even if later updates do not show it.
        Miss::Step { inspection, .. } if must_be_absent(&rule.inspections[inspection]) => false,
        Miss::Absent(inspection) | Miss::Step { inspection, .. } => {
            match rule.inspections[inspection].buffer {
                Buffer::App(buffer) => buffer.grows,
                Buffer::Payload | Buffer::Header(_) => true,
            }
        }
        _ => !miss.is_final(rule),
    }
}

fn must_be_absent(inspection: &Inspection) -> bool {
    matches!(&inspection.steps[0].value, Step::Absent(or_else) if or_else.is_empty())
}
