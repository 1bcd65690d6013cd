//! Blocks a pull request that adds a sleep to a test.

use flakegate_sdk::{Assessment, Finding, Result, ci, git};

#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// An added line counts as a sleep if it contains one of these strings.
    calls: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { calls: vec!["sleep(".into(), "Sleep(".into(), "waitForTimeout(".into()] }
    }
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let head = ci::run().commit;
    let base = git::merge_base(&ci::pull_request().base, &head);
    let mut findings = Vec::new();
    for path in git::changed_files(&base, &head) {
        if !path.to_lowercase().contains("test") {
            continue;
        }
        let before = git::read_text(&base, &path).unwrap_or_default();
        let after = git::read_text(&head, &path).unwrap_or_default();
        // Each old line cancels out one identical new line, so a sleep that only moved is not new.
        let mut old_lines: Vec<&str> = before.lines().map(str::trim).collect();
        for (number, line) in (1..).zip(after.lines()) {
            let sleeps = settings.calls.iter().any(|call| line.contains(call));
            if sleeps && old_lines.extract_if(.., |old| *old == line.trim()).next().is_none() {
                let finding = Finding::blocking("new_sleep", "This test waits for a fixed time.");
                findings.push(finding.at(&path, number).with_advice("Wait for a condition."));
            }
        }
    }
    Ok(findings.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn only_a_sleep_that_is_new_and_in_a_test_blocks() {
        let mut host = FakeHost::new();
        host.repository.write("test_cart.py", "sleep(1)\n").merge();
        host.repository.write("test_cart.py", "sleep(1)\nsleep(5)\n").write("cart.py", "sleep(2)");

        let findings = host.run(|| judge(&Settings::default())).unwrap().findings;

        let places: Vec<_> = findings.iter().flat_map(|finding| &finding.location).collect();
        assert_eq!(places.len(), 1);
        assert_eq!(places[0].to_string(), "test_cart.py:2");
    }
}
