//! Who owns a test: the owners that CODEOWNERS gives the test's file.

mod rules;

use std::collections::BTreeSet;
use std::path::Path;

use encoding_rs::UTF_8;

use self::rules::{Dialect, Rules};
use crate::code::git::{GitRepository, Snapshot};
use crate::code::source::Codebase;
use crate::model::{BranchName, CommitId, TestId};

/// The first of these that exists counts, as on both forges.
const PLACES: [&str; 4] =
    [".github/CODEOWNERS", "CODEOWNERS", "docs/CODEOWNERS", ".gitlab/CODEOWNERS"];
/// GitHub ignores a larger file.
const MAX_BYTES: usize = 3 << 20;

pub struct Owners {
    rules: Rules,
    code: Codebase,
}

impl Owners {
    /// Reads CODEOWNERS on `branch`, and looks for tests at `commit`, or else on that branch. Owners are
    /// a convenience, so anything that cannot be read gives `None`.
    pub fn read(repository: &Path, branch: &BranchName, commit: Option<&CommitId>) -> Option<Self> {
        let git = GitRepository::discover(repository).ok()?;
        let tip = git.fetched_tip(branch).ok().or(commit.cloned())?;
        let rules = rules(&git.snapshot(tip.as_str()).ok()?)?;
        let snapshot =
            git.snapshot(commit.unwrap_or(&tip).as_str()).or_else(|_| git.snapshot(tip.as_str()));
        Some(Self { rules, code: Codebase::new(snapshot.ok()?) })
    }

    /// `hint` is the file that the report names. A test that may be in several files has owners only
    /// if all those files have the same.
    pub fn of(&self, test: &TestId, hint: Option<&str>) -> Vec<String> {
        let sources = self.code.locate(test, hint).unwrap_or_default();
        let mut owners: BTreeSet<_> =
            sources.iter().map(|source| self.rules.owners_of(&source.location.path)).collect();
        owners.pop_first().filter(|_| owners.is_empty()).unwrap_or_default()
    }
}

fn rules(snapshot: &Snapshot) -> Option<Rules> {
    let read = |place: &str| snapshot.open(Path::new(place)).ok().flatten();
    let (place, bytes) = PLACES.into_iter().find_map(|place| Some((place, read(place)?)))?;
    let text = UTF_8.decode(Some(&bytes).filter(|bytes| bytes.len() <= MAX_BYTES)?).0;
    let dialect = match place.split('/').next() {
        Some(".github") => Dialect::GitHub,
        Some(".gitlab") => Dialect::GitLab,
        _ if read(".gitlab-ci.yml").is_some() => Dialect::GitLab,
        _ => Dialect::of(&text),
    };
    Some(Rules::parse(&text, dialect))
}
