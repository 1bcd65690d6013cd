//! What a step can do in a CI system that belongs to a forge, such as GitHub Actions or GitLab CI.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io;
use std::path::Path;

use crate::integrations::forge::ForgeError;
use crate::model::api::{Checkup, DecisionSummary, Recording};
use crate::model::{
    CommitId, Decision, JobName, Problem, PullRequest, PullRequestState, Run, RunId, with_causes,
};

/// The pipeline run that this process is a step of. It uses the job's own token.
///
/// `is_blocking` says whether the verdict decides the job's outcome.
pub trait Pipeline {
    /// Also returns the current pull request, because a re-run's event has the first run's labels.
    fn open_thread(
        &self,
        number: u64,
        is_blocking: bool,
    ) -> Result<(Box<dyn Thread + '_>, PullRequest), ForgeError>;

    /// The pull request of an [`Event::Relayed`](super::Event::Relayed).
    fn relayed_pull_request(&self) -> Result<Option<u64>, ForgeError> {
        Ok(None)
    }

    /// The run's id, if it takes more than the job's variables to tell a retry from the first try.
    fn run_id(&self) -> Result<Option<RunId>, ForgeError> {
        Ok(None)
    }

    /// For each job name, what the pipeline's jobs show about the reports given under that name.
    fn job_facts(&self, names: &[&JobName]) -> Result<BTreeMap<JobName, JobFacts>, ForgeError>;

    /// Shows the result on the job's page, and passes it to later steps.
    fn report(&self, result: StepResult, is_blocking: bool) -> io::Result<()>;

    /// Whether [`report`](Self::report) puts a verdict's warnings into the job's log.
    fn shows_warnings(&self) -> bool;

    /// Tests the job's token, for `doctor`.
    fn diagnose(&self, checkup: &mut Checkup);
}

/// A pull request's comment thread. It can hold the pull request's state when no store does.
pub trait Thread {
    /// The pull request's current head. A slow or repeated run may have tested an older commit.
    fn head(&self) -> &CommitId;

    fn load(&self) -> Result<SavedState, ForgeError>;

    /// Saves the state after a decision, and posts the verdict as a comment. Returns `None` if
    /// another job has saved since `loaded` was read.
    fn save(
        &self,
        loaded: SavedState,
        run: &Run,
        decision: &Decision,
    ) -> Result<Option<Posted>, ForgeError>;

    /// Posts a verdict whose state is stored elsewhere. A failure to post is only a warning.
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

/// A verdict, and the outcome of posting it on the pull request.
pub struct Posted {
    pub summary: DecisionSummary,
    pub comment_url: Option<String>,
    /// Problems that do not change the verdict.
    pub warnings: Vec<String>,
}

impl Posted {
    /// Takes the comment's URL. A failure to write the comment is only a warning.
    pub fn note_comment(&mut self, url: Result<Option<String>, impl Error>) {
        match url {
            Ok(url) => self.comment_url = url,
            Err(error) => self
                .warnings
                .push(format!("The comment is not up to date: {}", with_causes(&error))),
        }
    }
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

/// How the pipeline jobs that produced a set of reports ended, and in which attempt they ran.
#[derive(Debug, Default)]
pub struct JobFacts {
    /// The matrix entry. It separates these reports from other entries' reports of the same name.
    pub entry: Option<String>,
    /// The pipeline jobs that produced the reports and did not succeed.
    pub broken: Vec<(String, Problem)>,
    /// The earlier attempt that the reports may be from, and the pipeline job that ran in it.
    pub carried: Option<(RunId, String)>,
}

impl JobFacts {
    /// Returns this job's own problems, and the broken pipeline jobs to report separately. When
    /// several jobs broke, one job's failed tests must not excuse another job's failure, and
    /// another job's problem must not make those failed tests look like an outage. `explained` is
    /// the number of jobs that are known to have a failed test.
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
