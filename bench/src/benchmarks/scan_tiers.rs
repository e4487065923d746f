//! The table of `tiers` for whole scans, from the real scans that `flowsift groups -S` makes.

use std::path::Path;
use std::process::Command;

use serde::Deserialize;

use crate::inputs::Inputs;
use crate::table::Table;
use crate::{Result, measure};

#[derive(Deserialize)]
struct Comparison {
    unplanned_mb_per_s: f64,
    groupings: Vec<Grouping>,
}

#[derive(Deserialize)]
struct Grouping {
    name: String,
    mb_per_s: f64,
    core_hit_rate: f64,
    alerts: u64,
    partial: bool,
}

pub fn table(inputs: &Inputs, rules: &Path, capture: &Path) -> Result<Table> {
    let compare = |flags: &[&str]| -> Result<Comparison> {
        let mut command = Command::new(&inputs.binary);
        command.args(["groups", "--format", "json", "-S"]).arg(rules).arg("-r").arg(capture);
        Ok(serde_json::from_str(&measure::process(command.args(flags))?.value)?)
    };
    let (with_cores, coreless) = (compare(&[])?, compare(&["--core-states", "0"])?);
    let full = with_cores.grouping("re-clust")?;
    let rows = [
        ("nothing", full),
        ("clustering: one group", with_cores.grouping("single")?),
        ("clustering: a group each", with_cores.grouping("per-pattern")?),
        ("all cores", coreless.grouping("re-clust")?),
        ("clustering, cores and cache policy", with_cores.grouping("single-lru")?),
    ];
    let mut table = Table::new(
        "Whole scans with the rules, with a plan trained on the same traffic; * on a prefix.",
        &["switched off", "MB/s", "slower by", "core hits"],
    );
    let mut add = |name: String, mb_per_s: f64, core_hits: String| {
        let slowdown = format!("{:.2}x", full.mb_per_s / mb_per_s);
        table.row([name, format!("{mb_per_s:.1}"), slowdown, core_hits]);
    };
    for (name, row) in rows {
        if !row.partial && row.alerts != full.alerts {
            return Err(format!("the alerts change without {name}").into());
        }
        let name = format!("{name}{}", if row.partial { " *" } else { "" });
        add(name, row.mb_per_s, format!("{:.1}%", 100.0 * row.core_hit_rate));
    }
    add("the plan".into(), with_cores.unplanned_mb_per_s, String::new());
    add("the plan and all cores".into(), coreless.unplanned_mb_per_s, String::new());
    Ok(table)
}

impl Comparison {
    fn grouping(&self, name: &str) -> Result<&Grouping> {
        let found = self.groupings.iter().find(|it| it.name == name);
        Ok(found.ok_or(format!("`groups` has no row {name}"))?)
    }
}
