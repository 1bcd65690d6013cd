//! The commands that deal with the flaky tests that a project has, and their flags.

use std::path::PathBuf;

use clap::{Args, Subcommand, value_parser};
use jiff::civil::Date;

#[derive(Subcommand)]
pub enum QuarantineCommand {
    /// Keep a test from blocking until a date. Without a server, this edits the configuration
    Add(QuarantineAddArgs),
    /// Take a test out of quarantine
    Remove(ListingArgs),
    /// List the tests in quarantine, and the latest changes
    List,
}

#[derive(Args)]
pub struct ListingArgs {
    /// The test's id as flakegate prints it. Without its parameters, it covers all cases
    pub test: String,
    /// Your name, for a server's list of changes [default: git's user.name]
    #[arg(long, value_name = "NAME")]
    pub by: Option<String>,
}

#[derive(Args)]
pub struct QuarantineAddArgs {
    /// Who looks after the test [default: its owners in CODEOWNERS]
    #[arg(long, value_name = "NAME")]
    pub owner: Option<String>,
    /// The last day in UTC, such as 2027-01-31
    #[arg(long, value_name = "DATE")]
    pub until: Date,
    /// Why the test is in quarantine
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    #[command(flatten)]
    pub entry: ListingArgs,
}

#[derive(Args)]
pub struct FlakyArgs {
    /// How many days to look back [default: 14]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub days: Option<u16>,
    /// How many tests to show [default: 20]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1000))]
    pub limit: Option<u32>,
}

#[derive(Args)]
pub struct OneTestArgs {
    /// The test's id as flakegate prints it, or pytest's node id
    pub test: String,
    /// Run the whole suite for each attempt, for a test that fails only among others
    #[arg(long, requires = "reports")]
    pub suite: bool,
    /// Where the command writes its reports. Only --suite and some runners need this
    #[arg(long, value_name = "PATH")]
    pub reports: Vec<PathBuf>,
    /// The command that runs the whole suite [default: `command` under [rerun]]
    #[arg(last = true, value_name = "COMMAND")]
    pub command: Vec<String>,
}

#[derive(Args)]
pub struct StressArgs {
    /// How many attempts to make
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=10_000_000))]
    pub times: u32,
    /// How many runners work at the same time
    #[arg(long, short, value_name = "N", default_value_t = 1, conflicts_with = "reports", value_parser = value_parser!(u16).range(1..=256))]
    pub jobs: u16,
    /// How many threads keep the processor busy meanwhile
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u16).range(..=1024))]
    pub load: u16,
    /// The folder for the output of each distinct failure [default: a new one in the data folder]
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub test: OneTestArgs,
}

#[derive(Args)]
pub struct BisectArgs {
    /// A commit from before the test went wrong
    #[arg(long, value_name = "REV")]
    pub good: String,
    /// A later commit, on which it goes wrong
    #[arg(long, value_name = "REV", default_value = "HEAD")]
    pub bad: String,
    /// Drop the attempts of an earlier search that did not end
    #[arg(long)]
    pub restart: bool,
    #[command(flatten)]
    pub test: OneTestArgs,
}
