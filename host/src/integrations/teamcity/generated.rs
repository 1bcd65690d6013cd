//! Parallel Tests and Matrix Build turn a suite's build into a composite one. Its tests run in hidden
//! configurations, which TeamCity generates and no chain's definition names.
//!
//! Tests move between the batches of Parallel Tests, so those make one job. Each entry of a matrix
//! runs the same tests in another setting, so it is a job of its own.

use std::collections::BTreeSet;

use super::replies::Suite;
use super::{Build, State, TeamCity, TeamCityError};
use crate::model::{BranchName, Job, Problem};

impl Suite {
    pub(super) fn runs_in_batches(&self) -> bool {
        self.has_feature("parallelTests") && !self.has_feature("matrix")
    }
}

impl TeamCity {
    /// Returns `None` unless Parallel Tests has split this build.
    pub(super) fn batches(&self, build: &Build) -> Result<Option<Vec<Build>>, TeamCityError> {
        if !build.is_composite {
            return Ok(None);
        }
        let suite = self.suite(&build.suite)?;
        suite.runs_in_batches().then(|| self.generated_builds(build.id, &suite)).transpose()
    }

    pub(super) fn results_of_batches(
        &self,
        build: &Build,
        batches: &[Build],
    ) -> Result<Job, TeamCityError> {
        let (mut results, mut problems) = (Vec::new(), BTreeSet::new());
        if !build.has_verdict() || (batches.is_empty() && build.state() == State::Failed) {
            problems.insert(Problem::Cancelled);
        }
        for batch in batches {
            let job = self.results(batch)?;
            results.extend_from_slice(job.results());
            problems.extend(job.problems());
        }
        // One batch's failed test does not explain the exit code of another batch.
        let has_failure = results.iter().any(|result| result.status.is_failure() && !result.muted);
        if has_failure && problems.remove(&Problem::ExitCode) {
            problems.insert(Problem::Crash);
        }
        Ok(Job::new(results, problems, None))
    }

    /// The generated suites in which the suite's latest build ran, unless they are batches.
    pub(super) fn matrix_suites(
        &self,
        id: &str,
        suite: &Suite,
        branch: &BranchName,
    ) -> Result<Vec<String>, TeamCityError> {
        if suite.runs_in_batches() {
            return Ok(Vec::new());
        }
        let Some(latest) = self.latest_listed(id, branch)?.filter(|build| build.is_composite)
        else {
            return Ok(Vec::new());
        };
        Ok(self.generated_builds(latest.id, suite)?.into_iter().map(|build| build.suite).collect())
    }

    /// The dependencies of a build that its suite's definition does not have.
    fn generated_builds(&self, id: u64, suite: &Suite) -> Result<Vec<Build>, TeamCityError> {
        let mut generated = Vec::new();
        for dependency in self.build(id)?.dependencies.items {
            let build = self.build(dependency.id)?;
            if suite.dependencies().all(|defined| *defined != build.suite) {
                generated.push(build);
            }
        }
        Ok(generated)
    }
}
