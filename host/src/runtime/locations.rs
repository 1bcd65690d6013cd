//! Finds the source and the owners of the tests that findings name.
//!
//! The host does this, and not a policy, because a run can be judged without a repository.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::code::git::GitRepository;
use crate::code::owners::Owners;
use crate::code::source::Codebase;
use crate::model::{Finding, PolicyOutcome, Run, TestLocation, TestOwners};
use crate::runtime::capabilities::GateInput;

/// Locations are a convenience, so they must not hold up the verdict.
const MAX_TESTS: usize = 500;
const TIME_ALLOWED: Duration = Duration::from_secs(2);

/// The tests of the blocking findings that have no location. A test whose place is in doubt is left out.
pub fn locations(outcomes: &[PolicyOutcome], run: &Run, repository: &Path) -> Vec<TestLocation> {
    let start = Instant::now();
    let mut seen = HashSet::new();
    let wanted: Vec<_> = outcomes
        .iter()
        .flat_map(|outcome| &outcome.assessment.findings)
        .filter(|finding| finding.blocking && finding.location.is_none())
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

/// CODEOWNERS is read on the base branch, as a forge does.
pub fn owners(outcomes: &[PolicyOutcome], input: &GateInput, repository: &Path) -> Vec<TestOwners> {
    let (start, mut seen) = (Instant::now(), HashSet::new());
    let mut findings: Vec<&Finding> =
        outcomes.iter().flat_map(|outcome| &outcome.assessment.findings).collect();
    findings.sort_by_key(|finding| !finding.blocking);
    findings.retain(|finding| finding.test.as_ref().is_some_and(|test| seen.insert(test)));
    let read = || Owners::read(repository, &input.pull_request.base, Some(&input.run.commit));
    let Some(known) = (!findings.is_empty()).then(read).flatten() else { return Vec::new() };
    let owned = |finding: &Finding| {
        let (test, path) = (
            finding.test.clone()?,
            finding.location.as_ref().map(|location| location.path.as_str()),
        );
        let owners = known.of(&test, path.or(reported_file(finding, &input.run)));
        (!owners.is_empty()).then_some(TestOwners { test, owners })
    };
    findings
        .into_iter()
        .take(MAX_TESTS)
        .take_while(|_| start.elapsed() < TIME_ALLOWED)
        .filter_map(owned)
        .collect()
}

fn reported_file<'a>(finding: &Finding, run: &'a Run) -> Option<&'a str> {
    let test = finding.test.as_ref()?;
    run.jobs.values().find_map(|job| job.result(test)?.file.as_deref())
}
