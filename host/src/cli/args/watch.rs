//! The commands that watch branches, and their flags.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use jiff::Timestamp;

use crate::model::{BranchName, Clock};

#[derive(Args)]
pub struct ClockArgs {
    /// Act as if it were this time, such as 2026-01-31T09:30:00Z [default: now]
    #[arg(long, value_name = "RFC3339")]
    pub at: Option<Timestamp>,
}

impl ClockArgs {
    pub fn clock(&self) -> Clock {
        Clock(self.at)
    }
}

#[derive(Args)]
pub struct IssuesArgs {
    /// A tracked branch, or any branch with history [default: the repository's default branch]
    #[arg(long, value_name = "NAME", value_parser = super::branch)]
    pub branch: Option<BranchName>,
    #[command(flatten)]
    pub time: ClockArgs,
}

#[derive(Args)]
pub struct TriggerArgs {
    /// Start nothing. Show which chains would start, and why the others would not
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub time: ClockArgs,
}

#[derive(Args)]
#[command(group(ArgGroup::new("what").required(true)))]
pub struct VisaArgs {
    /// A pull request's number, or a branch's name in TeamCity
    #[arg(value_name = "PR|BRANCH", group = "what")]
    pub change: Option<BranchName>,
    /// A pull request's number
    #[arg(long, value_name = "N", group = "what")]
    pub pr: Option<u64>,
    /// A branch, even if its name is a number
    #[arg(long, value_name = "NAME", group = "what")]
    pub branch: Option<BranchName>,
    /// The id of a build to judge, together with all its dependencies
    #[arg(long, value_name = "ID", group = "what", conflicts_with_all = ["suite", "trigger"])]
    pub build: Option<u64>,
    /// Post the visas that were requested with --trigger and whose builds have now finished
    #[arg(long, group = "what", conflicts_with_all = ["base", "suite", "teamcity", "action"])]
    pub pending: bool,
    /// The branch to compare with [default: the branch of the server's default tracked branch]
    #[arg(long, value_name = "BRANCH")]
    pub base: Option<BranchName>,
    /// The chain's top build configuration [default: the server's `visa_suite`]
    #[arg(long, value_name = "ID")]
    pub suite: Option<String>,
    /// The TeamCity server's name in the configuration [default: the primary server]
    #[arg(long, value_name = "NAME")]
    pub teamcity: Option<String>,
    /// Also post the visa in Jira
    #[arg(long, group = "action")]
    pub comment: bool,
    /// Start the chain, and post its visa in Jira when it has finished
    #[arg(long, group = "action")]
    pub trigger: bool,
    /// With --trigger, start only this suite again
    #[arg(long, value_name = "ID", requires = "trigger", conflicts_with = "comment")]
    pub rerun: Vec<String>,
    /// The ticket to post on [default: from the branch's name, or the pull request's title]
    #[arg(long, value_name = "KEY", requires = "action")]
    pub ticket: Option<String>,
    #[command(flatten)]
    pub time: ClockArgs,
}

#[derive(Args)]
pub struct ImportArgs {
    /// The bot's branches.json
    pub file: PathBuf,
}
