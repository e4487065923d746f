//! Some rules' fast patterns, all of one kind and in one buffer, compiled for the engine.

use std::collections::BTreeMap;

use super::fast_pattern::{Form, Kind};
use super::headers::HeaderId;
use super::tuning::Tuning;
use crate::detect::RuleIndex;
use crate::engine::PrefixSet;
use crate::engine::dfa::{self, Group};
use crate::engine::literal::{self, LiteralSet};
use crate::engine::plan::{self, Key};
use crate::engine::set::{Pattern, PatternSet};
use crate::engine::syntax::ByteSet;
use crate::rules::model::Buffer;

#[derive(Clone, Copy)]
pub struct Member {
    pub rule: RuleIndex,
    pub header: HeaderId,
    /// The automaton that its pattern is in, once the matcher of all rules has grouped them.
    pub automaton: Option<u16>,
}

pub struct Matcher {
    pub set: Set,
    /// The rule of each of the set's patterns.
    pub members: Box<[Member]>,
    /// The most bytes that a literal or a chain spans.
    pub longest: usize,
    /// The bytes that its chains can start with.
    pub first_bytes: ByteSet,
}

pub enum Set {
    Literals(LiteralSet),
    Prefixes(PrefixSet),
    Patterns(Box<PatternSet>),
    /// Every member is a candidate whatever the buffer holds.
    Presence,
}

impl Matcher {
    pub fn new(kind: Kind, buffer: Buffer, members: &[(Member, Form)], tuning: &Tuning) -> Matcher {
        let forms = members.iter().map(|(_, form)| form);
        let mut own: Box<[Member]> = members.iter().map(|(member, _)| *member).collect();
        let mut lay_out = |places: &[usize], automata: &[&dfa::Member]| {
            let key = |&at: &usize| members[at].1.pattern().as_ref().map(Pattern::key);
            let layout = match (inherited(&own, places), tuning.section(buffer)) {
                (Some(groups), _) => plan::without_cores(groups),
                (None, Some(section)) => {
                    section.layout(&places.iter().filter_map(key).collect::<Vec<Key>>(), automata)
                }
                // Prefixes die early, so they hardly multiply each other's states.
                (None, None) if kind == Kind::Prefix => {
                    plan::without_cores(vec![(0..places.len()).collect()])
                }
                (None, None) => plan::default_layout(automata),
            };
            for (number, Group { members, .. }) in (0..=u16::MAX).zip(&layout) {
                members.iter().for_each(|&at| own[places[at]].automaton = Some(number));
            }
            layout
        };
        let set = match kind {
            Kind::Presence => Set::Presence,
            Kind::Literal => {
                let literals = forms.clone().filter_map(|form| match form {
                    Form::Literal(literal) => Some(*literal),
                    _ => None,
                });
                let model = tuning.grams(buffer).cloned();
                Set::Literals(LiteralSet::new(
                    literals,
                    &literal::Options { model, ..tuning.literals },
                ))
            }
            Kind::Prefix => {
                let chains = forms.clone().filter_map(|form| match form {
                    Form::Chain(chain) => Some(chain.member()),
                    _ => None,
                });
                let chains: Vec<_> = chains.collect();
                let automata = Vec::from_iter(&chains);
                let layout = lay_out(&Vec::from_iter(0..chains.len()), &automata);
                Set::Prefixes(PrefixSet::new(&automata, &layout))
            }
            Kind::Head | Kind::Sequence | Kind::Regex | Kind::StreamRegex => {
                let patterns: Vec<Pattern> = forms.clone().filter_map(Form::pattern).collect();
                let options = tuning.set_options(buffer, kind);
                let set = PatternSet::with_layout(&patterns, &options, |ungated| {
                    let (places, automata): (Vec<_>, Vec<_>) =
                        ungated.iter().map(|it| (it.index, &it.member)).unzip();
                    lay_out(&places, &automata)
                });
                Set::Patterns(Box::new(set.expect("each regex was checked with its rule")))
            }
        };
        let length = |form: &Form| match form {
            Form::Literal(literal) => literal.bytes.len(),
            Form::Chain(chain) => chain.longest(),
            Form::Regex(_) | Form::Presence => 0,
        };
        let first_bytes = forms.clone().fold(ByteSet::EMPTY, |bytes, form| match form {
            Form::Chain(chain) => bytes.union(chain.first_bytes()),
            _ => bytes,
        });
        Matcher { set, members: own, longest: forms.map(length).max().unwrap_or(0), first_bytes }
    }
}

/// Some of a matcher's members keep its groups, so a rule group costs no clustering.
fn inherited(members: &[Member], places: &[usize]) -> Option<Vec<Vec<usize>>> {
    if members.iter().all(|member| member.automaton.is_none()) && !places.is_empty() {
        return None;
    }
    let mut groups = BTreeMap::<_, Vec<usize>>::new();
    for (at, &place) in places.iter().enumerate() {
        groups.entry(members[place].automaton).or_default().push(at);
    }
    Some(groups.into_values().collect())
}
