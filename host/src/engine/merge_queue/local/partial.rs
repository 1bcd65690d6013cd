//! Makes a queue's partial runs. Each gets a process, so that it is stopped like a full run.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::{Runner, Running, check_out, unwritable};
use crate::code::git::GitRepository;
use crate::engine::merge_queue::{MergeQueue, QueueError};
use crate::model::{Batch, Entry, PartialRun, Queue, Tallies, TestId};
use crate::runners::process::Group;

/// The names of two files in a run's temporary folder.
const ORDER: &str = "order.json";
const ATTEMPTS: &str = "attempts.json";

/// What the process of a partial run is asked to do, in the work tree that it starts in.
#[derive(Serialize, Deserialize)]
pub struct Order {
    /// The command that runs the whole suite.
    pub command: Vec<String>,
    pub reports: Vec<PathBuf>,
    pub tests: Vec<TestId>,
    pub times: u32,
    answer: PathBuf,
}

impl Order {
    pub fn read(path: &Path) -> io::Result<Self> {
        Ok(serde_json::from_slice(&fs::read(path)?)?)
    }

    pub fn answer(&self, batches: &[Batch]) -> io::Result<()> {
        fs::write(&self.answer, serde_json::to_vec(batches)?)
    }
}

impl Runner {
    pub(super) fn start_partial(
        &mut self,
        merge_queue: MergeQueue,
        repository: &GitRepository,
        queue: &Queue,
    ) -> Result<(), QueueError> {
        for (entry, run) in queue.running_partly() {
            if !self.running_partly.contains_key(&run.id) {
                match self.spawn(repository, (queue, entry), run)? {
                    Some(running) => drop(self.running_partly.insert(run.id, running)),
                    None => merge_queue.report_partial(run.id, Tallies::new())?,
                }
            }
        }
        Ok(())
    }

    /// Reports the partial runs that have ended, and returns why some of their tests did not run.
    pub(super) fn collect_partial(
        &mut self,
        merge_queue: MergeQueue,
    ) -> Result<Vec<String>, QueueError> {
        let ended =
            self.running_partly.extract_if(.., |_, running| running.group.ended().is_some());
        let mut warnings = Vec::new();
        for (id, Running { group, folder }) in ended.collect::<Vec<_>>() {
            drop(group);
            let answer = fs::read(folder.path().join(ATTEMPTS)).unwrap_or_default();
            let batches: Vec<Batch> = serde_json::from_slice(&answer).unwrap_or_default();
            let (blocked, made): (Vec<&Batch>, Vec<&Batch>) = batches
                .iter()
                .partition(|batch| batch.results.is_empty() && batch.obstacle.is_some());
            let tallies = made.iter().map(|batch| (batch.test.to_string(), batch.tally()));
            merge_queue.report_partial(id, tallies.collect())?;
            let obstacle = blocked.first().and_then(|batch| batch.obstacle.as_deref());
            if let Some(cause) = obstacle.or(batches.is_empty().then_some("no attempt finished")) {
                warnings.push(format!(
                    "run {id}: the failed tests were not repeated, because {cause}; its log is {}",
                    self.log(id).display()
                ));
            }
        }
        Ok(warnings)
    }

    /// Returns `None` if the run cannot be made. Full runs then decide.
    fn spawn(
        &self,
        repository: &GitRepository,
        (queue, entry): (&Queue, &Entry),
        run: &PartialRun,
    ) -> Result<Option<Running>, QueueError> {
        let Some(commit) = &run.commit else { return Ok(None) };
        let Ok(folder) = check_out(repository, queue, commit)? else { return Ok(None) };
        let order = Order {
            command: self.recipe.command().words,
            reports: self.recipe.reports.clone(),
            tests: run.tests.clone(),
            times: run.times,
            answer: folder.path().join(ATTEMPTS),
        };
        let path = folder.path().join(ORDER);
        let written =
            serde_json::to_vec(&order).map_err(Into::into).and_then(|text| fs::write(&path, text));
        written.map_err(|error| unwritable(folder.path(), &error))?;

        let mut command = Command::new(self.recipe.repeater.program());
        command.args(self.recipe.repeater.words.iter().skip(1)).arg(path);
        self.prepare(&mut command, &folder, run.id, (queue, entry))?;
        Ok(Group::spawn(command, &folder).ok().map(|group| Running { group, folder }))
    }
}
