//! A place in which tests run: the user's checkout, or a throwaway work tree of another commit.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use super::RerunError;
use super::foreign_code::Tripwire;
use super::launcher::{Launcher, Output};
use crate::code::git::GitRepository;
use crate::config::RerunConfig;
use crate::model::{CommitId, Job, TestResult};
use crate::reports::{self, Runner, Stamps};
use crate::runners::{self, Adapter, Checkout, CommandLine, Obstacle, Selection, Test};

/// How one start of the runner ended.
pub enum Start {
    /// One result for each attempt.
    Reported(Vec<TestResult>),
    TimedOut,
    Failed(Obstacle),
}

pub struct Place {
    pub checkout: Checkout,
    pub adapter: Box<dyn Adapter>,
    /// Where the user's command writes its reports.
    pub reports: Vec<PathBuf>,
    runner: Option<Runner>,
    /// Only for a work tree.
    tripwire: Option<Tripwire>,
    must_build: Cell<bool>,
    has_failed_outside_tests: Cell<bool>,
}

impl Place {
    pub fn new(
        checkout: Checkout,
        command: &CommandLine,
        rerun: Option<CommandLine>,
        mut reports: Vec<PathBuf>,
        runner: Option<Runner>,
    ) -> Self {
        let adapter = runners::adapter(command, rerun, &checkout);
        if reports.is_empty() {
            let folder = PathBuf::from(glob::Pattern::escape(&checkout.folder.to_string_lossy()));
            reports.extend(adapter.usual_reports().iter().map(|glob| folder.join(glob)));
        }
        Self {
            checkout,
            adapter,
            reports,
            runner,
            tripwire: None,
            must_build: Cell::new(false),
            has_failed_outside_tests: Cell::new(false),
        }
    }

    /// A work tree of `commit`, for the same command as this place has.
    pub fn work_tree(
        &self,
        git: &GitRepository,
        commit: &CommitId,
        (command, config): (&CommandLine, &RerunConfig),
        launcher: &Launcher,
        limit: Duration,
    ) -> Result<Self, RerunError> {
        let Checkout { root: original, folder, .. } = &self.checkout;
        // Some tools derive a project's name from its folder.
        let root =
            launcher.empty_folder()?.join(original.file_name().unwrap_or("checkout".as_ref()));
        let changed = git
            .check_out(commit, &root)
            .and_then(|()| git.differences_from(commit))
            .map_err(|error| Obstacle(format!("the commit cannot be checked out: {error}")))?;
        let inside = folder.strip_prefix(original).unwrap_or(Path::new(""));
        let checkout = Checkout {
            folder: root.join(inside),
            original: Some(original.clone()),
            root: root.clone(),
        };
        let from_root = |line: &CommandLine| line.moved(original, &root, Path::new(""));

        if let Some(command) = &config.prepare {
            prepare(&from_root(command), &checkout, launcher, limit)?;
        }
        let moved = |path: &PathBuf| {
            path.strip_prefix(original).map_or(path.clone(), |inside| root.join(inside))
        };
        let reports: Vec<PathBuf> = self.reports.iter().map(moved).collect();
        // A runner may expect the folder of its reports to exist, as it did for the first run.
        for (there, own) in self.reports.iter().zip(&reports) {
            let folders = there.ancestors().zip(own.ancestors()).find(|(there, _)| there.is_dir());
            folders.map_or(Ok(()), |(_, own)| fs::create_dir_all(own))?;
        }
        let (command, rerun) =
            (command.moved(original, &root, inside), config.command.as_ref().map(from_root));
        let place = Self::new(checkout, &command, rerun, reports, self.runner);
        if config.prepare.is_none() {
            place.adapter.equip(&|command| launcher.output_of(command, &self.checkout, limit))?;
        }
        Ok(Self {
            tripwire: Some(Tripwire::on(original, &changed)),
            must_build: Cell::new(true),
            ..place
        })
    }

    /// Whether no runner has started here yet.
    pub fn must_build(&self) -> bool {
        self.must_build.get()
    }

    /// Whether the suite has ever failed here although no test did.
    pub fn has_failed_outside_tests(&self) -> bool {
        self.has_failed_outside_tests.get()
    }

    /// A message with the paths that it would have in the user's checkout, so that it can be compared.
    pub fn as_in_original(&self, message: &str) -> String {
        let Checkout { root, original, .. } = &self.checkout;
        message
            .replace(&*root.to_string_lossy(), &original.as_ref().unwrap_or(root).to_string_lossy())
    }

    pub fn run_suite(&self, launcher: &Launcher, limit: Duration) -> Result<Start, RerunError> {
        let scratch = launcher.empty_folder()?;
        self.start(launcher, self.adapter.suite(&scratch), &scratch, limit, |before, status| {
            let files = reports::newer_files(&self.reports, before);
            if files.is_empty() {
                return Err(no_report());
            }
            let job = Job::new(reports::read(&files, self.runner)?.results, [].into(), None);
            if !status.success() && !job.results().iter().any(|result| result.status.is_failure()) {
                self.has_failed_outside_tests.set(true);
            }
            Ok(job.results().to_vec())
        })
    }

    pub fn run_tests(
        &self,
        launcher: &Launcher,
        tests: &[Test],
        times: u32,
        limit: Duration,
    ) -> Result<Start, RerunError> {
        let (folder, scratch) = (launcher.empty_folder()?, launcher.empty_folder()?);
        let selection = Selection { tests, times, reports: &folder, scratch: &scratch };
        let start =
            self.start(launcher, self.adapter.select(&selection), &scratch, limit, |before, _| {
                let mut files =
                    reports::newer_files(std::slice::from_ref(&folder), &Stamps::default());
                if files.is_empty() {
                    files = reports::newer_files(&self.reports, before);
                }
                // A command that repeats tests is likely to number its reports.
                files.sort_by_key(|file| file.as_os_str().len());
                let results = self.adapter.read(&selection, &files)?;
                if results.is_empty() && files.is_empty() { Err(no_report()) } else { Ok(results) }
            });
        let _ = fs::remove_dir_all(&folder);
        start
    }

    /// `read` gets the files that were at the reports' paths before the command.
    fn start(
        &self,
        launcher: &Launcher,
        command: Result<CommandLine, Obstacle>,
        scratch: &Path,
        limit: Duration,
        read: impl FnOnce(&Stamps, ExitStatus) -> Result<Vec<TestResult>, Obstacle>,
    ) -> Result<Start, RerunError> {
        let command = match command {
            Ok(command) => command,
            Err(obstacle) => return Ok(Start::Failed(obstacle)),
        };
        let opened = || self.tripwire.as_ref()?.opened();
        let (before, _) = (Stamps::take(&self.reports), opened());
        let ending = launcher.run(&command, &self.checkout, Output::Log, limit);
        self.must_build.set(false);
        let start = match (ending, opened()) {
            (Err(error), _) => error.into_obstacle().map(Start::Failed),
            (_, Some(file)) => Ok(Start::Failed(Obstacle(format!(
                "they read `{file}` from your checkout and not from that commit, as an editable install does"
            )))),
            (Ok(None), _) => Ok(Start::TimedOut),
            (Ok(Some(status)), _) => {
                let verified =
                    self.tripwire.as_ref().map_or(Ok(()), |_| self.adapter.verify(scratch));
                Ok(verified
                    .and_then(|()| read(&before, status))
                    .map_or_else(Start::Failed, Start::Reported))
            }
        };
        // The first run's reports stay as they were, and no later start can take these for its own.
        for file in
            Stamps::take(&self.reports).changed_since(&before).filter(|file| !before.has(file))
        {
            let _ = fs::remove_file(file);
        }
        launcher.folder.restore()?;
        let _ = fs::remove_dir_all(scratch);
        start
    }
}

/// Runs the `prepare` command, which installs what a fresh checkout lacks.
pub fn prepare(
    command: &CommandLine,
    checkout: &Checkout,
    launcher: &Launcher,
    limit: Duration,
) -> Result<(), RerunError> {
    let command = CommandLine { folder: Some(checkout.root.clone()), ..command.clone() };
    let cause = match launcher.run(&command, checkout, Output::Log, limit)? {
        Some(status) if status.success() => return Ok(()),
        Some(status) => format!("the `prepare` command ended with {status}"),
        None => "the `prepare` command took longer than the budget".to_owned(),
    };
    Err(Obstacle(cause).into())
}

fn no_report() -> Obstacle {
    Obstacle("the runner wrote no report".to_owned())
}
