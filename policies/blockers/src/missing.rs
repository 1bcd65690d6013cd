//! Notices the tests that a job runs on the base branch and did not run here.
//!
//! A green job has run all that it meant to. A job with a failure may have stopped at that failure,
//! so excusing the failure must not pass the tests that never ran.

use flakegate_sdk::history::{self, JobRun, MissingTest, Shortfall, SourceChange};
use flakegate_sdk::{Finding, TestResult, ci, counted};

use crate::MISSING_TESTS;
use crate::comparison::Comparison;
use crate::settings::MissingTests;

/// A test is usual if it ran in this many of the base's last runs.
const USUAL_RUNS: usize = 3;
/// How far back to look for runs that were no outage.
const RUNS_SEARCHED: u32 = 10;
const SAMPLE_SIZE: u32 = 200;
/// A whole run may have this share fewer tests than usual, as when tests move between shards.
const SIZE_TOLERANCE: f64 = 0.25;

pub enum Missing {
    /// An excused failure would hide them.
    Hidden(Finding),
    Noted(String),
}

impl Comparison<'_> {
    /// `excused` are the job's failures, if none of them blocks.
    pub fn missing_tests(&self, excused: &[&TestResult]) -> Option<Missing> {
        let Self { settings, base, job, .. } = self;
        let may_block = !excused.is_empty()
            && settings.missing_tests == MissingTests::Block
            && !settings.is_partial(&job.name);
        if settings.missing_tests == MissingTests::Ignore || (!may_block && history::is_metered()) {
            return None;
        }
        let mut runs = self.latest_base_runs(RUNS_SEARCHED);
        runs.retain(|run| run.tests > 0 && !settings.is_outage(run));
        drop_short_runs(&mut runs);
        runs.truncate(USUAL_RUNS);
        let ran = ci::tests_run(&job.name);
        if runs.is_empty() || (!may_block && runs.iter().any(|run| run.tests <= ran)) {
            return None;
        }

        let run_ids: Vec<String> = runs.into_iter().map(|run| run.run_id).collect();
        let shortfall = history::missing_tests(
            &job.name,
            base,
            &run_ids,
            if may_block { SAMPLE_SIZE } else { 1 },
        );
        let Shortfall { usual, missing, sample } = &shortfall;
        let of_usual =
            format!("{missing} of the {} that it runs on {base}", counted(*usual as usize, "test"));
        let example = sample.first()?;
        if !may_block
            || self.may_have_moved(ran, *usual)
            || !self.is_unexplained(&shortfall, excused)
        {
            return Some(Missing::Noted(format!(
                "Job {} did not run {of_usual}, such as {}.",
                job.name, example.test
            )));
        }
        let example =
            sample.iter().find(|test| test.source != SourceChange::Removed).unwrap_or(example);
        let message = format!(
            "The job did not run {of_usual}, such as {}. It may have stopped at a known failure.",
            example.test
        );
        let advice = "Make the runner go on after a failure, and run again. If this job runs only some tests on purpose, add it to the setting `partial_jobs`.";
        Some(Missing::Hidden(
            Finding::blocking(MISSING_TESTS, message).in_job(&job.name).with_advice(advice),
        ))
    }

    /// Whether the tests may be in another shard, which reports in a call of its own.
    fn may_have_moved(&self, ran: u32, usual: u32) -> bool {
        let (name, parent) = (&self.job.name, ci::parent_job(&self.job.name));
        let is_shard = name[parent.len()..].split(['/', ',']).any(is_shard_number);
        let is_alone = self
            .run
            .jobs
            .iter()
            .all(|job| job.name == *name || ci::parent_job(&job.name) != parent);
        is_shard && is_alone && f64::from(ran) >= f64::from(usual) * (1.0 - SIZE_TOLERANCE)
    }

    fn is_unexplained(
        &self,
        Shortfall { usual, missing, sample }: &Shortfall,
        excused: &[&TestResult],
    ) -> bool {
        let mut doubtful = 0_u32;
        for MissingTest { test, is_skipped, source } in sample {
            let is_beside_failure =
                excused.iter().any(|failure| failure.test.class_name == test.class_name);
            // A skip elsewhere may be deliberate, as when a pull request lacks a secret.
            let may_be_deliberate = *is_skipped && !is_beside_failure;
            match source {
                SourceChange::Removed => {}
                SourceChange::Edited if *is_skipped => {}
                SourceChange::Edited => return true,
                SourceChange::FileChanged if may_be_deliberate => {}
                SourceChange::Unchanged | SourceChange::FileChanged if !may_be_deliberate => {
                    return true;
                }
                _ => doubtful += 1,
            }
        }
        let sampled = u32::try_from(sample.len()).unwrap_or(u32::MAX);
        let doubtful = f64::from(doubtful) / f64::from(sampled) * f64::from(*missing);
        100.0 * doubtful > self.settings.max_missing_percent * f64::from(*usual)
    }
}

/// Drops the base's runs that stopped early or selected a few tests themselves. One such run would
/// make every test that it lacks look unusual.
fn drop_short_runs(runs: &mut Vec<JobRun>) {
    let green = runs.iter().filter(|run| run.is_green()).take(USUAL_RUNS);
    let sizes: Vec<u32> = green.map(|run| run.tests).collect();
    let is_median =
        |size: &u32| sizes.iter().filter(|other| *other < size).count() <= sizes.len() / 2;
    let median = sizes.iter().copied().filter(is_median).max();
    let typical = f64::from(median.or(runs.iter().map(|run| run.tests).max()).unwrap_or(0));
    runs.retain(|run| {
        let tolerance = if run.is_green() { SIZE_TOLERANCE } else { 0.0 };
        f64::from(run.tests) >= typical * (1.0 - tolerance)
    });
}

/// Such as `2`, `shard-2` or `2 of 4`, and not a version such as `java-17`.
fn is_shard_number(part: &str) -> bool {
    const WORDS: [&str; 7] = ["", "of", "shard", "part", "group", "chunk", "split"];
    let mut words = part.split(|c: char| c.is_ascii_digit() || " -_".contains(c));
    part.contains(|c: char| c.is_ascii_digit())
        && words.all(|word| WORDS.iter().any(|known| known.eq_ignore_ascii_case(word)))
}
