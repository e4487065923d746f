//! Hyperscan as a peer. It is built from `peers/hyperscan.cc` and runs as a process.

use std::fs;
use std::path::Path;
use std::process::Command;

use flowsift::internals::engine::set::{Mode, Pattern};
use flowsift::internals::engine::syntax::Flags;

use crate::Result;
use crate::measure::{Timed, process};

pub struct Outcome {
    pub compile_seconds: f64,
    /// The (payload or stream, pattern) pairs that match.
    pub scan: Timed<u64>,
}

pub fn run(patterns: &[Pattern], payloads: &[Vec<u8>]) -> Result<Outcome> {
    run_in(Mode::Block, patterns, payloads)
}

/// In [`Mode::Stream`] the payloads are the segments of one stream.
pub fn run_in(mode: Mode, patterns: &[Pattern], payloads: &[Vec<u8>]) -> Result<Outcome> {
    let folder = tempfile::tempdir()?;
    let [program, pattern_file, payload_file] =
        ["hyperscan", "patterns", "payloads"].map(|name| folder.path().join(name));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/peers/hyperscan.cc");
    if !Command::new("c++").args(["-O2", source, "-lhs", "-o"]).arg(&program).status()?.success() {
        return Err("the Hyperscan peer needs Debian's libhyperscan-dev".into());
    }
    write_items(&pattern_file, patterns.iter().map(with_flags))?;
    write_items(&payload_file, payloads)?;
    let mode = if mode == Mode::Stream { "stream" } else { "block" };
    let printed =
        process(Command::new(program).arg(mode).args([pattern_file, payload_file]))?.value;
    let [pairs, compile, scan] = printed.split_whitespace().collect::<Vec<_>>()[..] else {
        return Err("the Hyperscan peer printed no result".into());
    };
    let scan = Timed { value: pairs.parse()?, seconds: scan.parse()? };
    Ok(Outcome { compile_seconds: compile.parse()?, scan })
}

fn with_flags(pattern: &Pattern) -> Vec<u8> {
    let [caseless, dot_all, multi_line] = [Flags::CASELESS, Flags::DOT_ALL, Flags::MULTI_LINE]
        .map(|flag| u8::from(pattern.flags.contains(flag)));
    [&[caseless | dot_all << 1 | multi_line << 2], &pattern.source[..]].concat()
}

fn write_items(path: &Path, items: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<()> {
    let mut bytes = Vec::new();
    for item in items {
        bytes.extend((item.as_ref().len() as u32).to_ne_bytes());
        bytes.extend(item.as_ref());
    }
    Ok(fs::write(path, bytes)?)
}
