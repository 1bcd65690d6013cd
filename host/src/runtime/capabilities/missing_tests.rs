//! Compares the tests that a job ran with the tests that it usually runs on a branch.

use std::collections::HashSet;
use std::path::Path;

use super::bindings::history::{MissingTest, Shortfall, SourceChange};
use super::history_reader::{Answer, HistoryReader};
use super::{Deadline, GateInput};
use crate::code::git::{GitError, GitRepository};
use crate::code::source::{Codebase, TestSource};
use crate::model::{CommitId, TestId};

/// Whatever size a policy asks for, no more tests are looked up in the source.
const MAX_SAMPLE: usize = 200;

impl HistoryReader<'_> {
    /// The source of every test in the sample is `Unknown`, until [`compare_sources`] has looked.
    pub fn shortfall(
        &self,
        name: &str,
        branch: &str,
        runs: &[String],
        sample_size: usize,
    ) -> Answer<Shortfall> {
        let jobs = &self.gate_input()?.run.jobs;
        let mut missing = self.usual_tests(self.query(name, branch)?, runs)?;
        let usual = missing.len();
        if let Some(job) = jobs.get(name) {
            missing = job.not_run(missing);
        }
        for (other, job) in jobs.iter().filter(|(other, _)| other.as_str() != name) {
            if missing.iter().any(|test| job.has_run(test)) {
                // A test that the other job runs anyway, as on another platform, has not moved.
                let own = self.usual_tests(self.query(other.as_str(), branch)?, runs)?;
                let own: HashSet<TestId> = own.into_iter().collect();
                missing.retain(|test| !job.has_run(test) || own.contains(test));
            }
        }

        missing.sort_unstable();
        let size = sample_size.min(MAX_SAMPLE).min(missing.len());
        let sample =
            (0..size).map(|index| &missing[index * missing.len() / size]).map(|test| MissingTest {
                is_skipped: jobs.get(name).and_then(|job| job.result(test)).is_some(),
                test: test.clone().into(),
                source: SourceChange::Unknown,
            });
        let count = |count: usize| count.try_into().unwrap_or(u32::MAX);
        Ok(Shortfall {
            usual: count(usual),
            missing: count(missing.len()),
            sample: sample.collect(),
        })
    }
}

/// Says how the source of each test differs from that at `base`, or else at the base's tip.
///
/// What git cannot tell stays `Unknown`, since a run can be judged without a repository.
pub fn compare_sources(
    sample: &mut [MissingTest],
    input: &GateInput,
    base: Option<&CommitId>,
    repository: &Path,
    deadline: Deadline,
) -> Answer<()> {
    let Ok(repository) = GitRepository::discover(repository) else { return Ok(()) };
    let code_at = |commit: &CommitId| repository.snapshot(commit.as_str()).ok().map(Codebase::new);
    let Some(head) = code_at(&input.run.commit) else { return Ok(()) };
    let base = base.into_iter().chain(&input.base_tips).find_map(code_at);
    for missing in sample {
        deadline.remaining()?;
        let change = source_change(&missing.test.clone().into(), &head, base.as_ref());
        missing.source = change.unwrap_or(SourceChange::Unknown);
    }
    Ok(())
}

fn source_change(
    test: &TestId,
    head: &Codebase,
    base: Option<&Codebase>,
) -> Result<SourceChange, GitError> {
    let now = head.locate(test, None)?;
    let before = base.map(|base| base.locate(test, None)).transpose()?.unwrap_or_default();
    let Some(base) = base.filter(|_| !before.is_empty()) else {
        let is_there = now.iter().any(|source| source.fingerprint.is_some());
        return Ok(if is_there { SourceChange::Unchanged } else { SourceChange::Unknown });
    };
    let methods = |sources: &[TestSource]| {
        sources.iter().map(|source| source.fingerprint).collect::<Vec<_>>()
    };
    let paths: Vec<String> = before.iter().map(|source| source.location.path.clone()).collect();
    let has_method = now.iter().any(|source| source.fingerprint.is_some());
    Ok(if methods(&now) != methods(&before) {
        if has_method { SourceChange::Edited } else { SourceChange::Removed }
    } else if head.file_fingerprints(&paths)? == base.file_fingerprints(&paths)? {
        SourceChange::Unchanged
    } else if !has_method {
        // Only the file can be found, so the change may well be to this test.
        SourceChange::Removed
    } else {
        SourceChange::FileChanged
    })
}
