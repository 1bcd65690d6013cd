//! The commands and their flags.

mod flaky;
mod policy;
mod queue;
mod store;
mod watch;

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};
use jiff::Timestamp;
use strum::VariantNames;

pub use self::flaky::*;
pub use self::policy::*;
pub use self::queue::*;
pub use self::store::*;
pub use self::watch::*;
use crate::integrations::Secrets;
use crate::integrations::bigquery::Identifier;
use crate::model::{BranchName, JobName, PolicyName, Problem, RunId};
use crate::render::Format;
use crate::reports::Runner;

/// A CI gate for teams with flaky tests.
#[derive(Parser)]
#[command(
    name = "flakegate",
    version,
    after_help = "Exit codes: 0 pass, 1 blocked, 2 could not decide."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    #[arg(skip = Secrets::from_environment())]
    pub secrets: Secrets,
    /// Any folder inside the git repository
    #[arg(long, global = true, value_name = "DIR", default_value = ".")]
    pub repo: PathBuf,
    /// Where history and state are kept [default: flakegate/ in the git directory]
    #[arg(long, global = true, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// The configuration file [default: flakegate.toml in the repository, if it exists]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Send the command to this server, which has its own policies, history and state
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "FLAKEGATE_SERVER",
        hide_env_values = true
    )]
    pub server: Option<String>,
    /// Ignore the environment variables of the CI system
    #[arg(long, global = true)]
    pub no_ci: bool,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    pub format: Format,
    /// Show what the policies log
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

impl Common {
    pub fn server(&self) -> Option<&str> {
        self.server.as_deref().filter(|server| !server.is_empty())
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Watch a flaky test get caught, survive a lucky re-run and clear after a proven fix
    Demo(DemoArgs),
    /// Write a configuration and a GitHub workflow
    Init(InitArgs),
    /// Check the configuration and each of its services, and say what to fix
    Doctor,
    /// Print the configuration's JSON Schema, with the settings of its policies
    Schema,
    /// Print a shell completion script
    Completions { shell: clap_complete::Shell },
    /// Run the tests, run the doubtful ones again, and judge the change on that evidence
    Run(RunTestsArgs),
    /// Count the test results in reports or in a TeamCity build
    Inspect(InspectArgs),
    /// Add a run to a branch's history
    Record(RecordArgs),
    /// Judge and record a run of a pull request. In CI, the flags are filled in automatically
    Check(CheckArgs),
    /// List the flaky tests, the costliest first
    Flaky(FlakyArgs),
    /// Keep known flaky tests from blocking for a while
    #[command(subcommand)]
    Quarantine(QuarantineCommand),
    /// Repeat one test, and say how often it fails
    Stress(StressArgs),
    /// Find the commit that broke a test or made it flaky
    Bisect(BisectArgs),
    /// Print what a policy has stored about a pull request
    State(StateArgs),
    /// List the tests and jobs that have newly gone wrong on a branch
    Issues(IssuesArgs),
    /// Judge a TeamCity chain against a base branch, and optionally post the visa in Jira
    Visa(VisaArgs),
    /// Copy the tracked chains' new builds from TeamCity
    Sync(ClockArgs),
    /// Sync, open and close the issues of every tracked branch, and review the quarantine
    Detect(ClockArgs),
    /// Notify subscribers and trackers of what `detect` has found
    Notify(ClockArgs),
    /// Start the chains that are due
    Trigger(TriggerArgs),
    /// Convert the branches.json of Apache Ignite's TeamCity bot, and print the configuration
    Import(ImportArgs),
    /// Show what each policy read and concluded in a decision or a round
    Explain(DecisionArgs),
    /// Reproduce a decision or a round from its record
    Replay(DecisionArgs),
    /// Run a server for CI jobs, with a dashboard. Its policies can change without a restart
    Serve(ServeArgs),
    /// Merge branches through a queue that tolerates flaky tests
    #[command(subcommand)]
    Queue(QueueCommand),
    /// Write, test and swap policies
    #[command(subcommand)]
    Policy(PolicyCommand),
    /// Back up the store, or move it to PostgreSQL
    #[command(subcommand)]
    Store(StoreCommand),
    /// Manage the history in BigQuery
    #[command(subcommand)]
    Bigquery(BigQueryCommand),
}

#[derive(Subcommand)]
pub enum BigQueryCommand {
    /// Create the dataset and the two tables, if they are missing
    CreateTables,
}

#[derive(Args)]
pub struct DemoArgs {
    /// Serve the dashboard with a month of sample history instead
    #[arg(long)]
    pub serve: bool,
    #[command(flatten)]
    pub server: ServeArgs,
}

#[derive(Args)]
pub struct InitArgs {
    /// The CI system to write a file for [default: the one that the repository uses, or else github]
    #[arg(long, value_name = "SYSTEM")]
    pub ci: Option<CiSystem>,
    /// Keep history in this dataset [default: on the --server, else in the Actions cache]
    #[arg(long, value_name = "PROJECT.DATASET", value_parser = dataset)]
    pub bigquery: Option<(String, String)>,
    /// Where the CI job gets flakegate. On GitHub, this is the action after `uses:`
    #[arg(long, value_name = "OWNER/REPO@TAG", value_parser = action)]
    pub action: Option<String>,
    /// With --bigquery, block pull requests from the start. The other set-ups always do
    #[arg(long)]
    pub enforce: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum CiSystem {
    Github,
    Gitlab,
}

#[derive(Args)]
pub struct InspectArgs {
    /// Report files, folders or globs
    #[arg(required_unless_present_any = ["teamcity", "build"], value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// The TeamCity server to read from. Put its token in `TEAMCITY_TOKEN`
    #[arg(long, value_name = "URL", requires = "build", conflicts_with_all = ["paths", "runner"])]
    pub teamcity: Option<String>,
    /// The build to count, without its dependencies
    #[arg(long, value_name = "ID", requires = "teamcity", conflicts_with = "paths")]
    pub build: Option<u64>,
    /// The test runner that wrote the reports [default: detected]
    #[arg(long, value_enum, ignore_case = true, value_name = "NAME")]
    pub runner: Option<Runner>,
}

#[derive(Args)]
pub struct RunArgs {
    /// Report files, folders or globs. A path without JOB= belongs to the job `default`
    #[arg(required_unless_present = "problems", value_name = "[JOB=]PATH")]
    pub paths: Vec<PathBuf>,
    /// The commit that was tested [default: HEAD]
    #[arg(long, value_name = "REV")]
    pub commit: Option<String>,
    /// The run's id. The same id never counts twice [default: derived from the reports]
    #[arg(long, value_name = "ID")]
    pub run: Option<RunId>,
    /// When the run took place, such as 2026-01-31T09:30:00Z [default: now]
    #[arg(long, value_name = "RFC3339")]
    pub at: Option<Timestamp>,
    #[arg(long = "problem", value_name = "JOB=KIND", value_parser = job_problem, help = problem_help())]
    pub problems: Vec<(JobName, Problem)>,
    /// The test runner that wrote the reports [default: detected]
    #[arg(long, value_enum, ignore_case = true, value_name = "NAME")]
    pub runner: Option<Runner>,
}

#[derive(Args)]
pub struct RecordArgs {
    /// The branch that the run belongs to [default: the branch that --commit names]
    #[arg(long, value_name = "NAME", value_parser = branch)]
    pub branch: Option<BranchName>,
    #[command(flatten)]
    pub run: RunArgs,
}

#[derive(Args)]
pub struct CheckArgs {
    /// The pull request's number [default: none; the pull request is identified by its branch]
    #[arg(long, value_name = "N")]
    pub pr: Option<u64>,
    /// The pull request's base branch [default: origin's default branch, main or master]
    #[arg(long, value_name = "BRANCH", value_parser = branch)]
    pub base: Option<BranchName>,
    /// The pull request's own branch [default: the branch that --commit names]
    #[arg(long, value_name = "BRANCH", value_parser = branch)]
    pub head_ref: Option<BranchName>,
    /// A label of the pull request. Can be repeated
    #[arg(long = "label", value_name = "LABEL")]
    pub labels: Vec<String>,
    /// The login of the pull request's author
    #[arg(long, value_name = "LOGIN")]
    pub author: Option<String>,
    /// The pull request comes from a fork
    #[arg(long)]
    pub fork: bool,
    /// With `false`, do everything as usual but always exit with 0
    #[arg(long, value_name = "BOOL", default_value_t = true, action = ArgAction::Set, ignore_case = true)]
    pub blocking: bool,
    #[command(flatten)]
    pub run: RunArgs,
}

#[derive(Args)]
#[command(mut_arg("paths", |paths| {
    paths.long("reports").num_args(1..).help(
        "Where the command writes its reports: files, folders or globs. A path without JOB= belongs to the job `default`",
    )
}))]
pub struct RunTestsArgs {
    /// Add the run to this branch's history, and judge no change [default: on the default branch]
    #[arg(long, value_name = "NAME", value_parser = branch, conflicts_with_all = ["pr", "base"])]
    pub branch: Option<BranchName>,
    /// The time for running tests again [default: `budget_seconds` under [rerun], or 300]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(..=86_400))]
    pub budget: Option<u64>,
    #[command(flatten)]
    pub check: CheckArgs,
    /// The command that runs the whole suite
    #[arg(last = true, required = true, value_name = "COMMAND")]
    pub command: Vec<String>,
}

#[derive(Args)]
pub struct StateArgs {
    /// The pull request's number [default: none; the current branch identifies the pull request]
    #[arg(long, value_name = "N")]
    pub pr: Option<u64>,
    /// The policy's name in the configuration
    #[arg(long, value_name = "NAME")]
    pub policy: PolicyName,
}

#[derive(Args)]
pub struct DecisionArgs {
    /// The id of a decision or a round, or at least its first four characters
    pub id: String,
}

#[derive(Args)]
pub struct ServeArgs {
    /// The address to listen on. A token is required unless this is a loopback address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8470")]
    pub listen: String,
}

fn branch(name: &str) -> anyhow::Result<BranchName> {
    Ok(name.strip_prefix("refs/heads/").unwrap_or(name).parse()?)
}

fn dataset(text: &str) -> Result<(String, String), String> {
    let (project, dataset) = text.rsplit_once('.').ok_or("write it as PROJECT.DATASET")?;
    Identifier::Project.check(project).and(Identifier::Dataset.check(dataset))?;
    Ok((project.to_owned(), dataset.to_owned()))
}

fn action(text: &str) -> Result<String, &'static str> {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./@".contains(c));
    (is_plain && text.contains('/'))
        .then(|| text.to_owned())
        .ok_or("write it as OWNER/REPO@TAG, or as ./FOLDER")
}

fn job_problem(text: &str) -> anyhow::Result<(JobName, Problem)> {
    let (job, kind) = match text.rsplit_once('=') {
        Some((job, kind)) => (job.parse()?, kind),
        None => (JobName::default(), text),
    };
    let unknown = |_| anyhow::anyhow!("the kind must be one of {}", Problem::VARIANTS.join(", "));
    Ok((job, kind.parse().map_err(unknown)?))
}

fn problem_help() -> String {
    format!(
        "Something wrong with a job besides failed tests [kinds: {}]",
        Problem::VARIANTS.join(", ")
    )
}
