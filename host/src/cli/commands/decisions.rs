//! Past decisions, and the state that they left.

use anyhow::{Context, Result};

use crate::api::{Ruling, State, StateQuery};
use crate::cli::args::{Common, DecisionArgs, StateArgs};
use crate::cli::workspace::Backend;
use crate::cli::{console, input};
use crate::git::Repository;
use crate::model::Decision;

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
    console::logs(common, &ruling);
    console::note(&format!("decision {} was reproduced exactly from its record", ruling.id));
    Ok(ruling)
}
