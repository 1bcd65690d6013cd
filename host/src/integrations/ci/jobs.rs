//! Matches reports to the pipeline jobs that produced them, to learn how those jobs ended and
//! whether they ran in this attempt.

use std::collections::BTreeMap;
use std::iter;

use super::JobFacts;
use crate::model::{JobName, Problem, RunId};

/// What stands between a job that calls a reusable workflow and that workflow's own job.
const CALLS: &str = " / ";

pub struct Jobs {
    /// The key of the current job in the pipeline's file.
    pub key: String,
    pub latest: Vec<Execution>,
}

/// A job's latest run.
pub struct Execution {
    /// An entry of a matrix is written `it (pg)`.
    pub name: String,
    /// The earlier attempt that already had this job's reports, by its number and its id.
    pub carried_from: Option<(u32, RunId)>,
    pub problem: Option<Problem>,
    pub is_skipped: bool,
    pub is_own: bool,
    /// True for the current job, and for a job that ended before the current job could start.
    pub may_have_left_reports: bool,
}

impl Jobs {
    pub fn facts(&self, names: &[&JobName]) -> BTreeMap<JobName, JobFacts> {
        names.iter().map(|&name| (name.clone(), self.facts_of(name, names))).collect()
    }

    /// `all` holds every job name given to this command. A name that matches no pipeline job may
    /// come from any pipeline job that the other names do not match.
    fn facts_of(&self, name: &JobName, all: &[&JobName]) -> JobFacts {
        let mut sources = self.named(name);
        let own = self.latest.iter().find(|job| job.is_own);
        let is_key = words(name.as_str()) == words(&self.key);
        let mut entry = None;
        if let Some(own) = own.filter(|_| is_key || sources.iter().any(|job| job.is_own)) {
            sources = vec![own];
            let whole = words(name.as_str());
            let is_called = !is_key && own.names().skip(1).any(|inner| words(inner) == whole);
            let is_exact = words(&own.name) == whole || name.as_str().contains('/') || is_called;
            entry = (!is_exact).then(|| matrix_entry(&own.name).unwrap_or(&own.name));
        } else if sources.is_empty() {
            entry = own.and_then(|own| matrix_entry(&own.name));
            let is_claimed = |job: &Execution| {
                all.iter()
                    .flat_map(|other| self.named(other))
                    .any(|claimed| claimed.name == job.name)
            };
            sources.extend(
                self.latest.iter().filter(|job| job.may_have_left_reports && !is_claimed(job)),
            );
        } else if sources.iter().all(|job| job.is_skipped) {
            // A job is skipped either on purpose, or because a job that it needs has failed.
            let is_wanted =
                self.latest.iter().any(|job| job.may_have_left_reports && job.problem.is_some());
            let problem = if is_wanted { Problem::Cancelled } else { Problem::Other };
            return JobFacts {
                broken: vec![(sources[0].name.clone(), problem)],
                ..JobFacts::default()
            };
        }
        let ran = sources.iter().filter(|job| !job.is_skipped);
        let oldest = ran
            .filter_map(|job| Some((job.carried_from.as_ref()?, job)))
            .min_by_key(|((attempt, _), _)| attempt);
        JobFacts {
            entry: entry.map(str::to_owned),
            broken: sources
                .iter()
                .filter_map(|job| Some((job.name.clone(), job.problem?)))
                .collect(),
            carried: oldest.map(|((_, run), job)| (run.clone(), job.name.clone())),
        }
    }

    /// The pipeline jobs that match a name. `it/pg` matches `it (pg)`, `it / pg` or `pg`. Without
    /// an exact match, `it` matches every `it (…)`, and failing that every `it:…` or `it /  …`. A job of a
    /// reusable workflow also matches without its caller.
    fn named(&self, name: &JobName) -> Vec<&Execution> {
        let whole = words(name.as_str());
        let (parent, entry) =
            name.as_str().split_once('/').map(|(a, b)| (words(a), words(b))).unzip();
        let before = |text: &str, marks: &[char]| text.split(marks).next().map(words);
        let rules: [&dyn Fn(&Execution) -> bool; 5] = [
            &|job| words(&job.name) == whole,
            &|job| Some(words(&job.name)) == entry,
            &|job| {
                let is_entry = |own: &str| {
                    !own.contains(CALLS) && before(own, &['(']).as_ref() == Some(&whole)
                };
                job.names().any(|own| words(own) == whole || is_entry(own))
            },
            &|job| job.names().any(|own| before(own, &['(', '/', ':']).as_ref() == Some(&whole)),
            // A skipped matrix is listed as one job.
            &|job| job.is_skipped && job.names().any(|own| before(own, &['(', '/']) == parent),
        ];
        let matches = |rule: &dyn Fn(&Execution) -> bool| {
            self.latest.iter().filter(|job| rule(job)).collect::<Vec<_>>()
        };
        rules.into_iter().map(matches).find(|jobs| !jobs.is_empty()).unwrap_or_default()
    }
}

impl Execution {
    /// The whole name, and then the name without each of its callers.
    fn names(&self) -> impl Iterator<Item = &str> {
        iter::successors(Some(self.name.as_str()), |name| Some(name.split_once(CALLS)?.1))
    }
}

/// Returns `pg` for `it (pg)`.
fn matrix_entry(name: &str) -> Option<&str> {
    name.split_once('(')?.1.strip_suffix(')')
}

fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}
