//! Runs a suite, and then runs the tests again that the planners ask for.
//!
//! [`investigate`] is the loop between the planners and an [`Attempter`]. [`TestCommand`] is the
//! attempter that starts the user's command on this machine. [`Solo`] repeats one test without
//! a first run, for `stress` and `bisect`.

mod budget;
mod checkout;
mod command;
mod foreign_code;
mod hidden_errors;
mod launcher;
mod permission;
mod pretend;
mod redact;
mod repeat;
mod repetition;
mod roster;
mod setup;
mod solo;
mod stress;
mod unread;

use std::io;
use std::path::PathBuf;

pub use self::command::{FirstRun, TestCommand};
pub use self::launcher::Stream;
pub use self::pretend::{Behaviour, Pattern, Pretend};
pub use self::repeat::repeat;
pub use self::setup::Setup;
pub use self::solo::Solo;
pub use self::stress::{Stress, stress};
use crate::code::git::{GitError, GitRepository};
use crate::code::source::Codebase;
use crate::model::api::CheckRequest;
use crate::model::{
    AttemptRequest, Attempts, BranchName, CommitId, Evidence, NextAttempts, Run, Status,
    with_causes,
};
use crate::runners::Obstacle;

/// A planner that asks for attempts without end must not keep a run from ending.
const MAX_PLANS: usize = 500;
const MAX_IDLE_PLANS: usize = 5;

#[derive(Debug, thiserror::Error)]
pub enum RerunError {
    #[error("interrupted; nothing was stored")]
    Interrupted,
    #[error("cannot run `{program}`")]
    Unstartable { program: String, source: io::Error },
    #[error("the tests cannot be run, because {0}")]
    Obstacle(Obstacle),
    #[error(
        "the runner did not run a test `{0}`; write the id as its report has it, with a dot between the class and the name"
    )]
    UnknownTest(String),
    #[error("tests have failed in `{0}`, which --reports does not cover; add its folder")]
    Unread(PathBuf),
    #[error("cannot use a temporary file")]
    Io(#[from] io::Error),
}

/// The obstacle is no `source`, which would be printed a second time.
impl From<Obstacle> for RerunError {
    fn from(obstacle: Obstacle) -> Self {
        Self::Obstacle(obstacle)
    }
}

impl RerunError {
    /// Tells an error that only keeps some attempts from being made from one that ends the run.
    fn into_obstacle(self) -> Result<Obstacle, Self> {
        match self {
            Self::Obstacle(obstacle) => Ok(obstacle),
            Self::Unstartable { .. } => Ok(Obstacle(format!("flakegate {}", with_causes(&self)))),
            error => Err(error),
        }
    }
}

/// Makes the attempts that planners ask for.
pub trait Attempter {
    /// Adds the request's batches to `attempts`. Returns false if the budget has ended.
    /// `earlier_heads` are commits of the pull request that its branch may no longer have.
    fn attempt(
        &mut self,
        request: &AttemptRequest,
        earlier_heads: &[CommitId],
        attempts: &mut Attempts,
    ) -> Result<bool, RerunError>;
}

/// Makes attempts until the planners want no more, or the budget ends. The attempts go into
/// `request`. Returns the enforcing planner's evidence.
pub fn investigate<E: From<RerunError>>(
    request: &mut CheckRequest,
    attempter: &mut dyn Attempter,
    plan: impl Fn(&CheckRequest) -> Result<NextAttempts, E>,
) -> Result<Vec<Evidence>, E> {
    let (mut has_budget, mut plans, mut idle_plans) = (true, 0, 0);
    loop {
        let NextAttempts { requests, evidence, memos, earlier_heads, exempt } = plan(request)?;
        let attempts = request.attempts.get_or_insert_default();
        (attempts.memos, attempts.exempt) = (memos, exempt);
        if requests.is_empty() {
            return Ok(evidence);
        }
        if !has_budget || plans == MAX_PLANS || idle_plans == MAX_IDLE_PLANS {
            let note = if has_budget {
                "A planner kept asking for attempts, and was stopped."
            } else {
                "The budget for running tests again ended before every answer was clear."
            };
            attempts.notes.push(note.to_owned());
            return Ok(evidence);
        }
        let made = attempts.count();
        for wanted in &requests {
            has_budget = has_budget && attempter.attempt(wanted, &earlier_heads, attempts)?;
        }
        plans += 1;
        idle_plans = if attempts.count() == made { idle_plans + 1 } else { 0 };
    }
}

/// What git shows of a pull request before any attempt: its merge base, and the tests that it touches.
///
/// This goes by the checkout. In CI that is often a merge of the pull request into its base.
pub fn survey(git: &GitRepository, run: &Run, base: &BranchName) -> Attempts {
    let compare = || -> Result<Attempts, GitError> {
        let head = git.resolve("HEAD")?;
        let fork = git.merge_base(base, &git.tips(base)?, head.as_str())?;
        let changed = git.differences_from(&fork)?;
        let code = |commit: &CommitId| git.snapshot(commit.as_str()).map(Codebase::new);
        let ran = run
            .results()
            .map(|(_, result)| result)
            .filter(|result| result.status != Status::Skipped);
        let touched = code(&head)?.touched_tests(&code(&fork)?, &changed, ran)?;
        Ok(Attempts { base: Some(fork), touched, changed_files: changed, ..Attempts::default() })
    };
    compare().unwrap_or_else(|error| Attempts {
        notes: vec![format!(
            "Nothing is compared with {base}, and no new test is repeated: {error}."
        )],
        ..Attempts::default()
    })
}
