//! One function for each command. Each returns what is to be printed.

use std::fs;

use anyhow::{Context, Result};

use super::args::{BuildArgs, CheckArgs, Common, InspectArgs, RecordArgs, StateArgs};
use super::workspace::{self, Workspace};
use super::{console, input};
use crate::authoring;
use crate::capabilities::Case;
use crate::gate::{self, Generation};
use crate::model::{Decision, Limits};
use crate::render::{BuiltPolicy, Inspection, Recording, State};
use crate::store::{Recorded, Store};

pub fn inspect(args: &InspectArgs) -> Result<Inspection> {
    Ok(Inspection::of(input::reports(&args.paths, args.runner)?))
}

pub fn record(common: &Common, args: &RecordArgs) -> Result<Recording> {
    let workspace = Workspace::open(common)?;
    // No policy runs here, but a broken file should not wait for a pull request to be noticed.
    workspace.config()?;
    let run = input::run(&workspace.repository, &args.run)?;
    let branch = args.branch.clone().or_else(|| workspace.repository.branch_of(&args.run.commit));
    let branch = branch.context("the commit is on no branch; pass --branch NAME")?;
    let new = Store::open(&workspace.data)?.record(&run, &branch)? == Recorded::New;
    Ok(Recording { counts: run.counts(), run: run.id, commit: run.commit, branch, new })
}

pub fn check(common: &Common, args: &CheckArgs) -> Result<Decision> {
    let workspace = Workspace::open(common)?;
    let generation = Generation::load(&workspace::sandbox()?, &workspace.config()?)?;
    let case = Case {
        run: input::run(&workspace.repository, &args.run)?,
        pull_request: input::pull_request(&workspace.repository, args)?,
        repository: workspace.repository.root().to_owned(),
        data: workspace.data,
    };
    let decision = gate::decide(&generation, &Store::open(&case.data)?, case)?;
    if common.verbose {
        for outcome in &decision.outcomes {
            outcome.log.iter().for_each(|line| console::log(outcome.name.as_str(), line));
        }
    }
    Ok(decision)
}

pub fn state(common: &Common, args: &StateArgs) -> Result<State> {
    let workspace = Workspace::open(common)?;
    let subject = input::subject(args.pr, workspace.repository.branch_of("HEAD"))?;
    let store = Store::open_existing(&workspace.data)?;
    let document = store.map(|store| store.state(&subject, &args.policy)).transpose()?.flatten();
    let document = serde_json::from_str(document.as_deref().unwrap_or("null"))
        .with_context(|| format!("the stored state of policy `{}` is damaged", args.policy))?;
    Ok(State(document))
}

pub fn build_policy(args: &BuildArgs) -> Result<BuiltPolicy> {
    let built = authoring::build(&args.folder)?;
    let invalid = || format!("`{}` did not give a usable policy", args.folder.display());
    let policy = workspace::sandbox()?.load(&built.component).with_context(invalid)?;
    let description = policy.describe(Limits::default()).with_context(invalid)?;

    let path = args.output.clone().unwrap_or_else(|| built.module.with_extension("component.wasm"));
    let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
    (folder.and_then(|()| fs::write(&path, &built.component)))
        .with_context(|| format!("cannot write `{}`", path.display()))?;
    Ok(BuiltPolicy {
        name: description.name,
        version: description.version,
        path: path.display().to_string(),
        digest: policy.digest,
        grant: policy
            .capabilities
            .into_iter()
            .filter(|capability| capability.needs_grant())
            .collect(),
    })
}
