//! Tests a queue's runs with a command on this machine.

mod outcome;
mod partial;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::process::{Command, Stdio};

use self::outcome::Ended;
pub use self::partial::Order;
use super::suspects::Repeating;
use super::{MergeQueue, QueueError};
use crate::code::git::{GitError, GitRepository};
use crate::model::{BranchName, Clock, CommitId, Digest, Entry, Queue, RunResult, TestRun};
use crate::runners::process::{GIT_VARIABLES, Group};
use crate::runners::{self, Checkout, CommandLine, TempFolder};
use crate::store::Store;

const LOGS_KEPT: u64 = 200;
pub const BASE_VARIABLE: &str = "FLAKEGATE_QUEUE_BASE";
pub const ENTRY_VARIABLE: &str = "FLAKEGATE_QUEUE_ENTRY";
/// Names a file in which `flakegate run` lists the failed tests that it has excused.
pub const EXCUSED_VARIABLE: &str = "FLAKEGATE_QUEUE_EXCUSED";
/// The names of the work tree and of that file, in a run's temporary folder.
const TREE: &str = "checkout";
const EXCUSED: &str = "excused.json";

pub struct Recipe {
    pub program: OsString,
    pub arguments: Vec<OsString>,
    /// The report paths, relative to the work tree.
    pub reports: Vec<PathBuf>,
    /// The command that carries out an [`Order`], whose path is added as its last argument.
    pub repeater: CommandLine,
}

impl Recipe {
    fn command(&self) -> CommandLine {
        CommandLine::new(
            [&self.program].into_iter().chain(&self.arguments).map(|word| word.to_string_lossy()),
        )
    }
}

/// Runs a queue's tests. Only one process may do so at a time. Dropping the runner stops every run.
pub struct Runner {
    recipe: Recipe,
    folder: PathBuf,
    running: BTreeMap<u64, (Running, TestRun)>,
    running_partly: BTreeMap<u64, Running>,
    has_asked_for_reports: bool,
    /// A file lock, which the operating system releases even if the process crashes.
    _exclusive: File,
}

struct Running {
    group: Group,
    folder: TempFolder,
}

impl Runner {
    /// Restarts the runs that an earlier process left unfinished.
    pub fn new(
        store: &Store,
        data: &Path,
        base: &BranchName,
        recipe: Recipe,
    ) -> Result<Self, QueueError> {
        let folder = data.join("queue").join(Digest::of(base.as_str().as_bytes()).short());
        let lock = fs::create_dir_all(&folder)
            .and_then(|()| File::create(folder.join("lock")))
            .map_err(|error| unwritable(&folder, &error))?;
        lock.try_lock().map_err(|_| {
            QueueError::Invalid(format!("another process is running the queue of {base}"))
        })?;
        store.edit_queue(base, |queue| {
            let abandoned: Vec<String> =
                queue.running().map(|(entry, _)| entry.id.clone()).collect();
            // This fails for an entry that is being merged, which needs no run.
            for id in abandoned {
                let _ = queue.restart(&id);
            }
            queue.abandon_partial_runs();
            Ok::<_, QueueError>(())
        })?;
        Ok(Self {
            recipe,
            folder,
            running: BTreeMap::new(),
            running_partly: BTreeMap::new(),
            has_asked_for_reports: false,
            _exclusive: lock,
        })
    }

    /// Reports the runs that have ended, and returns the warnings about them.
    pub fn collect(
        &mut self,
        merge_queue: MergeQueue,
        repository: &GitRepository,
    ) -> Result<Vec<String>, QueueError> {
        let mut warnings = self.collect_partial(merge_queue)?;
        let ended: Vec<_> = self
            .running
            .iter_mut()
            .filter_map(|(id, (running, _))| Some((*id, running.group.ended()?)))
            .collect();
        for (id, status) in ended {
            if let Some((Running { group, folder }, run)) = self.running.remove(&id) {
                let tree = folder.path().join(TREE);
                let paths: Vec<PathBuf> =
                    self.recipe.reports.iter().map(|path| tree.join(path)).collect();
                let ended = Ended::read(status, &paths, &folder.path().join(EXCUSED));
                drop(group);
                let adapter = runners::adapter(
                    &self.recipe.command(),
                    None,
                    &Checkout { root: tree.clone(), folder: tree.clone(), original: None },
                );
                merge_queue.report_tests(
                    &run,
                    ended.result(&self.log(id)),
                    ended.jobs(|code| adapter.is_test_failure(code)),
                    Repeating::PossibleIn(repository),
                )?;
                if !status.success() && paths.is_empty() && !self.has_asked_for_reports {
                    self.has_asked_for_reports = true;
                    warnings.push(format!(
                        "run {id}: without --reports, the queue cannot tell which tests failed, \
                         so it can only repeat whole runs"
                    ));
                }
                let about_run = ended.warnings(merge_queue.store, merge_queue.base, &run)?;
                let tree = format!("{}{MAIN_SEPARATOR}", tree.display());
                warnings.extend(
                    about_run
                        .iter()
                        .map(|warning| format!("run {id}: {}", warning.replace(&tree, ""))),
                );
            }
        }
        Ok(warnings)
    }

    /// Stops the runs that the queue no longer needs, and starts the new runs.
    pub fn follow(
        &mut self,
        merge_queue: MergeQueue,
        repository: &GitRepository,
        queue: &Queue,
    ) -> Result<(), QueueError> {
        let stale =
            self.running.extract_if(.., |id, _| queue.running().all(|(_, run)| run.id != *id));
        let stale_partial = self
            .running_partly
            .extract_if(.., |id, _| queue.running_partly().all(|(_, run)| run.id != *id));
        let mut stale: Vec<Running> = stale
            .map(|(_, (running, _))| running)
            .chain(stale_partial.map(|(_, running)| running))
            .collect();
        for running in &mut stale {
            running.group.ask_to_stop();
        }
        drop(stale);
        for (entry, run) in queue.running() {
            if !self.running.contains_key(&run.id) {
                match self.start(repository, queue, entry, run)? {
                    Ok(running) => drop(self.running.insert(run.id, (running, run.clone()))),
                    Err(result) => {
                        merge_queue.report(run.id, result, Clock::default().now())?;
                    }
                }
            }
        }
        self.start_partial(merge_queue, repository, queue)
    }

    /// The inner error is a failure that the entry itself caused.
    fn start(
        &self,
        repository: &GitRepository,
        queue: &Queue,
        entry: &Entry,
        run: &TestRun,
    ) -> Result<Result<Running, RunResult>, QueueError> {
        let folder = match check_out(repository, queue, &run.commit)? {
            Ok(folder) => folder,
            Err(error) => {
                return Ok(Err(RunResult::red(format!("It cannot be checked out: {error}."), [])));
            }
        };
        let mut command = Command::new(&self.recipe.program);
        command.args(&self.recipe.arguments).env(EXCUSED_VARIABLE, folder.path().join(EXCUSED));
        self.prepare(&mut command, &folder, run.id, (queue, entry))?;
        let (program, error) = match Group::spawn(command, &folder) {
            Ok(group) => return Ok(Ok(Running { group, folder })),
            Err(error) => (Path::new(&self.recipe.program), error),
        };
        // Blame the entry only if it changed the program, or a typo would fail every entry.
        let cause = format!("cannot run `{}`: {error}", program.display());
        let is_of_base = queue
            .tip
            .as_ref()
            .is_some_and(|tip| repository.has_file(tip, program).unwrap_or(false));
        let is_changed = || {
            queue.tip.iter().any(|tip| {
                repository
                    .changed_files(tip.as_str(), run.commit.as_str())
                    .is_ok_and(|files| files.iter().any(|file| program.ends_with(file)))
            })
        };
        if is_of_base && is_changed() {
            Ok(Err(RunResult::red(format!("With it, flakegate {cause}."), [])))
        } else {
            Err(QueueError::Invalid(cause))
        }
    }

    /// Gives a run's command its folder, its log and its variables.
    fn prepare(
        &self,
        command: &mut Command,
        folder: &TempFolder,
        run: u64,
        (queue, entry): (&Queue, &Entry),
    ) -> Result<(), QueueError> {
        let _ = fs::remove_file(self.log(run.saturating_sub(LOGS_KEPT)));
        let log = File::create(self.log(run)).and_then(|log| Ok((log.try_clone()?, log)));
        let (stdout, stderr) = log.map_err(|error| unwritable(&self.folder, &error))?;
        command
            .current_dir(folder.path().join(TREE))
            .stdin(Stdio::null())
            .stdout(stdout)
            .stderr(stderr);
        let targets = entry.run.as_ref().map(|run| run.targets.join(" "));
        command
            .env(BASE_VARIABLE, queue.base.as_str())
            .env(ENTRY_VARIABLE, &entry.id)
            .env("FLAKEGATE_QUEUE_TARGETS", targets.unwrap_or_default());
        for variable in GIT_VARIABLES {
            command.env_remove(variable);
        }
        Ok(())
    }

    fn log(&self, run: u64) -> PathBuf {
        self.folder.join(format!("{run}.log"))
    }
}

/// Makes a run's temporary folder, with a work tree of `commit`.
fn check_out(
    repository: &GitRepository,
    queue: &Queue,
    commit: &CommitId,
) -> Result<Result<TempFolder, GitError>, QueueError> {
    let folder = TempFolder::new().map_err(|error| unwritable(&std::env::temp_dir(), &error))?;
    let tree = folder.path().join(TREE);
    // The base branch is there so that a command can compare with it.
    let add_base = |tip| GitRepository::discover(&tree)?.add_branch(&queue.base, tip);
    let checked_out =
        repository.check_out(commit, &tree).and_then(|()| queue.tip.iter().try_for_each(add_base));
    Ok(checked_out.map(|()| folder))
}

fn unwritable(folder: &Path, error: &io::Error) -> QueueError {
    QueueError::Invalid(format!("cannot write in `{}`: {error}", folder.display()))
}
