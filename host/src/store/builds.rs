//! Runs that were fetched from a CI server, with their build details.

use super::encoding::encode_document;
use super::looked_up::LookedUp;
use super::params::params;
use super::runs::{self, Origin};
use super::{Store, StoreError};
use crate::model::{BranchName, BuildDetails, JobName, Run};

impl Store {
    /// Adds a run with one job to a branch's history. Returns whether the run was new.
    pub fn record_build(
        &self,
        run: &Run,
        branch: &BranchName,
        details: &BuildDetails,
    ) -> Result<bool, StoreError> {
        self.write(|connection| {
            let mut is_new = false;
            for job in run.jobs.keys() {
                is_new |= connection.change(
                    "INSERT INTO builds VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
                    params![
                        job.as_str(),
                        run.id.as_str(),
                        branch.as_str(),
                        encode_document(details)?
                    ],
                )?;
            }
            if is_new {
                let (row, _) = runs::insert(
                    connection,
                    run,
                    &Origin::Branch(&branch.clone().into()),
                    &LookedUp::default(),
                )?;
                connection.run(
                    "UPDATE job_runs SET duration_ms = coalesce(?, duration_ms) WHERE run_id = ?",
                    params![details.duration_ms.map(u64::cast_signed), row],
                )?;
            }
            Ok(is_new)
        })
    }

    pub fn has_build(
        &self,
        job: &JobName,
        run: &str,
        branch: &BranchName,
    ) -> Result<bool, StoreError> {
        let select = "SELECT 1 FROM builds WHERE job = ? AND run = ? AND branch = ?";
        self.read(|connection| {
            connection.exists(select, params![job.as_str(), run, branch.as_str()])
        })
    }

    pub fn build_details(&self, job: &str, run: &str) -> Result<Option<BuildDetails>, StoreError> {
        let select = "SELECT details AS record FROM builds WHERE job = ? AND run = ? ORDER BY branch LIMIT 1";
        Ok(self.records(select, params![job, run])?.pop())
    }
}
