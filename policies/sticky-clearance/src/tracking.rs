//! What an entry remembers about the code at the time when the test flaked. It stores fingerprints
//! instead of looking them up in old commits, because a force push removes those commits.

use std::collections::BTreeSet;

use flakegate_sdk::Compact;
use flakegate_sdk::TestId;
use flakegate_sdk::git::{self, TestQuery, TestSource};
use serde::{Deserialize, Serialize};

use crate::document::Snapshots;
use crate::location::TestLocation;
use crate::revision::{Revision, files_at};
use crate::settings::{Scope, Settings};
use crate::twins::TwinsOf;

#[derive(Debug, Serialize, Deserialize)]
pub struct Tracking {
    /// The reported id of one case that flaked. It is used to locate the test's source.
    pub test: TestId,
    /// The cases that were already skipped when the test flaked. Skipping them does not prevent a
    /// clean run.
    pub skipped_cases: BTreeSet<String>,
    /// The commit used to detect a force push. At first this is the commit where the test was
    /// flagged. After a rewrite of the history, it is the head at which the rewrite was first seen.
    pub anchor_sha: String,
    /// The merge base when the test was flagged.
    pub base_sha: String,
    /// The line where the test was last seen.
    pub line: u32,
    /// Whether several places fitted the test's id, so that the place that is tracked is a guess.
    #[serde(default)]
    pub is_ambiguous: bool,
    /// Whether the pull request had added or changed the test method when the test was flagged.
    pub touched_method: bool,
    /// The id of the snapshot of the source files that the pull request had changed when the test
    /// was flagged.
    pub offending_sources: String,
    /// The keys that the test had before it was renamed or moved.
    pub former_keys: BTreeSet<String>,
    /// The method's name, prefixed with the names of its enclosing classes.
    pub declared_as: String,
    /// Other methods in the test's file that have the same fingerprint.
    #[serde(default)]
    pub twins_of: Option<TwinsOf>,
    /// The same methods, as the first release stored them.
    pub twins: BTreeSet<String>,
    /// Whether the test's file contained the test's name. If the method could not be located, the
    /// test counts as deleted when the name disappears from the file.
    pub named_in_file: bool,
    /// The method's fingerprint when it was last seen.
    pub last_method: Option<String>,
    /// The fingerprints of the method's flaky versions; empty if the method could not be located.
    pub flaky_methods: BTreeSet<String>,
    /// The fingerprint of the flaky version of the test's file, if the file could be located.
    pub flaky_file: Option<String>,
    /// The id of the snapshot that holds the flaky versions of the changed source files.
    pub flaky_sources: String,
    /// The id of the fix whose clean runs are being counted.
    pub fix: Option<String>,
}

impl Tracking {
    /// Starts tracking from the code at `revision`. Also returns the test's file, if it was found.
    pub fn start(
        revision: &Revision,
        query: &TestQuery,
        snapshots: &mut Snapshots,
    ) -> (Self, Option<String>) {
        let sources = git::locate_test(&revision.commit, &query.test, query.path_hint.as_deref());
        // If two modules have the same test, prefer the test whose file the pull request changes.
        let is_changed =
            |source: &TestSource| revision.changed_paths().contains(&source.location.path);
        let sources = sources.into_iter().preferring(is_changed);
        let is_ambiguous =
            matches!(&sources[..], [first, second, ..] if is_changed(first) == is_changed(second));
        let source = sources.into_iter().next();
        let changed_sources = snapshots.add(revision.changed_sources());
        let mut tracking = Self {
            test: query.test.clone(),
            skipped_cases: BTreeSet::new(),
            anchor_sha: revision.commit.clone(),
            base_sha: revision.base().to_owned(),
            line: 1,
            is_ambiguous,
            touched_method: false,
            offending_sources: changed_sources.clone(),
            former_keys: BTreeSet::new(),
            declared_as: String::new(),
            twins_of: None,
            twins: BTreeSet::new(),
            named_in_file: false,
            last_method: None,
            flaky_methods: BTreeSet::new(),
            flaky_file: None,
            flaky_sources: changed_sources,
            fix: None,
        };
        if let Some(source) = &source {
            tracking.remember(revision, source, snapshots);
        }
        (tracking, source.map(|source| source.location.path))
    }

    fn remember(&mut self, revision: &Revision, source: &TestSource, snapshots: &mut Snapshots) {
        let path = &source.location.path;
        self.line = source.location.line;
        self.flaky_file = revision.file(path);
        let Some(method) = &source.fingerprint else {
            self.named_in_file = self.may_be_in(&revision.commit, path);
            return;
        };
        self.touched_method = self.method_at(revision.base(), path).as_ref() != Some(method);
        self.last_method = Some(method.clone());
        self.flaky_methods.insert(method.clone());
        (self.declared_as, self.twins_of) = revision.twins(path, method, snapshots).at(self.line);
    }

    pub fn is_twin(&self, name: &str, snapshots: &Snapshots) -> bool {
        self.twins.contains(name)
            || self.twins_of.as_ref().is_some_and(|twins| twins.contains(name, snapshots))
    }

    /// The line of the test's method, unless only its file was found or the place is a guess.
    pub fn certain_line(&self) -> Option<u32> {
        (!self.is_ambiguous && !self.flaky_methods.is_empty()).then_some(self.line)
    }

    /// The configured scope, or the next wider one in which the test could be located.
    pub fn scope(&self, settings: &Settings) -> Scope {
        let narrowest = match (self.flaky_methods.is_empty(), &self.flaky_file) {
            (false, _) => Scope::Method,
            (true, Some(_)) => Scope::File,
            (true, None) => Scope::Any,
        };
        narrowest.max(settings.fix_scope)
    }

    /// The method's fingerprint in this file at this commit.
    pub fn method_at(&self, commit: &str, path: &str) -> Option<String> {
        let sources = git::locate_test(commit, &self.test, Some(path));
        sources.into_iter().find(|source| source.location.path == path)?.fingerprint
    }

    /// Whether the file contains the first word of the test's name, without the names of enclosing
    /// groups.
    pub fn may_be_in(&self, commit: &str, path: &str) -> bool {
        let own_name = self.test.name.rsplit(['>', '›']).next().unwrap_or_default().trim_start();
        let word = own_name.split(['(', '[', '/', ' ']).next().unwrap_or_default();
        let word = word.rsplit(['.', ':']).next().unwrap_or_default();
        git::read_text(commit, path).is_some_and(|text| text.contains(word))
    }

    /// Records the code at `revision` as flaky too, so that only a further change counts as a fix.
    pub fn require_new_fix(
        &mut self,
        revision: &Revision,
        now: &TestLocation,
        snapshots: &mut Snapshots,
    ) {
        self.flaky_methods.extend(now.method.clone());
        self.mark_file_flaky(revision, now);
        self.flaky_sources = snapshots.add(revision.changed_sources());
        self.fix = None;
    }

    /// Prevents a rename or a move from counting as a fix in the scopes that compare whole files.
    pub fn ignore_move(
        &mut self,
        revision: &Revision,
        old_path: Option<&String>,
        now: &TestLocation,
        snapshots: &mut Snapshots,
    ) {
        self.mark_file_flaky(revision, now);
        let mut sources = snapshots.get(&self.flaky_sources).clone();
        let paths = old_path.into_iter().chain(&now.path);
        let own = paths.filter(|path| revision.changed_sources().contains_key(*path));
        sources.extend(files_at(&revision.commit, own));
        self.flaky_sources = snapshots.add(&sources);
    }

    fn mark_file_flaky(&mut self, revision: &Revision, now: &TestLocation) {
        if let Some(file) = now.path.as_ref().and_then(|path| revision.file(path)) {
            self.flaky_file = Some(file);
        }
    }
}
