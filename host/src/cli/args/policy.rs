//! The `policy` commands and their flags.

use std::path::PathBuf;

use anyhow::Context;
use clap::{Args, Subcommand};
use jiff::Timestamp;
use serde_json::Value;

use crate::cli::authoring;
use crate::config;
use crate::model::{Capability, Kind, Mode, PolicyName, RepositoryName};

#[derive(Subcommand)]
pub enum PolicyCommand {
    /// Create a policy crate with a working rule and tests
    New(NewArgs),
    /// Build a policy's crate into a component
    Build(BuildArgs),
    /// Run a crate's scenarios/*.toml against its component, in the sandbox
    Test(TestArgs),
    /// Show the policies of the configuration, or of the server
    List,
    /// Show one policy, with its settings and their defaults
    Inspect(InspectPolicyArgs),
    /// Try a component or settings on past runs, and list the verdicts that would change
    Backtest(BacktestArgs),
    /// List the decisions in which a shadow policy disagreed with the live policy
    Disagreements(DisagreementsArgs),
    /// Add or change a policy on a server
    Push(PushArgs),
    /// Return a server to its previous generation of policies
    Rollback(RolloutArgs),
}

#[derive(Args)]
pub struct NewArgs {
    /// The folder to create. Its name is also the policy's name
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// The kind of policy [default: gate, or the kind of the --from policy]
    #[arg(long, value_enum)]
    pub kind: Option<Kind>,
    /// Start from this stock policy's source
    #[arg(long, value_name = "STOCK")]
    pub from: Option<String>,
}

#[derive(Args)]
pub struct BuildArgs {
    /// The crate's folder
    #[arg(value_name = "DIR", default_value = ".")]
    pub folder: PathBuf,
    /// Where to write the component [default: in the crate's target folder]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct TestArgs {
    /// The crate's folder
    #[arg(value_name = "DIR", default_value = ".")]
    pub folder: PathBuf,
    /// Test this component instead of building the crate
    #[arg(long, value_name = "FILE")]
    pub component: Option<PathBuf>,
}

#[derive(Args)]
pub struct InspectPolicyArgs {
    /// A policy's name, or a component's file
    #[arg(value_name = "NAME|FILE")]
    pub policy: String,
}

#[derive(Args)]
pub struct ChangeArgs {
    /// The name of a new or existing policy. Only what the flags specify is changed
    pub name: PolicyName,
    /// The policy's component
    #[arg(long, value_name = "FILE")]
    pub source: Option<PathBuf>,
    /// All the capabilities that the policy is granted, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', value_name = "CAPABILITY")]
    pub grant: Option<Vec<Capability>>,
    /// Change a setting. The value is TOML or plain text
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    pub settings: Vec<(String, Value)>,
    /// Reset a setting to its default
    #[arg(long, value_name = "KEY")]
    pub unset: Vec<String>,
    /// The live policy to compare this policy with. A new policy starts as its copy
    #[arg(long, value_name = "NAME")]
    pub shadows: Option<PolicyName>,
}

#[derive(Args)]
pub struct PushArgs {
    #[command(flatten)]
    pub change: ChangeArgs,
    /// The policy's mode. Required for a new policy
    #[arg(long, value_enum)]
    pub mode: Option<Mode>,
    #[command(flatten)]
    pub rollout: RolloutArgs,
}

#[derive(Args)]
pub struct RolloutArgs {
    /// Go ahead even if a policy fails on the stored state and decisions
    #[arg(long)]
    pub force: bool,
    /// On an organisation's server, change these repositories, separated by commas
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub only: Vec<RepositoryName>,
    /// On an organisation's server, change every repository
    #[arg(long, conflicts_with = "only")]
    pub all: bool,
}

#[derive(Args)]
pub struct BacktestArgs {
    #[command(flatten)]
    pub change: ChangeArgs,
    /// Leave out decisions before this date or time [default: none]
    #[arg(long, value_name = "DATE", value_parser = authoring::parse_time)]
    pub since: Option<Timestamp>,
}

#[derive(Args)]
pub struct DisagreementsArgs {
    /// Show only the disagreements of this shadow policy
    pub name: Option<PolicyName>,
    /// How many decisions to show, newest first
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub limit: u32,
}

pub(super) fn setting(text: &str) -> anyhow::Result<(String, Value)> {
    let (key, value) = text.split_once('=').context("write it as KEY=VALUE")?;
    let value = value.trim().parse().ok().and_then(config::to_json).unwrap_or_else(|| value.into());
    Ok((key.trim().to_owned(), value))
}
