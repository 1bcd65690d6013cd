//! Suites that Parallel Tests or Matrix Build run in generated configurations.

use super::{FLUSH, WatchedProject};
use crate::harness::Output;

const GREEN: (&str, char) = ("shop.Other.green", 'P');

fn with_feature(feature: &'static str) -> WatchedProject {
    let watched = WatchedProject::new("");
    watched.teamcity.state().features = vec![feature];
    watched
}

#[test]
fn batches_are_one_job_however_their_tests_move() {
    let watched = with_feature("parallelTests");
    // The first build is never split.
    watched.history(FLUSH, "P");
    for (number, letter) in "PPPPFFFF".chars().enumerate() {
        let mut batches: [&[_]; 2] = [&[(FLUSH, letter)], &[GREEN]];
        batches.rotate_left(number % 2);
        watched.wait(1);
        watched.teamcity.run_split_chain(None, &batches);
    }
    watched
        .run("detect")
        .exits(0)
        .prints("job Unit of main")
        .prints("PPPPPFFFF")
        .prints("1 open issue");

    let head = watched.teamcity.run_split_chain(Some("pull/1"), &[&[GREEN], &[], &[(FLUSH, 'F')]]);
    assert_eq!(watched.run("visa 1 --format json").findings(), "known_failure");
    watched.teamcity.edit(head + 5, |batch| batch.problems = vec!["TC_EXIT_CODE"]);
    assert!(watched.run("visa 1 --format json").findings().contains("suite_blocker!"));
}

#[test]
fn each_entry_of_a_matrix_is_watched_as_a_job_of_its_own() {
    let watched = with_feature("matrix");
    for letter in "PPPPPFFFF".chars() {
        watched.wait(1);
        watched
            .teamcity
            .run_split_chain(None, &[&[(FLUSH, 'P'), GREEN], &[(FLUSH, letter), GREEN]]);
    }
    watched.run("detect").exits(0).prints("job Unit_Generated2 of main").prints("1 open issue");
    Output::of(&mut watched.command("doctor")).prints("It has All, with 5 suites to watch");

    watched
        .teamcity
        .run_split_chain(Some("pull/1"), &[&[(FLUSH, 'F'), GREEN], &[(FLUSH, 'P'), GREEN]]);
    assert_eq!(watched.run("visa 1 --format json").findings(), "test_blocker!");
}
