//! `flowsift grep`: patterns in streams and packets.

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Instant;

use super::capture_args::{self, CaptureArgs};
use super::failure::{Failure, Outcome};
use super::list_args::{read_lists, refusal};
#[cfg(feature = "live")]
use super::live_args::LiveArgs;
use super::plan_args::PlanArgs;
use super::rule_args::ConfigArgs;
use super::terminal;
use crate::engine::set::Pattern;
use crate::grep::{Search, SearchMode, Searched};
use crate::net::{Settings, Source, Traffic};
use crate::patterns::PatternList;
use crate::report::matches::{self, Format, Printer};

const EXAMPLES: &str = "\
Examples:
  flowsift grep 'passw(or)?d' traffic.pcap tcp port 80
  flowsift grep -i -e 'user-agent: [^\\r]*curl' -r traffic.pcap
  flowsift grep -F /etc/passwd -r captures/ --filter 'tcp port 80' --hex
  flowsift grep -e 'USER (?<name>\\S+)' -r traffic.pcap --format json
  flowsift grep -i -e 'password=' -d eth0
  flowsift grep -f patterns.txt --per-packet --count -r traffic.pcap";

/// Find patterns in reassembled streams
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
#[cfg_attr(feature = "live", command(mut_group("LiveArgs", |it| it.conflicts_with("captures"))))]
pub struct Args {
    /// The regex, unless -e, -F or -f gives it; then captures; then a tcpdump filter
    #[arg(value_name = "WORD")]
    words: Vec<PathBuf>,

    /// A regex, in PCRE's dialect
    #[arg(short = 'e', long, value_name = "REGEX", allow_hyphen_values = true)]
    regexp: Vec<OsString>,

    /// Text to find just as it is
    #[arg(short = 'F', long, value_name = "TEXT", allow_hyphen_values = true)]
    fixed_string: Vec<OsString>,

    /// A file with ID:/REGEX/FLAGS, or a bare regex, on each line
    #[arg(short = 'f', long = "file", value_name = "LIST")]
    lists: Vec<PathBuf>,

    /// Match ASCII letters in either case
    #[arg(short, long)]
    ignore_case: bool,

    /// Take each packet's payload alone, with no reassembly
    #[arg(long)]
    per_packet: bool,

    /// Print only how many (stream or packet, pattern) pairs match
    #[arg(short, long)]
    count: bool,

    /// Stop after this many matches
    #[arg(short, long, value_name = "N", conflicts_with = "count")]
    max_count: Option<NonZeroU64>,

    #[command(flatten)]
    capture: CaptureArgs,

    /// The same as -r, as in ngrep
    #[arg(short = 'I', value_name = "CAPTURE", conflicts_with = "interfaces")]
    ngrep_captures: Vec<PathBuf>,

    /// Search a live interface, or `any`, until Ctrl-C; may be repeated
    #[arg(short = 'd', long = "interface", value_name = "IFACE", conflicts_with = "captures")]
    #[arg(value_delimiter = ',')]
    interfaces: Vec<String>,

    /// How to print matches
    #[arg(long, value_enum, default_value = "text")]
    format: Format,

    /// Short for --format hex
    #[arg(short = 'x', long, conflicts_with = "format")]
    hex: bool,

    /// Bytes to show on each side of a match, as far as they are at hand
    #[arg(short = 'C', long, value_name = "BYTES", default_value_t = 24)]
    context: usize,

    /// Write the counters and the latency percentiles to this file, as JSON
    #[arg(long, value_name = "FILE", value_parser = crate::cli::stats_path())]
    stats: Option<PathBuf>,

    #[command(flatten)]
    config: ConfigArgs,

    #[command(flatten)]
    plan: PlanArgs,

    #[cfg(feature = "live")]
    #[command(flatten)]
    live: LiveArgs,
}

pub fn run(mut args: Args) -> Result<Outcome, Failure> {
    super::heap::use_huge_pages(30);
    args.place_words()?;
    let list = args.patterns()?;
    let plan = args.plan.load(list.patterns.iter().map(Pattern::key), "patterns")?;
    let scope = SearchMode { per_packet: args.per_packet, count: args.count };
    let search = Search::new(list, scope, plan.as_ref(), args.plan.limits())
        .map_err(|remark| refusal(*remark))?;

    let started = Instant::now();
    let searched = args.search(&search, scope)?;
    let unreadable = capture_args::report(&searched.problems);
    matches::unsearched(&searched).into_iter().for_each(terminal::note);
    if let Some(path) = &args.stats {
        let stats = matches::stats(&searched, &search.list, started.elapsed());
        super::write_stats(path, &stats)?;
    }
    // The process is about to end, and freeing every pattern would only delay that.
    std::mem::forget(search);
    Ok(match searched.totals.matches {
        _ if unreadable => Outcome::Incomplete,
        0 => Outcome::Negative,
        _ => Outcome::Success,
    })
}

impl Args {
    /// Gives each word that follows no flag to the flag that it stands for.
    fn place_words(&mut self) -> Result<(), Failure> {
        let captures = &mut self.capture.captures;
        if self.regexp.is_empty() && self.fixed_string.is_empty() && self.lists.is_empty() {
            // `-r` takes all the words after it, a regex among them.
            let after_captures = (1..captures.len()).find(|&at| !captures[at].exists());
            let regex = match after_captures {
                _ if !self.words.is_empty() => self.words.remove(0),
                Some(at) => captures.remove(at),
                None => {
                    return Err(Failure::new(
                        "no pattern: give a REGEX, or -e REGEX, -F TEXT or -f LIST",
                    ));
                }
            };
            self.regexp.push(regex.into());
        }
        captures.splice(..0, self.ngrep_captures.drain(..));
        if self.interfaces.is_empty() {
            self.capture.add_operands(std::mem::take(&mut self.words));
        } else {
            let trailing: Vec<_> = self.words.iter().map(|it| it.display().to_string()).collect();
            self.capture.pipeline.filter = self.capture.pipeline.filter(&trailing)?;
        }
        Ok(())
    }

    fn patterns(&self) -> Result<PatternList, Failure> {
        let mut list = read_lists(&self.lists)?;
        self.regexp.iter().for_each(|regex| list.add_regex(regex.as_encoded_bytes()));
        self.fixed_string.iter().for_each(|text| list.add_literal(text.as_encoded_bytes()));
        if self.ignore_case {
            list.ignore_case();
        }
        Ok(list)
    }

    fn search(&self, search: &Search, scope: SearchMode) -> Result<Searched, Failure> {
        let mut config = self.config.read()?;
        self.capture.pipeline.apply_to(&mut config);
        let settings = config.pipeline(scope.settings());
        #[cfg(not(feature = "live"))]
        if !self.interfaces.is_empty() {
            return Err(super::without_live::refusal());
        }
        #[cfg(feature = "live")]
        if !self.interfaces.is_empty() {
            let live = self.live.open(&self.interfaces, &self.capture.pipeline, &settings)?;
            return self.search_in(search, live, &settings, true);
        }
        let captures = self.capture.open()?;
        let may_wait = captures.may_wait();
        self.search_in(search, captures, &settings, may_wait)
    }

    fn search_in(
        &self,
        search: &Search,
        source: impl Traffic,
        settings: &Settings,
        may_wait: bool,
    ) -> Result<Searched, Failure> {
        if self.count {
            let searched = search.count(source, settings);
            writeln!(io::stdout(), "{}", searched.totals.matches).map_err(Failure::output)?;
            return Ok(searched);
        }
        let format = if self.hex { Format::Hex } else { self.format };
        let printer =
            Printer { list: &search.list, format, colour: terminal::has_colour(&io::stdout()) };
        let is_interactive = may_wait || io::stdout().is_terminal();
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        let searched = search.find(source, settings, self.context, self.max_count, |found| {
            if is_interactive {
                self.capture
                    .above_progress(|| printer.print(&mut out, found).and_then(|()| out.flush()))
            } else {
                printer.print(&mut out, found)
            }
        });
        searched.and_then(|searched| out.flush().map(|()| searched)).map_err(Failure::output)
    }
}
