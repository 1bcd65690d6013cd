//! A month of sample history of a web shop, for the dashboard. Only the test runner is simulated.
//! Its reports go through the real reader, policies, store and queue.

mod pulls;
mod queue;
mod suite;

use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, ToSpan};
use tempfile::TempDir;

use self::suite::{PlantedFault, Suite};
use crate::cli::commands::serve;
use crate::cli::{console, workspace};
use crate::code::git::Scratch;
use crate::config::ConfigPath;
use crate::engine::deployment::{Deployer, Files};
use crate::engine::{Code, Repository};
use crate::integrations::Secrets;
use crate::model::api::{FlakyQuery, QuarantineAddition, RecordRequest};
use crate::model::{BranchName, Clock, CommitId, Job, JobName, QuarantineEntry, Run, RunId};
use crate::reports;
use crate::server::Server;
use crate::store::DataFolder;

const MAIN: &str = "main";
const RELEASE: &str = "release/4.2";
/// The time between two builds of `main`.
const HOURS_APART: i64 = 6;
const BUILDS: u32 = 104;

const CONFIG: &str = r#"
[branch.main]
[branch."release/4.2"]

[policy.optimistic-merge]
settings = { mode = "parallel", concurrency = 4 }
"#;
const OWNERS: &str = "* @shop/platform\n*IT.java @shop/checkout\n";
const SHADOW: &str = r#"
[policy.lenient-blockers]
source = "stock:blockers"
mode = "shadow"
shadows = "blockers"
settings = { max_fail_rate = 1.0 }
"#;
const TYPO: &str = "\n[policy.sticky-clearance]\nsettings = { clean_run = 2 }\n";

const SUMMARIES: [&str; 5] = [
    "Tidy the price rules",
    "Log slow queries",
    "Update the card library",
    "Round rates up",
    "Shorten a timeout",
];

pub fn serve(listen: &str, secrets: &Secrets) -> Result<()> {
    let server = Server::new(listen, secrets)?;
    console::note("making a month of history; it is deleted when you stop this with Ctrl-C");
    let (git, folder) = (Scratch::new()?, TempDir::with_prefix("flakegate-demo-")?);
    let (config, data) =
        (folder.path().join("flakegate.toml"), DataFolder::new(folder.path().join("data")));
    let code = Code::of_checkout(git.path().to_owned());
    let unloaded = Repository::new(workspace::sandbox(), data, code, Secrets::default());
    let mut deployer = Deployer::new(unloaded.clone());
    let mut deploy = |text: String| -> Result<Repository> {
        fs::write(&config, text)?;
        Ok(deployer
            .apply_files(Files::read(&ConfigPath::Named(config.clone()))?)?
            .repository
            .clone())
    };
    let mut shop = Shop {
        repository: deploy(CONFIG.to_owned())?,
        git: &git,
        report: folder.path().join("report.xml"),
        suite: Suite::new(),
        now: Clock::default().now()
            - SignedDuration::from_hours(HOURS_APART * i64::from(BUILDS) - 3),
        runs: 0,
    };
    shop.open()?;
    for build in 0..BUILDS {
        if build == BUILDS - 12 {
            shop.repository = deploy(format!("{CONFIG}{SHADOW}"))?;
        }
        shop.build(build)?;
    }
    shop.fill_queue()?;
    shop.detect()?;
    shop.quarantine()?;
    console::note("the demo now makes a typo in its configuration, to show a rejected change");
    fs::write(&config, format!("{CONFIG}{SHADOW}{TYPO}"))?;

    serve::until_stopped(server, unloaded, ConfigPath::Named(config), None)
}

struct Shop<'a> {
    repository: Repository,
    git: &'a Scratch,
    report: PathBuf,
    suite: Suite,
    now: Timestamp,
    runs: u32,
}

impl Shop<'_> {
    /// Lists a flaky test that has blocked nobody.
    fn quarantine(&self) -> Result<()> {
        let flaky = self.repository.flaky_tests(&FlakyQuery { days: None, limit: None })?.tests;
        if let Some(test) = flaky.into_iter().find(|test| test.pull_requests_blocked == 0) {
            let until = Offset::UTC.to_datetime(self.now).date().saturating_add(21.days());
            let entry = QuarantineEntry {
                test: test.test,
                owner: test.owners.join(" "),
                reason: "It waits for a fixed time.".to_owned(),
                until,
                automatic: false,
            };
            self.repository
                .add_to_quarantine(QuarantineAddition { entry, by: "the demo".to_owned() })?;
        }
        Ok(())
    }

    fn open(&self) -> Result<()> {
        let mut sources = suite::sources();
        sources.push(("CODEOWNERS".to_owned(), OWNERS.to_owned()));
        let files: Vec<_> =
            sources.iter().map(|(path, code)| (path.as_str(), code.as_str())).collect();
        self.git.commit("Open the shop", &files)?;
        self.git.branch(RELEASE)?;
        Ok(self.git.switch(MAIN)?)
    }

    /// Simulates one build of `main`, and everything that happens before the next build.
    fn build(&mut self, number: u32) -> Result<()> {
        let next = self.now + SignedDuration::from_hours(HOURS_APART);
        self.suite.build = number;
        self.record(MAIN, SUMMARIES[number as usize % SUMMARIES.len()], &suite::on_main(number))?;
        if number % 4 == 2 {
            self.record(RELEASE, "Backport a fix", &suite::on_release(number))?;
        }
        for pull in pulls::ALL.iter().filter(|pull| pull.after_build == number) {
            self.play(pull)?;
        }
        if number + 1 < BUILDS {
            self.now = next;
        }
        Ok(())
    }

    fn record(&mut self, branch: &str, summary: &str, faults: &[PlantedFault]) -> Result<()> {
        self.git.switch(branch)?;
        let commit = self.change(summary, "Shop")?;
        let request =
            RecordRequest::new(self.run(commit, None, faults)?, BranchName::new(branch).into());
        self.repository.record(request)?;
        Ok(())
    }

    /// Commits a change to one of the shop's production classes.
    fn change(&self, summary: &str, class: &str) -> Result<CommitId> {
        let code = format!("package shop;\n\nclass {class} {{ int revision = {}; }}\n", self.runs);
        Ok(self.git.commit(summary, &[(&format!("src/main/java/shop/{class}.java"), &code)])?)
    }

    /// Writes the simulated reports, and reads them into a run.
    fn run(
        &mut self,
        commit: CommitId,
        added: Option<suite::Test>,
        faults: &[PlantedFault],
    ) -> Result<Run> {
        (self.runs, self.now) = (self.runs + 1, self.now + SignedDuration::from_mins(9));
        let mut jobs = std::collections::BTreeMap::new();
        for job in suite::JOBS {
            fs::write(&self.report, self.suite.report(job, added, faults))?;
            let read = reports::read(std::slice::from_ref(&self.report), None)?;
            let problems = faults.iter().filter_map(|fault| fault.problem_of(job)).collect();
            jobs.insert(JobName::new(job), Job::new(read.results, problems, Some(read.digest)));
        }
        let id = RunId::new((8100 + self.runs).to_string());
        Ok(Run { id, commit, at: self.now, has_uncommitted_changes: false, jobs })
    }

    fn detect(&self) -> Result<()> {
        let report = self.repository.watcher(Clock(Some(self.now))).detect();
        ensure!(report.failures.is_empty(), report.failures.join("; "));
        Ok(())
    }
}
