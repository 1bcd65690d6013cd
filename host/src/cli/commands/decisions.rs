//! The commands that show past decisions and the policies' stored state.

use anyhow::{Context, Result};

use crate::cli::args::{Common, DecisionArgs, StateArgs};
use crate::cli::client::ClientError;
use crate::cli::workspace::Backend;
use crate::cli::{console, input};
use crate::code::git::GitRepository;
use crate::engine::EngineError;
use crate::model::api::{DecisionSummary, State, StateQuery};
use crate::model::{Decision, Round};
use crate::render::Either;

pub fn state(common: &Common, args: &StateArgs) -> Result<State> {
    let branch = match args.pr {
        Some(_) => None,
        None => Some(
            GitRepository::discover(&common.repo)?.branch_of("HEAD").context(input::NO_SUBJECT)?,
        ),
    };
    let query = StateQuery { policy: args.policy.clone(), pr: args.pr, branch };
    Ok(match Backend::open(common)? {
        Backend::Remote(client) => client.state(&query)?,
        Backend::Local(workspace) => workspace.repository().state(query)?,
    })
}

pub fn explain(
    common: &Common,
    DecisionArgs { id }: &DecisionArgs,
) -> Result<Either<Decision, Round>> {
    match Backend::open(common)? {
        Backend::Remote(client) => or_round(client.decision(id), || client.round(id)),
        Backend::Local(workspace) => {
            let repository = workspace.repository();
            or_round(repository.decision(id), || repository.round(id))
        }
    }
}

pub fn replay(
    common: &Common,
    DecisionArgs { id }: &DecisionArgs,
) -> Result<Either<DecisionSummary, Round>> {
    let replayed = match Backend::open(common)? {
        Backend::Remote(client) => or_round(client.replay(id), || client.replay_round(id))?,
        Backend::Local(workspace) => {
            let repository = workspace.repository();
            or_round(
                repository.replay(id).map(|decision| DecisionSummary::from(&decision)),
                || repository.replay_round(id),
            )?
        }
    };
    let name = match &replayed {
        Either::Left(summary) => {
            console::logs(common, summary);
            format!("decision {}", summary.id)
        }
        Either::Right(round) => format!("round {}", round.id),
    };
    console::note(&format!("{name} was reproduced exactly from its record"));
    Ok(replayed)
}

/// If no decision has the id, looks for a round with that id.
fn or_round<T, E: Into<anyhow::Error>>(
    decision: Result<T, E>,
    round: impl FnOnce() -> Result<Round, E>,
) -> Result<Either<T, Round>> {
    let is_unknown = |error: &anyhow::Error| {
        matches!(error.downcast_ref(), Some(EngineError::NoDecision(_)))
            || matches!(error.downcast_ref(), Some(ClientError::NotFound(_)))
    };
    match decision.map_err(Into::into) {
        Err(error) if is_unknown(&error) => round().map(Either::Right).map_err(Into::into),
        decision => decision.map(Either::Left),
    }
}
