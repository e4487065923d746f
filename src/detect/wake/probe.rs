//! Contents that a rule pins to the first bytes of a payload. They are looked up, not searched for.
//!
//! Binary protocols' rules are made of these, and as literals they would be poor: `00 00 00 01`
//! occurs all over a capture, but seldom at offset 4 after `ff 53`.

use super::Woken;
use crate::detect::RuleIndex;
use crate::engine::literal::{GramModel, Literal};
use crate::rules::model::{Content, Operand, Spanned, Step};

/// How many of a payload's first bytes probes cover.
pub const REACH: usize = 32;

/// What a payload must start with: `value` in the bits of `mask`.
#[derive(Clone, Copy, Default)]
pub struct Probe {
    value: [u8; REACH],
    mask: [u8; REACH],
    length: u8,
    /// The position of the byte that it is filed under.
    key: u8,
}

impl Probe {
    /// The probe of the steps' pinned contents, and the share of payloads expected to pass it.
    pub fn of(steps: &[Spanned<Step>], model: &GramModel) -> Option<(Probe, f64)> {
        let (mut probe, mut share, mut cursor) = (Probe::default(), 1.0, Some(0));
        for step in steps {
            match &step.value {
                Step::Content(content) if !content.negated => {
                    let start = pinned_start(content, cursor);
                    cursor = start.map(|start| start + content.bytes.len());
                    let Some(start) = start.filter(|&start| start < REACH) else { continue };
                    let seen = &content.bytes[..content.bytes.len().min(REACH - start)];
                    share *= model.frequency(Literal::new(seen, content.nocase));
                    probe.pin(start, seen, content.nocase);
                }
                Step::Content(_) | Step::ByteTest(_) | Step::DataAt(_) | Step::Length { .. } => {}
                _ => cursor = None,
            }
        }
        let rarity = |&at: &usize| model.frequency(Literal::new(&probe.value[at..=at], false));
        let pinned = (0..REACH).filter(|&at| probe.mask[at] != 0);
        probe.key = pinned.min_by(|one, other| rarity(one).total_cmp(&rarity(other)))? as u8;
        Some((probe, share))
    }

    fn pin(&mut self, start: usize, bytes: &[u8], nocase: bool) {
        for (at, &byte) in (start..).zip(bytes) {
            self.mask[at] = if nocase && byte.is_ascii_alphabetic() { !0x20 } else { !0 };
            self.value[at] = byte & self.mask[at];
        }
        self.length = self.length.max((start + bytes.len()) as u8);
    }

    #[inline]
    fn holds(&self, head: &[u8; REACH], length: usize) -> bool {
        let differs =
            (0..REACH).fold(0, |bits, at| bits | (head[at] & self.mask[at] ^ self.value[at]));
        differs == 0 && length >= self.length.into()
    }
}

/// Where `content` must start, if its window leaves it no choice.
fn pinned_start(content: &Content, cursor: Option<usize>) -> Option<usize> {
    let (origin, skip, extent) = match content.is_relative() {
        true => (cursor?, content.distance, content.within),
        false => (0, content.offset, content.depth),
    };
    match (skip.unwrap_or(Operand::Number(0)), extent?) {
        (Operand::Number(skip), Operand::Number(extent))
            if extent as usize == content.bytes.len() =>
        {
            origin.checked_add_signed(skip as isize)
        }
        _ => None,
    }
}

/// Probes, each filed under the position and the value of its rarest byte.
pub struct Probes {
    /// For each byte value, a bit for each position at which some probe is filed under it.
    positions: Box<[u32; 256]>,
    /// Where the probes of each position and value start in `filed`, and one past the last.
    starts: Vec<u32>,
    filed: Vec<(Probe, RuleIndex)>,
}

impl Probes {
    pub fn new(probes: &[(Probe, RuleIndex)]) -> Option<Probes> {
        let mut positions = Box::new([0; 256]);
        let mut filed = Vec::new();
        for &(probe, rule) in probes {
            let at = usize::from(probe.key);
            let in_either_case = [probe.value[at], probe.value[at] | !probe.mask[at]];
            for &byte in &in_either_case[usize::from(probe.mask[at] == !0)..] {
                positions[usize::from(byte)] |= 1 << at;
                filed.push((slot(at, byte), probe, rule));
            }
        }
        filed.sort_unstable_by_key(|&(slot, ..)| slot);
        let starts = (0..=filed.last()?.0 + 1)
            .map(|wanted| filed.partition_point(|&(slot, ..)| slot < wanted) as u32);
        let starts = starts.collect();
        Some(Probes {
            positions,
            starts,
            filed: filed.into_iter().map(|(_, probe, rule)| (probe, rule)).collect(),
        })
    }

    pub fn scan(&self, payload: &[u8], woken: &mut Woken) {
        let head = payload.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; REACH];
            padded[..payload.len()].copy_from_slice(payload);
            padded
        });
        let mut promising =
            (0..REACH).fold(0, |bits, at| bits | self.positions[usize::from(head[at])] & 1 << at);
        while promising != 0 {
            let at = promising.trailing_zeros() as usize;
            promising &= promising - 1;
            let slot = slot(at, head[at]);
            for (probe, rule) in
                &self.filed[self.starts[slot] as usize..self.starts[slot + 1] as usize]
            {
                if probe.holds(&head, payload.len()) {
                    woken.add(*rule);
                }
            }
        }
    }
}

fn slot(position: usize, byte: u8) -> usize {
    position << 8 | usize::from(byte)
}
