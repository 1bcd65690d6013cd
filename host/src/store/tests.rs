use std::collections::BTreeSet;
use std::fs;

use jiff::Timestamp;
use tempfile::TempDir;

use super::folder::FILE_NAME;
use super::*;
use crate::model::{
    BranchName, CommitId, HistoryQuery, Job, JobName, PastResult, Problem, PullRequest, Run, RunId,
    Status, TestId, TestResult,
};

const LINE: HistoryQuery = HistoryQuery::whole("unit", "main");

struct Fixture {
    store: Store,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self { store: DataFolder::new(folder.path()).store().unwrap(), folder }
    }

    fn record(&self, run: &Run) -> Recorded {
        self.store.record(run, &BranchName::new("main").into(), &[]).unwrap()
    }

    /// Records a run for each letter, `-` for one without the test. Lower case repeats the commit.
    fn with_history(self, letters: &str) -> Self {
        let mut commit = 0;
        for (number, letter) in (0..).zip(letters.chars()) {
            commit += u32::from(!letter.is_lowercase());
            let results = status(letter).map(|status| result("m", status));
            self.record(&run(number, commit, Vec::from_iter(results)));
        }
        self
    }

    fn history(&self, limit: usize) -> String {
        let histories = self.store.test_histories(LINE, &[&test("m")], limit).unwrap();
        let letter = |past: &PastResult| {
            let letter =
                "PRFES".chars().find(|letter| status(*letter) == Some(past.status)).unwrap();
            if past.same_code { letter.to_ascii_lowercase() } else { letter }
        };
        histories[0].iter().map(letter).collect()
    }
}

fn status(letter: char) -> Option<Status> {
    use Status::{Errored, Failed, Flaky, Passed, Skipped};
    Some([Passed, Flaky, Failed, Errored, Skipped]["PRFES".find(letter.to_ascii_uppercase())?])
}

fn test(name: &str) -> TestId {
    TestId::new("p.C", name)
}

fn result(name: &str, status: Status) -> TestResult {
    TestResult::new(test(name), status)
}

fn run(number: i64, commit: u32, results: Vec<TestResult>) -> Run {
    Run {
        id: RunId::new(number.to_string()),
        commit: CommitId::new(commit.to_string()),
        at: Timestamp::from_second(number).unwrap(),
        has_uncommitted_changes: false,
        jobs: [(JobName::new("unit"), Job::new(results, BTreeSet::new(), None))].into(),
    }
}

#[test]
fn a_history_is_the_last_results_and_not_the_last_runs() {
    let fixture = Fixture::new().with_history("FPr--SE-Pf");
    assert_eq!(fixture.history(100), "FPrSEPf");
    assert_eq!(fixture.history(5), "RSEPf");
    assert_eq!(fixture.history(0), "");
}

#[test]
fn runs_are_ordered_by_their_time_and_not_their_arrival() {
    let fixture = Fixture::new();
    fixture.record(&run(2, 2, vec![result("m", Status::Failed)]));
    fixture.record(&run(1, 1, vec![result("m", Status::Passed)]));
    assert_eq!(fixture.history(9), "PF");
}

#[test]
fn uncommitted_changes_are_never_the_same_code() {
    let fixture = Fixture::new().with_history("P");
    let dirty = run(1, 1, vec![result("m", Status::Failed)]);
    fixture.record(&Run { has_uncommitted_changes: true, ..dirty });
    fixture.record(&run(2, 1, vec![result("m", Status::Passed)]));
    assert_eq!(fixture.history(9), "PFP");
}

#[test]
fn only_skips_are_no_history() {
    for (letters, expected) in
        [("", false), ("SS", false), ("PSS", true), ("PSSS", false), ("P----", true)]
    {
        let fixture = Fixture::new().with_history(letters);
        let have = fixture.store.have_history(LINE, &[&test("m")], 3).unwrap();
        assert_eq!(have, [expected], "{letters}");
    }
}

#[test]
fn a_run_given_twice_counts_once_and_loses_nothing() {
    for (first, second, merged) in [
        ('F', 'F', "F"),
        ('F', 'P', "R"),
        ('P', 'F', "F"),
        ('P', 'S', "P"),
        ('S', 'P', "P"),
        ('F', '-', "F"),
    ] {
        let fixture = Fixture::new().with_history(&first.to_string());
        let results = Vec::from_iter(status(second).map(|status| result("m", status)));
        let job = Job::new(results, BTreeSet::from([Problem::Timeout]), None);
        let again = Run { jobs: [(JobName::new("unit"), job)].into(), ..run(0, 1, Vec::new()) };

        assert_eq!(fixture.record(&again), Recorded::Merged);
        assert_eq!(fixture.history(9), merged, "{first} then {second}");
        let runs = fixture.store.branch_runs(LINE, 9).unwrap();
        assert_eq!((runs.len(), &runs[0].problems), (1, &BTreeSet::from([Problem::Timeout])));
    }
}

#[test]
fn passing_results_take_no_rows() {
    let fixture = Fixture::new();
    let results: Vec<_> = (0..2000).map(|n| result(&format!("test{n}"), Status::Passed)).collect();
    for number in 0..5 {
        fixture.record(&run(number, 1, results.clone()));
    }
    let count = |query| {
        fixture
            .store
            .reader
            .as_ref()
            .unwrap()
            .query_one(query, [], |row| row.get::<_, u32>(0))
            .unwrap()
    };
    assert_eq!(count("SELECT count(*) FROM tests"), 2000);
    assert_eq!(count("SELECT count(*) FROM unreliable_results"), 0);
    assert!(count("SELECT max(length(reported)) FROM job_runs") < 32);
}

#[test]
fn a_damaged_store_is_an_error_and_not_an_empty_history() {
    let fixture = Fixture::new().with_history("P");
    fixture
        .store
        .reader
        .as_ref()
        .unwrap()
        .execute("UPDATE job_runs SET reported = x'00'", [])
        .unwrap();
    fixture.store.test_histories(LINE, &[&test("m")], 9).unwrap_err();

    let Fixture { store, folder } = fixture;
    drop(store);
    fs::write(folder.path().join(FILE_NAME), "not a database, and long enough to show it").unwrap();
    assert!(DataFolder::new(folder.path()).store().is_err());
}

#[test]
fn each_call_can_be_read_back_as_it_arrived() {
    let fixture = Fixture::new();
    let detailed = |name, status, duration_ms, file: &str| TestResult {
        duration_ms,
        failures: if status == Status::Passed { Vec::new() } else { vec![format!("{name} broke")] },
        file: Some(file.into()),
        ..result(name, status)
    };
    let first = run(1, 1, vec![detailed("z", Status::Failed, 0, "a"), result("y", Status::Passed)]);
    let second = run(
        1,
        1,
        vec![
            detailed("z", Status::Passed, 61_001, "a"),
            detailed("b", Status::Flaky, 1000, "b"),
            result("c", Status::Skipped),
            result("a", Status::Passed),
        ],
    );
    let pull_request = PullRequest::new(Subject::Number(1), BranchName::new("main"));
    fixture.record(&first);
    fixture.store.record_undecided(&second, &pull_request).unwrap();

    let submissions = fixture.store.submissions().unwrap();
    let read_back: Vec<_> =
        submissions.iter().map(|call| fixture.store.submitted_run(call).unwrap().jobs).collect();
    assert_eq!(read_back, [first.jobs, second.jobs]);
}
