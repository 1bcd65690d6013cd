//! What the pages say.

use jiff::{SignedDuration, Timestamp};

use super::{SECTIONS, has};
use crate::harness::{FLUSH, Output, Project, Server, TEST_FILE};

const LOAD: &str = "shop.CartTest#load";

struct Site {
    project: Project,
    server: Server,
}

impl Site {
    fn new(config: &str) -> Self {
        let project = Project::java().configure(config);
        Self { server: project.serve(), project }
    }

    /// Submits the results of a job.
    fn run(&self, command: &str, job: &str, results: &[(&str, char)]) -> Output {
        self.server.run(&format!("{command} {job}={}", self.project.report(results)))
    }

    /// A run of `flush` for each letter, each on a commit of its own.
    fn history(&self, branch: &str, flags: &str, letters: &str) {
        for letter in letters.chars() {
            self.project.on(branch, || self.project.commit(&[]));
            self.run(&format!("record --commit {branch} {flags}"), "unit", &[(FLUSH, letter)])
                .exits(0);
        }
    }
}

#[test]
fn an_empty_server_says_how_to_fill_each_page_and_what_is_not_there() {
    let Site { server, .. } = &Site::new("");
    let hints = [
        "flakegate record",
        "Flakes appear here",
        "[branch.main]",
        "No alert has been raised",
        "[queue]",
        "no earlier generation",
        "Nothing here",
    ];
    for (path, hint) in SECTIONS.into_iter().zip(hints) {
        has(&server.page(path), &[hint]);
    }
    for path in [
        "/pulls/1",
        "/pulls/x",
        "/branch",
        "/test?name=x",
        "/runs/1",
        "/runs/%FF",
        "/decisions/abcd",
    ] {
        assert_eq!(server.http(&format!("GET {path}"), &[], "").0, 404, "{path}");
    }
}

#[test]
fn a_job_that_reported_earlier_still_blocks_until_it_or_a_new_commit_passes() {
    let site = Site::new("");
    site.run("check --pr 1", "unit", &[(FLUSH, 'F')]).exits(1);
    site.run("check --pr 1", "lint", &[]).exits(0);
    has(&site.server.page("/"), &["Blocked pull requests 1", "#1 topic"]);
    has(&site.server.page("/pulls/1"), &["It is blocked by 1 finding.", "No history on main"]);

    site.project.commit(&[]);
    site.run("check --pr 1", "lint", &[]).exits(0);
    has(&site.server.page("/"), &["Blocked pull requests 0", "Passing 1"]);
    has(&site.server.page("/pulls/1"), &["It passes."]);
    has(&site.server.page("/?passing=9"), &["The list ends before this page."]);
}

#[test]
fn a_late_run_of_another_commit_does_not_wipe_out_what_the_head_had() {
    let site = Site::new("");
    site.project.commit(&[]);
    site.run("check --pr 1", "unit", &[(FLUSH, 'F')]).exits(1);
    site.run("check --pr 1 --commit HEAD~", "unit", &[(FLUSH, 'P')]).exits(0);
    site.run("check --pr 1", "lint", &[]).exits(0);
    has(&site.server.page("/pulls/1"), &["It is blocked by 1 finding."]);
}

#[test]
fn another_base_is_judged_anew_and_leaves_no_trace() {
    let site = Site::new("");
    site.history("main", "", "PPPP");
    site.history("release", "", "PFPS");
    site.run("check --pr 1", "unit", &[(FLUSH, 'F'), (LOAD, 'P')]).exits(1);
    let own = site.server.page("/pulls/1");
    has(&own, &["Possible blockers 1", "Fails 0.0% of 4 runs on main", "New tests 1"]);
    has(
        &site.server.page("/pulls/1?base=release"),
        &[
            "It is blocked by 1 finding.",
            "Possible blockers 0",
            "Not blocking 1",
            "Fails 33.3% of 3 runs on release",
        ],
    );
    assert_eq!(
        site.server.page("/pulls/1").matches("blocked").count(),
        own.matches("blocked").count()
    );
}

#[test]
fn a_test_shows_its_rates_durations_and_messages_and_is_ranked_by_what_did_not_last() {
    let site = Site::new("");
    site.history("main", "", "PFPRLFFP");
    site.run(
        "check --pr 1",
        "unit",
        &[(FLUSH, 'R'), ("shop.CartTest#sizes(int)[1]", 'P'), ("shop.CartTest#sizes(int)[2]", 'P')],
    )
    .exits(0);
    has(
        &site.server.page("/test?class=shop.CartTest&name=flush"),
        &[
            "Fails 37.5% , flakes 12.5% of 8 runs",
            "Takes 1.0 s , from 1.0 s to 1 min 1 s",
            "Failure messages 2 3 times",
            "2 times last on #1",
        ],
    );
    has(&site.server.page("/test?class=shop.CartTest&name=sizes"), &["Its cases 2"]);
    has(&site.server.page("/"), &["flush 2 flakes, 1 lone failure"]);
    has(&site.server.page("/flaky"), &["3 flakes timed out"]);
}

#[test]
fn trends_sum_a_commits_jobs_and_refuse_an_interval_of_over_a_week() {
    let site = Site::new("");
    site.history("main", "--at 2026-03-01T23:59:59Z", "F");
    site.history("main", "--at 2026-03-02T00:00:00Z", "PF");
    site.run(
        "record --commit main --at 2026-03-02T01:00:00Z --problem it=timeout",
        "it",
        &[(LOAD, 'F')],
    )
    .exits(0);
    let page = |more: &str| {
        site.server
            .page(&format!("/trends?from_a=2026-03-01&to_a=2026-03-01&from_b=2026-03-02&{more}"))
    };
    has(
        &page("to_b=2026-03-08"),
        &[
            "1 Mar to 1 Mar 1 run Min 2 Median 2 Max 2",
            "2 runs Min 2 Median 3 Max 4",
            "2 runs Min 0 Median 1 Max 2",
            "Max 4.0 s",
        ],
    );
    has(
        &page("to_b=2026-03-08&job=it"),
        &["0 runs There were none.", "1 run Min 1 Median 1 Max 1"],
    );
    for (end, cause) in [
        ("2026-03-09", "from 1 to 7 days"),
        ("2026-03-01", "from 1 to 7 days"),
        ("soon", "soon is not a date"),
    ] {
        has(&page(&format!("to_b={end}")), &[cause]);
    }
}

#[test]
fn an_alert_is_followed_to_its_end_and_is_false_only_if_its_test_fails_without_the_change() {
    let site = Site::new("[policy.sticky-clearance.settings]\nclean_runs = 2");
    site.run("check --pr 1", "unit", &[(FLUSH, 'R'), (LOAD, 'R')]).exits(1);
    site.project.edit(TEST_FILE, "first(1)", "first(2)");
    site.run("check --pr 1", "unit", &[(FLUSH, 'P'), (LOAD, 'P')]).exits(1);
    has(
        &site.server.page("/pulls/1"),
        &[
            "Sticky alerts 2",
            "needs a fix shop.CartTest. flush Fix",
            "✓ Fix ✓ Clean run 1 Clean run 2",
        ],
    );
    site.run("check --pr 1", "unit", &[(FLUSH, 'R'), (LOAD, 'P')]).exits(1);
    has(
        &site.server.page("/trends"),
        &["0.0% of alerts", "within the target", "Still active 1 Cleared by a fix 1"],
    );

    site.history("main", "", "R");
    site.run("check --pr 1 --label ci:flaky-test-bypass", "unit", &[]).exits(0);
    let later = Timestamp::now() + SignedDuration::from_mins(5);
    site.run(&format!("record --commit main --at {later}"), "unit", &[(LOAD, 'R')]).exits(0);
    has(
        &site.server.page("/trends"),
        &["50.0% of alerts", "over the target", "For 1 more", "Cleared by bypass 1"],
    );
}

#[test]
fn search_finds_each_kind_and_long_lists_are_paged() {
    let site = Site::new("[server]\npublic_url = 'https://gate.example.invalid/'");
    site.history("main", "--run 9042/2", "P");
    let names: Vec<String> = (10..70).map(|number| format!("shop.Wide#case_{number}")).collect();
    let results: Vec<_> = names.iter().map(|name| (name.as_str(), 'F')).collect();
    site.run("check --pr 12 --format markdown", "unit", &results)
        .exits(1)
        .prints("(https://gate.example.invalid/pulls/12)");

    for (text, found) in [
        ("%2312", "#12 topic"),
        ("TOP", "#12 topic"),
        ("mai", "Branches main"),
        ("9042", "run 9042/2"),
        ("wide.CASE_11", "case_11"),
        ("c_se", "Nothing here"),
        ("%25", "Nothing here"),
    ] {
        has(&site.server.page(&format!("/search?q={text}")), &[found]);
    }
    let second = site.server.page("/search?q=wide&tests=2");
    has(&second, &["Tests shop.Wide. case_35", "case_59 ← Previous Page 2 Next →"]);
    has(
        &site.server.page("/pulls/12?blockers=3"),
        &["Possible blockers 60", "case_69", "← Previous Page 3 New tests"],
    );
    has(&site.server.page("/pulls/12?blockers=4294967295"), &["Previous"]);
}
