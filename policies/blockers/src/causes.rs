//! Groups the failures that have one cause, so that the comment names the cause once.

use std::collections::BTreeMap;

use flakegate_sdk::markdown::{code, text};
use flakegate_sdk::{Finding, TestId, TestResult, ci, counted};

/// Fewer failures with one cause are listed one by one.
const MIN_GROUP: usize = 3;
const TESTS_NAMED: usize = 10;

/// The cause and the message of each failed test that has a message.
#[derive(Default)]
pub struct Causes<'a>(BTreeMap<&'a TestId, (String, &'a str)>);

impl<'a> Causes<'a> {
    pub fn of(failures: &'a [TestResult]) -> Self {
        let mut causes = Self::default();
        if failures.len() < MIN_GROUP {
            return causes;
        }
        let message =
            |failure: &'a TestResult| failure.failures.iter().rfind(|text| !text.is_empty());
        let messages: Vec<String> =
            failures.iter().map(|failure| message(failure).cloned().unwrap_or_default()).collect();
        for (failure, cause) in failures.iter().zip(ci::failure_causes(&messages)) {
            if let Some(message) = message(failure).filter(|_| !cause.is_empty()) {
                causes.0.insert(&failure.test, (cause, message));
            }
        }
        causes
    }

    /// One Markdown item for each finding, or for each group of findings with one cause.
    pub fn items(&self, findings: &[&Finding]) -> Vec<String> {
        let known = |finding: &Finding| self.0.get_key_value(finding.test.as_ref()?);
        let mut groups: BTreeMap<&str, Vec<(&TestId, &str)>> = BTreeMap::new();
        for (test, (cause, message)) in findings.iter().filter_map(|finding| known(finding)) {
            groups.entry(cause).or_default().push((test, message));
        }
        groups.retain(|_, members| members.len() >= MIN_GROUP);
        let is_alone = |finding: &&&Finding| {
            known(finding).is_none_or(|(_, (cause, _))| !groups.contains_key(cause.as_str()))
        };
        let alone = findings.iter().filter(is_alone).map(|finding| finding.to_markdown());
        alone.chain(groups.values().map(|members| group(members))).collect()
    }
}

fn group(members: &[(&TestId, &str)]) -> String {
    let message = members[0].1;
    let alike = if members.iter().all(|(_, own)| *own == message) { "" } else { " (or the like)" };
    let mut names: Vec<String> =
        members.iter().take(TESTS_NAMED).map(|(test, _)| code(&test.to_string())).collect();
    if members.len() > TESTS_NAMED {
        names.push(format!("and {} more", members.len() - TESTS_NAMED));
    }
    format!(
        "{}: {}{alike}\n  - {}",
        counted(members.len(), "test"),
        text(message),
        names.join(", ")
    )
}
