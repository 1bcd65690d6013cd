//! The `git` capability.

use std::path::PathBuf;
use std::rc::Rc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::git::{self, Declaration, TestQuery, TestSource};
use super::bindings::types::Location;
use super::worker::Backend;
use super::{Call, HostError};
use crate::code::git::{GitError, GitRepository};
use crate::code::source::{self, Cache, Codebase};
use crate::model::{BranchName, CommitId};

/// Enough for a head, its base and a commit or two between them.
const CACHED_COMMITS: usize = 4;

/// The git repository, with a cache of the code of the most recently used commits.
pub struct Checkout {
    repository: GitRepository,
    codebases: Vec<(String, Codebase)>,
    cache: Rc<Cache>,
}

impl Backend for Checkout {
    type Place = PathBuf;

    fn open(path: &PathBuf) -> Result<Self, HostError> {
        let repository = GitRepository::discover(path)?;
        Ok(Self { repository, codebases: Vec::new(), cache: Rc::default() })
    }
}

impl Checkout {
    fn codebase(&mut self, commit: String) -> Result<&Codebase, GitError> {
        let cached = self.codebases.extract_if(.., |(cached, _)| *cached == commit).next();
        let codebase = match cached {
            Some((_, codebase)) => codebase,
            None => Codebase::with_cache(self.repository.snapshot(&commit)?, self.cache.clone()),
        };
        self.codebases.truncate(CACHED_COMMITS - 1);
        self.codebases.insert(0, (commit, codebase));
        Ok(&self.codebases[0].1)
    }
}

impl git::Host for Call {
    fn has_commit(&mut self, commit: String) -> Result<bool> {
        self.ask_git("git.has-commit", commit, |git, commit| git.repository.has_commit(&commit))
    }

    fn merge_base(&mut self, branch: String, head: String) -> Result<String> {
        self.answer("git.merge-base", (branch, head), |sources, (branch, head)| {
            let branch = BranchName::new(branch);
            let case =
                sources.question.gate_input().ok().filter(|case| case.pull_request.base == branch);
            let pinned = case.map(|case| case.base_tips.clone()).unwrap_or_default();
            sources.git.ask(move |Checkout { repository, .. }| {
                let tips = if pinned.is_empty() { repository.tips(&branch)? } else { pinned };
                Ok(repository.merge_base(&branch, &tips, &head)?.to_string())
            })
        })
    }

    fn is_reachable(&mut self, commit: String, head: String) -> Result<bool> {
        self.ask_git("git.is-reachable", (commit, head), |git, (commit, head)| {
            git.repository.is_reachable(&commit, &head)
        })
    }

    fn commits_between(&mut self, base: String, head: String) -> Result<Vec<String>> {
        self.ask_git("git.commits-between", (base, head), |git, (base, head)| {
            Ok(hashes(&git.repository.commits_between(&base, &head)?))
        })
    }

    fn commits_touching(
        &mut self,
        head: String,
        paths: Vec<String>,
        limit: u32,
    ) -> Result<Vec<String>> {
        self.ask_git("git.commits-touching", (head, paths, limit), |git, (head, paths, limit)| {
            Ok(hashes(&git.repository.commits_touching(&head, &paths, limit as usize)?))
        })
    }

    fn changed_files(&mut self, base: String, head: String) -> Result<Vec<String>> {
        self.ask_git("git.changed-files", (base, head), |git, (base, head)| {
            git.repository.changed_files(&base, &head)
        })
    }

    fn read_file(&mut self, commit: String, path: String) -> Result<Option<Vec<u8>>> {
        self.ask_git("git.read-file", (commit, path), |git, (commit, path)| {
            Ok(git.codebase(commit)?.read(&path)?.map(Rc::unwrap_or_clone))
        })
    }

    fn file_fingerprints(
        &mut self,
        commit: String,
        paths: Vec<String>,
    ) -> Result<Vec<Option<String>>> {
        self.ask_git("git.file-fingerprints", (commit, paths), |git, (commit, paths)| {
            let fingerprints = git.codebase(commit)?.file_fingerprints(&paths)?;
            Ok(fingerprints.into_iter().map(|file| Some(file?.to_string())).collect())
        })
    }

    fn has_syntax_errors(&mut self, commit: String, path: String) -> Result<bool> {
        self.ask_git("git.has-syntax-errors", (commit, path), |git, (commit, path)| {
            git.codebase(commit)?.has_syntax_errors(&path)
        })
    }

    fn locate_tests(
        &mut self,
        commit: String,
        tests: Vec<TestQuery>,
    ) -> Result<Vec<Vec<TestSource>>> {
        self.ask_git("git.locate-tests", (commit, tests), |git, (commit, tests)| {
            let codebase = git.codebase(commit)?;
            let locate = |query: TestQuery| {
                let sources = codebase.locate(&query.test.into(), query.path_hint.as_deref())?;
                Ok(sources.into_iter().map(Into::into).collect())
            };
            tests.into_iter().map(locate).collect()
        })
    }

    fn find_declarations(
        &mut self,
        commit: String,
        fingerprint: String,
        paths: Vec<String>,
    ) -> Result<Vec<Declaration>> {
        let arguments = (commit, fingerprint, paths);
        self.ask_git("git.find-declarations", arguments, |git, (commit, fingerprint, paths)| {
            let found = git.codebase(commit)?.declarations_like(&fingerprint, &paths)?;
            let convert = |(path, declaration): (String, source::Declaration)| Declaration {
                location: Location { path, line: declaration.line },
                name: declaration.fixed_name().to_owned(),
                scope: declaration.scope,
            };
            Ok(found.into_iter().map(convert).collect())
        })
    }
}

impl Call {
    fn ask_git<A: Serialize + Send + 'static, T: Serialize + DeserializeOwned + Send + 'static>(
        &mut self,
        function: &'static str,
        arguments: A,
        question: fn(&mut Checkout, A) -> Result<T, GitError>,
    ) -> Result<T> {
        self.answer(function, arguments, |sources, arguments| {
            sources.git.ask(move |checkout| Ok(question(checkout, arguments)?))
        })
    }
}

impl From<source::TestSource> for TestSource {
    fn from(source::TestSource { location, fingerprint }: source::TestSource) -> Self {
        Self {
            location: Location { path: location.path, line: location.line },
            fingerprint: fingerprint.map(|fingerprint| fingerprint.to_string()),
        }
    }
}

fn hashes(commits: &[CommitId]) -> Vec<String> {
    commits.iter().map(ToString::to_string).collect()
}
