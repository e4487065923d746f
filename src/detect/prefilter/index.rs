//! The rules, filed by where their fast patterns are. It is built once, and workers share it.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use foldhash::HashMap;

use super::addresses::AddressIndex;
use super::fast_pattern::{self, FastPattern, Form, Kind};
use super::headers::{HeaderId, Headers, HeadersBuilder};
use super::ip_protocol::IpProtocol;
use super::matcher::{Matcher, Member};
use super::tuning::Tuning;
use crate::detect::RuleIndex;
use crate::detect::signature::{Signature, SignatureType};
use crate::proto::{BufferId, BufferSet};
use crate::rules::model::{Buffer, Rule, Transform};
use crate::types::Direction;

/// Rule groups may have this many fast patterns compiled for them, for each rule that is loaded.
/// Past that they use the matchers of all rules, which is slower and finds the same.
const PATTERNS_PER_RULE: usize = 8;
const LEAST_PATTERN_BUDGET: usize = 16 << 10;

/// The fast patterns of one buffer, under one chain of transforms, in one direction.
pub type ListId = u32;

pub struct List {
    pub buffer: Buffer,
    pub direction: Direction,
    pub transforms: Box<[Transform]>,
    /// Its places in [`Prefilter::parts`].
    pub(super) parts: Range<usize>,
}

/// A list's fast patterns of one kind.
pub struct Part {
    pub list: ListId,
    pub kind: Kind,
    pub(super) matcher: Arc<Matcher>,
    /// The distinct headers of its rules, and how many rules have each.
    pub(super) headers: Box<[(HeaderId, u32)]>,
}

impl Part {
    pub fn rules(&self) -> impl Iterator<Item = RuleIndex> {
        self.matcher.members.iter().map(|member| member.rule)
    }
}

/// Names the rules of a part that have some of its headers.
pub type Subset = (usize, Box<[HeaderId]>);

pub struct Prefilter {
    /// Payloads come first, by IP protocol and direction.
    pub lists: Vec<List>,
    pub parts: Vec<Part>,
    /// By direction and buffer.
    app_lists: [Vec<Vec<ListId>>; 2],
    /// The transactions' buffers that some rule reads, in each direction.
    pub wanted: [BufferSet; 2],
    pub addresses: AddressIndex,
    /// The rules with no fast pattern that are not in `addresses`.
    pub(super) listed: Vec<Member>,
    /// The rules on transactions whose fast pattern is in the payload.
    pub found_in_payload: Vec<RuleIndex>,
    pub headers: Headers,
    tuning: Tuning,
    compiled: Mutex<Compiled>,
}

/// The matchers that have been made for rule groups.
struct Compiled {
    matchers: HashMap<Subset, Arc<OnceLock<Arc<Matcher>>>>,
    patterns_left: usize,
}

type Members<'a> = Vec<(Member, Form<'a>)>;

/// The lists, as rules are added to them.
struct Filing<'a> {
    lists: Vec<(List, Vec<(Kind, Members<'a>)>)>,
    of_app: HashMap<(Direction, BufferId, &'a [Transform]), ListId>,
}

impl<'a> Filing<'a> {
    fn new() -> Filing<'a> {
        let mut filing = Filing { lists: Vec::new(), of_app: HashMap::default() };
        for direction in IpProtocol::ALL.into_iter().flat_map(|_| Direction::BOTH) {
            filing.new_list(Buffer::Payload, direction, &[]);
        }
        filing
    }

    fn new_list(
        &mut self,
        buffer: Buffer,
        direction: Direction,
        transforms: &[Transform],
    ) -> ListId {
        let list = List { buffer, direction, transforms: transforms.into(), parts: 0..0 };
        self.lists.push((list, Vec::new()));
        self.lists.len() as ListId - 1
    }

    fn add(&mut self, member: Member, rule: &Rule, signature: Signature, fast: &FastPattern<'a>) {
        let kind = fast.form.kind(false);
        for direction in directions(rule) {
            if let Buffer::App(id) = fast.buffer {
                let key = (direction, id, fast.transforms);
                let known = self.of_app.get(&key).copied();
                let list = known.unwrap_or_else(|| self.new_list(fast.buffer, direction, key.2));
                self.of_app.insert(key, list);
                self.push(list, kind, member, &fast.form);
                continue;
            }
            for protocol in IpProtocol::of_rule(rule) {
                let list = payload_list(protocol, direction);
                let in_stream =
                    kind == Kind::Regex && protocol == IpProtocol::Tcp && signature.reads_stream();
                if in_stream {
                    self.push(list, Kind::StreamRegex, member, &fast.form);
                }
                if !in_stream || signature.kind == SignatureType::StreamAndPacket {
                    self.push(list, kind, member, &fast.form);
                }
            }
        }
    }

    fn push(&mut self, list: ListId, kind: Kind, member: Member, form: &Form<'a>) {
        let parts = &mut self.lists[list as usize].1;
        let at = parts.binary_search_by_key(&kind, |part| part.0);
        let at = at.inspect_err(|&at| parts.insert(at, (kind, Vec::new()))).unwrap_or_else(|at| at);
        parts[at].1.push((member, form.clone()));
    }
}

impl Prefilter {
    pub fn new(rules: &[Rule], signatures: &[Signature], tuning: &Tuning) -> Prefilter {
        let (mut filing, mut headers) = (Filing::new(), HeadersBuilder::default());
        let (mut listed, mut by_address, mut found_in_payload) =
            (Vec::new(), Vec::new(), Vec::new());
        let mut wanted = [BufferSet::EMPTY; 2];
        for (index, (rule, &signature)) in (0..).zip(rules.iter().zip(signatures)) {
            let mut member = |has_pattern| Member {
                rule: index,
                header: headers.add(index, rule, has_pattern),
                automaton: None,
            };
            match fast_pattern::choose(rule, signature, tuning) {
                Some(fast) => {
                    if signature.kind == SignatureType::Transaction
                        && fast.buffer == Buffer::Payload
                    {
                        found_in_payload.push(index);
                    }
                    filing.add(member(true), rule, signature, &fast);
                }
                None if AddressIndex::suits(rule) => by_address.push((index, rule)),
                None => listed.push(member(false)),
            }
            directions(rule).for_each(|way| wanted[way] |= rule.app_buffers().collect());
        }

        let (mut lists, mut parts) = (Vec::new(), Vec::new());
        let mut app_lists = Direction::BOTH.map(|_| vec![Vec::new(); BufferId::COUNT]);
        for (id, (list, of_kinds)) in (0..).zip(filing.lists) {
            let first = parts.len();
            parts.extend(of_kinds.iter().map(|(kind, members)| Part {
                list: id,
                kind: *kind,
                matcher: Arc::new(Matcher::new(*kind, list.buffer, members, tuning)),
                headers: count_headers(members),
            }));
            if let Buffer::App(buffer) = list.buffer {
                app_lists[list.direction][buffer.index()].push(id);
            }
            lists.push(List { parts: first..parts.len(), ..list });
        }
        let patterns_left = LEAST_PATTERN_BUDGET.max(PATTERNS_PER_RULE * rules.len());
        Prefilter {
            lists,
            parts,
            app_lists,
            wanted,
            addresses: AddressIndex::new(&by_address),
            listed,
            found_in_payload,
            headers: headers.build(rules),
            tuning: tuning.clone(),
            compiled: Mutex::new(Compiled { matchers: HashMap::default(), patterns_left }),
        }
    }

    /// Packets with no flow are open only to rules with no direction, which both lists hold.
    #[inline]
    pub fn payload_list(&self, ip_protocol: u8, direction: Direction) -> ListId {
        payload_list(IpProtocol::of(ip_protocol), direction)
    }

    #[inline]
    pub fn app_lists(&self, direction: Direction, buffer: BufferId) -> &[ListId] {
        &self.app_lists[direction][buffer.index()]
    }

    pub fn fast_pattern<'a>(&self, rule: &'a Rule) -> Option<FastPattern<'a>> {
        fast_pattern::choose(rule, Signature::of(rule), &self.tuning)
    }

    /// The matcher of just these rules, unless the budget is spent. One worker compiles it for all.
    pub(super) fn specialise(&self, rules: &[Rule], subset: &Subset) -> Option<Arc<Matcher>> {
        let (part, headers) = (&self.parts[subset.0], &subset.1);
        let all = part.matcher.members.iter();
        let members = all.filter(|member| headers.binary_search(&member.header).is_ok());
        let cell = {
            let mut compiled = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
            if !compiled.matchers.contains_key(subset) {
                compiled.patterns_left =
                    compiled.patterns_left.checked_sub(members.clone().count())?;
            }
            Arc::clone(compiled.matchers.entry(subset.clone()).or_default())
        };
        let with_form = |&member: &Member| {
            Some((member, self.fast_pattern(&rules[member.rule as usize])?.form))
        };
        let matcher = cell.get_or_init(|| {
            let members: Members = members.filter_map(with_form).collect();
            let buffer = self.lists[part.list as usize].buffer;
            Arc::new(Matcher::new(part.kind, buffer, &members, &self.tuning))
        });
        Some(Arc::clone(matcher))
    }
}

fn payload_list(protocol: IpProtocol, direction: Direction) -> ListId {
    2 * protocol as ListId + direction as ListId
}

fn count_headers(members: &Members) -> Box<[(HeaderId, u32)]> {
    let mut headers: Vec<HeaderId> = members.iter().map(|(member, _)| member.header).collect();
    headers.sort_unstable();
    headers.chunk_by(PartialEq::eq).map(|alike| (alike[0], alike.len() as u32)).collect()
}

fn directions(rule: &Rule) -> impl Iterator<Item = Direction> {
    let possible = |direction: &Direction| {
        rule.flow.direction.is_none_or(|wanted| wanted == *direction)
            && rule.app_buffers().all(|buffer| buffer.occurs(*direction))
    };
    Direction::BOTH.into_iter().filter(possible)
}
