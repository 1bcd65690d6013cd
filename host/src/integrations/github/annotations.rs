//! Turns findings into annotations on source lines.

use std::path::Path;

use crate::code::git::GitRepository;
use crate::code::source::Codebase;
use crate::integrations::github::{Annotation, Level};
use crate::model::Location;
use crate::model::api::{DecisionSummary, FindingSummary};
use crate::render::{cut, plain};

/// GitHub's limit for one check run request.
const MAX_ANNOTATIONS: usize = 50;
const MAX_TITLE_CHARS: usize = 250;
/// The limit for the message, and again for the advice. GitHub truncates their total at 4,096.
const MAX_TEXT_CHARS: usize = 2000;

/// Blocking findings come first. If a policy gave no location, the test is looked up in
/// `repository`. A test that is not found there gets no line.
pub fn annotations(summary: &DecisionSummary, repository: &Path) -> Vec<Annotation> {
    let level = |finding: &FindingSummary| match (finding.blocking, finding.would_block) {
        (true, _) => Level::Failure,
        (false, true) => Level::Warning,
        (false, false) => Level::Notice,
    };
    let mut findings: Vec<_> = summary
        .findings
        .iter()
        .filter(|finding| finding.would_block || finding.location.is_some())
        .collect();
    findings.sort_by_key(|finding| level(finding));
    findings.truncate(MAX_ANNOTATIONS);

    let snapshot = GitRepository::discover(repository)
        .and_then(|clone| clone.snapshot(summary.commit.as_str()));
    let code = snapshot.ok().map(Codebase::new);
    let locate = |finding: &FindingSummary| -> Option<Location> {
        code.as_ref()?.certain_location(finding.test_id.as_ref()?, None).ok()?
    };
    let annotation = |finding: &FindingSummary| {
        let job = || finding.job.as_ref().map(|job| format!("job {job}"));
        let title = finding.test.clone().or_else(job).unwrap_or_else(|| finding.policy.to_string());
        let texts = [Some(&finding.message), finding.advice.as_ref()].into_iter().flatten();
        Annotation {
            level: level(finding),
            location: finding.location.clone().or_else(|| locate(finding)),
            title: cut(&plain(&title), MAX_TITLE_CHARS),
            message: texts
                .map(|text| cut(&plain(text), MAX_TEXT_CHARS))
                .collect::<Vec<_>>()
                .join("\n"),
        }
    };
    findings.into_iter().map(annotation).collect()
}
