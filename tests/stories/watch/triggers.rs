//! Starting builds.

use std::collections::BTreeSet;

use super::WatchedProject;
use crate::harness::Output;
use crate::harness::components::source_and_grant;
use crate::harness::teamcity::{Build, Stage, refusal};

#[test]
fn a_dry_run_names_the_condition_that_stops_a_build() {
    let hours = "[policy.auto-trigger.settings]\nmax_queue = 4\nworking_hours = [{ from = '09:00', to = '18:00' }]";
    let watched = WatchedProject::new("")
        .with("time_zone = 'America/New_York'", &format!("trigger = true\n{hours}"));
    let says = |reason: &str| {
        watched.run("trigger --dry-run").exits(0).prints(reason);
    };
    says("working hours");
    watched.wait(4 * 60);
    says("start  ci: All on main");
    Output::of(watched.timed("trigger").env("AUTO_TRIGGERING_BUILD_DISABLED", "true"))
        .exits(0)
        .prints("kill switch");

    watched.teamcity.state().agents = [vec![("Linux", true); 6], vec![("Linux", false)]].concat();
    says("1 of 7 are free");
    watched.teamcity.state().agents = vec![("Linux", false), ("Windows 11", true)];
    says("Windows");
    watched.teamcity.state().agents.pop();

    let of_somebody = Build {
        suite: "All".to_owned(),
        stage: Stage::Queued,
        by: Some("dev"),
        ..Build::default()
    };
    let ids: Vec<u64> = (0..5).map(|_| watched.teamcity.state().add(of_somebody.clone())).collect();
    says("queue");
    watched.teamcity.edit(ids[0], |build| build.stage = Stage::Running);
    says("start  ");
    watched.teamcity.edit(ids[0], |build| build.by = Some("Bot"));
    says("own build: 1 is still");
    assert_eq!(watched.teamcity.faults().count("POST"), 0);
}

#[test]
fn parameters_are_passed_and_the_quiet_period_outlasts_the_process() {
    let watched = WatchedProject::new(
        "branch = 'a&b'\ntrigger = true\nquiet_minutes = 30\nparameters = { scale = '<1>', jdk = ['17', '21'] }",
    );
    let mut drawn = BTreeSet::new();
    while drawn.len() < 2 {
        let started = watched.run("trigger --format json").exits(0).json();
        let [id] = watched.teamcity.queued().try_into().unwrap();
        let Build { branch, parameters, is_from_scratch, .. } =
            watched.teamcity.state().builds[&id].clone();
        assert_eq!(
            (branch.as_deref(), parameters["scale"].as_str(), is_from_scratch),
            (Some("a&b"), "<1>", true)
        );
        drawn.insert(parameters["jdk"].clone());
        let replay =
            Output::of(&mut watched.command(&format!(
                "replay {} --format json",
                started["rounds"][0].as_str().unwrap()
            )));
        assert_eq!(
            replay.exits(0).json()["outcomes"][0]["assessment"]["plans"][0]["parameters"]["jdk"],
            parameters["jdk"]
        );
        assert!(id < 400, "only {drawn:?} is ever drawn");

        watched.teamcity.finish(id, &[]);
        watched.wait(29);
        watched.run("trigger").exits(0).prints("29 of 30 minutes");
        watched.wait(1);
    }
}

#[test]
fn a_start_whose_answer_was_lost_is_not_made_twice_and_one_that_failed_is_decided_anew() {
    let watched = WatchedProject::new("trigger = true\nquiet_minutes = 600");
    watched.teamcity.faults().after("POST /buildQueue", &refusal(502, "Bad gateway"));
    watched.run("trigger").exits(2).says("it will be tried again");
    watched.wait(10);
    watched.run("trigger").exits(0);
    let [id] = watched.teamcity.queued().try_into().unwrap();

    watched.teamcity.finish(id, &[]);
    watched.wait(600);
    watched.teamcity.faults().instead("POST /buildQueue", 1, &refusal(403, "No permission"));
    watched.run("trigger").exits(2).says("No permission");
    Output::of(watched.timed("trigger").env("AUTO_TRIGGERING_BUILD_DISABLED", "true")).exits(0);
    watched.teamcity.faults().instead("POST /buildQueue", 1, &refusal(503, "Starting up"));
    watched.run("trigger").exits(2).says("Starting up");
    assert!(watched.teamcity.queued().is_empty());
    watched.wait(1);
    watched.run("trigger").exits(0).prints("start  ");
    assert_eq!(watched.teamcity.queued().len(), 1);
}

#[test]
fn every_enforcing_trigger_must_agree_and_doubt_starts_nothing() {
    let own = source_and_grant("examples/policies/stop-when-red");
    let watched = WatchedProject::new(&format!("trigger = true\n[policy.red]\n{own}"));
    for _ in 0..3 {
        let head = watched.history(super::FLUSH, "F");
        watched.teamcity.edit(head, |build| build.problems = vec!["SNAPSHOT_DEPENDENCY_ERROR"]);
    }
    watched
        .run("trigger")
        .exits(0)
        .prints("wait ")
        .prints("auto-trigger: every condition holds")
        .prints("last 3 builds failed");

    let watched = watched.with("", "trigger = true\n[policy.auto-trigger]\nmode = 'advise'");
    watched.run("trigger").exits(0).prints("no trigger enforces");
    let watched = watched.with("", "trigger = true");
    watched.teamcity.faults().instead("GET /agents", 1, &refusal(403, "Hidden"));
    watched.run("trigger").exits(2).says("`auto-trigger` could not decide").says("Hidden");
    assert!(watched.teamcity.queued().is_empty());
}
