//! `flowsift watch`: alerts from live interfaces.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::capture_args::PipelineArgs;
use super::failure::{Failure, Outcome};
use super::live_args::{self, LiveArgs};
use super::rule_args::{self, RuleArgs};
use super::terminal;
use crate::config::Config;
use crate::detect::{Alert, Detector, Options, Sensor, Tuning, Update};
use crate::net::{self, Counters};
use crate::report::alerts::{AlertWriter, Eve, Fast};
use crate::report::outlet::Outlet;
use crate::report::summary::{Count, Summary};

const EXAMPLES: &str = "\
Examples:
  flowsift watch -S et-open.rules -i eth0
  flowsift watch -S rules/ -i eth1 -i eth2 --filter 'not port 22' --output alerts.json --user flowsift
  flowsift watch --list-interfaces

SIGHUP reloads the rules and reopens --output. SIGINT and SIGTERM end with a summary.";

/// How long a slow reader may hold up the exit.
const PATIENCE: Duration = Duration::from_millis(200);

/// The least time between two warnings of losses.
const WARNING_PERIOD: Duration = Duration::from_secs(60);

/// Raise alerts from live interfaces
#[derive(clap::Args)]
#[command(before_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    rules: RuleArgs,

    /// An interface to watch, or `any`; may be repeated
    #[arg(short, long = "interface", value_name = "IFACE", value_delimiter = ',')]
    #[arg(required_unless_present = "list_interfaces")]
    interfaces: Vec<String>,

    /// List the interfaces, and exit
    #[arg(short = 'D', long)]
    list_interfaces: bool,

    #[command(flatten)]
    pipeline: PipelineArgs,

    /// How to print alerts [default: fast on a terminal, else eve]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Add the packet's payload, or the chunk of the stream, to EVE alerts
    #[arg(long)]
    payload: bool,

    /// Append alerts to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// At the end, write the counters and the latency percentiles to this file, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,

    /// Print no summary
    #[arg(short, long)]
    quiet: bool,

    #[command(flatten)]
    live: LiveArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Suricata's EVE alert records: JSON, a line each
    Eve,
    /// Suricata's fast.log
    Fast,
}

pub fn run(args: Args) -> Result<Outcome, Failure> {
    if args.list_interfaces {
        return live_args::list_interfaces().map(|()| Outcome::Success);
    }
    let hangup = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(signal_hook::consts::SIGHUP, Arc::clone(&hangup))?;
    let (args, config) = args.config().map(|config| (Arc::new(args), config))?;
    let sensor = Arc::new(Sensor::new(args.detector(&config)?));
    let mut session = Session::new(&args, &sensor, hangup)?;
    let options =
        Options { detail: session.writer.detail(), limits: config.protocols, ..Options::default() };
    let settings = config.pipeline(net::Settings::RULES);
    let live = args.live.open(&args.interfaces, &args.pipeline, &settings)?;

    let started = Instant::now();
    let watched = sensor.watch(live, &settings, &options, |update| match update {
        Update::Alert(alert) => session.write(alert),
        Update::Pulse(status, _) => session.pulse(&status.counters),
    });
    let written = watched.stopped.map_or_else(|| session.outlet.finish(PATIENCE), Err);
    written.map_err(|cause| args.output_failure(cause))?;
    let summary = Summary {
        rules: sensor.detector().rules().len(),
        elapsed: started.elapsed(),
        traffic: &watched.traffic,
        latency: &watched.latency,
        tally: &watched.tally,
        verdicts: watched.verdicts,
    };
    args.conclude(&summary, session.outlet.dropped)?;
    // The process is about to end, and freeing every rule would only delay that.
    std::mem::forget(sensor);
    Ok(Outcome::Success)
}

impl Args {
    fn config(&self) -> Result<Config, Failure> {
        let mut config = self.rules.settings()?;
        self.pipeline.apply_to(&mut config);
        Ok(config)
    }

    fn detector(&self, config: &Config) -> Result<Detector, Failure> {
        Ok(Detector::new(rule_args::load_for_scan(config)?, &Tuning::default()))
    }

    fn reload(&self, sensor: &Sensor) {
        match self.config().and_then(|config| self.detector(&config)) {
            Ok(detector) => {
                let rules = Count(detector.rules().len() as u64, "rule");
                sensor.replace(detector);
                terminal::note(format_args!("reloaded {rules}"));
            }
            Err(Failure::Error(cause)) => {
                terminal::error(format_args!("cannot reload, so the old rules stay: {cause}"));
            }
            Err(Failure::ClosedPipe) => {}
        }
    }

    fn writer(&self) -> Box<dyn AlertWriter> {
        let is_seen = self.output.is_none() && io::stdout().is_terminal();
        match self.format.unwrap_or(if is_seen { Format::Fast } else { Format::Eve }) {
            Format::Eve => Box::new(Eve::new(self.payload)),
            Format::Fast => Box::new(Fast),
        }
    }

    fn output_failure(&self, cause: io::Error) -> Failure {
        match &self.output {
            Some(path) => Failure::writing(path, cause),
            None => Failure::output(cause),
        }
    }

    fn conclude(&self, summary: &Summary<'_>, unwritten: u64) -> Result<(), Failure> {
        if !self.quiet {
            terminal::note(summary);
        }
        if unwritten > 0 {
            terminal::warning(unwritten_alerts(unwritten));
        }
        let Some(path) = &self.stats else { return Ok(()) };
        let mut stats = summary.to_json();
        stats["alerts_dropped"] = unwritten.into();
        std::fs::write(path, format!("{stats:#}\n")).map_err(|cause| Failure::writing(path, cause))
    }
}

fn unwritten_alerts(count: u64) -> String {
    format!("{} dropped, because the output is read too slowly", Count(count, "alert"))
}

/// What the calling thread keeps while it watches.
struct Session {
    args: Arc<Args>,
    sensor: Arc<Sensor>,
    writer: Box<dyn AlertWriter>,
    record: Vec<u8>,
    outlet: Outlet,
    hangup: Arc<AtomicBool>,
    /// Rules are compiled on a thread of their own, so that packets are not kept waiting.
    reloading: Option<JoinHandle<()>>,
    /// The packets and the alerts that were lost as of the latest warning.
    losses: [u64; 2],
    next_warning: Instant,
}

impl Session {
    fn new(
        args: &Arc<Args>,
        sensor: &Arc<Sensor>,
        hangup: Arc<AtomicBool>,
    ) -> Result<Session, Failure> {
        Ok(Session {
            args: Arc::clone(args),
            sensor: Arc::clone(sensor),
            writer: args.writer(),
            record: Vec::new(),
            outlet: Outlet::open(args.output.as_deref())
                .map_err(|cause| args.output_failure(cause))?,
            hangup,
            reloading: None,
            losses: [0; 2],
            next_warning: Instant::now(),
        })
    }

    fn write(&mut self, alert: &Alert) -> io::Result<()> {
        self.record.clear();
        self.writer.write(alert, &mut self.record)?;
        self.outlet.push(&self.record)
    }

    fn pulse(&mut self, traffic: &Counters) -> io::Result<()> {
        self.outlet.flush()?;
        // A signal during a reload waits for it, since the files may have changed again.
        if self.reloading.as_ref().is_none_or(JoinHandle::is_finished)
            && self.hangup.swap(false, Ordering::Relaxed)
        {
            self.reopen_and_reload();
        }
        self.warn_of_losses([traffic.kernel_drops, self.outlet.dropped]);
        Ok(())
    }

    fn reopen_and_reload(&mut self) {
        if let (Err(cause), Some(path)) = (self.outlet.reopen(), &self.args.output) {
            let path = path.display();
            terminal::error(format_args!(
                "cannot reopen {path}, so alerts go on to the old file: {cause}"
            ));
        }
        let (args, sensor) = (Arc::clone(&self.args), Arc::clone(&self.sensor));
        let spawned = std::thread::Builder::new().spawn(move || args.reload(&sensor));
        self.reloading =
            spawned.map_err(|cause| terminal::error(format_args!("cannot reload: {cause}"))).ok();
    }

    fn warn_of_losses(&mut self, losses: [u64; 2]) {
        if losses == self.losses || Instant::now() < self.next_warning {
            return;
        }
        let [packets, alerts] = [0, 1].map(|kind| losses[kind] - self.losses[kind]);
        (self.losses, self.next_warning) = (losses, Instant::now() + WARNING_PERIOD);
        if packets > 0 {
            let packets = Count(packets, "packet");
            terminal::warning(format_args!(
                "the kernel dropped {packets}; try a larger --buffer-size, --fanout or a --filter"
            ));
        }
        if alerts > 0 {
            terminal::warning(unwritten_alerts(alerts));
        }
    }
}
