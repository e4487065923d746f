//! `flowsift scan`: alerts and events from captures.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use super::alert_args::{AlertArgs, Format};
use super::capture_args::{self, CaptureArgs};
use super::failure::{Failure, Outcome};
use super::plan_args::PlanArgs;
use super::rule_args::{self, RuleArgs};
use super::{heap, overwrite, terminal};
use crate::detect::{self, Costs, Detector, Event, Options, RuleIndex};
use crate::net::{self, FlowExport, Replay, Source};
use crate::report::alerts::{Digest, Inputs, Scan};
use crate::report::explanation::Explained;
use crate::report::profile::{self, Costliest};
use crate::report::summary::{Count, Summary, problems_json};
use crate::rules;

const EXAMPLES: &str = "\
Examples:
  flowsift scan traffic.pcap
  flowsift scan -S emerging.rules.tar.gz traffic.pcap -o report.html
  flowsift scan -S rules/ -r captures/ --var HOME_NET=203.0.113.0/24 > alerts.json
  flowsift scan --events dns,tls traffic.pcap host 10.0.0.5
  flowsift scan -S local.rules -r traffic.pcap --explain 1000001
  tcpdump -w - | flowsift scan -S local.rules -r - --format fast";

/// Raise alerts from captures, with Suricata or Snort rules
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    /// Captures, as after -r; then a tcpdump filter, if any
    #[arg(value_name = "CAPTURE")]
    operands: Vec<PathBuf>,

    #[command(flatten)]
    rules: RuleArgs,

    #[command(flatten)]
    capture: CaptureArgs,

    /// How to print alerts [default: by the ending of -o; table on a terminal; else eve]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Write to this file, and not to standard output
    #[arg(short, long, value_name = "FILE", value_parser = crate::cli::stats_path())]
    output: Option<PathBuf>,

    /// Append to eve.json in this folder, as Suricata does; with --format fast, to fast.log
    #[arg(short, long, value_name = "FOLDER", conflicts_with = "output")]
    log_dir: Option<PathBuf>,

    #[command(flatten)]
    alerts: AlertArgs,

    /// Save the flows that alerted, whole, as a capture for Wireshark
    #[arg(short, long, value_name = "FILE")]
    write_pcap: Option<PathBuf>,

    /// Tell how far this rule got, and which condition stopped it
    #[arg(long, value_name = "SID")]
    explain: Option<u32>,

    /// Write what each rule cost to this file, as JSON, and print the ten costliest
    #[arg(long, value_name = "FILE", value_parser = crate::cli::stats_path())]
    profile: Option<PathBuf>,

    /// Write the counters and the latency percentiles to this file, as JSON
    #[arg(long, value_name = "FILE", value_parser = crate::cli::stats_path())]
    stats: Option<PathBuf>,

    /// Print no summary
    #[arg(short, long)]
    quiet: bool,

    #[command(flatten)]
    plan: PlanArgs,
}

pub fn run(mut args: Args) -> Result<Outcome, Failure> {
    args.place_operands()?;
    let mut config = args.rules.settings()?;
    args.capture.pipeline.apply_to(&mut config);
    let (format, is_stdout) = (args.format(), args.output.is_none());
    let mut writer = args.alerts.writer(format, is_stdout, &config)?;
    let mut captures = args.capture.open()?;
    // Too little for the text of a large set of rules, which is soon dropped.
    heap::use_huge_pages(12);
    let mut set = rule_args::load_or_none(&config, args.alerts.has_events())?;
    let (tuning, cache) = args.plan.for_rules(&set.rules)?;
    if args.explain.is_none() && format != Format::Html {
        set.drop_option_text();
    }
    heap::use_huge_pages(30);
    let detector = Arc::new(Detector::new(set, &tuning));
    writer.set_inputs(Inputs::Captures(captures.names()));
    let explain = args.explain.map(|sid| find_rule(&detector, sid, &config.rules)).transpose()?;
    let options = Options {
        detail: writer.detail(),
        explain,
        protocols: config.protocols.clone(),
        cache,
        profile: args.profile.is_some(),
    };

    let reads_twice = args.write_pcap.is_some() || format == Format::Html;
    let replay =
        reads_twice.then(|| Replay::prepare(&mut captures)).transpose().map_err(|cause| {
            Failure::new(format_args!("cannot keep a temporary copy of the input: {cause}"))
        })?;
    let mut export = None;
    if let (Some(path), Some(replay)) = (&args.write_pcap, &replay) {
        let created = FlowExport::create(path, &captures, replay);
        export = Some((path, replay, created.map_err(|cause| Failure::writing(path, cause))?));
    }

    let mut out = BufWriter::with_capacity(1 << 16, args.open_output()?);
    let someone_waits = captures.may_wait() || is_stdout && io::stdout().is_terminal();
    let has_digest = !args.quiet && (format == Format::Table || io::stderr().is_terminal());
    let (mut digest, mut output) = (has_digest.then(Digest::default), args.alerts.counts());
    let (names, started, mut explained_alerts) = (captures.names(), Instant::now(), 0);
    let pipeline = config.pipeline(net::Settings::RULES);
    let scanned = detect::scan(&detector, captures, &pipeline, &options, |event| {
        let alert = if let Event::Alert(alert) = &event { Some(alert) } else { None };
        explained_alerts += u64::from(alert.is_some_and(|it| args.explain == Some(it.rule.sid)));
        if !args.alerts.admits(&event, &mut output) {
            return Ok(());
        }
        if let (Some(alert), Some(digest)) = (alert, &mut digest) {
            digest.add(alert);
        }
        if let (Some(alert), Some((.., export))) = (alert, &mut export) {
            let hosts = [alert.source.address, alert.destination.address];
            export.keep(alert.flow.map(|flow| flow.id), alert.frame, hosts);
        }
        if someone_waits {
            args.capture
                .above_progress(|| writer.event(&event, &mut out).and_then(|()| out.flush()))
        } else {
            writer.event(&event, &mut out)
        }
    });
    let summary = Summary {
        rules: detector.rules().len(),
        elapsed: started.elapsed(),
        traffic: &scanned.traffic,
        latency: &scanned.latency,
        stats: &scanned.stats,
        alert_counts: scanned.alert_counts,
        output,
    };
    scanned.stopped.map_or_else(|| out.flush(), Err).map_err(|cause| args.output_failure(cause))?;
    let unreadable = capture_args::report(&scanned.problems);
    let complaints = terminal::complaints().clone();
    let scan = Scan {
        summary: &summary,
        captures: &names,
        rule_files: &rule_files(&detector),
        errors: &complaints.errors,
        warnings: &complaints.warnings,
        replay: replay.as_ref(),
        settings: &pipeline,
    };
    let finished = writer.finish(&scan, &mut out).and_then(|()| out.flush());
    finished.map_err(|cause| args.output_failure(cause))?;

    digest.filter(|digest| !digest.is_empty()).into_iter().for_each(terminal::note);
    if !args.quiet {
        terminal::note(&summary);
        if format != Format::Html {
            args.alerts.hint_at_events(&config);
        }
    }
    if let Some(explanation) = &scanned.stats.explanation {
        let rule = &detector.rules()[explanation.rule as usize];
        terminal::note(Explained { rule, explanation, alerts: explained_alerts });
    }
    if let (Some(path), Some(recorded)) = (&args.profile, &scanned.stats.profile) {
        let costs = Costs::new(&detector, recorded);
        super::write_stats(path, &profile::to_json(&costs))?;
        terminal::note(Costliest(&costs));
    }
    if let Some((path, replay, export)) = export {
        let packets =
            export.write(replay, &pipeline).map_err(|cause| Failure::writing(path, cause))?;
        if !args.quiet {
            terminal::note(format_args!(
                "saved {} to {}",
                Count(packets, "packet"),
                path.display()
            ));
        }
    }
    if let Some(path) = &args.stats {
        let mut stats = summary.to_json();
        stats["problems"] = problems_json(&scanned.problems);
        super::write_stats(path, &stats)?;
    }
    // The process is about to end, and freeing every rule would only delay that.
    std::mem::forget(detector);
    Ok(if unreadable { Outcome::Incomplete } else { Outcome::Success })
}

impl Args {
    /// Gives the words that follow no flag, and `--log-dir`, to the flags that they stand for.
    fn place_operands(&mut self) -> Result<(), Failure> {
        let words = [self.rules.take_operands(), std::mem::take(&mut self.operands)];
        self.capture.add_operands(words.concat());
        if let Some(folder) = &self.log_dir {
            let name = match self.format {
                None | Some(Format::Eve) => "eve.json",
                Some(Format::Fast) => "fast.log",
                Some(_) => return Err(Failure::new("-l is for eve and fast; write -o FILE")),
            };
            std::fs::create_dir_all(folder).map_err(|cause| Failure::writing(folder, cause))?;
            if overwrite::is_capture(&folder.join(name)) {
                return Err(Failure::new(format_args!(
                    "-l would add to {name}, which is a capture"
                )));
            }
            self.output = Some(folder.join(name));
        }
        Ok(())
    }

    fn format(&self) -> Format {
        let by_name =
            match self.output.as_deref().and_then(Path::extension).and_then(|it| it.to_str()) {
                Some("html" | "htm") => Some(Format::Html),
                Some("csv") => Some(Format::Csv),
                _ => None,
            };
        self.alerts
            .format(self.format.or(by_name), self.output.is_none() && io::stdout().is_terminal())
    }

    fn open_output(&self) -> Result<Box<dyn Write>, Failure> {
        let Some(path) = &self.output else { return Ok(Box::new(io::stdout().lock())) };
        let appends = self.log_dir.is_some();
        let file =
            File::options().create(true).write(true).append(appends).truncate(!appends).open(path);
        Ok(Box::new(file.map_err(|cause| Failure::writing(path, cause))?))
    }

    fn output_failure(&self, cause: io::Error) -> Failure {
        Failure::output_to(self.output.as_deref(), cause)
    }
}

fn rule_files(detector: &Detector) -> Vec<String> {
    let names: BTreeSet<_> = detector.rules().iter().map(|rule| rule.origin.file()).collect();
    names.into_iter().map(str::to_owned).collect()
}

fn find_rule(detector: &Detector, sid: u32, given: &rules::Settings) -> Result<RuleIndex, Failure> {
    detector.find(sid).ok_or_else(|| {
        let why = rules::why_absent(given, sid);
        let why = why.as_deref().unwrap_or("`flowsift check -S RULES` tells which were skipped");
        Failure::new(format_args!("no rule with sid {sid} is loaded; {why}"))
    })
}
