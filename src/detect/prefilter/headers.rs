//! The rules' distinct headers, and the classes of flows that meet the same ones.

use std::hash::{Hash, Hasher};
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;

use super::classes::Classes;
use crate::detect::RuleIndex;
use crate::detect::signature::is_part_of_header;
use crate::detect::verify::Input;
use crate::net::Endpoint;
use crate::proto::{AppProto, Detection, ProtocolSet};
use crate::rules::model::{AddressSet, PortSet, Protocol, Rule};
use crate::types::Direction;

/// Only the sets that most headers use tell classes apart. The others are left to the verifier, so
/// that the number of classes stays small whatever the rules.
const MOST_PORT_SETS: usize = 1024;
const MOST_ADDRESS_SETS: usize = 12;

pub type HeaderId = u32;

/// The headers that a flow meets, as a bit for each.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Live(Box<[u64]>);

impl Live {
    #[inline]
    pub fn contains(&self, header: HeaderId) -> bool {
        self.0[header as usize / 64] >> (header % 64) & 1 == 1
    }

    fn and(self, other: &Live) -> Live {
        self.zip(other, |ours, theirs| ours & theirs)
    }

    fn or(self, other: &Live) -> Live {
        self.zip(other, |ours, theirs| ours | theirs)
    }

    fn zip(mut self, other: &Live, combine: impl Fn(u64, u64) -> u64) -> Live {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, &theirs)| *ours = combine(*ours, theirs));
        self
    }
}

pub struct Headers {
    examples: Vec<Example>,
    /// The sets of ports that tell classes apart, and the class of each port.
    port_sets: Vec<PortSet>,
    port_classes: Box<[u16]>,
    v4: Classes<u32>,
    v6: Classes<u128>,
    /// Some rule applies by its ports until the flow's protocol is known.
    pub has_services: bool,
}

/// All that the headers can tell about one half of a flow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FlowClass {
    /// Of the sender and the receiver.
    ends: [EndClasses; 2],
    traffic: Traffic,
    has_ports: bool,
    leniency: Leniency,
}

/// In one step, since each flow's halves look up their classes.
impl Hash for FlowClass {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let FlowClass { ends, traffic, .. } = *self;
        let app = traffic.app.map_or(0, |app| app as u128 + 1);
        let way = u128::from(traffic.direction == Some(Direction::ToClient));
        let [one, other] = ends.map(|end| u128::from(end.address) << 16 | u128::from(end.port));
        state.write_u128(
            one << 80 | other << 32 | app << 16 | way << 8 | u128::from(traffic.protocol),
        );
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct EndClasses {
    /// Odd for IPv6.
    address: u32,
    port: u16,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Traffic {
    is_ipv6: bool,
    protocol: u8,
    direction: Option<Direction>,
    app: Option<AppProto>,
}

/// One condition of a header. Each is shared by many classes, and is tried on the headers once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Facet {
    Traffic(Traffic),
    /// The rule has services, which decide in place of its ports, and one is the protocol.
    Service(Option<AppProto>),
    /// For the sender, 0, or the receiver, 1: a port of this class or none, and an address.
    Port(usize, Option<u16>),
    Address(usize, u32),
    /// The rule has `<>`, and a port of this class fits what it has written for the other end.
    SwappedPort(usize, u16),
    HasPattern,
}

/// For each facet that a worker has met, the headers that have it.
#[derive(Default)]
pub struct Facets(HashMap<Facet, Live>);

/// Why a flow meets more headers than those that fit it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Leniency {
    /// Its packets do not know its protocol yet, though its stream does.
    pub unacknowledged: bool,
    /// It is searched for rules that only `$HOME_NET` stops, to give a hint.
    pub any_address: bool,
}

/// One of the rules that have a header.
struct Example {
    rule: RuleIndex,
    /// For its source and destination: its place among the sets of ports that tell classes apart,
    /// and whether its addresses do.
    port_sets: [Option<u16>; 2],
    has_address_classes: [bool; 2],
    bidirectional: bool,
    /// Rules without one are too costly to try for a hint.
    has_pattern: bool,
}

/// Sets that are written alike are one object, so their addresses stand for them.
#[derive(PartialEq, Eq, Hash)]
struct HeaderKey {
    ends: [(*const AddressSet, *const PortSet); 2],
    protocol: Protocol,
    app: Option<ProtocolSet>,
    services: Option<ProtocolSet>,
    direction: Option<Direction>,
    bidirectional: bool,
    has_pattern: bool,
    /// The few rules that test the IP version or protocol each have a header of their own.
    tested: Option<RuleIndex>,
}

/// Numbers the headers of rules as they are added.
#[derive(Default)]
pub struct HeadersBuilder {
    ids: HashMap<HeaderKey, HeaderId>,
    examples: Vec<Example>,
}

impl HeadersBuilder {
    pub fn add(&mut self, index: RuleIndex, rule: &Rule, has_pattern: bool) -> HeaderId {
        let ends = [&rule.source, &rule.destination];
        let key = HeaderKey {
            ends: ends.map(|end| (Arc::as_ptr(&end.addresses), Arc::as_ptr(&end.ports))),
            protocol: rule.protocol,
            app: rule.app,
            services: rule.services,
            direction: rule.flow.direction,
            bidirectional: rule.bidirectional,
            has_pattern,
            tested: rule.tests.iter().any(|test| is_part_of_header(test)).then_some(index),
        };
        *self.ids.entry(key).or_insert_with(|| {
            self.examples.push(Example {
                rule: index,
                port_sets: [None; 2],
                has_address_classes: [false; 2],
                bidirectional: rule.bidirectional,
                has_pattern,
            });
            self.examples.len() as HeaderId - 1
        })
    }

    pub fn build(self, rules: &[Rule]) -> Headers {
        let mut examples = self.examples;
        let ends = |example: &Example| {
            let rule = &rules[example.rule as usize];
            [&rule.source, &rule.destination]
        };
        let all_ends = || examples.iter().flat_map(ends);
        let ports = commonest(all_ends().map(|end| &*end.ports), MOST_PORT_SETS);
        let addresses = commonest(all_ends().map(|end| &*end.addresses), MOST_ADDRESS_SETS);
        let places: HashMap<&PortSet, u16> = ports.iter().copied().zip(0..).collect();
        for example in &mut examples {
            let ends = ends(example);
            example.port_sets = ends.map(|end| places.get(&*end.ports).copied());
            example.has_address_classes = ends.map(|end| addresses.contains(&&*end.addresses));
        }
        Headers {
            has_services: rules.iter().any(|rule| rule.services.is_some()),
            examples,
            port_classes: Classes::new(ports.iter().copied()).table(),
            port_sets: ports.into_iter().cloned().collect(),
            v4: Classes::new(addresses.iter().map(|set| &set.v4)),
            v6: Classes::new(addresses.iter().map(|set| &set.v6)),
        }
    }
}

fn commonest<'a, T: Eq + Hash>(sets: impl Iterator<Item = &'a T>, most: usize) -> Vec<&'a T> {
    let mut uses = HashMap::<&T, (usize, usize)>::default();
    for (order, set) in sets.enumerate() {
        uses.entry(set).or_insert((0, order)).0 += 1;
    }
    let mut ranked = Vec::from_iter(uses);
    ranked.sort_unstable_by_key(|&(_, (uses, order))| (std::cmp::Reverse(uses), order));
    ranked.into_iter().take(most).map(|(set, _)| set).collect()
}

impl Headers {
    #[inline]
    pub fn classes(&self, end: Endpoint) -> EndClasses {
        let address = match end.address {
            IpAddr::V4(address) => 2 * self.v4.of(address.to_bits()),
            IpAddr::V6(address) => 2 * self.v6.of(address.to_bits()) + 1,
        };
        EndClasses { address, port: self.port_classes[usize::from(end.port)] }
    }

    /// The headers that every flow of `class` may meet. `input` is of one such flow.
    pub fn live(
        &self,
        rules: &[Rule],
        facets: &mut Facets,
        class: FlowClass,
        input: &Input,
    ) -> Live {
        let mut with = |facet: Facet| {
            facets.0.entry(facet).or_insert_with(|| self.with_facet(rules, facet, input)).clone()
        };
        let port = |end: usize| Facet::Port(end, class.has_ports.then_some(class.ends[end].port));
        let mut ports = with(port(0)).and(&with(port(1)));
        if class.has_ports {
            let swapped = |end: usize| Facet::SwappedPort(end, class.ends[end].port);
            ports = ports.or(&with(swapped(0)).and(&with(swapped(1))));
        }
        let mut addresses = with(Facet::Address(0, class.ends[0].address))
            .and(&with(Facet::Address(1, class.ends[1].address)));
        if class.leniency.any_address {
            addresses = addresses.or(&with(Facet::HasPattern));
        }
        let mut speaking = |app: Option<AppProto>| {
            let by_service = app.map(|_| (with(Facet::Service(None)), with(Facet::Service(app))));
            let ports = by_service.map_or(ports.clone(), |(any, own)| {
                ports.clone().zip(&any, |port, any| port & !any).or(&own)
            });
            ports.and(&with(Facet::Traffic(Traffic { app, ..class.traffic })))
        };
        let mut live = speaking(class.traffic.app);
        if class.leniency.unacknowledged {
            live = live.or(&speaking(None));
        }
        live.and(&addresses)
    }

    fn with_facet(&self, rules: &[Rule], facet: Facet, input: &Input<'_>) -> Live {
        let of_rule =
            |holds: &dyn Fn(&Rule) -> bool| self.those(|it| holds(&rules[it.rule as usize]));
        match facet {
            Facet::Traffic(Traffic { app, .. }) => {
                let input =
                    Input { app: app.map_or(Detection::Unknown, Detection::Known), ..*input };
                of_rule(&|rule| input.carries(rule))
            }
            Facet::Service(app) => of_rule(&|rule| {
                rule.services.is_some_and(|it| app.is_none_or(|app| it.contains(app)))
            }),
            Facet::Port(_, None) => {
                of_rule(&|rule| rule.source.ports.is_all() && rule.destination.ports.is_all())
            }
            Facet::Port(end, Some(_)) => {
                let port = input.ends[end].port;
                let holds: Vec<_> = self.port_sets.iter().map(|set| set.contains(port)).collect();
                self.those(|it| it.port_sets[end].is_none_or(|set| holds[usize::from(set)]))
            }
            Facet::SwappedPort(end, _) => {
                let holds =
                    |set: u16| self.port_sets[usize::from(set)].contains(input.ends[end].port);
                self.those(|it| it.bidirectional && it.port_sets[1 - end].is_none_or(holds))
            }
            Facet::Address(end, _) => self.those(|it| {
                let Rule { source, destination, .. } = &rules[it.rule as usize];
                let holds = |at: usize| {
                    [source, destination][at].addresses.contains(input.ends[end].address)
                };
                it.fits(end, |at| !it.has_address_classes[at] || holds(at))
            }),
            Facet::HasPattern => self.those(|it| it.has_pattern),
        }
    }

    pub fn all(&self) -> Live {
        self.those(|_| true)
    }

    fn those(&self, is_live: impl Fn(&Example) -> bool) -> Live {
        let word = |examples: &[Example]| {
            examples.iter().rev().fold(0, |bits, example| bits << 1 | u64::from(is_live(example)))
        };
        Live(self.examples.chunks(64).map(word).collect())
    }
}

impl FlowClass {
    #[inline]
    pub fn new(ends: [EndClasses; 2], input: &Input<'_>, leniency: Leniency) -> FlowClass {
        let (is_ipv6, app) = (input.ends[0].address.is_ipv6(), input.app.known());
        let traffic =
            Traffic { is_ipv6, protocol: input.protocol, direction: input.direction, app };
        FlowClass { ends, traffic, has_ports: input.has_ports(), leniency }
    }
}

impl Example {
    /// Either end of a rule with `<>` will do for each address of the flow, which may let in a few too many.
    fn fits(&self, end: usize, written_end_fits: impl Fn(usize) -> bool) -> bool {
        written_end_fits(end) || self.bidirectional && written_end_fits(1 - end)
    }
}
