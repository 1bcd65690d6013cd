//! This policy's section of the pull request comment.

use flakegate_sdk::Finding;
use flakegate_sdk::markdown::{details, list};

use crate::causes::Causes;
use crate::{KNOWN_FAILURE, MISSING_TESTS, NEW_TEST, SLOW_NEW_TEST, SUITE_BLOCKER, TEST_BLOCKER};

pub fn render(findings: &[&Finding], causes: &Causes) -> String {
    let part = |kinds: &[&str], frame: fn(usize, &str) -> String| {
        let of_kind = |kind| findings.iter().copied().filter(move |finding| finding.kind == kind);
        let chosen: Vec<&Finding> = kinds.iter().copied().flat_map(of_kind).collect();
        let items = list(causes.items(&chosen));
        (!chosen.is_empty()).then(|| frame(chosen.len(), &items))
    };
    let parts = [
        part(&[SUITE_BLOCKER, MISSING_TESTS, TEST_BLOCKER], |count, items| {
            format!(
                "## ⛔ Possible blockers ({count})\n\n{items}\n\
                 The base branch does not explain these. Fix them and run CI again.\n"
            )
        }),
        part(&[KNOWN_FAILURE], |count, items| {
            details(&format!("Known failures ({count}), which do not block"), items)
        }),
        part(&[SLOW_NEW_TEST, NEW_TEST], |count, items| {
            format!("## New tests ({count})\n\n{items}")
        }),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
}
