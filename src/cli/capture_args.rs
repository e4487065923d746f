//! The flags of every command that reads packets.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::failure::Failure;
use super::terminal;
use crate::net::{Captures, Problem, Settings};

const SMALLEST_MEMCAP: u64 = 1 << 20;

/// A run shorter than this shows no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct CaptureArgs {
    /// Capture files (pcap or pcapng, plain, gzip or zstd), folders of them, or - for standard input
    #[arg(short = 'r', long = "read", value_name = "CAPTURE", num_args = 1..)]
    pub captures: Vec<PathBuf>,

    #[command(flatten)]
    pub pipeline: PipelineArgs,

    #[arg(skip)]
    bar: OnceLock<ProgressBar>,
}

/// The flags that captures and live interfaces share.
#[derive(clap::Args)]
pub struct PipelineArgs {
    /// Look only at the packets that this tcpdump filter accepts, such as 'tcp port 80'
    #[arg(long, value_name = "BPF")]
    pub filter: Option<String>,

    /// Threads in all [default: the number of cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,

    /// Memory for flows, reassembly, fragments and decompression, such as 256M [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_memcap)]
    pub memcap: Option<u64>,

    /// How much of each direction of a TCP flow to reassemble; 0 is all [default: 1M for rules, else 0]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub stream_depth: Option<u64>,
}

impl PipelineArgs {
    /// `base` with the flags applied. Without `--threads`, every core is used.
    pub fn settings(&self, base: Settings) -> Settings {
        let threads = self.threads.or_else(|| std::thread::available_parallelism().ok());
        Settings {
            threads: threads.map_or(1, NonZeroUsize::get),
            memcap: self.memcap.unwrap_or(base.memcap),
            depth: self.stream_depth.map_or(base.depth, |depth| (depth > 0).then_some(depth)),
            ..base
        }
    }
}

impl CaptureArgs {
    pub fn settings(&self, base: Settings) -> Settings {
        self.pipeline.settings(base)
    }

    /// Opens and checks the captures. On a terminal, a long read shows a progress bar.
    pub fn open(&self) -> Result<Captures, Failure> {
        if self.captures.is_empty() {
            return Err(Failure::new(
                "no capture to read: give -r FILE, or -r - for standard input",
            ));
        }
        let mut captures = Captures::open(&self.captures)?;
        if let Some(expression) = &self.pipeline.filter {
            captures.set_filter(expression)?;
        }
        if let Some(size) = captures.size().filter(|_| io::stderr().is_terminal()) {
            captures.on_progress(self.progress(size));
        }
        Ok(captures)
    }

    /// Runs `print` with the progress bar out of the way.
    pub fn above_progress<T>(&self, print: impl FnOnce() -> T) -> T {
        match self.bar.get() {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn progress(&self, size: u64) -> impl FnMut(u64) + Send + use<> {
        const TEMPLATE: &str = "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left";
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
        let hidden = ProgressBar::with_draw_target(Some(size), ProgressDrawTarget::hidden());
        let bar =
            self.bar.get_or_init(|| hidden.with_style(style).with_finish(ProgressFinish::AndClear));
        let (bar, mut started, mut shown) = (ClearOnDrop(bar.clone()), None, false);
        move |done| {
            let ClearOnDrop(bar) = &bar;
            if !shown && started.get_or_insert_with(Instant::now).elapsed() > PROGRESS_DELAY {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                shown = true;
            }
            bar.set_position(done);
        }
    }
}

/// Takes the bar away when the captures have been read, before any summary is printed.
struct ClearOnDrop(ProgressBar);

impl Drop for ClearOnDrop {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// Prints what went wrong in a run. Returns whether any of it is an error.
pub fn report(problems: &[Problem]) -> bool {
    for problem in problems {
        if problem.is_error() { terminal::error(problem) } else { terminal::warning(problem) }
    }
    problems.iter().any(Problem::is_error)
}

/// A number of bytes, as in `4096`, `64k`, `256M`, `256mb` or `1.5GiB`. Units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let shift = match unit {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    match (number.trim_end().parse::<f64>(), shift) {
        (Ok(number), Some(shift)) if number >= 0.0 => Ok((number * (1u64 << shift) as f64) as u64),
        _ => Err("give a size such as 4096, 64K, 256M or 2G".to_owned()),
    }
}

fn parse_memcap(text: &str) -> Result<u64, String> {
    let size = parse_size(text)?;
    if size < SMALLEST_MEMCAP {
        return Err("the smallest cap is 1M; a number without a unit counts bytes".to_owned());
    }
    Ok(size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_the_usual_units() {
        for (text, size) in
            [("0", 0), ("64k", 64 << 10), ("256 MB", 256 << 20), ("1.5GiB", 3 << 29)]
        {
            assert_eq!(parse_size(text), Ok(size), "{text}");
        }
        for text in ["", "M", "-1", "12 parsecs", "inf", "1e9"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
        assert!(parse_memcap("256").is_err());
    }
}
