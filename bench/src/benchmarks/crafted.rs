//! Counters and wildcards on text that starts them over and over, and seldom lets them match.

use fastrand::Rng;
use flowsift::internals::engine::set::{Mode, Options, Pattern, PatternSet, Stream};
use flowsift::internals::engine::syntax::Flags;
use flowsift::internals::engine::{Regex, Scratch};

use super::Benchmark;
use crate::inputs::Inputs;
use crate::measure::{self, Timed};
use crate::table::Table;
use crate::{Result, hyperscan};

pub const BENCHMARK: Benchmark = Benchmark {
    name: "crafted",
    about: "Counters and sets of wildcards on text that is made for them, beside Hyperscan",
    run,
};

const SEGMENT: usize = 1400;

/// Some patterns, and the words that their text is drawn from.
struct Case {
    name: String,
    sources: Vec<String>,
    words: Vec<String>,
}

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let mut table = Table::new(
        "The text is cut into blocks of 1,400 bytes, or into such segments of one stream. \
         A lone pattern also runs on each block as a rule's `pcre` does.",
        &[
            "patterns",
            "blocks, MB/s",
            "against Hyperscan",
            "a stream, MB/s",
            "against Hyperscan",
            "as a `pcre`, against Hyperscan",
        ],
    );
    let mut rng = inputs.rng("crafted");
    for Case { name, sources, words } in cases(&mut rng) {
        let pattern = |it: &String| Pattern { source: it.as_bytes().into(), flags: Flags::DOT_ALL };
        let patterns: Vec<_> = sources.iter().map(pattern).collect();
        let drawn = std::iter::repeat_with(|| words[rng.usize(..words.len())].bytes()).flatten();
        let text: Vec<_> = drawn.take(inputs.scaled(4_200_000)).collect();
        let segments: Vec<_> = text.chunks(SEGMENT).map(<[u8]>::to_vec).collect();
        let mut row = vec![name];
        let mut as_pcre = String::new();
        for mode in [Mode::Block, Mode::Stream] {
            let ours = scan(mode, &patterns, &segments)?;
            let peer = hyperscan::run_in(mode, &patterns, &segments)?.scan;
            row.extend([ours.speed(text.len()), ours.versus(&peer)?]);
            if let (Mode::Block, [pattern]) = (mode, &patterns[..]) {
                as_pcre = verify(pattern, &segments)?.versus(&peer)?;
            }
        }
        table.row(row.into_iter().chain([as_pcre]));
    }
    Ok(vec![table])
}

fn scan(mode: Mode, patterns: &[Pattern], segments: &[Vec<u8>]) -> Result<Timed<u64>> {
    let set = PatternSet::new(patterns, &Options { mode, ..Options::default() })?;
    Ok(measure::best(|| {
        let (mut scratch, mut stream, mut pairs) = (Scratch::default(), Stream::default(), 0);
        for segment in segments {
            match mode {
                Mode::Block => set.scan_ids(&mut scratch, segment, |_| pairs += 1),
                Mode::Stream => set.feed(&mut scratch, &mut stream, segment, |_, _| pairs += 1),
            }
        }
        if mode == Mode::Stream {
            set.finish(&mut scratch, stream, |_, _| pairs += 1);
        }
        pairs
    }))
}

fn verify(pattern: &Pattern, blocks: &[Vec<u8>]) -> Result<Timed<u64>> {
    let regex = Regex::new(&pattern.source, pattern.flags)?;
    Ok(measure::best(|| {
        let mut scratch = Scratch::default();
        blocks.iter().filter(|block| regex.is_match(&mut scratch, block)).count() as u64
    }))
}

fn cases(rng: &mut Rng) -> Vec<Case> {
    let single = |source: &str, words: &[&str]| Case {
        name: format!("`{source}` on `{}`", words.join("`, `")),
        sources: vec![source.into()],
        words: words.iter().map(|&word| word.into()).collect(),
    };
    let (letters, starts) = (["a", "b"], ["fooo", "x", "yy"]);
    let mut cases = vec![
        single("a[ab]{8}c", &letters),
        single("a[ab]{40}c", &letters),
        single("a[ab]{30,40}c", &letters),
        single("a[ab]{300}c", &letters),
        single("[ab]{40}c", &letters),
        single("a(?:ab|ba|aa|bb){20}c", &letters),
        // Both ends are everywhere, but never at the right distance.
        single("a[a-c]{41}c", &["ab", "bb", "bc"]),
        single("fooo.{100}barr", &starts),
        single("fooo.{101}barr", &["fooo", "barr", "yy"]),
        single("fooo.{0,100}barr", &starts),
        single("fooo.{1000}barr", &starts),
        single(r"fooo\w+.{100}barr", &starts),
    ];
    for (source, words) in [
        ("[ab]{40}c", &letters[..]),
        ("[ab]{40,}c", &letters),
        ("x[ab]{40}c", &["xabbaab", "abba", "ba"]),
        ("(?:ab){20}c", &["ab"]),
        ("a{40}c", &["a"]),
    ] {
        cases.push(among_others(rng, single(source, words)));
    }
    cases.push(list(rng, "`a.{40}B`", 1, |a, b, count| format!("{a}.{{{count}}}{b}")));
    cases.push(list(rng, "`aaaaa.{40}BBBBB`", 5, |a, b, count| format!("{a}.{{{count}}}{b}")));
    cases.push(list(rng, "`aa.*BB`", 2, |a, b, _| format!("{a}.*{b}")));
    cases.push(list(rng, "`aaaaaa.*BBBBBB`", 6, |a, b, _| format!("{a}.*{b}")));
    cases.push(list(rng, r"`aaaaaa\w+.*BBBBBB\s\w`", 6, |a, b, _| format!(r"{a}\w+.*{b}\s\w")));
    cases
}

/// The same in a list that is too long for each pattern to have a pass of its own.
fn among_others(rng: &mut Rng, mut case: Case) -> Case {
    const OTHERS: usize = 20;
    let other = |_| (0..8).map(|_| rng.uppercase()).collect::<String>() + r"=\d+;";
    case.sources.extend((0..OTHERS).map(other));
    case.name += &format!(", among {OTHERS} others");
    case
}

/// Patterns made of a first word, a last word and a count, on a text of their first words.
fn list(rng: &mut Rng, like: &str, len: usize, source: fn(&str, &str, u32) -> String) -> Case {
    const PATTERNS: usize = 50;
    let mut case = Case { name: format!("{PATTERNS} like {like}"), sources: vec![], words: vec![] };
    for _ in 0..PATTERNS {
        let first: String = (0..len).map(|_| rng.lowercase()).collect();
        let last: String = (0..len).map(|_| rng.uppercase()).collect();
        case.sources.push(source(&first, &last, rng.u32(20..60)));
        case.words.push(first);
    }
    case
}
