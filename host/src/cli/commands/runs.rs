//! The commands that read a run's reports: `inspect`, `record` and `check`.

use std::panic::resume_unwind;
use std::thread;

use anyhow::{Context, Result, bail};

use crate::cli::args::{CheckArgs, Common, InspectArgs, RecordArgs, RunArgs};
use crate::cli::console;
use crate::cli::input::{self, Change, Input, Task};
use crate::cli::workspace::{self, Backend};
use crate::engine::Repository;
use crate::engine::outbox::Undelivered;
use crate::integrations::ci::{Build, Posted, StepResult};
use crate::integrations::http;
use crate::integrations::teamcity::{self, TeamCity};
use crate::model::api::{DecisionSummary, RecordRequest, Recording};
use crate::model::{Clock, Kind, Recipient, with_causes};
use crate::render::{Either, Inspection};
use crate::runtime::Draft;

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
    let pipeline = build.as_ref().and_then(|build| build.pipeline.as_deref());
    let report = |result: StepResult| {
        if let Some(Err(error)) = pipeline.map(|pipeline| pipeline.report(result, args.blocking)) {
            console::note(&format!("cannot write the step's summary or outputs: {error}"));
        }
    };
    let attempt = || {
        let input = Input::new(common, build.as_ref())?;
        Ok(match input.check(args)? {
            Task::Record(request) => {
                let recording = add_to_history(common, build.as_ref(), request)?;
                report(StepResult::Recorded(&recording));
                Either::Right(recording)
            }
            Task::Judge(change) => {
                let posted = judge(common, build.as_ref(), &input, &args.run, *change)?;
                console::logs(common, &posted.summary);
                // A pipeline already prints the warnings in its own log.
                posted
                    .warnings
                    .iter()
                    .filter(|_| pipeline.is_none())
                    .for_each(|text| console::warning(text));
                report(StepResult::Verdict { posted: &posted, code: input.git.root() });
                Either::Left(posted.summary)
            }
        })
    };
    attempt().inspect_err(|error: &anyhow::Error| report(StepResult::Error(&format!("{error:#}"))))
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
    let repository = workspace.configured(&workspace.config.load()?, build)?;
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

fn judge(
    common: &Common,
    build: Option<&Build>,
    input: &Input,
    args: &RunArgs,
    change: Change,
) -> Result<Posted> {
    let mut workspace = match Backend::open(common)? {
        Backend::Local(workspace) => workspace,
        Backend::Remote(client) => {
            let summary = client.check(&input.check_request(args, &change)?)?;
            return Ok(match change.thread {
                Some(thread) if !summary.published => thread.comment(summary),
                _ => summary.into(),
            });
        }
    };
    if build.is_some() {
        workspace.distrust_checkout(&input.git, &change.pull_request.base)?;
    }
    let config = workspace.config.load()?;
    let unloaded = workspace.configured(&config, build)?;
    let draft = Draft::read(config)?.only_for(Kind::Gate);
    // Compile in parallel: CI has no compile cache, and reading the run mostly waits for I/O.
    let (request, repository) = thread::scope(|scope| {
        let loading = scope.spawn(|| unloaded.load(&draft));
        (input.check_request(args, &change), loading.join())
    });
    let (request, repository) =
        (request?, repository.unwrap_or_else(|cause| resume_unwind(cause))?);

    let mut posted = match change.thread {
        Some(thread) => repository.check_on(&*thread, &request)?,
        None => DecisionSummary::from(&repository.check(request)?).into(),
    };
    drop_old_runs(&repository);
    posted.warnings.extend(upload(&repository)?.as_ref().map(not_uploaded));
    Ok(posted)
}

/// A failure is only a warning, because nothing depends on this clean-up.
pub fn drop_old_runs<G>(repository: &Repository<G>) {
    if let Err(error) = repository.drop_old_runs() {
        console::warning(&format!("old runs were not dropped: {}", with_causes(&error)));
    }
}

fn upload<G>(repository: &Repository<G>) -> Result<Option<Undelivered>> {
    Ok(repository.send(&Recipient::BigQuery, Clock::default())?.pop())
}

fn not_uploaded(Undelivered { cause, .. }: &Undelivered) -> String {
    format!("A run is not in BigQuery yet: {cause}")
}
