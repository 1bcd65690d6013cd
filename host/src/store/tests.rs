//! With `FLAKEGATE_TEST_POSTGRES`, these run on PostgreSQL.

#[path = "../../../tests/postgres.rs"]
mod server;

use std::collections::BTreeSet;
use std::fs;

use jiff::Timestamp;
use tempfile::TempDir;

use self::server::Postgres;
use super::sqlite::FILE_NAME;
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
        let data = if Postgres::is_wanted() {
            in_database(&Postgres::shared().database(), "")
        } else {
            DataFolder::new(folder.path())
        };
        Self { store: data.store().unwrap(), folder }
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

fn in_database(url: &str, name: &str) -> DataFolder {
    DataFolder::in_database("unused".into(), &Database::connect(url).unwrap(), name).unwrap()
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
    let count = |query| fixture.store.value::<u32>(query, &[]).unwrap();
    assert_eq!(count("SELECT count(*) FROM tests"), 2000);
    assert_eq!(count("SELECT count(*) FROM unreliable_results"), 0);
    assert!(count("SELECT max(length(reported)) FROM job_runs") < 32);
}

#[test]
fn a_damaged_store_is_an_error_and_not_an_empty_history() {
    let fixture = Fixture::new().with_history("P");
    fixture
        .store
        .write(|connection| connection.run("UPDATE job_runs SET reported = ?", &[&vec![0]]))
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

#[test]
fn any_name_is_kept_as_it_is() {
    let long: String =
        (0..9000).map(|n| char::from(b'a' + u8::try_from(n * n % 1009 % 26).unwrap())).collect();
    let fixture = Fixture::new();
    let tests =
        ["a\0b", "a\x01\x01b", "a\x01\0\x02", "é'?:x", &long].map(|name| TestId::new(name, name));
    let results = tests.iter().map(|test| TestResult::new(test.clone(), Status::Failed));
    let sent = run(1, 1, results.collect());
    fixture.record(&sent);
    fixture.store.set_mark(&[&long], &1).unwrap();
    let read = fixture.store.submitted_run(&fixture.store.submissions().unwrap()[0]).unwrap();
    assert_eq!(read.jobs, sent.jobs);
    for test in tests {
        assert_eq!(fixture.store.cases_of(&test.key()).unwrap(), [test]);
    }
}

#[test]
fn a_long_history_is_read_whole() {
    let letters = "PPF".repeat(50);
    assert_eq!(Fixture::new().with_history(&letters).history(999), letters);
}

#[test]
fn replicas_that_write_at_once_lose_nothing_and_touch_no_other_repository() {
    let (url, base) = (Postgres::shared().database(), BranchName::new("main"));
    std::thread::scope(|scope| {
        for replica in 0..3 {
            let (url, base) = (&url, &base);
            scope.spawn(move || {
                let store = in_database(url, "shop").store().unwrap();
                for number in 0..20 {
                    let results = vec![result(&format!("new{number}"), Status::Passed)];
                    store
                        .record(&run(replica * 100 + number, 1, results), &base.clone().into(), &[])
                        .unwrap();
                    store.edit_queue(base, |_| Ok::<_, StoreError>(())).unwrap();
                }
            });
        }
    });
    let counts = |name| {
        let store = in_database(&url, name).store().unwrap();
        (
            store.count_runs(&base).unwrap(),
            store.tests_of_class("p.C").unwrap().len(),
            store.queue(&base).unwrap().1,
        )
    };
    assert_eq!([counts("shop"), counts("other")], [(60, 20, Sequence(60)), (0, 0, Sequence(0))]);
}

#[test]
fn a_deposed_leader_writes_nothing_and_its_claims_pass_on() {
    let url = Postgres::shared().database();
    let lead = |data: &DataFolder| loop {
        match data.as_leader() {
            Some(led) => break led.store().unwrap(),
            None => std::thread::yield_now(),
        }
    };
    let (first, second) = (in_database(&url, ""), in_database(&url, ""));
    let (old, forge) = (lead(&first), crate::model::Recipient::Forge);
    old.enqueue(crate::model::Effect::Publish { pr: 1 }).unwrap();
    let claim = old.claim(&forge, Timestamp::now()).unwrap().unwrap();
    assert!(second.store().unwrap().claim(&forge, Timestamp::now()).unwrap().is_none());

    Postgres::query(&url, "UPDATE flakegate.repositories SET term = term + 1, lease_end = now()");
    let new = lead(&second);
    let refusal = old.settle(&claim, None, Timestamp::now()).unwrap_err();
    assert!(matches!(refusal.fault, Fault::Deposed));
    new.release_claims().unwrap();
    assert!(new.claim(&forge, Timestamp::now()).unwrap().is_some());
}

#[test]
fn a_replica_sees_at_once_what_another_has_recorded() {
    let url = Postgres::shared().database();
    let replica = || Fixture {
        store: in_database(&url, "").store().unwrap(),
        folder: TempDir::new().unwrap(),
    };
    let (reader, writer) = (replica(), replica().with_history("F"));
    assert_eq!(reader.history(9), "F");
    writer.record(&run(0, 1, vec![result("m", Status::Passed)]));
    assert_eq!(reader.history(9), "R");
}
