use flakegate_sdk::InvalidSetting;
use flakegate_sdk::ci::PullRequest;
use flakegate_sdk::history::JobRun;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How many clean runs a test needs after its fix to clear the alert.
    pub clean_runs: u32,
    /// Which code must change to count as a fix.
    pub fix_scope: Scope,
    /// Whether a test that flakes or fails after a fix needs another fix.
    pub refix_after_flake: bool,
    /// How many days of history are searched. A flake is not flagged if the test was flaky, failed
    /// or errored on a baseline branch or in another pull request in that time.
    pub baseline_days: u32,
    /// The branches, besides the base branch, whose history is searched for known flaky tests. `*`
    /// matches any text.
    pub baseline_branches: Vec<String>,
    /// Whether outages are left out of the baseline. An outage is a run with a problem, or a run in
    /// which most tests failed.
    pub ignore_outages: bool,
    /// A run of the baseline in which most tests failed is an outage only if at least this many failed.
    pub min_outage_failures: u32,
    /// This many failures in a row on a branch are a break, and not flakiness. After a break has been
    /// fixed, it is left out of the baseline. 0 turns this off.
    pub broken_streak: u32,
    /// A run of a job with more failures than this counts as an outage. A test that fails in an
    /// outage and passes on a re-run is not treated as flaky.
    pub outage_failures: u32,
    /// The pull request label that clears every alert.
    pub bypass_label: String,
    /// Whether pull requests from forks are exempt, so that no test is flagged in them.
    pub exempt_forks: bool,
    /// No test is flagged in pull requests by these authors.
    pub exempt_authors: Vec<String>,
    /// No test is flagged in a pull request whose branch name starts with one of these prefixes.
    pub exempt_head_ref_prefixes: Vec<String>,
    /// The file name extensions of source files.
    pub source_extensions: Vec<String>,
}

/// Which code must change to count as a fix. Each scope includes the narrower scopes before it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// The test method, with its annotations and overloads.
    Method,
    /// The test's file.
    File,
    /// Any source file of the pull request.
    Any,
}

const SOURCE_EXTENSIONS: &str = "c cc cjs clj cpp cs cts cxx dart erl ex exs fs go groovy h hpp hs \
    java js jsx kt kts lua m mjs mm mts php pl py rb rs scala sh sql svelte swift ts tsx vb vue zig";

impl Default for Settings {
    fn default() -> Self {
        let list = |words: &str| words.split(' ').map(str::to_owned).collect();
        Self {
            clean_runs: 3,
            fix_scope: Scope::Method,
            refix_after_flake: false,
            baseline_days: 20,
            baseline_branches: list("main stable/*"),
            ignore_outages: true,
            min_outage_failures: 3,
            broken_streak: 4,
            outage_failures: 10,
            bypass_label: "ci:flaky-test-bypass".to_owned(),
            exempt_forks: true,
            exempt_authors: list("renovate[bot] monorepo-devops-automation[bot]"),
            exempt_head_ref_prefixes: list("backport"),
            source_extensions: list(SOURCE_EXTENSIONS),
        }
    }
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::unless;
        check((1..=100).contains(&self.clean_runs), "clean_runs", "must be from 1 to 100")?;
        check(self.baseline_days <= 3650, "baseline_days", "must be from 0 to 3650")?;
        check(self.min_outage_failures > 0, "min_outage_failures", "must be at least 1")?;
        check(!self.bypass_label.trim().is_empty(), "bypass_label", "must not be empty")?;
        check(
            !self.exempt_head_ref_prefixes.iter().any(String::is_empty),
            "exempt_head_ref_prefixes",
            "an empty prefix would exempt every pull request",
        )?;
        check(
            !self.source_extensions.iter().any(|end| end.is_empty() || end.contains('.')),
            "source_extensions",
            "write each extension without its dot, such as \"java\"",
        )
    }
}

impl Settings {
    /// Why this pull request is exempt from flagging, or `None` if it is not exempt.
    pub(crate) fn exemption(&self, pull_request: &PullRequest) -> Option<&'static str> {
        let PullRequest { author, head_ref, is_fork, .. } = pull_request;
        let has_prefix = |name: &String| {
            self.exempt_head_ref_prefixes.iter().any(|prefix| name.starts_with(prefix))
        };
        if *is_fork && self.exempt_forks {
            Some("pull requests from forks are exempt")
        } else if author.as_ref().is_some_and(|author| self.exempt_authors.contains(author)) {
            Some("this author is exempt")
        } else if head_ref.as_ref().is_some_and(has_prefix) {
            Some("this branch is exempt")
        } else {
            None
        }
    }

    pub(crate) fn is_outage(&self, run: &JobRun) -> bool {
        self.ignore_outages && run.is_outage(self.min_outage_failures)
    }

    pub(crate) fn is_source(&self, path: &str) -> bool {
        path.rsplit_once('.').is_some_and(|(_, extension)| {
            self.source_extensions.iter().any(|known| known.eq_ignore_ascii_case(extension))
        })
    }
}
