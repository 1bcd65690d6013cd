//! The quarantine's reviews, under a controlled clock.

use std::cell::Cell;

use jiff::{SignedDuration, Timestamp};

use super::{CODEOWNERS, FLUSH_ID};
use crate::harness::github::{GitHub, PERSONAL_TOKEN, REPOSITORY, refusal};
use crate::harness::messaging::{JIRA_TOKEN, Jira, MailServer};
use crate::harness::{FLUSH, Output, Project, eventually, flakegate};

/// A project whose team `@acme/cart` gets mail. No detector announces anything besides.
struct Team {
    project: Project,
    mail: MailServer,
    now: Cell<Timestamp>,
}

impl Team {
    fn new(more: &str) -> Self {
        let mail = MailServer::start();
        let project = Project::java().configure(&format!(
            "{}[branch.main]\n[subscriber.cart]\nemail = 'cart@example.invalid'\nowners = ['@acme/cart']\n\
             [subscriber.other]\nemail = 'other@example.invalid'\nowners = ['@acme/all']\n\
             [policy.failure-patterns]\nmode = 'off'\n{more}",
            mail.config()
        ));
        project.on("main", || project.commit(&[CODEOWNERS]));
        Self { project, mail, now: Cell::new("2026-03-01T00:00:00Z".parse().unwrap()) }
    }

    fn wait(&self, hours: i64) -> String {
        self.now.update(|now| now + SignedDuration::from_hours(hours));
        format!("--at {}", self.now.get())
    }

    /// Records a run of `main` for each letter, an hour apart.
    fn history(&self, letters: &str) {
        for letter in letters.chars() {
            self.project.record(&self.wait(1), &[(FLUSH, letter)]);
        }
    }

    /// Reviews twice, and returns what all the mails so far said had happened.
    fn heard(&self) -> Vec<String> {
        for command in ["detect", "notify", "detect", "notify"] {
            let words = format!("{command} --config ../flakegate.toml {}", self.wait(0));
            Output::of(
                flakegate(&self.project.repo())
                    .args(words.split(' '))
                    .env("JIRA_TOKEN", JIRA_TOKEN),
            )
            .exits(0);
        }
        let mails = self.mail.mails();
        assert!(mails.iter().all(|mail| mail["X-RcptTo"] == "cart@example.invalid"));
        mails
            .iter()
            .map(|mail| mail["Subject"].as_str().unwrap().replace(&format!("{FLUSH_ID}: "), ""))
            .collect()
    }

    /// The findings about a new commit on which the test fails three times.
    fn findings(&self) -> String {
        self.project.commit(&[]);
        let case = "<testcase classname='shop.CartTest' name='flush'><failure/><rerunFailure/><rerunFailure/><rerunFailure/><rerunFailure/><rerunFailure/></testcase><testcase classname='shop.Other' name='green'/>";
        let report = self
            .project
            .raw_report(&format!("<testsuite id='{}'>{case}</testsuite>", self.project.next()));
        let words = format!("check --pr 1 --format json {} unit={report}", self.wait(0));
        self.project.flakegate(&words.split(' ').collect::<Vec<_>>()).findings()
    }
}

#[test]
fn a_flaky_test_is_quarantined_its_owner_is_told_and_after_a_fix_it_is_released() {
    let jira = Jira::start();
    let team = Team::new(&format!(
        "[policy.quarantine.settings]\nauto = true\n[tickets]\ntracker = 'jira'\n{}",
        jira.config()
    ));
    team.history("PPPRP");
    assert!(team.heard().is_empty());
    team.history("PPRPP");
    assert_eq!(team.findings(), "test_blocker!");

    assert_eq!(team.heard(), ["quarantined"]);
    insta::assert_snapshot!(team.mail.mails()[0]["body"].as_str().unwrap());
    assert_eq!(jira.tickets("flaky-test"), [(format!("Flaky test: {FLUSH_ID}"), false)]);
    assert_eq!(team.findings(), "test_blocker");

    // At its old rate of 20%, only 21 passes in a row have a chance below 1%.
    team.history(&format!("R{}", "P".repeat(20)));
    assert_eq!(team.heard(), ["quarantined"]);
    team.history("P");
    assert_eq!(team.heard(), ["quarantined", "released"]);
    assert_eq!(jira.tickets("flaky-test"), [(format!("Flaky test: {FLUSH_ID}"), true)]);
    assert_eq!(team.findings(), "test_blocker!");
    team.project
        .flakegate(&["quarantine", "list"])
        .prints("0 tests in quarantine")
        .prints("policy quarantine removed");
}

#[test]
fn an_entry_warns_and_then_runs_out() {
    let team = Team::new("");
    team.project.flakegate(&["quarantine", "add", FLUSH_ID, "--until", "2026-03-20"]).exits(0);
    assert_eq!(
        (team.heard().join(", "), team.findings()),
        ("quarantined".into(), "test_blocker".into())
    );
    team.wait(14 * 24);
    assert_eq!(team.findings(), "test_blocker quarantine_ending");
    assert_eq!(team.heard(), ["quarantined", "quarantine ending"]);
    team.wait(5 * 24 + 23);
    assert_eq!(team.findings(), "test_blocker quarantine_ending");
    team.wait(1);
    assert_eq!(team.findings(), "test_blocker! quarantine_ended");
    assert_eq!(team.heard(), ["quarantined", "quarantine ending", "quarantine ended"]);
}

#[test]
fn a_broken_test_is_never_quarantined_and_without_settings_nothing_is() {
    for (settings, history) in
        [("[policy.quarantine.settings]\nauto = true", "PPPPFFFFFF"), ("", "PRPRPRPRP")]
    {
        let team = Team::new(settings);
        team.history(history);
        assert!(team.heard().is_empty());
        team.project.flakegate(&["quarantine", "list"]).prints("0 tests in quarantine");
    }
}

#[test]
fn a_server_files_one_github_issue_for_a_flaky_test_and_closes_it_on_recovery() {
    let (project, github) = (Project::java(), GitHub::start(&"0".repeat(40)));
    let project = project.configure(&format!(
        "[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'\n[tickets]\ntracker = 'github'\n[branch.main]\n[watch]\ndetect_seconds = 1",
        github.api_url
    ));
    // The answer is lost, so the server cannot know that the issue was filed.
    github.faults().after("POST /issues", &refusal(502, "Bad Gateway"));
    let server = project.start(
        project.serve_command().args(["--repo", "repo"]).env("GITHUB_TOKEN", PERSONAL_TOKEN),
    );
    let history = |letters: &str| {
        for letter in letters.chars() {
            server
                .run(&format!("record --commit main {}", project.report(&[(FLUSH, letter)])))
                .exits(0);
        }
    };
    history("RPR");
    eventually("the issue is filed", || !github.state().issues.is_empty());
    history(&"P".repeat(10));
    eventually("the issue is closed", || github.state().issues[0]["state"] == "closed");
    assert_eq!(
        github.state().issues.iter().map(|issue| &issue["title"]).collect::<Vec<_>>(),
        [&format!("Flaky test: {FLUSH_ID}")]
    );
    assert!(github.comments_by("operator")[0].contains("It has passed 10 runs in a row"));
}
