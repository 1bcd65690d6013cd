//! The commands that show and change the configured policies, or a server's policies.

use std::path::Path;

use anyhow::{Context, Result};

use super::authoring::read_component;
use crate::cli::args::{
    BacktestArgs, ChangeArgs, Common, DisagreementsArgs, InspectPolicyArgs, PushArgs,
};
use crate::cli::workspace::{self, Backend, Workspace};
use crate::config::stock;
use crate::engine::deployment::{DeployError, Deployer};
use crate::model::api::{
    Backtest, BacktestRequest, DisagreementQuery, Disagreements, PolicyChange, PolicyInfo,
    PolicyList,
};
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

pub fn push(common: &Common, args: &PushArgs) -> Result<PolicyList> {
    let (name, change) =
        (&args.change.name, PolicyChange { mode: args.mode, ..change(&args.change)? });
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.push(name, &change)?,
        Backend::Local(workspace) => deployer(&workspace)?.push(name, &change)?.list(),
    })
}

pub fn roll_back(common: &Common) -> Result<PolicyList> {
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.roll_back()?,
        Backend::Local(workspace) => deployer(&workspace)?.roll_back(None)?.list(),
    })
}

/// A server on this data folder picks up the deployer's changes, at once or at its next start.
fn deployer(workspace: &Workspace) -> Result<Deployer> {
    let repository = workspace.repository();
    let store = repository.data.existing_store()?.ok_or(DeployError::NeverServed)?;
    Ok(Deployer::new(repository, store))
}

fn change(args: &ChangeArgs) -> Result<PolicyChange> {
    let unset = args.unset.iter().map(|key| (key.clone(), serde_json::Value::Null));
    Ok(PolicyChange {
        component: args.source.as_deref().map(read_component).transpose()?,
        mode: None,
        grant: args.grant.as_ref().map(|grant| grant.iter().copied().collect()),
        shadows: args.shadows.clone(),
        settings: unset.chain(args.settings.iter().cloned()).collect(),
    })
}
