//! Finds the source of the tests that block a pull request.
//!
//! The host does this, and not a policy, because a run can be judged without a repository.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::code::git::GitRepository;
use crate::code::source::Codebase;
use crate::model::{Finding, PolicyOutcome, Run, TestLocation};

/// Locations are a convenience, so they must not hold up the verdict.
const MAX_TESTS: usize = 500;
const TIME_ALLOWED: Duration = Duration::from_secs(2);

/// The tests of the blocking findings that have no location. A test whose place is in doubt is left out.
pub fn locations(outcomes: &[PolicyOutcome], run: &Run, repository: &Path) -> Vec<TestLocation> {
    let start = Instant::now();
    let mut seen = HashSet::new();
    let wanted: Vec<_> = outcomes
        .iter()
        .flat_map(|outcome| outcome.assessment.blocking())
        .filter(|finding| finding.location.is_none())
        .filter_map(|finding| Some((finding.test.as_ref()?, reported_file(finding, run))))
        .filter(|(test, _)| seen.insert(*test))
        .take(MAX_TESTS)
        .collect();
    if wanted.is_empty() {
        return Vec::new();
    }
    let snapshot =
        GitRepository::discover(repository).and_then(|git| git.snapshot(run.commit.as_str()));
    let Ok(code) = snapshot.map(Codebase::new) else { return Vec::new() };
    wanted
        .into_iter()
        .take_while(|_| start.elapsed() < TIME_ALLOWED)
        .filter_map(|(test, file)| {
            Some(TestLocation {
                test: test.clone(),
                location: code.certain_location(test, file).ok()??,
            })
        })
        .collect()
}

fn reported_file<'a>(finding: &Finding, run: &'a Run) -> Option<&'a str> {
    let test = finding.test.as_ref()?;
    run.jobs.values().find_map(|job| job.result(test)?.file.as_deref())
}
