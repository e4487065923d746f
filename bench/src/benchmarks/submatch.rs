//! The submatch paper's experiment: its DHCP and Snort regexes, on generated lines of those logs.

use std::io::Write;
use std::process::{Command, Stdio};

use fastrand::Rng;
use flowsift::internals::engine::submatch::{Cache, Extractor};
use flowsift::internals::engine::syntax::Flags;

use super::Benchmark;
use crate::Result;
use crate::generate::Vocabulary;
use crate::inputs::Inputs;
use crate::measure::{self, Timed};
use crate::table::Table;

pub const BENCHMARK: Benchmark = Benchmark {
    name: "submatch",
    about: "Every group of one regex from each log line, beside RE2, the regex crate and PCRE2's JIT",
    run,
};

const DHCP: &str = "^([^,]*),([^,]*),([^,]*),([^,]*),([^,]*),([^,]*),([^,]*),([^,]*)$";
const SNORT: &str = r"^.*?(\d+\.\d+\.\d+\.\d+)(:\d+)? -> (\d+\.\d+\.\d+\.\d+)(:\d+)?.*$";

fn run(inputs: &Inputs) -> Result<Vec<Table>> {
    let headings = ["", "bytes / line", "ns / line", "RE2", "regex", "PCRE2 JIT"];
    let mut table = Table::new("How many times faster than each peer.", &headings);
    let (words, mut rng) = (Vocabulary::new(), inputs.rng("log lines"));
    let dhcp: Vec<_> = (0..inputs.scaled(100_000)).map(|_| dhcp_line(&mut rng, &words)).collect();
    let snort: Vec<_> = (0..inputs.scaled(25_741)).map(|_| snort_line(&mut rng, &words)).collect();
    for (name, regex, lines) in [("DHCP", DHCP, dhcp), ("Snort", SNORT, snort)] {
        let ours = ours(regex, &lines)?;
        table.row([
            name.to_owned(),
            (lines.iter().map(String::len).sum::<usize>() / lines.len()).to_string(),
            format!("{:.0}", ours.seconds * 1e9 / lines.len() as f64),
            re2(regex, &lines)?.map_or(Ok("needs libre2-dev".into()), |peer| ours.versus(&peer))?,
            ours.versus(&regex_crate(regex, &lines)?)?,
            ours.versus(&pcre2(regex, &lines)?)?,
        ]);
    }
    Ok(vec![table])
}

/// Times `offsets`, which gives the sum of the starts and ends of a line's groups.
fn time(lines: &[String], mut offsets: impl FnMut(&[u8]) -> usize) -> Timed<usize> {
    measure::best(|| lines.iter().map(|line| offsets(line.as_bytes())).sum())
}

fn ours(regex: &str, lines: &[String]) -> Result<Timed<usize>> {
    let (extractor, mut cache) =
        (Extractor::new(regex.as_bytes(), Flags::empty())?, Cache::default());
    let groups = extractor.group_names().len();
    Ok(time(lines, |line| {
        let Ok(Some(captures)) = extractor.captures_at(&mut cache, line, 0) else { return 0 };
        (0..groups).filter_map(|group| captures.get(group)).map(|span| span.start + span.end).sum()
    }))
}

fn regex_crate(regex: &str, lines: &[String]) -> Result<Timed<usize>> {
    let regex = regex::bytes::RegexBuilder::new(regex).unicode(false).build()?;
    let mut groups = regex.capture_locations();
    Ok(time(lines, |line| {
        let Some(_) = regex.captures_read(&mut groups, line) else { return 0 };
        (0..groups.len())
            .filter_map(|group| groups.get(group))
            .map(|(start, end)| start + end)
            .sum()
    }))
}

fn pcre2(regex: &str, lines: &[String]) -> Result<Timed<usize>> {
    let regex = pcre2::bytes::RegexBuilder::new().jit(true).build(regex)?;
    let mut groups = regex.capture_locations();
    let count = groups.len();
    Ok(time(lines, |line| {
        let Ok(Some(_)) = regex.captures_read(&mut groups, line) else { return 0 };
        (0..count).filter_map(|group| groups.get(group)).map(|(start, end)| start + end).sum()
    }))
}

/// Builds and runs `peers/re2.cc`. `None` if it does not build.
fn re2(regex: &str, lines: &[String]) -> Result<Option<Timed<usize>>> {
    let program = std::env::current_exe()?.with_file_name("re2-peer");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/peers/re2.cc");
    let built = Command::new("c++").args(["-O2", source, "-lre2", "-o"]).arg(&program).output();
    if !built.is_ok_and(|output| output.status.success()) {
        return Ok(None);
    }
    let mut peer =
        Command::new(program).arg(regex).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    peer.stdin.take().ok_or("no pipe to RE2")?.write_all(lines.join("\n").as_bytes())?;
    let printed = String::from_utf8(peer.wait_with_output()?.stdout)?;
    let (sum, seconds) = printed.trim().split_once(' ').ok_or("RE2 printed no result")?;
    Ok(Some(Timed { value: sum.parse()?, seconds: seconds.parse()? }))
}

fn address(rng: &mut Rng) -> String {
    format!("{}.{}.{}.{}", rng.u8(1..224), rng.u8(..), rng.u8(..), rng.u8(1..255))
}

fn time_of_day(rng: &mut Rng) -> String {
    format!("{:02}:{:02}:{:02}", rng.u8(..24), rng.u8(..60), rng.u8(..60))
}

/// A line of the audit log of Microsoft's DHCP server.
fn dhcp_line(rng: &mut Rng, words: &Vocabulary) -> String {
    let events = ["10,Assign", "11,Renew", "12,Release", "15,NACK", "30,DNS Update Request"];
    let (id, event) = events[rng.usize(..events.len())].split_once(',').unwrap_or_default();
    let host = format!("{}.example.com", words.rare_word(rng));
    let (host, user) =
        (if rng.u8(..8) == 0 { "" } else { &host }, if rng.bool() { "" } else { words.word(rng) });
    let (day, time, address, mac) =
        (rng.u8(1..29), time_of_day(rng), address(rng), rng.u64(..1 << 48));
    format!("{id},04/{day:02}/26,{time},{event},{address},{host},{mac:012X},{user}")
}

/// A line of Snort's fast alerts.
fn snort_line(rng: &mut Rng, words: &Vocabulary) -> String {
    let mut phrase =
        |most| (0..rng.usize(2..most)).map(|_| words.word(rng)).collect::<Vec<_>>().join(" ");
    let (message, class) = (phrase(8), phrase(5));
    let protocol = ["TCP", "TCP", "UDP", "ICMP"][rng.usize(..4)];
    let [source, destination] = [(); 2].map(|()| match protocol {
        "ICMP" => address(rng),
        _ => format!("{}:{}", address(rng), rng.u16(1..)),
    });
    let (time, micros, sid, priority) =
        (time_of_day(rng), rng.u32(..1_000_000), rng.u32(100..60_000), rng.u8(1..4));
    format!(
        "04/19-{time}.{micros:06}  [**] [1:{sid}:3] {message} [**] [Classification: {class}] \
         [Priority: {priority}] {{{protocol}}} {source} -> {destination}"
    )
}
