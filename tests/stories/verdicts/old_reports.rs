//! Reports that do not show a new run of the tests.

use super::{GO_FILE, check, go_project, go_report, record};
use crate::harness::{FLUSH, Project};

#[test]
fn a_report_that_is_older_than_the_commit_gets_a_warning() {
    let project = Project::java();
    let report = project.raw_report(
        r#"<testsuite timestamp="2020-01-01T10:00:00"><testcase classname="a" name="b"/></testsuite>"#,
    );
    check(&project, &report).exits(0).says("is older than the commit");
    let dated =
        project.flakegate(&["record", "--commit", "main", "--at", "2020-01-01T10:05:00Z", &report]);
    assert_eq!(dated.exits(0).stderr, "");
    assert_eq!(project.check("", &[(FLUSH, 'P')]).exits(0).stderr, "");
}

#[test]
fn the_report_of_another_commit_of_the_base_gets_a_note() {
    let project = Project::java();
    let report = project.report(&[(FLUSH, 'P')]);
    project.flakegate(&["record", "--commit", "main", "--run", "41", &report]).exits(0);
    check(&project, &report).exits(0).prints("identical to those of run 41 of main");
    assert!(!check(&project, &project.report(&[(FLUSH, 'P')])).stdout.contains("identical"));
}

#[test]
fn a_result_from_the_cache_of_go_is_no_clean_run() {
    let project = go_project();
    let test = "TestCards/TestDebit";
    record(&project, &go_report(&project, &[(test, 'P')]));
    assert_eq!(check(&project, &go_report(&project, &[(test, 'R')])).findings(), "new_flake!");
    project.edit(GO_FILE, "wait(1)", "poll(1)");
    let run = |summary: &str| {
        let events = [
            format!(r#""Action":"run","Test":"{test}""#),
            format!(r#""Action":"pass","Test":"{test}","Elapsed":0"#),
            format!(r#""Action":"output","Output":"ok  \tshop/pay\t{summary}\n""#),
            format!(r#""Action":"pass","Elapsed":{}"#, project.next()),
        ];
        let lines = events.map(|event| format!("{{\"Package\":\"shop/pay\",{event}}}\n"));
        check(&project, &project.raw_report(&lines.concat())).findings()
    };
    let runs = ["0.1s", "(cached)", "(cached)", "0.1s", "0.1s"].map(run);
    assert_eq!(runs, ["new_flake!", "new_flake!", "new_flake!", "new_flake!", ""]);
}
