//! Whether a failed test blocks.

use std::fs;

use super::{RERUN, Shop, outcome};
use crate::harness::Output;

#[test]
fn a_green_run_that_touches_no_test_costs_nothing_more() {
    let shop = Shop::new("P");
    shop.change("P").run_with("").exits(0).prints("running the suite\nPASS");
    assert_eq!(shop.starts(""), 1);
    shop.run().exits(0).says("running the suite");
}

#[test]
fn without_any_history_a_failure_blocks_only_if_the_change_is_its_cause() {
    for (on_main, here, expected) in [
        ("P", "F", "broken: test_blocker!"),
        ("FP", "F", "broken: test_blocker!"),
        ("P", "P F", "broken: test_blocker!"),
        ("F P", "F", "broken: test_blocker!"),
        ("P", "FFP", "new_flake: new_flake! test_blocker!"),
        ("F", "F", "already_broken: known_failure"),
        ("FPP", "FPP", "flaky: known_failure"),
        ("P", "P FP", "flaky: known_failure"),
        // The base fails for a reason of its own, and a skip is no pass.
        ("X", "F", "undecided: test_blocker!"),
        ("P", "S FS", ": test_blocker!"),
    ] {
        assert_eq!(
            outcome(&Shop::new(on_main).change(here).run()),
            expected,
            "{on_main} to {here}"
        );
    }
}

#[test]
fn the_output_has_the_evidence_and_a_command_that_reproduces_it() {
    let shop = Shop::new("P");
    let evidence = "fails 13 of 13 here, 0 of 8 on main";
    shop.change("F")
        .run_with("")
        .exits(1)
        .prints(evidence)
        .says("1 test on main: 0 of 2 attempts failed");
    shop.run_with("--format markdown")
        .prints("## Evidence")
        .prints(evidence)
        .prints("  $ t=$(mktemp)");

    let decision = shop.run().json();
    let mut shell = crate::harness::isolated("sh", &shop.0.repo());
    shell.arg("-c").arg(decision["evidence"][0]["command"].as_str().unwrap());
    Output::of(shell.env("STORY", shop.0.path("")).env("TMPDIR", shop.0.path("tmp"))).exits(1);
}

#[test]
fn a_known_flaky_test_that_the_change_breaks_blocks_unless_the_budget_ends_first() {
    let shop = Shop::new("FPP");
    shop.0.on("main", || {
        for _ in 0..6 {
            shop.run_with(&format!("--run {}", shop.0.next())).exits(0);
        }
    });
    assert_eq!(outcome(&shop.change("F").run()), "broken: test_blocker!");
    let unexamined = shop.change("F").run_with("--pr 1 --format json --budget 0");
    assert_eq!(
        outcome(unexamined.prints("The budget for running tests again ended")),
        ": known_failure"
    );

    let shop = Shop::configured("FP", &format!("{RERUN}budget_attempts = 7"));
    assert_eq!(outcome(&shop.change("F").run()), "undecided: test_blocker!");
}

#[test]
fn a_base_that_cannot_be_run_is_named_and_excuses_nothing() {
    let does_not_build = Shop::new("B").change("F").run();
    assert_eq!(outcome(&does_not_build), "undecided: test_blocker!");
    does_not_build
        .prints("could not be run again on main, because the runner wrote no report")
        .says("it does not compile");

    let unprepared =
        Shop::configured("F", &format!("{RERUN}prepare = ['false']")).change("F").run();
    unprepared.exits(1).prints("the `prepare` command ended with exit status: 1");
}

#[test]
fn a_base_that_runs_the_code_of_the_checkout_does_not_count() {
    let shop = Shop::new("P");
    // Like an editable install, the link leads into the checkout from outside.
    std::os::unix::fs::symlink(shop.0.repo().join("behaviour"), shop.0.path("installed")).unwrap();
    let mut command = shop.change("F").command("--format json");
    let output =
        Output::of(command.args(["sh", "runner.sh"]).env("BEHAVIOUR", shop.0.path("installed")));
    assert_eq!(outcome(&output), "undecided: test_blocker!");
    output.prints("they read `behaviour` from your checkout");

    let uncommitted = Shop::new("P");
    uncommitted.0.write("behaviour", &super::behaviour("F"));
    let mut command = uncommitted.command("");
    command.args(["sh", "runner.sh"]).env("BEHAVIOUR", uncommitted.0.path("installed"));
    std::os::unix::fs::symlink(
        uncommitted.0.repo().join("behaviour"),
        uncommitted.0.path("installed"),
    )
    .unwrap();
    Output::of(&mut command).exits(1).prints("they read `behaviour` from your checkout");

    let mut command = shop.change("F").command("--format json");
    let moved = Output::of(
        command.args(["sh", "runner.sh"]).env("BEHAVIOUR", shop.0.repo().join("behaviour")),
    );
    assert_eq!(outcome(&moved), "broken: test_blocker!");
}

#[test]
fn an_unknown_runner_without_a_rerun_command_repeats_the_whole_suite() {
    let shop = Shop::configured("P", "");
    assert_eq!(
        outcome(shop.change("FP").run().prints("set `command` under [rerun]")),
        "flaky: known_failure"
    );
    assert_eq!(outcome(&shop.change("F").run()), "broken: test_blocker!");
}

#[test]
fn the_exit_code_counts_and_an_old_report_does_not() {
    let shop = Shop::new("P");
    shop.change("P").run().exits(0);
    let run =
        |script: &str| Output::of(shop.command("--pr 1 --format json").args(["sh", "-c", script]));
    assert_eq!(run("exit 1").findings(), "suite_blocker!");
    assert_eq!(run("sh runner.sh; exit 1").findings(), "suite_blocker!");
    run("true").refuses(&["wrote no report"]);
    Output::of(shop.command("").arg("no-such-runner")).refuses(&["cannot run `no-such-runner`"]);

    shop.change("FP");
    assert_eq!(run("sh runner.sh; kill -9 $$").findings(), "suite_blocker! test_blocker!");
    assert_eq!(shop.starts("rerun"), 0);
}

#[test]
fn a_crash_that_maven_was_told_to_ignore_still_blocks() {
    use std::os::unix::fs::PermissionsExt;
    let shop = Shop::new("P");
    let crash = "[ERROR] org.apache.maven.surefire.booter.SurefireBooterForkException: The forked VM terminated";
    for (output, expected) in [("[INFO] BUILD SUCCESS", ""), (crash, "suite_blocker!")] {
        let maven = shop.0.path("mvn");
        fs::write(&maven, format!("#!/bin/sh\nsh runner.sh\necho '{output}'\n")).unwrap();
        fs::set_permissions(&maven, fs::Permissions::from_mode(0o755)).unwrap();
        let mut command = shop.change("P").command("--format json");
        assert_eq!(Output::of(command.arg(maven).arg("test")).says(output).findings(), expected);
    }
}

#[test]
fn on_a_branch_a_flake_is_recorded_and_a_break_fails_the_job() {
    for (flush, code, flaky) in [("FP", 0, 1), ("P FP", 0, 1), ("F", 1, 0), ("P F", 1, 0)] {
        let shop = Shop::new(flush);
        let recorded = shop.0.on("main", || shop.run_with("--format json")).exits(code).json();
        assert_eq!(
            (&recorded["branch"], &recorded["counts"]["flaky"]),
            (&"main".into(), &flaky.into()),
            "{flush}"
        );
    }
}

#[test]
fn in_a_queue_a_flake_lands_and_a_break_does_not() {
    for (flush, state) in [("FP", "merged"), ("F", "failed")] {
        let shop = Shop::new("FP");
        shop.0.on("main", || shop.0.commit(&[("flakegate.toml", RERUN)]));
        shop.change(flush);
        shop.0.flakegate(&["queue", "add", "topic"]).exits(0);
        let mut queue = crate::harness::flakegate(&shop.0.repo());
        queue.args("queue run --until-empty --format json --reports out --".split(' '));
        queue
            .arg(env!("CARGO_BIN_EXE_flakegate"))
            .args("run --reports out -- sh runner.sh".split(' '));
        let status = Output::of(queue.env("STORY", shop.0.path(""))).exits(0).json();
        assert_eq!(status["entries"][0]["state"], state, "{status:#}");
        assert!(shop.starts("rerun") > 0 && !fs::exists(shop.0.repo().join("out")).unwrap());
    }
}

#[test]
fn a_flake_does_not_hide_that_the_command_fails_anyway() {
    for (after_the_tests, code) in [("true", 0), ("false", 1)] {
        let shop = Shop::new("P");
        let script = format!("sh runner.sh && {after_the_tests}");
        let output = Output::of(shop.change("P F.").command("--pr 1").args(["sh", "-c", &script]));
        let is_noted = output.exits(code).stdout.contains("failed although no test did");
        assert_eq!(is_noted, code == 1, "{output:#?}");
    }
}
