//! The `queue` commands and their flags.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Context;
use clap::{Args, Subcommand, value_parser};
use serde_json::Value;

use super::policy::setting;
use crate::model::{BranchName, Priority};

#[derive(Subcommand)]
pub enum QueueCommand {
    /// Add a branch's current commit to the queue
    Add(AddArgs),
    /// Show the queue, and the entries that recently left it
    Status(BaseArgs),
    /// Remove an entry from the queue
    Remove(EntryArgs),
    /// Test an entry again
    Restart(EntryArgs),
    /// Start and merge nothing until `resume`. The runs that are under way go on
    Pause(BaseArgs),
    /// Let a paused queue go on
    Resume(BaseArgs),
    /// Test the entries with a command, and merge those that pass
    Run(QueueRunArgs),
    /// Run a scenario, or compare settings on generated traffic
    Simulate(SimulateArgs),
    /// Make one partial run for `queue run`
    #[command(hide = true)]
    Repeat { order: PathBuf },
}

#[derive(Args)]
pub struct BaseArgs {
    /// The branch to merge into [default: the base of the only queue, else the default branch]
    #[arg(long, value_name = "BRANCH", value_parser = super::branch)]
    pub base: Option<BranchName>,
}

#[derive(Args)]
pub struct AddArgs {
    /// A local or a remote-tracking branch
    pub branch: BranchName,
    #[command(flatten)]
    pub queue: BaseArgs,
    /// A part of the code that the branch changes [default: from [queue.targets], else all targets]
    #[arg(long = "target", value_name = "NAME", value_parser = target)]
    pub targets: Vec<String>,
    /// How soon it should merge. Only `urgent` interrupts runs [default: normal, or what it has]
    #[arg(long)]
    pub priority: Option<Priority>,
}

#[derive(Args)]
pub struct EntryArgs {
    /// The entry's branch or pull request number
    pub entry: String,
    #[command(flatten)]
    pub queue: BaseArgs,
}

#[derive(Args)]
pub struct QueueRunArgs {
    #[command(flatten)]
    pub queue: BaseArgs,
    /// Exit when the queue is empty, instead of waiting for more entries
    #[arg(long)]
    pub until_empty: bool,
    /// Update the base branch on this remote, instead of the local branch
    #[arg(long, value_name = "NAME")]
    pub remote: Option<String>,
    /// Where the command leaves its test reports: a file, a folder or a glob in the work tree
    #[arg(long, value_name = "PATH", value_parser = inside)]
    pub reports: Vec<PathBuf>,
    /// The test command. It runs in a temporary work tree, and passes by exiting with 0
    #[arg(last = true, required = true)]
    pub command: Vec<OsString>,
}

#[derive(Args)]
pub struct SimulateArgs {
    /// A scenario in JSON. Without a scenario, traffic is generated
    #[arg(conflicts_with = "TrafficArgs")]
    pub scenario: Option<PathBuf>,
    /// A setting of the queue policy
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    pub settings: Vec<(String, Value)>,
    #[command(flatten)]
    pub traffic: TrafficArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Made-up traffic")]
pub struct TrafficArgs {
    /// Values of a setting to compare. If this flag is repeated, every combination is compared
    #[arg(long, value_name = "KEY=VALUE,...", value_parser = alternatives)]
    pub compare: Vec<(String, Vec<Value>)>,
    /// The random seed. The same seed gives the same changes and the same test results
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// How many changes arrive
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=100_000))]
    pub changes: u32,
    /// The share of changes that always fail
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = share)]
    pub broken: f64,
    /// The share of changes with an intermittent bug, which fails only some runs
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = share)]
    pub intermittent: f64,
    /// How often an intermittent bug fails a run
    #[arg(long, value_name = "PERCENT", default_value = "50", value_parser = share)]
    pub intermittent_rate: f64,
    /// The share of runs that fail because of a flaky test
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = share)]
    pub flake_rate: f64,
    /// Instead of --flake-rate, a CSV file with each flaky test's `failing_runs` and `passing_runs`
    #[arg(long, value_name = "FILE", conflicts_with = "flake_rate")]
    pub flake_rates: Option<PathBuf>,
    /// Use only the rows of --flake-rates that have this `project`
    #[arg(long, value_name = "NAME", requires = "flake_rates")]
    pub project: Option<String>,
    /// Give each change one of N targets [default: every change has all targets]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub targets: u32,
    /// The mean time between two changes
    #[arg(long, value_name = "MINUTES", default_value = "15", value_parser = minutes)]
    pub arrival_minutes: f64,
    /// The mean duration of a run
    #[arg(long, value_name = "MINUTES", default_value = "30", value_parser = minutes)]
    pub run_minutes: f64,
    /// The mean duration of a partial run, which repeats only the failed tests
    #[arg(long, value_name = "MINUTES", default_value = "3", value_parser = minutes)]
    pub partial_minutes: f64,
    /// The share of flaky tests and bugs that fail only in a full run
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = share)]
    pub suite_only: f64,
}

fn target(name: &str) -> Result<String, &'static str> {
    (!name.is_empty() && !name.contains(char::is_whitespace))
        .then(|| name.to_owned())
        .ok_or("a target is one word")
}

fn inside(path: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(path))
        .filter(|path| path.is_relative())
        .ok_or("runs side by side would share it; give a path in the work tree")
}

fn alternatives(text: &str) -> anyhow::Result<(String, Vec<Value>)> {
    let (key, values) = text.split_once('=').context("write it as KEY=VALUE,VALUE")?;
    let value = |value| Ok(setting(&format!("{key}={value}"))?.1);
    Ok((key.trim().to_owned(), values.split(',').map(value).collect::<anyhow::Result<_>>()?))
}

fn share(percent: &str) -> Result<f64, &'static str> {
    let percent = percent
        .trim_end_matches('%')
        .parse::<f64>()
        .ok()
        .filter(|percent| (0.0..=100.0).contains(percent));
    Ok(percent.ok_or("it must be from 0 to 100")? / 100.0)
}

fn minutes(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|minutes| (0.1..=10_000.0).contains(minutes))
        .ok_or("it must be from 0.1 to 10000")
}
