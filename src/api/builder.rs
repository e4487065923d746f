//! The choices with which regexes are compiled.

use std::ops::BitOr;

use super::error::Error;
use super::matcher::{BlockMatcher, Matcher};
use crate::engine::dfa::Goal;
use crate::engine::set::{Mode, Options, Pattern, PatternSet};
use crate::engine::syntax::Flags;

/// Options for one regex, combined with `|`. The default is none.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub struct PatternFlags(Flags);

impl PatternFlags {
    /// No flag.
    pub const NONE: PatternFlags = PatternFlags(Flags::empty());
    /// `i`: ASCII letters match in either case.
    pub const CASELESS: PatternFlags = PatternFlags(Flags::CASELESS);
    /// `s`: a dot matches a newline too.
    pub const DOT_ALL: PatternFlags = PatternFlags(Flags::DOT_ALL);
    /// `m`: `^` and `$` match at each line.
    pub const MULTI_LINE: PatternFlags = PatternFlags(Flags::MULTI_LINE);
    /// `x`: white space and `#` comments are ignored.
    pub const EXTENDED: PatternFlags = PatternFlags(Flags::EXTENDED);
    /// `A`: a match starts at the first byte of the text.
    pub const ANCHORED: PatternFlags = PatternFlags(Flags::ANCHORED);
    /// `E`: `$` does not match before a last newline.
    pub const DOLLAR_END_ONLY: PatternFlags = PatternFlags(Flags::DOLLAR_END_ONLY);
}

impl BitOr for PatternFlags {
    type Output = PatternFlags;

    fn bitor(self, other: PatternFlags) -> PatternFlags {
        PatternFlags(self.0 | other.0)
    }
}

/// Collects regexes, each with its flags, and compiles them. A pattern's index is the number of
/// those added before it.
///
/// ```
/// use flowsift::{Matcher, PatternFlags};
///
/// let mut matcher = Matcher::builder()
///     .pattern("^host: ", PatternFlags::CASELESS | PatternFlags::MULTI_LINE)
///     .pattern(r"\d+", PatternFlags::NONE)
///     .report_once(true)
///     .build_for_blocks()?;
/// let mut found = Vec::new();
/// matcher.scan(b"GET /12\nHost: a34", |hit| found.push((hit.pattern, hit.end)));
/// found.sort();
/// assert_eq!(found, [(0, 14), (1, 6)]);
/// # Ok::<(), flowsift::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MatcherBuilder {
    patterns: Vec<Pattern>,
    once: bool,
}

impl MatcherBuilder {
    /// Adds a regex in PCRE's dialect, over bytes.
    pub fn pattern(&mut self, regex: impl AsRef<[u8]>, flags: PatternFlags) -> &mut Self {
        self.patterns.push(Pattern { source: regex.as_ref().into(), flags: flags.0 });
        self
    }

    /// Whether to report only each pattern's first match in a block or a stream, which is faster.
    /// By default every offset at which a match ends is reported.
    pub fn report_once(&mut self, once: bool) -> &mut Self {
        self.once = once;
        self
    }

    /// Compiles for streams, and for blocks too.
    ///
    /// # Errors
    ///
    /// If a pattern is not valid, or is past a limit of size or nesting.
    pub fn build(&self) -> Result<Matcher, Error> {
        self.compile(Mode::Stream).map(Matcher::of_set)
    }

    /// Compiles for blocks alone. A block can be read from any place and in either direction, so
    /// this is the fastest way to scan them.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    pub fn build_for_blocks(&self) -> Result<BlockMatcher, Error> {
        self.compile(Mode::Block).map(BlockMatcher::of_set)
    }

    fn compile(&self, mode: Mode) -> Result<PatternSet, Error> {
        let goal = if self.once { Goal::First } else { Goal::EveryEnd };
        let options = Options { mode, goal, exact_ends: true, ..Options::default() };
        Pattern::check_total_size(&self.patterns)
            .and_then(|()| PatternSet::new(&self.patterns, &options))
            .map_err(Error::of_set)
    }
}

impl Matcher {
    /// Compiles regexes in PCRE's dialect, over bytes. Flags are written inline, as in `(?is)`.
    ///
    /// # Errors
    ///
    /// If a pattern is not valid, or is past a limit of size or nesting.
    pub fn new(patterns: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Matcher, Error> {
        let mut builder = Matcher::builder();
        patterns.into_iter().for_each(|regex| _ = builder.pattern(regex, PatternFlags::NONE));
        builder.build()
    }

    /// Starts a list of regexes that can have flags, be reported once, or serve blocks alone.
    pub fn builder() -> MatcherBuilder {
        MatcherBuilder::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_and_streams_give_the_same_ends_once_or_always() {
        let mut builder = Matcher::builder();
        builder.pattern("A.B", PatternFlags::CASELESS | PatternFlags::DOT_ALL);
        builder.pattern(r"\d$", PatternFlags::NONE).pattern(r"\d$", PatternFlags::DOLLAR_END_ONLY);
        let text = b"a\nb axb 7\n";
        for (once, want) in [(false, &[(0, 3), (0, 7), (1, 9)][..]), (true, &[(0, 3), (1, 9)])] {
            builder.report_once(once);
            let (mut in_block, mut in_stream) = (Vec::new(), Vec::new());
            let mut blocks = builder.build_for_blocks().unwrap();
            blocks.scan(text, |hit| in_block.push((hit.pattern, hit.end)));
            in_block.sort_unstable();
            let mut streams = builder.build().unwrap();
            let mut stream = streams.open();
            for piece in text.chunks(2) {
                streams.feed(&mut stream, piece, |hit| in_stream.push((hit.pattern, hit.end)));
            }
            streams.finish(stream, |hit| in_stream.push((hit.pattern, hit.end)));
            assert_eq!((&in_block[..], &in_stream[..]), (want, want));
        }
    }
}
