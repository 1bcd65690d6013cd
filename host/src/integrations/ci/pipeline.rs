//! What a step can do in a CI system that belongs to a forge, such as GitHub Actions.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use crate::integrations::forge::ForgeError;
use crate::model::api::{Checkup, DecisionSummary, Recording};
use crate::model::{
    CommitId, Decision, JobName, Problem, PullRequest, PullRequestState, Run, RunId,
};

/// The pipeline run that this process is a step of. It uses the job's own token.
///
/// `is_blocking` says whether the verdict decides the job's outcome.
pub trait Pipeline {
    /// Also returns the pull request as it is now. A re-run's event has the labels of the first run.
    fn open_thread(
        &self,
        number: u64,
        is_blocking: bool,
    ) -> Result<(Box<dyn Thread + '_>, PullRequest), ForgeError>;

    /// What the pipeline's jobs say about the reports that are handed in under each of these names.
    fn job_facts(&self, names: &[&JobName]) -> Result<BTreeMap<JobName, JobFacts>, ForgeError>;

    /// Shows the result on the job's page, and hands it to later steps.
    fn report(&self, result: StepResult, is_blocking: bool) -> io::Result<()>;

    /// Tries the job's token, for `doctor`.
    fn diagnose(&self, checkup: &mut Checkup);
}

/// A pull request's comment thread, which can keep the pull request's state where no store does.
pub trait Thread {
    /// The pull request's head now. A run that is slow or repeated may have tested an older commit.
    fn head(&self) -> &CommitId;

    fn load(&self) -> Result<SavedState, ForgeError>;

    /// Saves the state that follows from a decision, and comments the verdict. Returns `None` if
    /// another job has saved since `loaded` was read.
    fn save(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ForgeError>;

    /// Comments a verdict whose state is kept elsewhere. A failure is then only a warning.
    fn comment(&self, summary: DecisionSummary) -> Posted;
}

#[derive(Default)]
pub struct SavedState {
    /// How many times the state has been saved.
    pub serial: u32,
    pub pr_state: PullRequestState,
    /// Whether the state came from a backup, because the comment had lost it.
    pub is_restored: bool,
}

/// A verdict, and what became of it on the pull request.
pub struct Posted {
    pub summary: DecisionSummary,
    pub comment_url: Option<String>,
    /// Problems that do not change the verdict.
    pub warnings: Vec<String>,
}

impl From<DecisionSummary> for Posted {
    fn from(summary: DecisionSummary) -> Self {
        Self { summary, comment_url: None, warnings: Vec::new() }
    }
}

#[derive(Clone, Copy)]
pub enum StepResult<'a> {
    /// `code` is a git repository, in which the lines of tests are looked up.
    Verdict {
        posted: &'a Posted,
        code: &'a Path,
    },
    Recorded(&'a Recording),
    Error(&'a str),
}

/// How the pipeline's jobs that left some reports have ended, and in which attempt they ran.
#[derive(Debug, Default)]
pub struct JobFacts {
    /// What tells its reports from those that the other entries of a matrix hand in under that name.
    pub entry: Option<String>,
    /// The pipeline's jobs behind it that did not end well.
    pub broken: Vec<(String, Problem)>,
    /// The attempt that its reports are, or may be, from, and the pipeline's job that shows it.
    pub carried: Option<(RunId, String)>,
}

impl JobFacts {
    /// Its own problems, and those that are to stand apart. Where several jobs broke, the failed
    /// tests of one must not explain away another, nor another's end make them an outage.
    /// `explained` is how many jobs are known to have a failed test.
    pub fn problems(&self, explained: usize) -> (BTreeSet<Problem>, Vec<&(String, Problem)>) {
        if explained == 0 || self.broken.len() == 1 {
            return (self.broken.iter().map(|(_, problem)| *problem).collect(), Vec::new());
        }
        let failed =
            self.broken.iter().filter(|(_, problem)| *problem == Problem::ExitCode).count();
        let is_open =
            |(_, problem): &&(_, Problem)| *problem != Problem::ExitCode || failed > explained;
        (BTreeSet::new(), self.broken.iter().filter(is_open).collect())
    }
}
