//! PCRE syntax, with our engines checked against PCRE2; and pattern lists, if the first byte is `L`.
//!
//! Otherwise that byte is a flag's letter, the first piece is a pattern, and the others are texts.

#![no_main]

use flowsift::internals::engine::backtrack::Backtracker;
use flowsift::internals::engine::set::{Mode, Options, Pattern, Stream};
use flowsift::internals::engine::submatch::Cache;
use flowsift::internals::engine::syntax::Flags;
use flowsift::internals::engine::{PatternSet, Regex, Scratch};
use flowsift::internals::patterns::PatternList;
use flowsift_fuzz::{file, pieces};

fn matches_in_halves(set: &PatternSet, scratch: &mut Scratch, text: &[u8]) -> bool {
    let (mut stream, mut matched) = (Stream::default(), false);
    let (first, second) = text.split_at(text.len() / 2);
    set.feed(scratch, &mut stream, first, |_, _| matched = true);
    set.feed(scratch, &mut stream, second, |_, _| matched = true);
    set.finish(scratch, stream, |_, _| matched = true);
    matched
}

fn compare<'a>(pattern: &[u8], flags: Flags, texts: impl Iterator<Item = &'a [u8]>) {
    let Ok(regex) = Regex::new(pattern, flags) else { return };
    let Ok(oracle) = Backtracker::new(pattern, flags) else { return };
    let options = Options { mode: Mode::Stream, ..Options::default() };
    let set = PatternSet::new(&[Pattern { source: pattern.into(), flags }], &options).ok();
    let (scratch, cache) = (&mut Scratch::default(), &mut Cache::default());
    for text in texts.filter(|text| !text.is_empty()) {
        let Ok(expected) = oracle.find_at(text, 0) else { continue };
        assert_eq!(regex.is_match(scratch, text), expected.is_some());
        if let Ok(found) = regex.extractor().find_at(cache, text, 0) {
            assert_eq!(found.map(|span| span.start), expected.as_ref().map(|span| span.start));
        }
        if let Some(set) = &set {
            let matched = matches_in_halves(set, scratch, text);
            assert!(!regex.is_exact() || matched == expected.is_some());
        }
    }
}

fn read_list(bytes: &[u8]) {
    let Ok(list) = PatternList::read(&[file("patterns.txt", bytes)]) else { return };
    list.malformed.iter().chain(&list.doubtful).for_each(|remark| _ = remark.column());
    if let Err(error) = PatternSet::new(&list.patterns, &Options::default()) {
        list.explain(&error).column();
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| match input {
    [] => {}
    [b'L', list @ ..] => read_list(list),
    [letter, rest @ ..] => {
        let mut pieces = pieces(rest);
        let flags = Flags::from_letter(*letter).unwrap_or(Flags::empty());
        compare(pieces.next().unwrap_or_default(), flags, pieces);
    }
});
