//! The commands that read a run's reports: `inspect`, `record` and `check`.

use std::panic::resume_unwind;
use std::thread;

use anyhow::{Context, Result, bail};

use super::judge::{Judge, drop_old_runs, not_uploaded, upload};
use crate::cli::args::{CheckArgs, Common, InspectArgs, RecordArgs};
use crate::cli::console;
use crate::cli::input::{self, Input, Task};
use crate::cli::workspace::{self, Backend};
use crate::engine::outbox::Undelivered;
use crate::integrations::ci::{Build, Pipeline, Posted, StepResult};
use crate::integrations::http;
use crate::integrations::teamcity::{self, TeamCity};
use crate::model::Kind;
use crate::model::api::{DecisionSummary, RecordRequest, Recording};
use crate::render::{Either, Inspection};

/// In CI, a run that belongs to a branch's history is only recorded.
pub type Checked = Either<DecisionSummary, Recording>;

pub fn inspect(common: &Common, args: &InspectArgs) -> Result<Inspection> {
    let Some((url, build)) = args.teamcity.as_ref().zip(args.build) else {
        return Ok(Inspection::of(input::reports(&args.paths, args.runner)?));
    };
    let url = http::url(url).context("--teamcity")?;
    let server = TeamCity::new(
        http::without_query(&url),
        teamcity::Settings::new(url),
        common.secrets.clone(),
    );
    Ok(Inspection::of_results(server.tests(build)?))
}

pub fn record(common: &Common, args: &RecordArgs) -> Result<Recording> {
    let build = workspace::build(common)?;
    let request = Input::new(common, build.as_ref())?.record(args)?;
    add_to_history(common, build.as_ref(), request)
}

pub fn check(common: &Common, args: &CheckArgs) -> Result<Checked> {
    let build = workspace::build(common)?;
    let step = Step { common, build: build.as_ref(), is_blocking: args.blocking };
    step.reporting_errors(|| {
        let input = Input::new(common, step.build)?;
        Ok(match input.check(args)? {
            Task::Record(branch) => Either::Right(step.record(input.history(&args.run, branch)?)?),
            Task::Judge(change) => {
                // Compile in parallel: CI has no compile cache, and reading the run mostly waits for I/O.
                let unloaded =
                    Judge::open(common, step.build, &input.git, Some(&change.pull_request.base))?;
                let (request, judge) = thread::scope(|scope| {
                    let loading = scope.spawn(|| unloaded.load(&[Kind::Gate]));
                    (input.check_request(&args.run, &change), loading.join())
                });
                let (request, judge) =
                    (request?, judge.unwrap_or_else(|cause| resume_unwind(cause))?);
                Either::Left(step.show(judge.decide(*change, request)?, &input))
            }
        })
    })
}

/// One call of `check` or `run`. In a pipeline, it also tells the pipeline its result.
pub struct Step<'a> {
    pub common: &'a Common,
    pub build: Option<&'a Build>,
    pub is_blocking: bool,
}

impl Step<'_> {
    pub fn reporting_errors<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        work().inspect_err(|error| self.report(StepResult::Error(&format!("{error:#}"))))
    }

    pub fn record(&self, request: RecordRequest) -> Result<Recording> {
        let recording = add_to_history(self.common, self.build, request)?;
        self.report(StepResult::Recorded(&recording));
        Ok(recording)
    }

    pub fn show(&self, posted: Posted, input: &Input) -> DecisionSummary {
        console::logs(self.common, &posted.summary);
        for warning in posted
            .warnings
            .iter()
            .filter(|_| !self.pipeline().is_some_and(Pipeline::shows_warnings))
        {
            console::warning(warning);
        }
        self.report(StepResult::Verdict { posted: &posted, code: input.git.root() });
        posted.summary
    }

    fn report(&self, result: StepResult) {
        if let Some(Err(error)) =
            self.pipeline().map(|pipeline| pipeline.report(result, self.is_blocking))
        {
            console::note(&format!("cannot show the result in CI: {error}"));
        }
    }

    fn pipeline(&self) -> Option<&dyn Pipeline> {
        self.build?.pipeline.as_deref()
    }
}

fn add_to_history(
    common: &Common,
    build: Option<&Build>,
    request: RecordRequest,
) -> Result<Recording> {
    let workspace = match Backend::open(common)? {
        Backend::Remote(client) => return Ok(client.record(&request)?),
        Backend::Local(workspace) => workspace,
    };
    let repository = workspace.configured(&workspace.config.load()?, build);
    let recording = repository.record(request)?;
    drop_old_runs(&repository);
    match upload(&repository)? {
        Some(Undelivered { cause, is_first_try: true, .. }) => {
            bail!(
                "{cause}; the run waits in the data folder for a later `record` or `check`, so if that folder does not last, run this again"
            )
        }
        Some(older) => console::warning(&not_uploaded(&older)),
        None => {}
    }
    Ok(recording)
}
