//! Patterns that all start with `^`, as the rules' pinned bytes do.
//!
//! Nearly every text fails them within a few bytes, so what a scan costs besides those steps matters
//! most. A [`PatternSet`](super::PatternSet) would first try its other tiers.
//!
//! # Example
//!
//! With `^.{4}\xffSMB` and `^\x16\x03`, the filter turns `GET / HTTP/1.1` away. A text that it
//! passes by chance takes a few steps in the core, to the dead state. Only one that reaches a state
//! that is not known yet is run again by the full [`Runner`](super::dfa::Runner).

mod filter;

use std::ops::ControlFlow::Continue;

use super::Scratch;
use super::dfa::{Automaton, Group, Member};
use filter::PrefixFilter;

#[derive(Debug)]
pub struct PrefixSet {
    filter: PrefixFilter,
    /// Each group's automaton, and the index of each of its members.
    groups: Box<[(Automaton, Box<[usize]>)]>,
}

impl PrefixSet {
    /// `layout` has each of `members`, which are all anchored, in one group.
    pub fn new(members: &[&Member], layout: &[Group]) -> PrefixSet {
        debug_assert!(members.iter().all(|member| member.expr().is_anchored()));
        let compile = |group: &Group| {
            let own: Vec<_> = group.members.iter().map(|&at| members[at]).collect();
            (Automaton::new(&own).with_core(&group.core), group.members[..].into())
        };
        let filter = PrefixFilter::new(members.iter().map(|member| member.expr()));
        PrefixSet { filter, groups: layout.iter().map(compile).collect() }
    }

    /// Reports, at least once, each member that matches `text`.
    #[inline]
    pub fn scan_ids(&self, scratch: &mut Scratch, text: &[u8], report: impl FnMut(usize)) {
        if self.filter.passes(text) {
            self.run_automata(scratch, text, report);
        }
    }

    #[inline(never)]
    fn run_automata(&self, scratch: &mut Scratch, text: &[u8], mut report: impl FnMut(usize)) {
        for (automaton, members) in &self.groups {
            if !automaton.scan_known(&mut scratch.cache, text, |at| report(members[at])) {
                scratch.grow_cores();
                automaton.scan(&mut scratch.cache, text, &mut |_, member: usize, _| {
                    report(members[member]);
                    Continue(())
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::engine::dfa::{Goal, Limits};
    use crate::engine::plan::without_cores;
    use crate::engine::syntax::{self, Flags};

    #[test]
    fn the_filter_passes_every_match_and_few_other_texts() {
        let mut random = fastrand::Rng::with_seed(2);
        let (mut matches, mut others, mut others_passed) = (0, 0, 0);
        for count in [1, 3, 40, 200].repeat(5) {
            let mut source = |_| {
                let parts = ["a", "b", "[cd]", "e", ".", ".{3}", ".{0,3}", "a{1,30}", "(?:b|cd)"];
                let mut part = |_| random.choice(parts).unwrap();
                format!("^{}e", (0..6).map(&mut part).collect::<String>())
            };
            let sources: Vec<_> = (0..count).map(&mut source).collect();
            let parse = |it: &String| syntax::parse(it.as_bytes(), Flags::DOT_ALL).unwrap().hir;
            let members: Vec<_> =
                sources.iter().map(|it| Member::new(&parse(it), Goal::First)).collect();
            let filter = PrefixFilter::new(members.iter().map(Member::expr));
            let oracle = regex::bytes::RegexSet::new(&sources).unwrap();
            for _ in 0..2000 {
                let text: Vec<u8> =
                    (0..random.usize(..40)).map(|_| random.u8(b'a'..=b'e')).collect();
                if oracle.is_match(&text) {
                    assert!(filter.passes(&text), "{sources:?} on {}", text.escape_ascii());
                    matches += 1;
                } else if count == 1 {
                    others += 1;
                    others_passed += usize::from(filter.passes(&text));
                }
            }
        }
        assert!(matches > 1000 && others_passed < others / 2, "{matches} {others_passed} {others}");
    }

    #[test]
    fn finds_what_the_regex_crate_finds_with_any_cache() {
        let sources = ["^ab", "^.{2}[bc]a", "^.{0,3}cc", "^a.{0,20}bbb", "^b.c"];
        let member = |source: &str| {
            Member::new(&syntax::parse(source.as_bytes(), Flags::DOT_ALL).unwrap().hir, Goal::First)
        };
        let (members, oracle) =
            (sources.map(member), regex::bytes::RegexSet::new(sources).unwrap());
        let set =
            PrefixSet::new(&members.each_ref(), &without_cores(vec![vec![0, 3], vec![1, 2, 4]]));
        let mut random = fastrand::Rng::with_seed(1);
        for states in [2, 1000] {
            let mut scratch = Scratch::new(Limits { states, ..Limits::default() });
            for _ in 0..20_000 {
                let text: Vec<u8> =
                    (0..random.usize(..30)).map(|_| random.u8(b'a'..=b'd')).collect();
                let mut found = BTreeSet::new();
                set.scan_ids(&mut scratch, &text, |member| _ = found.insert(member));
                assert_eq!(found, oracle.matches(&text).into_iter().collect(), "{text:?}");
            }
        }
    }
}
