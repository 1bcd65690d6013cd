//! Handing in a run.

use std::panic::resume_unwind;
use std::{io, thread};

use anyhow::{Context, Result, bail};

use crate::cli::args::{CheckArgs, Common, InspectArgs, RecordArgs, RunArgs};
use crate::cli::console;
use crate::cli::input::{self, Change, Input, Task};
use crate::cli::workspace::{self, Backend};
use crate::engine::Service;
use crate::engine::outbox::{self, Undelivered};
use crate::integrations::ci::Build;
use crate::integrations::github::actions::{Posted, Runner};
use crate::integrations::teamcity::{self, TeamCity};
use crate::integrations::{Services, http};
use crate::model::api::{DecisionSummary, RecordRequest, Recording};
use crate::model::{Clock, Kind, Recipient, with_causes};
use crate::render::{Either, Inspection};
use crate::runtime::Draft;
use crate::store::DataFolder;

/// In CI, a run that belongs to a branch's history is only recorded.
pub type Checked = Either<DecisionSummary, Recording>;

pub fn inspect(args: &InspectArgs) -> Result<Inspection> {
    let Some((url, build)) = args.teamcity.as_ref().zip(args.build) else {
        return Ok(Inspection::of(input::reports(&args.paths, args.runner)?));
    };
    let url = http::url(url).context("--teamcity")?;
    let server = TeamCity::new(http::without_query(&url), teamcity::Settings::new(url));
    Ok(Inspection::of_results(server.tests(build)?))
}

pub fn record(common: &Common, args: &RecordArgs) -> Result<Recording> {
    let build = workspace::build(common)?;
    let request = Input::new(common, build.as_ref())?.record(args)?;
    add_to_history(common, build.as_ref(), request)
}

pub fn check(common: &Common, args: &CheckArgs) -> Result<Checked> {
    let build = workspace::build(common)?;
    let workflow = build.as_ref().and_then(|build| build.workflow.as_ref());
    let runner = workflow.map(|workflow| Runner { workflow, is_blocking: args.blocking });
    let report = |tell: &dyn Fn(&Runner) -> io::Result<()>| {
        if let Some(Err(error)) = runner.as_ref().map(tell) {
            console::note(&format!("cannot write the step's summary or outputs: {error}"));
        }
    };
    let attempt = || {
        let input = Input::new(common, build.as_ref())?;
        Ok(match input.check(args)? {
            Task::Record(request) => {
                let recording = add_to_history(common, build.as_ref(), request)?;
                report(&|runner| runner.report_recording(&recording));
                Either::Right(recording)
            }
            Task::Judge(change) => {
                let posted = judge(common, build.as_ref(), &input, &args.run, *change)?;
                console::logs(common, &posted.summary);
                // The runner's annotations show them in its log as well.
                posted
                    .warnings
                    .iter()
                    .filter(|_| runner.is_none())
                    .for_each(|text| console::warning(text));
                report(&|runner| runner.report_verdict(&posted, input.repository.root()));
                Either::Left(posted.summary)
            }
        })
    };
    attempt().inspect_err(|error: &anyhow::Error| {
        report(&|runner| runner.report_error(&format!("{error:#}")));
    })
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
    let services = workspace::services(&workspace.config.load()?, build);
    let service = workspace.service()?;
    let recording = service.record(&services, request)?;
    tidy(&service, &services);
    match upload(&workspace.data, &services)? {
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
        workspace.distrust_checkout(&input.repository, &change.pull_request.base)?;
    }
    let (config, service) = (workspace.config.load()?, workspace.service()?);
    let services = workspace::services(&config, build);
    let draft = Draft::read(config)?.only_for(Kind::Gate);
    // In CI there is no compile cache, and reading the run mostly waits for the disk and for GitHub.
    let (request, generation) = thread::scope(|scope| {
        let loading = scope.spawn(|| service.load(&draft));
        (input.check_request(args, &change), loading.join())
    });
    let (request, generation) =
        (request?, generation.unwrap_or_else(|cause| resume_unwind(cause))?);
    let mut posted = match change.thread {
        Some(thread) => thread.judge(&request.run, |memory| {
            anyhow::Ok(service.check(&generation, &services, request.clone(), Some(memory))?)
        })?,
        None => {
            DecisionSummary::from(&service.check(&generation, &services, request, None)?).into()
        }
    };
    tidy(&service, &services);
    posted.warnings.extend(upload(&workspace.data, &services)?.as_ref().map(not_uploaded));
    Ok(posted)
}

/// Nothing else depends on it, so its failure changes no exit code.
pub fn tidy(service: &Service, services: &Services) {
    if let Err(error) = service.tidy(services) {
        console::warning(&format!("old runs were not dropped: {}", with_causes(&error)));
    }
}

fn upload(data: &DataFolder, services: &Services) -> Result<Option<Undelivered>> {
    if services.uploads_to().is_none() {
        return Ok(None);
    }
    Ok(outbox::send(&data.store()?, services, &Recipient::BigQuery, Clock::default())?.pop())
}

fn not_uploaded(Undelivered { cause, .. }: &Undelivered) -> String {
    format!("A run is not in BigQuery yet: {cause}")
}
