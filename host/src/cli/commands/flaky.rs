//! `flakegate flaky` and `flakegate quarantine`.

use std::env;

use anyhow::{Context, Result, bail};

use crate::cli::args::{Common, FlakyArgs, ListingArgs, QuarantineAddArgs};
use crate::cli::console;
use crate::cli::workspace::{Backend, Workspace};
use crate::code::git::GitRepository;
use crate::code::owners::Owners;
use crate::config::quarantine;
use crate::engine::Repository;
use crate::model::api::{
    FlakyQuery, FlakyTests, Quarantine, QuarantineAddition, QuarantineRemoval,
};
use crate::model::{Kind, QuarantineEntry, TestId};
use crate::runtime::Draft;

pub fn rank(common: &Common, FlakyArgs { days, limit }: &FlakyArgs) -> Result<FlakyTests> {
    let query = FlakyQuery { days: *days, limit: *limit };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.flaky_tests(&query)?,
        Backend::Local(workspace) => load(workspace)?.flaky_tests(&query)?,
    })
}

pub fn list(common: &Common) -> Result<Quarantine> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.quarantine()?,
        Backend::Local(workspace) => load(workspace)?.quarantine()?,
    })
}

pub fn add(common: &Common, args: &QuarantineAddArgs) -> Result<Quarantine> {
    let test = args.entry.test.clone();
    let owner = args.owner.clone().or_else(|| owners_of(common, &test));
    let owner = owner.context("CODEOWNERS gives this test no owner; pass --owner NAME")?;
    let entry = QuarantineEntry {
        test,
        owner,
        reason: args.reason.clone().unwrap_or_default(),
        until: args.until,
        automatic: false,
    };
    if let Some(fault) = entry.fault() {
        bail!(fault);
    }
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client
            .add_to_quarantine(&QuarantineAddition { entry, by: author(common, &args.entry) })?,
        Backend::Local(workspace) => {
            let path = workspace.config.path();
            quarantine::add(&path, &entry)?;
            console::note(&format!(
                "{} is changed. In CI, the entry counts once it is on the base branch",
                path.display()
            ));
            load(workspace)?.quarantine_after_adding(&entry.test)?
        }
    })
}

pub fn remove(common: &Common, args: &ListingArgs) -> Result<Quarantine> {
    let removal = QuarantineRemoval { test: args.test.clone(), by: author(common, args) };
    let workspace = match Backend::open(common)? {
        Backend::Remote(client) => return Ok(client.remove_from_quarantine(&removal)?),
        Backend::Local(workspace) => workspace,
    };
    let (path, repository) = (workspace.config.path(), load(workspace)?);
    let entries = repository.quarantine()?.entries;
    let is_listed = |stored: bool| {
        entries.iter().any(|listed| listed.entry.test == args.test && listed.stored == stored)
    };
    if is_listed(true) || !is_listed(false) {
        repository.remove_from_quarantine(removal)?;
    }
    if is_listed(false) {
        quarantine::remove(&path, &args.test)?;
    }
    list(common)
}

fn load(mut workspace: Workspace) -> Result<Repository> {
    workspace.is_short_lived = true;
    let config = workspace.config.load()?;
    Ok(workspace
        .configured_for_history(&config)
        .load(&Draft::read(config)?.only_for(Kind::Waiver))?)
}

fn owners_of(common: &Common, test: &str) -> Option<String> {
    let git = GitRepository::discover(&common.repo).ok()?;
    let owners =
        Owners::read(git.root(), &git.default_branch()?, Some(&git.resolve("HEAD").ok()?))?;
    TestId::readings(test)
        .iter()
        .map(|id| owners.of(id, None).join(" "))
        .find(|names| !names.is_empty())
}

fn author(common: &Common, args: &ListingArgs) -> String {
    let in_git = || GitRepository::discover(&common.repo).ok()?.user_name();
    args.by
        .clone()
        .or_else(in_git)
        .or_else(|| env::var("USER").ok())
        .unwrap_or("somebody".to_owned())
}
