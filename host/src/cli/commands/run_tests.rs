//! `flakegate run`: runs the suite, runs the doubtful tests again, and judges on that evidence.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::judge::{Judge, trusted_workspace};
use super::runs::Step;
use crate::cli::args::{Common, RunTestsArgs};
use crate::cli::input::{GivenJobs, Input, Task};
use crate::cli::{console, workspace};
use crate::config::{Config, RerunConfig};
use crate::engine::merge_queue::local::{BASE_VARIABLE, ENTRY_VARIABLE, EXCUSED_VARIABLE};
use crate::engine::rerun::{self, Setup, Stream, TestCommand};
use crate::integrations::ci::{Build, Event};
use crate::model::api::{BranchRun, CheckRequest, DecisionSummary, EvidenceSummary, RecordRequest};
use crate::model::{
    Attempts, BranchBuild, BranchName, Job, JobName, Kind, PullRequest, Run, Subject, Verdict,
};
use crate::render::{Either, Format};
use crate::runners::CommandLine;

/// The run of a branch is recorded, and no change is judged.
pub type Tested = Either<DecisionSummary, BranchRun>;

pub fn run(common: &Common, args: &RunTestsArgs) -> Result<Tested> {
    ensure!(
        !args.check.run.paths.is_empty(),
        "say where the command writes its reports: --reports PATH"
    );
    let build = match queue_build() {
        Some(build) => Some(build),
        None => workspace::build(common)?,
    };
    let step = Step { common, build: build.as_ref(), is_blocking: args.check.blocking };
    step.reporting_errors(|| {
        let input = Input::new(common, step.build)?;
        let is_change = args.check.pr.is_some() || args.check.base.is_some();
        let task = match args
            .branch
            .clone()
            .or_else(|| input.checked_out_default_branch().filter(|_| !is_change))
        {
            Some(branch) => Task::Record(branch.into()),
            None => input.check(&args.check)?,
        };
        let change = if let Task::Judge(change) = &task { Some(&**change) } else { None };
        input.require_testable(&args.check.run, change)?;
        let tester = Tester { step: &step, input: &input, args };
        match task {
            Task::Record(branch) => tester.record(branch).map(Either::Right),
            Task::Judge(change) => tester.judge(&change.pull_request.base).map(Either::Left),
        }
    })
}

/// How test commands are run.
pub struct Rules {
    pub config: RerunConfig,
    /// The variables that no command may see.
    pub hidden: Vec<OsString>,
}

impl Rules {
    pub fn new(common: &Common, config: &Config) -> Self {
        let mut hidden = common.secrets.own_variables();
        hidden.push(EXCUSED_VARIABLE.into());
        hidden.extend(
            config.services.bigquery.is_some().then(|| "GOOGLE_APPLICATION_CREDENTIALS".into()),
        );
        Self { config: config.rerun.clone(), hidden }
    }
}

struct Tester<'a> {
    step: &'a Step<'a>,
    input: &'a Input<'a>,
    args: &'a RunTestsArgs,
}

impl Tester<'_> {
    fn judge(&self, base: &BranchName) -> Result<DecisionSummary> {
        let Self { step, input, args } = self;
        // The policies are read before the pull request's code runs, so that it cannot change them.
        let (judge, rules) = self.load(Some(base), &[Kind::Planner, Kind::Gate])?;
        let (mut command, jobs) = self.first_run(base, rules)?;

        // The pull request is read again, since it may have got a new head or label meanwhile.
        let Task::Judge(change) = input.check(&args.check)? else {
            anyhow::bail!("the branch changed while the tests ran")
        };
        let mut request = input.request(&args.check.run, &change, jobs)?;
        request.attempts = Some(rerun::survey(&input.git, &request.run, base));

        let pr_state = judge.pr_state(&change)?;
        let evidence = command
            .investigate(&mut request, |request| judge.plan_attempts(request, pr_state.as_ref()))?;

        command.finish(&evidence, request.attempts.get_or_insert_default())?;

        let failed = failed_tests(&request.run);
        let summary = step.show(judge.decide(*change, request)?, input);
        if let Some(path) = env::var_os(EXCUSED_VARIABLE) {
            let excused = if summary.verdict == Verdict::Pass { &failed[..] } else { &[] };
            fs::write(path, serde_json::to_vec(excused)?)
                .context("cannot tell the queue which failures are excused")?;
        }
        Ok(summary)
    }

    fn record(&self, build: BranchBuild) -> Result<BranchRun> {
        let Self { step, input, args } = self;
        let (judge, rules) = self.load(None, &[Kind::Planner])?;
        let (mut command, jobs) = self.first_run(&build.branch, rules)?;

        let mut request = CheckRequest {
            run: input.branch_run(&args.check.run, jobs)?,
            pull_request: PullRequest::new(
                Subject::Branch(build.branch.clone()),
                build.branch.clone(),
            ),
            attempts: Some(Attempts { is_branch_run: true, ..Attempts::default() }),
        };

        let evidence =
            command.investigate(&mut request, |request| judge.plan_attempts(request, None))?;

        let (mut run, mut attempts) = (request.run, request.attempts.unwrap_or_default());
        command.finish(&evidence, &mut attempts)?;

        run.mark_flakes(&evidence);
        let exempt: Vec<String> = attempts.exempt.iter().map(ToString::to_string).collect();
        let mut failures = failed_tests(&run);
        failures.retain(|test| !exempt.contains(test));
        attempts.notes.extend(exempt.iter().map(|test| format!("{test} failed, but is exempt.")));
        for (name, job) in &run.jobs {
            failures.extend(
                job.problems().iter().map(|problem| format!("job {name} has a problem: {problem}")),
            );
        }
        Ok(BranchRun {
            recording: step.record(RecordRequest {
                reruns: attempts.batches.clone(),
                ..RecordRequest::new(run, build)
            })?,
            verdict: if failures.is_empty() { Verdict::Pass } else { Verdict::Block },
            failures,
            evidence: EvidenceSummary::list(&evidence, Some(&attempts)),
            notes: attempts.notes,
        })
    }

    /// In CI, the configuration is read from `config_branch`, if there is one.
    fn load(&self, config_branch: Option<&BranchName>, kinds: &[Kind]) -> Result<(Judge, Rules)> {
        let Step { common, build, .. } = *self.step;
        let workspace = trusted_workspace(common, build, &self.input.git, config_branch)?;
        let config = workspace.config.load()?;
        let rules = Rules::new(common, &config);
        Ok((Judge::with_config(common, build, &workspace, config)?.load(kinds)?, rules))
    }

    fn first_run(
        &self,
        base: &BranchName,
        Rules { mut config, hidden }: Rules,
    ) -> Result<(TestCommand<'_>, BTreeMap<JobName, Job>)> {
        let Self { step: Step { common, .. }, input, args } = self;
        config.budget = args.budget.map_or(config.budget, Duration::from_secs);

        let folder = common.repo.canonicalize().context("--repo")?;
        let given = GivenJobs::parse(&args.check.run, None)?.inside(&folder);
        let setup = Setup {
            git: &input.git,
            command: CommandLine::new(&args.command),
            folder: &common.repo,
            reports: given.paths(),
            runner: args.check.run.runner,
            config,
            hidden,
            tell: console::progress,
        };
        let stream = if common.format == Format::Text { Stream::Stdout } else { Stream::Stderr };
        let (command, first) = TestCommand::start(setup, base.clone(), stream)?;
        Ok((command, input.first_jobs(&given, &first)?))
    }
}

fn failed_tests(run: &Run) -> Vec<String> {
    let failed = run.results().filter(|(_, result)| result.status.is_failure());
    failed.map(|(_, result)| result.test.to_string()).collect()
}

/// As the command of `queue run`, the change is the queue's entry, whatever CI system is around it.
fn queue_build() -> Option<Build> {
    let [base, entry] =
        [BASE_VARIABLE, ENTRY_VARIABLE].map(|name| env::var(name).ok().map(BranchName::new));
    let pull_request = PullRequest::new(Subject::Branch(entry?), base?);
    Some(Build { event: Event::PullRequest(pull_request), ..Build::default() })
}
