use fastrand::Rng;

use super::*;
use crate::engine::dfa::{Automaton, Explorer, Goal, Group, Limits, Policy};
use crate::engine::syntax::random::{pick, signature, signature_text};
use crate::engine::syntax::{self, Flags};
use crate::engine::{Scratch, oracle};

type Matches = Vec<(usize, usize)>;

fn pattern(source: &str) -> Pattern {
    Pattern { source: source.as_bytes().into(), flags: Flags::empty() }
}

fn set_of(sources: &[&str], mode: Mode, goal: Goal) -> PatternSet {
    let patterns: Vec<_> = sources.iter().copied().map(pattern).collect();
    PatternSet::with_layout(
        &patterns,
        &Options { mode, goal, exact_ends: true, ..Options::default() },
        |_| vec![],
    )
    .unwrap()
}

fn in_block(set: &PatternSet, scratch: &mut Scratch, text: &[u8]) -> Matches {
    let mut matches = Vec::new();
    set.scan(scratch, text, |pattern, end| matches.push((pattern, end)));
    matches.sort_unstable();
    matches
}

/// Feeds `text` in pieces of the lengths that `next_len` gives, each to another of `scratches`.
fn in_stream(
    set: &PatternSet,
    scratches: &mut [Scratch],
    mut text: &[u8],
    mut next_len: impl FnMut() -> usize,
) -> Matches {
    let (mut matches, mut stream) = (Vec::new(), Stream::default());
    let mut report = |pattern, end| matches.push((pattern, end as usize));
    while !text.is_empty() {
        let piece = text.split_off(..next_len().min(text.len())).unwrap();
        set.feed(&mut scratches[text.len() % scratches.len()], &mut stream, piece, &mut report);
    }
    set.finish(&mut scratches[0], stream, report);
    matches.sort_unstable();
    matches
}

/// Up to six groups, with cores that follow a random text.
fn random_layout(random: &mut Rng, ungated: &[Ungated]) -> Vec<Group> {
    let mut groups = vec![Group::default(); random.usize(1..=6)];
    for member in 0..ungated.len() {
        let group = random.usize(..groups.len());
        groups[group].members.push(member);
    }
    for group in groups.iter_mut().step_by(2) {
        let members: Vec<_> = group.members.iter().map(|&it| &ungated[it].member).collect();
        let automaton = Automaton::new(&members);
        let mut explorer = Explorer::new(&automaton);
        explorer.walk(&signature_text(random)[..], |_, _, _| {});
        group.core = explorer.core(&(0..explorer.states().min(9) as u32).collect::<Vec<_>>());
    }
    groups
}

/// Any signature, or one of the shapes that have a way of their own.
fn varied_signature(random: &mut Rng) -> (String, Flags) {
    let (source, flags) = signature(random);
    let words = [
        "bcab",
        "cab=",
        "Abca",
        "=ba c",
        "(?:bcab|abcab)",
        "c\nab",
        "cab=$",
        r"bcab\w+",
        r"\scab=.",
    ];
    let wildcard = pick(random, &[".*", ".+", "[^=]*?", ".{3,}"]);
    let short = ["a", "b", "c", "=", "ab", r"\w", r"\b", "^", r"\s"];
    let runs = [
        "[ab]{9}",
        "[ab]{40}",
        ".{70}",
        "[ab]*",
        r"\w+",
        "[^c]*",
        "[ab]{0,70}",
        "a{66,}",
        ".{9,20}",
    ];
    let count = random.usize(2..4);
    let mut picks = |choices: &[&'static str], count| -> Vec<_> {
        (0..count).map(|_| pick(random, choices)).collect()
    };
    let shapes = [
        picks(&words, count).join(wildcard),
        [picks(&short, 1), picks(&runs, 1), picks(&words, 1)].concat().concat(),
        [picks(&short, 1), picks(&runs, 1), picks(&short, count - 1)].concat().concat(),
    ];
    (shapes.into_iter().nth(random.usize(..6)).unwrap_or(source), flags)
}

/// Often with runs that are longer than a stream's history.
fn varied_text(random: &mut Rng) -> Vec<u8> {
    let mut text = signature_text(random);
    for _ in 0..random.usize(..3) {
        let (at, kinds) = (random.usize(..=text.len()), random.usize(1..=2));
        let run: Vec<_> =
            (0..random.usize(50..110)).map(|_| b"ab"[random.usize(..kinds)]).collect();
        text.splice(at..at, run);
    }
    text
}

fn scratches() -> Vec<Scratch> {
    let budgets = [
        (1 << 16, Policy::default()),
        (1, Policy::default()),
        (1, Policy::Lru),
        (6, Policy::Distance { tau_per_state: 1 }),
        (20, Policy::Lru),
    ];
    let scratch = |(states, policy)| Scratch::new(Limits { states, policy, ..Limits::default() });
    let mut scratches = budgets.map(scratch);
    scratches[3..].iter_mut().for_each(|scratch| scratch.cache.set_thrash_limit(Some(0)));
    scratches.into()
}

#[test]
fn every_grouping_budget_and_split_gives_the_same_matches() {
    let (mut random, mut scratches) = (Rng::with_seed(1), scratches());
    let rounds = std::env::var("FLOWSIFT_TEST_ROUNDS").map_or(100, |it| it.parse().unwrap());
    let mut tiers_matched = foldhash::HashSet::default();
    for round in 0..rounds {
        let sources: Vec<_> = (0..12).map(|_| varied_signature(&mut random)).collect();
        let patterns: Vec<_> = sources
            .iter()
            .map(|(source, flags)| Pattern { flags: *flags, ..pattern(source) })
            .collect();
        let mode = [Mode::Block, Mode::Stream][round % 2];
        let goal = [Goal::First, Goal::EveryEnd][round / 2 % 2];
        let options =
            Options { mode, goal, gates: round % 5 != 0, exact_ends: true, ..Options::default() };
        let set = PatternSet::with_layout(&patterns, &options, |it| random_layout(&mut random, it));
        let set = set.unwrap();
        for _ in 0..3 {
            let text = varied_text(&mut random);
            let budget = random.usize(..scratches.len());
            let mut results = vec![in_block(&set, &mut scratches[budget], &text)];
            if goal == Goal::First {
                let mut ids = Vec::new();
                set.scan_ids(&mut scratches[budget], &text, |pattern| ids.push(pattern));
                ids.sort_unstable();
                assert!(ids.iter().eq(results[0].iter().map(|it| &it.0)), "{sources:?}");
            }
            if mode == Mode::Stream {
                results.push(in_stream(&set, &mut scratches, &text, || 1));
                results.push(in_stream(&set, &mut scratches, &text, || random.usize(..40)));
                results.push(in_stream(&set, &mut scratches, &text, || random.usize(..150)));
            }
            for (index, Pattern { source, flags }) in patterns.iter().enumerate() {
                let ends = oracle::match_ends(&syntax::parse(source, *flags).unwrap().hir, &text);
                let mut want: Vec<_> = ends.into_iter().collect();
                if goal == Goal::First {
                    want.truncate(1);
                }
                tiers_matched
                    .extend(want.first().map(|_| std::mem::discriminant(&set.tier(index))));
                for result in &results {
                    let got: Vec<_> =
                        result.iter().filter(|it| it.0 == index).map(|it| it.1).collect();
                    let case = (&sources[index], set.tier(index), mode, goal);
                    assert_eq!(got, want, "{case:?} on {}", text.escape_ascii());
                }
            }
        }
    }
    assert_eq!(tiers_matched.len(), 7);
}

#[test]
fn a_first_match_ends_before_a_final_newline_if_one_can() {
    for source in [r"abca(?:\s|$)", r"a(?:\n|$)", r"a\s*$", r"abca\n|a$", r"xxxx.*(?:abca$|abca\n)"]
    {
        for (text, end) in [("xxxx abca\n", 9), ("xxxx abca\n\n", 10)] {
            let (mut scratches, text) = (scratches(), text.as_bytes());
            let hir = syntax::parse(source.as_bytes(), Flags::empty()).unwrap().hir;
            assert_eq!(oracle::match_ends(&hir, text).into_iter().next(), Some(end), "{source}");
            for mode in [Mode::Block, Mode::Stream] {
                let set = set_of(&[source], mode, Goal::First);
                assert_eq!(
                    in_block(&set, &mut scratches[0], text),
                    [(0, end)],
                    "{source} {mode:?}"
                );
                for len in [1, 5, 20].into_iter().filter(|_| mode == Mode::Stream) {
                    assert_eq!(
                        in_stream(&set, &mut scratches, text, || len),
                        [(0, end)],
                        "{source}"
                    );
                }
            }
        }
    }
    assert_eq!(first_ends_around_a_gap(r"a(?:\n|$)", "a\n"), [2]);
}

fn first_ends_around_a_gap(source: &str, text: &str) -> Vec<u64> {
    let set = set_of(&[source], Mode::Stream, Goal::First);
    let (mut scratch, mut stream, mut ends) = (Scratch::default(), Stream::default(), Vec::new());
    set.feed(&mut scratch, &mut stream, text.as_bytes(), |_, end| ends.push(end));
    set.gap(&mut scratch, &mut stream, 5, |_, end| ends.push(end));
    set.feed(&mut scratch, &mut stream, text.as_bytes(), |_, end| ends.push(end));
    set.finish(&mut scratch, stream, |_, end| ends.push(end));
    ends
}

#[test]
fn patterns_go_to_the_cheapest_tier() {
    let sources = [
        "(?i)select",
        "wget|curl",
        r"\s+qzx-id=\d+",
        r"^\d+",
        r"\d+$",
        r"\w\s\d",
        r"^\w+ \w+ qzx-id",
    ];
    let tiers = |mode| {
        let set = set_of(&sources, mode, Goal::First);
        (0..sources.len()).map(|index| set.tier(index)).collect::<Vec<_>>()
    };
    let (block, stream) = (tiers(Mode::Block), tiers(Mode::Stream));
    let gated = Tier::Gated { shortest: 7 };
    let (literal, anchored) = (Tier::Literal, Tier::Anchored);
    assert_eq!(block, [literal, literal, gated, anchored, Tier::Backward, Tier::ShiftAnd, gated]);
    assert_eq!(
        stream,
        [literal, literal, gated, anchored, Tier::Backward, Tier::ShiftAnd, anchored]
    );
}

#[test]
fn a_long_literal_and_a_run_that_ends_its_pattern_keep_their_gates() {
    let set = set_of(
        &[&("z".repeat(70) + "y"), "z{500}", "q{40}y", "a", "b", "c", "d"],
        Mode::Stream,
        Goal::First,
    );
    let gated = Tier::Gated { shortest: 32 };
    assert_eq!([0, 1, 2].map(|index| set.tier(index)), [gated, gated, Tier::Always]);
}

#[test]
fn a_match_spans_any_number_of_segments() {
    let long = "0123456789".repeat(20);
    let set =
        set_of(&["(?s)BEGIN.*END", "BEGIN.{0,32767}END", &long], Mode::Stream, Goal::EveryEnd);
    for (filler, want) in
        [(32767 - 200, &[0, 1, 2][..]), (32768 - 200, &[0, 2]), (200_000, &[0, 2])]
    {
        let text = ["..BEGIN", &"x".repeat(filler), &long, "END"].concat();
        for len in [7, 1460, 300_000] {
            let matches = in_stream(&set, &mut scratches(), text.as_bytes(), || len);
            assert_eq!(
                matches.iter().map(|it| it.0).collect::<Vec<_>>(),
                want,
                "{filler} by {len}"
            );
        }
    }
}

#[test]
fn a_stream_that_has_triggered_nothing_holds_no_heap() {
    let set = set_of(&[r"AUTH\s[^\n]{100}", r"^GET /\d", "secret"], Mode::Stream, Goal::First);
    let (mut scratch, mut stream) = (Scratch::default(), Stream::default());
    let mut feed = |bytes: &[u8]| {
        set.feed(&mut scratch, &mut stream, bytes, |_, _| panic!("nothing matches"));
        stream.heap_bytes()
    };
    assert_eq!(feed(b"POST / HTTP/1.1\r\nHost: 1 "), 0);
    assert!(feed(b"AUTH plain") > 0);
    assert_eq!(feed(b"\r\n"), 0);
}

#[test]
fn no_match_spans_a_gap_and_no_anchor_holds_at_one() {
    let set = set_of(
        &["alpha.*omega", "(?m)^ga", "om$", "omega", "alpha", "(?<!x)ga"],
        Mode::Stream,
        Goal::First,
    );
    let (mut scratch, mut stream, mut matches) = (Scratch::default(), Stream::default(), vec![]);
    let mut report = |pattern, end| matches.push((pattern, end));
    set.feed(&mut scratch, &mut stream, b"alpha om", &mut report);
    set.gap(&mut scratch, &mut stream, 10, &mut report);
    set.feed(&mut scratch, &mut stream, b"ga omega alpha", &mut report);
    set.finish(&mut scratch, stream, report);
    assert_eq!(matches, [(4, 5), (3, 26), (5, 20)]);
}

#[test]
fn the_backtracker_finds_a_match_that_starts_right_after_a_gap() {
    let set = set_of(&[r"(\w)\1", r"^(x)\1|(y)\2"], Mode::Stream, Goal::First);
    for missing in [1, 10_000] {
        let (mut scratch, mut stream) = (Scratch::default(), Stream::default());
        let mut matches = Vec::new();
        let mut report = |pattern, end| matches.push((pattern, end));
        set.gap(&mut scratch, &mut stream, missing, &mut report);
        set.feed(&mut scratch, &mut stream, b"xx yy", &mut report);
        set.finish(&mut scratch, stream, report);
        assert_eq!(matches, [(0, missing + 2), (1, missing + 5)]);
    }
}

#[test]
fn the_backtracker_confirms_blocks_and_streams() {
    let sources = [r"<(\w+)></\1>", r"key(?!board)", r"(?<=\$)\d\d", r"^(.)\1"];
    let unit = format!("<a></b> keyboard 42 <tag></tag> keys $17{}", "-".repeat(1501));
    let text = unit.repeat(8);
    let mut want: Matches = (0..8)
        .flat_map(|n| [(0, 31), (1, 35), (2, 40)].map(|(id, end)| (id, n * unit.len() + end)))
        .collect();
    want.sort_unstable();
    for goal in [Goal::EveryEnd, Goal::First] {
        if goal == Goal::First {
            want.dedup_by_key(|it| it.0);
        }
        let block = set_of(&sources, Mode::Block, goal);
        assert_eq!(in_block(&block, &mut Scratch::default(), text.as_bytes()), want);
        let set = set_of(&sources, Mode::Stream, goal);
        for len in [1, 100, 1460, 100_000] {
            assert_eq!(in_stream(&set, &mut scratches(), text.as_bytes(), || len), want, "{len}");
        }
    }
}

#[test]
fn a_faulty_layout_is_repaired_and_a_faulty_pattern_named() {
    let patterns = ["a.", "b.", "c."].map(pattern);
    let options = Options { gates: false, ..Options::default() };
    let group = |members: &[usize]| Group { members: members.into(), ..Group::default() };
    let set = PatternSet::with_layout(&patterns, &options, |_| vec![group(&[1, 9]), group(&[1])]);
    assert_eq!(in_block(&set.unwrap(), &mut Scratch::default(), b"abcd"), [(0, 2), (1, 3), (2, 4)]);
    assert_eq!(PatternSet::new(&["a", "("].map(pattern), &options).unwrap_err().index, 1);
}

#[test]
fn a_gated_group_reads_only_around_its_literal() {
    let set = set_of(&[r"qzx-id=\d+;", r"never-seen\d"], Mode::Block, Goal::EveryEnd);
    let mut scratch = Scratch::default();
    scratch.record_costs();
    let text = [&"-".repeat(500), "qzx-id=12;"].concat().repeat(2) + "-----";
    assert_eq!(in_block(&set, &mut scratch, text.as_bytes()), [(0, 510), (0, 1020)]);
    let costs = set.costs(&scratch);
    assert_eq!((costs.len(), &costs[0].patterns[..], costs[0].runs), (1, &[0][..], 1));
    assert_eq!(costs[0].bytes, 2 * "qzx-id=12;-".len() as u64);
}

#[test]
fn an_answer_that_needs_more_than_the_recording_is_counted() {
    let doubts = |source, filler| {
        let text = ["POST /", &"x".repeat(filler), "token;", &"-".repeat(3000)].concat();
        let mut scratches = [Scratch::default()];
        in_stream(
            &set_of(&[source], Mode::Stream, Goal::First),
            &mut scratches,
            text.as_bytes(),
            || 700,
        );
        scratches[0].stats().backtracks.in_doubt
    };
    for source in ["^POST (?!.*?token)", "POST.*?token(?=;)"] {
        assert_eq!([doubts(source, 500), doubts(source, 12_000)], [0, 1], "{source}");
    }
}

/// A pattern that stays in a wildcard or a counter for longer than a stream's history.
fn lingering(random: &mut Rng) -> String {
    let leads = ["", "^", "(?m)^", "=", "(?:A|= )", r"\b", "c", "(?:cabcab=A|=)", "a", r"\s*A"];
    let middles = [
        "[^=]*",
        "[^=]+",
        ".*",
        r"[^A]*A\s*",
        "[^=]+=[ab]{2,9}",
        r"\w+\s+",
        "[ab]*[^=]*",
        "[ab]{40}",
        ".{9,70}",
        "(?:a|b[ab]){12}",
        r"[^\n]*(?:ab|c)*",
    ];
    let ends = [
        "c",
        "bcab",
        r"cab=\w{1,3}",
        r"(?:c|\b)",
        "(?:c|[^A]*=)c{1,2}",
        "A{1,2}$",
        "c[^=]{20}",
        "Abca.*=",
    ];
    let second = if random.u8(..4) == 0 { pick(random, &middles) } else { "" };
    [pick(random, &leads), pick(random, &middles), second, pick(random, &ends)].concat()
}

#[test]
fn a_match_that_lingers_beyond_the_history_is_found_however_the_stream_is_split() {
    let (mut random, mut scratches) = (Rng::with_seed(1), scratches());
    let rounds = std::env::var("FLOWSIFT_TEST_ROUNDS").map_or(100, |it| it.parse().unwrap());
    for round in 0..rounds {
        let mut sources: Vec<_> = (0..[2, 9][round % 2]).map(|_| lingering(&mut random)).collect();
        if round % 3 == 0 {
            // These share sequences in the prefilter, but not all, and settle at other times.
            let [one, other] = [&sources[0], &sources[1]];
            sources.extend([format!("{one}[^c]{{30}}"), format!("(?:{other})|(?:{one})")]);
        }
        let goal = [Goal::First, Goal::EveryEnd][round / 2 % 2];
        let set = set_of(&Vec::from_iter(sources.iter().map(String::as_str)), Mode::Stream, goal);
        let mut text = Vec::new();
        for _ in 0..random.usize(4..14) {
            let pieces = ["=", "c", "A", "\n", " ", "bcab", "cab=", "Abca", "cabcab=A", "= ", "cc"];
            (0..random.usize(..3)).for_each(|_| text.extend(pick(&mut random, &pieces).bytes()));
            let len = [0, 3, 20, 40, 45, 100][random.usize(..6)];
            text.extend((0..len).map(|_| b"ab"[random.usize(..2)]));
        }
        let mut want = Matches::new();
        for (index, source) in sources.iter().enumerate() {
            let hir = syntax::parse(source.as_bytes(), Flags::empty()).unwrap().hir;
            let most = if goal == Goal::First { 1 } else { usize::MAX };
            want.extend(
                oracle::match_ends(&hir, &text).into_iter().take(most).map(|end| (index, end)),
            );
        }
        let case = format!("{sources:?} {goal:?} on {}", text.escape_ascii());
        assert_eq!(in_block(&set, &mut scratches[0], &text), want, "{case}");
        for longest in [1, 20, 70, 200] {
            let got = in_stream(&set, &mut scratches, &text, || random.usize(1..=longest));
            assert_eq!(got, want, "in segments of up to {longest}: {case}");
        }
    }
}

/// The ends of `source`'s matches in a stream, in which `None` is a gap of five bytes, and the
/// bytes that DFAs have read. The list is too long to count as a few patterns.
fn ends_and_steps(source: &str, segments: &[Option<&str>]) -> (Vec<u64>, u64) {
    let others = ["zq-one", "zq-two", "zq-three", "zq-four", "zq-five", "zq-six"];
    let set = set_of(&[&[source][..], &others].concat(), Mode::Stream, Goal::EveryEnd);
    let (mut scratch, mut stream, mut ends) = (Scratch::default(), Stream::default(), Vec::new());
    scratch.record_costs();
    let mut report = |_, end| ends.push(end);
    for segment in segments {
        match segment {
            Some(bytes) => set.feed(&mut scratch, &mut stream, bytes.as_bytes(), &mut report),
            None => set.gap(&mut scratch, &mut stream, 5, &mut report),
        }
    }
    set.finish(&mut scratch, stream, report);
    (ends, set.costs(&scratch).iter().map(|cost| cost.bytes).sum())
}

#[test]
fn no_dfa_reads_a_counter_or_a_wildcard_that_waits_and_a_gap_ends_both() {
    let (starts, filler) = ("fooo".repeat(250), "x".repeat(1000));
    for (source, first, middle, last) in [
        ("fooo.{100}barr", "", &starts, "barr"),
        ("f[fo]{39}c", "", &starts, "c"),
        ("[fo]{40}c", "", &starts, "c"),
        ("x[fo]{40}c", "", &["x", &starts[..40]].concat().repeat(25), "c"),
        ("(?:fooo){10}c", "", &starts, "c"),
        ("fooo.{0,2000}barr", "fooo", &filler, "barr"),
        (r"<[^>]*/File\d{1,3}", "<", &filler, "/File7"),
        (r"^[^&]*qzx-id=\d", "a", &filler, "qzx-id=7"),
    ] {
        let length = (first.len() + middle.len() + last.len()) as u64;
        let (ends, steps) = ends_and_steps(source, &[Some(first), Some(middle), Some(last)]);
        assert_eq!(ends, [length], "{source}");
        assert!(steps < 100, "{source}: {steps}");
        let (ends, _) = ends_and_steps(source, &[Some(first), Some(middle), None, Some(last)]);
        assert_eq!(ends, [0; 0], "{source}");
    }
    let after_gap = ends_and_steps("f[fo]{39}c", &[Some("f"), None, Some(&starts), Some("c")]);
    assert_eq!(after_gap.0, [1007]);
}
