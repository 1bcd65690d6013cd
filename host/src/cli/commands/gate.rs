//! Runs and decisions.

use anyhow::{Context, Result};

use crate::api::{CheckRequest, RecordRequest, Recording, Ruling, State, StateQuery};
use crate::cli::args::{CheckArgs, Common, DecisionArgs, InspectArgs, RecordArgs, StateArgs};
use crate::cli::workspace::Backend;
use crate::cli::{console, input};
use crate::gate::Draft;
use crate::git::Repository;
use crate::model::Decision;
use crate::render::Inspection;

pub fn inspect(args: &InspectArgs) -> Result<Inspection> {
    Ok(Inspection::of(input::reports(&args.paths, args.runner)?))
}

pub fn record(common: &Common, args: &RecordArgs) -> Result<Recording> {
    let repository = Repository::discover(&common.repo)?;
    let run = input::run(&repository, &args.run)?;
    let branch = args.branch.clone().or_else(|| repository.branch_of(&args.run.commit));
    let request = RecordRequest {
        run,
        branch: branch.context("the commit is on no branch; pass --branch NAME")?,
    };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.record(&request)?,
        Backend::Local(workspace) => {
            // No policy runs here, but a broken file should not wait for a pull request to be noticed.
            workspace.config.load()?;
            workspace.service()?.record(request)?
        }
    })
}

pub fn check(common: &Common, args: &CheckArgs) -> Result<Ruling> {
    let repository = Repository::discover(&common.repo)?;
    let run = input::run(&repository, &args.run)?;
    let request = CheckRequest { run, pull_request: input::pull_request(&repository, args)? };
    let ruling = match Backend::open(common)? {
        Backend::Remote(client) => client.check(&request)?,
        Backend::Local(workspace) => {
            let service = workspace.service()?;
            let generation = service.load(&Draft::read(workspace.config.load()?)?)?;
            Ruling::from(&service.check(&generation, request)?)
        }
    };
    show_logs(common, &ruling);
    Ok(ruling)
}

pub fn state(common: &Common, args: &StateArgs) -> Result<State> {
    let branch = match args.pr {
        Some(_) => None,
        None => {
            Some(Repository::discover(&common.repo)?.branch_of("HEAD").context(input::NO_SUBJECT)?)
        }
    };
    let query = StateQuery { policy: args.policy.clone(), pr: args.pr, branch };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.state(&query)?,
        Backend::Local(workspace) => workspace.service()?.state(query)?,
    })
}

pub fn explain(common: &Common, args: &DecisionArgs) -> Result<Decision> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.decision(&args.id)?,
        Backend::Local(workspace) => workspace.service()?.decision(&args.id)?,
    })
}

pub fn replay(common: &Common, args: &DecisionArgs) -> Result<Ruling> {
    let ruling = match Backend::open(common)? {
        Backend::Remote(client) => client.replay(&args.id)?,
        Backend::Local(workspace) => Ruling::from(&workspace.service()?.replay(&args.id)?),
    };
    show_logs(common, &ruling);
    console::note(&format!("decision {} was reproduced exactly from its record", ruling.id));
    Ok(ruling)
}

fn show_logs(common: &Common, ruling: &Ruling) {
    for policy in ruling.policies.iter().filter(|_| common.verbose) {
        policy.log.iter().for_each(|line| console::log(policy.name.as_str(), line));
    }
}
