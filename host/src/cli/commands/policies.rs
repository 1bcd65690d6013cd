//! The commands that show and change the configured policies, or a server's policies.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::authoring::read_component;
use crate::cli::args::{
    BacktestArgs, ChangeArgs, Common, DisagreementsArgs, InspectPolicyArgs, PushArgs, RolloutArgs,
};
use crate::cli::client::{Client, ClientError};
use crate::cli::workspace::{self, Backend, Workspace};
use crate::config::stock;
use crate::engine::deployment::{DeployError, Deployer, Live};
use crate::model::RepositoryName;
use crate::model::api::{
    Backtest, BacktestRequest, DisagreementQuery, Disagreements, PolicyChange, PolicyInfo,
    PolicyList, Rollout,
};
use crate::render::Either;
use crate::runtime::{self, Draft};

pub fn list(common: &Common) -> Result<PolicyList> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.policies()?,
        Backend::Local(workspace) => workspace.loaded()?.generation.list(),
    })
}

pub fn inspect(
    common: &Common,
    InspectPolicyArgs { policy }: &InspectPolicyArgs,
) -> Result<PolicyInfo> {
    // A dot or a slash means a file, because a policy's name contains neither.
    let bytes = if policy.contains(['.', '/', '\\']) || Path::new(policy).is_file() {
        read_component(Path::new(policy))?.into()
    } else if let Some(known) =
        list(common)?.policies.into_iter().find(|known| known.name == *policy)
    {
        return Ok(known);
    } else {
        let unknown = || {
            format!(
                "no policy `{policy}` is configured; `flakegate policy list` shows those that are"
            )
        };
        stock::find(policy.trim_start_matches("stock:"))
            .ok()
            .with_context(unknown)?
            .component
            .into()
    };
    let unusable = || format!("cannot load `{policy}`");
    runtime::describe(&workspace::sandbox().load(bytes).with_context(unusable)?)
        .with_context(unusable)
}

pub fn backtest(common: &Common, args: &BacktestArgs) -> Result<Backtest> {
    let request = BacktestRequest {
        policy: args.change.name.clone(),
        change: change(&args.change)?,
        since: args.since,
    };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.backtest(&request)?,
        Backend::Local(workspace) => {
            let config = workspace.config.load()?;
            workspace.configured_for_history(&config).backtest(Draft::read(config)?, request)?
        }
    })
}

pub fn disagreements(common: &Common, args: &DisagreementsArgs) -> Result<Disagreements> {
    let query = DisagreementQuery { policy: args.name.clone(), limit: Some(args.limit) };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.disagreements(&query)?,
        Backend::Local(workspace) => workspace.repository().disagreements(&query)?,
    })
}

pub fn push(common: &Common, args: &PushArgs) -> Result<Either<PolicyList, Rollout>> {
    let (name, force) = (&args.change.name, args.rollout.force);
    let change = PolicyChange { mode: args.mode, force, ..change(&args.change)? };
    roll_out(
        common,
        &args.rollout,
        |client| client.push(name, &change),
        |deployer| deployer.push(name, &change),
    )
}

pub fn roll_back(common: &Common, args: &RolloutArgs) -> Result<Either<PolicyList, Rollout>> {
    roll_out(
        common,
        args,
        |client| client.roll_back(args.force),
        |deployer| deployer.roll_back(None, args.force),
    )
}

/// Changes the chosen repositories one after another, and stops at the first that refuses.
fn roll_out(
    common: &Common,
    RolloutArgs { only, all, .. }: &RolloutArgs,
    remote: impl Fn(&Client) -> Result<PolicyList, ClientError>,
    local: impl FnOnce(&mut Deployer) -> Result<Arc<Live>, DeployError>,
) -> Result<Either<PolicyList, Rollout>> {
    let client = match (Backend::open(common)?, *all || !only.is_empty()) {
        (Backend::Remote(client), true) => client,
        (Backend::Remote(client), false) => return Ok(Either::Left(remote(&client)?)),
        (Backend::Local(_), true) => bail!("--only and --all need --server"),
        (Backend::Local(workspace), false) => {
            return Ok(Either::Left(local(&mut deployer(&workspace)?)?.list()));
        }
    };
    let known: Vec<_> =
        client.repositories()?.repositories.into_iter().map(|own| own.name).collect();
    if let Some(unknown) = only.iter().find(|name| !known.contains(name)) {
        bail!("the server has no repository `{unknown}`");
    }
    let mut rollout = Rollout::default();
    for name in known.into_iter().filter(|name| *all || only.contains(name)) {
        let list = remote(&client.of_repository(&name)).with_context(|| {
            let done: Vec<_> = rollout.repositories.keys().map(RepositoryName::as_str).collect();
            match done.join(", ") {
                done if done.is_empty() => format!("stopped at {name}, with nothing changed"),
                done => format!("stopped at {name}, after changing {done}"),
            }
        })?;
        rollout.repositories.insert(name, list);
    }
    Ok(Either::Right(rollout))
}

/// A server on this data folder picks up the deployer's changes, at once or at its next start.
fn deployer(workspace: &Workspace) -> Result<Deployer> {
    let repository = workspace.repository();
    repository.data.existing_store()?.ok_or(DeployError::NeverServed)?;
    Ok(Deployer::new(repository))
}

fn change(args: &ChangeArgs) -> Result<PolicyChange> {
    let unset = args.unset.iter().map(|key| (key.clone(), serde_json::Value::Null));
    Ok(PolicyChange {
        component: args.source.as_deref().map(read_component).transpose()?,
        mode: None,
        force: false,
        grant: args.grant.as_ref().map(|grant| grant.iter().copied().collect()),
        shadows: args.shadows.clone(),
        settings: unset.chain(args.settings.iter().cloned()).collect(),
    })
}
