use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use fastrand::Rng;

use super::find::{find, find_with};
use super::{Filter, GramModel, Literal, LiteralSet, Options, Partition};
use crate::engine::simd::Portable;

type Owned = (Vec<u8>, bool);

const FILTERS: [Filter; 3] = [Filter::Auto, Filter::Portable, Filter::Off];
/// Letters in both cases, and other bytes that differ only in the case bit.
const CONFUSING: &[u8] = b"aAbB@`\0 \xc1\xe1";

fn build(literals: &[Owned], options: &Options) -> LiteralSet {
    LiteralSet::new(
        literals.iter().map(|(bytes, caseless)| Literal::new(bytes, *caseless)),
        options,
    )
}

fn filtered(literals: &[Owned], filter: Filter) -> LiteralSet {
    build(literals, &Options { filter, ..Options::default() })
}

fn occurrences(set: &LiteralSet, haystack: &[u8], after: Option<usize>) -> Vec<(u32, usize)> {
    let mut found = Vec::new();
    match after {
        Some(after) => {
            let (history, new) = haystack.split_at(after);
            set.scan_segment(&Vec::from(history), new, 0, |hit| found.push((hit.id, hit.start)));
        }
        None => drop(set.scan(haystack, |id, start| {
            found.push((id, start));
            Continue(())
        })),
    }
    found.sort_unstable();
    found
}

fn oracle(literals: &[Owned], haystack: &[u8]) -> Vec<(u32, usize)> {
    let mut found = Vec::new();
    for caseless in [false, true] {
        let ids: Vec<usize> =
            (0..literals.len()).filter(|&id| literals[id].1 == caseless).collect();
        let automaton = AhoCorasick::builder()
            .kind(Some(AhoCorasickKind::NoncontiguousNFA))
            .ascii_case_insensitive(caseless)
            .build(ids.iter().map(|&id| &literals[id].0))
            .unwrap();
        found.extend(
            automaton
                .find_overlapping_iter(haystack)
                .map(|it| (ids[it.pattern()] as u32, it.start())),
        );
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// Checks every way of scanning against the oracle, and returns the number of occurrences.
fn check(literals: &[Owned], haystack: &[u8], rng: &mut Rng) -> usize {
    let all = oracle(literals, haystack);
    let near_end = haystack.len().saturating_sub(rng.usize(..70));
    for filter in FILTERS {
        let set = filtered(literals, filter);
        assert_eq!(occurrences(&set, haystack, None), all, "{filter:?}");
        let mut ids = BTreeSet::new();
        set.scan_ids(haystack, 0, |id| _ = ids.insert(id));
        assert_eq!(ids, all.iter().map(|&(id, _)| id).collect(), "{filter:?}");
        for after in [rng.usize(..=haystack.len()), near_end] {
            check_segment(&set, literals, &all, haystack, after);
        }
    }
    all.len()
}

/// Checks the scans of the bytes from `after` on, given `all` occurrences in `haystack` or beyond.
fn check_segment(
    set: &LiteralSet,
    literals: &[Owned],
    all: &[(u32, usize)],
    haystack: &[u8],
    after: usize,
) {
    let end = |&(id, start): &(u32, usize)| start + literals[id as usize].0.len();
    let late: Vec<_> =
        all.iter().copied().filter(|it| (after + 1..=haystack.len()).contains(&end(it))).collect();
    let place = format!("{after} of {}", haystack.len());
    assert_eq!(occurrences(set, haystack, Some(after)), late, "{place}");

    let (history, new) = (haystack[..after].to_vec(), &haystack[after..]);
    let mut ids = [BTreeSet::new(), BTreeSet::new()];
    set.scan_ids_after(&history, new, |id| _ = ids[0].insert(id));
    set.scan_ids(haystack, after, |id| _ = ids[1].insert(id));
    let expected: BTreeSet<_> = late.iter().map(|&(id, _)| id).collect();
    assert_eq!(ids, [expected.clone(), expected], "{place}");

    let (mut some, repeated_from) = (Vec::new(), literals.len() as u32 / 2);
    set.scan_segment(&history, new, repeated_from, |hit| some.push((hit.id, hit.start)));
    some.sort_unstable();
    assert!(some.iter().all(|it| late.binary_search(it).is_ok()), "{place}");
    let needed = |mut found: Vec<(u32, usize)>| {
        found.dedup_by(|later, first| later.0 == first.0 && first.0 < repeated_from);
        found
    };
    assert_eq!(needed(some), needed(late), "{place}");
}

fn text(rng: &mut Rng, alphabet: &[u8], len: usize) -> Vec<u8> {
    (0..len).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
}

/// Pieces of `haystack`, some with one byte's case bit flipped.
fn pieces(
    rng: &mut Rng,
    haystack: &[u8],
    count: usize,
    shortest: usize,
    longest: usize,
) -> Vec<Owned> {
    let caseless_share = rng.u8(..3);
    let piece = |_| {
        let len = rng.usize(shortest..=longest).min(haystack.len());
        let mut bytes = haystack[rng.usize(..=haystack.len() - len)..][..len].to_vec();
        if rng.u8(..3) == 0 {
            bytes[rng.usize(..len)] ^= 0x20;
        }
        (bytes, rng.u8(..2) < caseless_share)
    };
    (0..count).map(piece).collect()
}

#[test]
fn agrees_with_aho_corasick_on_random_sets() {
    let every_byte: Vec<u8> = (0..=255).collect();
    let mut total = 0;
    for seed in 0..90 {
        let mut rng = Rng::with_seed(seed);
        let alphabet = [CONFUSING, &every_byte, &every_byte[48..110]][seed as usize % 3];
        let len = [40, 300, 2040, 4200][rng.usize(..4)] + rng.usize(..70);
        let haystack = text(&mut rng, alphabet, len);
        let (count, shortest) = ([1, 5, 20, 60, 400][rng.usize(..5)], rng.usize(1..10));
        let longest = shortest + [0, 2, 8, 70][rng.usize(..4)];
        total += check(&pieces(&mut rng, &haystack, count, shortest, longest), &haystack, &mut rng);
    }
    assert!(total > 10_000);
}

/// Sets for each of the first stage's loops: a count, and the shortest and longest lengths.
const SHAPES: [(usize, usize, usize); 10] = [
    (2, 3, 3),
    (4, 4, 40),
    (20, 4, 40),
    (50, 8, 12),
    (30, 1, 3),
    (400, 2, 3),
    (400, 3, 20),
    (400, 4, 70),
    (400, 5, 9),
    (400, 8, 70),
];

#[test]
fn every_kernel_finds_what_lies_across_a_seam_or_at_the_end_of_a_block() {
    let (every_byte, mut kernels) = (Vec::from_iter(0..=255), BTreeSet::new());
    for (seed, (count, shortest, longest)) in (0..).zip(SHAPES) {
        let mut rng = Rng::with_seed(seed);
        let source = text(&mut rng, &every_byte[32..], 4000);
        let literals = pieces(&mut rng, &source, count, shortest, longest);
        let mut haystack = Vec::new();
        while haystack.len() < 2400 {
            haystack.extend(&literals[rng.usize(..count)].0);
            haystack.extend(&source[..rng.usize(..3)]);
        }
        let all = oracle(&literals, &haystack);
        for filter in [Filter::Auto, Filter::Portable] {
            let set = filtered(&literals, filter);
            kernels.extend(set.partitions.iter().map(Partition::kernel));
            let step = if filter == Filter::Auto { 1 } else { 7 };
            for len in (0..140).chain(2040..2056).chain(2104..2120).step_by(step) {
                let after = rng.usize(..150);
                check_segment(&set, &literals, &all, &haystack[..after + len], after);
            }
        }
    }
    let nibbles = [("sparse", 3), ("sparse", 4), ("sparse", 6), ("sparse", 8), ("dense", 3)];
    let expected = nibbles.into_iter().chain([1, 2, 4].map(|stride| ("grams", stride)));
    assert!(kernels.is_superset(&expected.collect()), "{kernels:?}");
}

#[test]
fn a_stream_of_runs_has_the_same_matches_wherever_it_is_cut() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let run = |_| vec![b"\0aA "[rng.usize(..4)]; [1, 3, 30][rng.usize(..3)] + rng.usize(..6)];
        let haystack: Vec<u8> = (0..14).flat_map(run).collect();
        let mut literals = pieces(&mut rng, &haystack, 12, 1 + seed as usize % 5, 20);
        literals.extend((0..seed % 2 * 200).map(|_| (text(&mut rng, b"pqrstuvw", 5), false)));
        let (set, all) = (filtered(&literals, Filter::Auto), oracle(&literals, &haystack));
        (0..=haystack.len())
            .for_each(|after| check_segment(&set, &literals, &all, &haystack, after));
    }
}

#[test]
fn agrees_with_aho_corasick_on_runs() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let run =
            |_| vec![b"\0aA "[rng.usize(..4)]; [1, 7, 40, 100][rng.usize(..4)] + rng.usize(..9)];
        let haystack: Vec<u8> = (0..if seed % 6 == 0 { 70 } else { 12 }).flat_map(run).collect();
        let (count, longest) = ([3, 40][rng.usize(..2)], [3, 12, 60][rng.usize(..3)]);
        check(&pieces(&mut rng, &haystack, count, 1, longest), &haystack, &mut rng);
    }
}

#[test]
fn finds_a_match_at_every_offset_of_every_length() {
    let mut rng = Rng::with_seed(1);
    for (len, others) in [(1, 0), (3, 0), (9, 0), (2, 200), (3, 200), (4, 200), (5, 200), (9, 200)]
    {
        let needle = &b"Needle-42"[..len];
        let mut literals = vec![(needle.to_ascii_uppercase(), true)];
        literals.extend((0..others).map(|_| (text(&mut rng, b"pqrstuvw", len), false)));
        let sets = [Filter::Auto, Filter::Portable].map(|filter| filtered(&literals, filter));
        for size in 0..=130 {
            assert!(sets.iter().all(|set| occurrences(set, &vec![b'.'; size], None).is_empty()));
            for start in 0..(size + 1).saturating_sub(len) {
                let mut haystack = vec![b'.'; size];
                haystack[start..start + len].copy_from_slice(needle);
                assert_eq!(
                    occurrences(&sets[0], &haystack, None),
                    [(0, start)],
                    "{len} bytes in {size}"
                );
                if start < 2 || start + len + 2 > size {
                    assert_eq!(
                        occurrences(&sets[1], &haystack, None),
                        [(0, start)],
                        "{len} bytes in {size}"
                    );
                }
            }
        }
    }
}

#[test]
fn zeros_past_the_end_match_nothing() {
    let mut rng = Rng::with_seed(2);
    let literals: Vec<Owned> = (1..60)
        .flat_map(|len| [vec![0; len], [b"x", &vec![0; len][..]].concat()])
        .map(|it| (it, false))
        .collect();
    for haystack in [&b""[..], b"x", b"x\0", b"\0\0\0", b"abcdefghx\0\0\0\0"] {
        check(&literals, haystack, &mut rng);
        check(&literals[..8], haystack, &mut rng);
    }
}

#[test]
fn keeps_duplicates_and_very_long_literals() {
    let mut rng = Rng::with_seed(3);
    let haystack = [vec![b'a'; 3000], text(&mut rng, CONFUSING, 3000)].concat();
    let mut literals = pieces(&mut rng, &haystack, 6, 2040, 2056);
    literals.push((haystack[100..5000].to_vec(), false));
    literals.extend(literals.clone());
    assert!(check(&literals, &haystack, &mut rng) >= 2);
}

#[test]
fn an_empty_literal_occurs_everywhere_and_an_empty_set_nowhere() {
    let set = filtered(&[(vec![], false), (b"b".to_vec(), false)], Filter::Auto);
    assert_eq!(occurrences(&set, b"ab", None), [(0, 0), (0, 1), (0, 2), (1, 1)]);
    assert_eq!(occurrences(&set, b"ab", Some(1)), [(0, 2), (1, 1)]);
    assert_eq!(occurrences(&filtered(&[], Filter::Auto), b"ab", None), []);
}

#[test]
fn the_callback_stops_the_scan() {
    for filter in FILTERS {
        let mut calls = 0;
        let outcome =
            filtered(&[(b"ab".to_vec(), false)], filter).scan(&b"ab".repeat(5000), |_, _| {
                calls += 1;
                Break(())
            });
        assert_eq!((outcome, calls), (Break(()), 1));
    }
}

#[test]
fn a_long_run_is_not_reported_at_every_byte() {
    let mut calls = 0;
    filtered(&[(vec![0; 2], false), (vec![0; 6], false)], Filter::Auto).scan_ids(
        &[0; 100_000],
        0,
        |_| calls += 1,
    );
    assert!((2..200).contains(&calls), "{calls}");
}

#[test]
fn find_agrees_with_a_plain_search() {
    let mut rng = Rng::with_seed(4);
    for round in 0..3000 {
        let alphabet = if round % 2 == 0 { CONFUSING } else { b"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaAb" };
        let haystack =
            text(&mut rng, alphabet, if round % 50 == 1 { 6000 } else { 1 + round % 131 });
        let longest = [4, 90][rng.usize(..2)];
        let (needle, caseless) = pieces(&mut rng, &haystack, 1, 1, longest).remove(0);
        let haystack = &haystack[rng.usize(..2)..];
        let same = |window: &[u8]| {
            if caseless { window.eq_ignore_ascii_case(&needle) } else { window == needle }
        };
        let expected = haystack.windows(needle.len()).position(same);
        assert_eq!(find(haystack, &needle, caseless), expected);
        assert_eq!(find_with(Portable, haystack, &needle, caseless), expected);
    }
    assert_eq!(find(b"", b"", false), Some(0));
}

#[test]
fn find_sees_a_match_at_every_offset_of_every_length() {
    for size in 5..=130 {
        for start in 0..=size - 5 {
            let mut haystack = vec![b'n'; size];
            haystack[start..start + 5].copy_from_slice(b"NeeDn");
            assert_eq!(
                (find(&haystack, b"nEEdN", true), find(&haystack, b"needn", false)),
                (Some(start), None)
            );
        }
    }
}

#[test]
fn a_stored_model_of_version_one_still_reads() {
    let mut stored = vec![0; 1 + (1 << 16) + (1 << 17)];
    // The version; 2^20 of the pair "zq" and of the pair "aa"; 2^19 of the gram "zqxj".
    for (at, value) in [(0, 1), (1 + 0x7a71, 152), (1 + 0x6161, 152), (1 + (1 << 16) + 76360, 144)]
    {
        stored[at] = value;
    }
    let model = GramModel::from_bytes(&stored).unwrap();
    assert_eq!(
        [&b"zq"[..], b"zqxj"].map(|bytes| model.frequency(Literal::new(bytes, false))),
        [0.5, 0.25]
    );
}

#[test]
fn the_prior_knows_common_from_rare() {
    let frequency = |bytes: &[u8]| GramModel::prior().frequency(Literal::new(bytes, true));
    assert!(frequency(b"\0\0\0\0") > frequency(b"HTTP"));
    assert!(frequency(b"Content-Type") > 100.0 * frequency(b"xq7z"));
    assert!(frequency(b"e") > frequency(b"\x93") && frequency(b"ere") > frequency(b"erez"));
    assert_eq!(frequency(b""), 1.0);
}

#[test]
fn a_trained_model_survives_storage_and_changes_no_result() {
    let mut rng = Rng::with_seed(5);
    let traffic: Vec<u8> = (0..2000)
        .flat_map(|_| [b"zqxjk".to_vec(), text(&mut rng, CONFUSING, 95)].concat())
        .collect();
    let mut model = GramModel::new();
    model.observe(&traffic);
    let stored = model.to_bytes();
    let model = GramModel::from_bytes(&stored).unwrap();
    assert_eq!(model.to_bytes(), stored);
    assert!((0.005..0.02).contains(&model.frequency(Literal::new(b"zqxjk", false))));
    assert!(
        GramModel::from_bytes(&stored[..1000]).is_none() && GramModel::from_bytes(&[9]).is_none()
    );

    let literals = pieces(&mut rng, &traffic, 200, 3, 30);
    let set = build(&literals, &Options { model: Some(Arc::new(model)), ..Options::default() });
    assert_eq!(occurrences(&set, &traffic[..5000], None), oracle(&literals, &traffic[..5000]));
}
