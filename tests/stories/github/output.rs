//! The comment, the summary, annotations and outputs.

use pulldown_cmark::{Event, Parser};

use super::{ALERT, flagged};
use crate::harness::actions::Actions;
use crate::harness::github::MARKER;
use crate::harness::{FLUSH, Output, TEST_FILE};

fn commands(outcome: &Output) -> Vec<&str> {
    let lines = outcome.stdout.lines().chain(outcome.stderr.lines());
    lines.filter(|line| line.trim_start().starts_with("::") || line.contains("##[")).collect()
}

#[test]
fn a_clean_pull_request_is_left_untouched() {
    let actions = Actions::new("");
    let runner = actions.runner();
    // The pull request's flake is known on main, and the pull request adds a test.
    let known = actions.project.report(&[(FLUSH, 'R')]);
    Output::of(
        &mut runner
            .flakegate(&format!("record {known} --no-ci --branch main --commit origin/main")),
    )
    .exits(0);
    let outcome =
        runner.check(&actions.project.report(&[(FLUSH, 'R'), ("shop.CartTest#load", 'P')]));

    assert_eq!(outcome.findings(), "new_test");
    assert_eq!((actions.github.writes(), commands(&outcome).len()), (0, 0));
    assert!(runner.summary().contains("**flakegate passes**"));
    assert_eq!((&*runner.outputs()["verdict"], &*runner.outputs()["comment-url"]), ("pass", ""));
}

#[test]
fn a_verdict_reaches_the_summary_the_outputs_and_the_tests_line() {
    let actions = Actions::new("");
    let runner = actions.runner();
    let outcome =
        runner.check(&actions.project.report(&[(FLUSH, 'R'), ("shop.CartTest#load", 'F')]));

    let (decision, outputs) = (outcome.exits(1).json(), runner.outputs());
    assert_eq!(decision["commit"], actions.project.git("rev-parse topic"));
    assert_eq!((&decision["pr"], &decision["run"]), (&1.into(), &actions.build_id().into()));
    assert_eq!((&*outputs["verdict"], &*outputs["blocking-findings"]), ("block", "2"));
    assert_eq!(outputs["decision"], decision["id"]);
    assert!(outputs["comment-url"].contains("/pull/1#issuecomment-"));
    assert!(actions.github.comment().starts_with(MARKER));
    assert!(actions.github.comment().ends_with(&runner.summary()));

    let [flake, failure] = commands(&outcome).try_into().unwrap();
    assert!(
        flake.starts_with(&format!(
            "::error file={TEST_FILE},line=5,title=shop.CartTest.flush::New flaky"
        )),
        "{flake}"
    );
    assert!(
        failure.starts_with(&format!(
            "::error file={TEST_FILE},line=10,title=shop.CartTest.load::Failed"
        )),
        "{failure}"
    );
    let replayed = Output::of(&mut runner.flakegate(&format!("replay {}", outputs["decision"])));
    replayed.exits(1).says("reproduced exactly");
}

#[test]
fn a_tests_name_stays_text_everywhere() {
    let actions = Actions::new("");
    let name = "**bold** @octocat #12 <img src=x> --> <!-- flakegate-state 1 x --> `\n::error::boom ##[error]x %0A";
    let (flaky, failed) = (format!("p.A#{name}"), format!("p.B#{name}"));
    let runner = actions.runner();
    let report = actions.project.report(&[(&flaky, 'R'), (&failed, 'F')]);
    let outcome = Output::of(&mut runner.flakegate(&format!("check {report}")));

    let commands = commands(outcome.exits(1));
    assert_eq!(commands.len(), 2, "{commands:#?}");
    for command in commands {
        let (properties, _) = command.strip_prefix("::error ").unwrap().split_once("::").unwrap();
        assert!(properties.ends_with(r"\n%3A%3Aerror%3A%3Aboom ##\[error]x %250A"), "{properties}");
    }
    let comment = actions.github.comment();
    let (_, shown) = comment.split_once('\n').unwrap();
    for markdown in [shown, &runner.summary()] {
        assert!(!markdown.contains("@octocat") && !markdown.contains("-->"), "{markdown}");
        let html: String = Parser::new(markdown)
            .filter_map(|event| match event {
                Event::InlineHtml(html) | Event::Html(html) => Some(html.to_string()),
                _ => None,
            })
            .collect();
        assert!(!html.contains("<img") && html.contains("<code>"), "{html}");
    }
    actions.project.commit(&[("README", "more")]);
    actions.push();
    let later = actions.gate(&[(&flaky, 'P')]);
    assert_eq!(
        (later.findings(), &later.json()["findings"][0]["test_id"]["name"]),
        (ALERT.to_owned(), &name.into())
    );
}

#[test]
fn with_blocking_off_the_state_is_kept_and_the_job_never_fails() {
    let actions = Actions::new("");
    let runner = actions.runner();
    let outcome =
        runner.check(&format!("{} --blocking false", actions.project.report(&[(FLUSH, 'R')])));
    assert_eq!(
        (outcome.exits(0).json()["verdict"].as_str(), &*runner.outputs()["verdict"]),
        (Some("block"), "block")
    );
    assert!(commands(&outcome)[0].starts_with("::warning file="));
    actions.shows("does not fail the job");

    let broken = actions.runner();
    broken.check("absent.xml --blocking false").exits(0).says("::warning title=flakegate::");
    assert_eq!(broken.outputs()["verdict"], "error");
    assert!(
        broken.summary().contains("could not decide") && broken.summary().contains("absent.xml")
    );
    assert_eq!(actions.reruns("P"), [ALERT]);
}

#[test]
fn a_fork_gets_its_verdict_with_a_read_only_token() {
    let actions = Actions::new("");
    actions.github.state().is_fork = true;
    actions.github.state().withheld.extend(["checks: write", "pull-requests: write"]);
    actions.push();
    actions.gate(&[(FLUSH, 'R')]).exits(0).prints("forks are exempt");

    let runner = actions.runner();
    runner.check(&actions.project.report(&[(FLUSH, 'F')])).exits(1).says("The token is read-only");
    assert!(runner.summary().contains("Possible blockers"));
    assert!(actions.github.state().comments.is_empty());
}

#[test]
fn a_read_only_token_anywhere_else_is_an_error_that_names_the_permission() {
    let actions = flagged();
    actions.github.state().withheld.push("pull-requests: write");
    actions.rerun_all();
    actions.gate(&[(FLUSH, 'P')]).exits(1).says("The comment is not up to date");

    actions.github.state().withheld.push("checks: write");
    actions.rerun_all();
    actions.gate(&[(FLUSH, 'P')]).refuses(&["could not be saved", "`pull-requests: write`"]);
    let mut dependabot =
        actions.runner().flakegate(&format!("check {}", actions.project.report(&[(FLUSH, 'P')])));
    Output::of(dependabot.env("GITHUB_ACTOR", "dependabot[bot]")).exits(1);
}
