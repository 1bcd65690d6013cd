//! Starting builds.

use std::collections::BTreeSet;

use super::Farm;
use crate::harness::Outcome;
use crate::harness::components::source_and_grant;
use crate::harness::teamcity::{Build, Stage, refusal};

#[test]
fn a_dry_run_names_the_condition_that_stops_a_build() {
    let hours = "[policy.auto-trigger.settings]\nmax_queue = 4\nworking_hours = [{ from = '09:00', to = '18:00' }]";
    let farm =
        Farm::new("").with("time_zone = 'America/New_York'", &format!("trigger = true\n{hours}"));
    let says = |reason: &str| {
        farm.run("trigger --dry-run").exits(0).prints(reason);
    };
    says("working hours");
    farm.wait(4 * 60);
    says("start  ci: All on main");
    Outcome::of(farm.timed("trigger").env("AUTO_TRIGGERING_BUILD_DISABLED", "true"))
        .exits(0)
        .prints("kill switch");

    farm.teamcity.state().agents = [vec![("Linux", true); 6], vec![("Linux", false)]].concat();
    says("1 of 7 are free");
    farm.teamcity.state().agents = vec![("Linux", false), ("Windows 11", true)];
    says("Windows");
    farm.teamcity.state().agents.pop();

    let of_somebody = Build {
        suite: "All".to_owned(),
        stage: Stage::Queued,
        by: Some("dev"),
        ..Build::default()
    };
    let ids: Vec<u64> = (0..5).map(|_| farm.teamcity.state().add(of_somebody.clone())).collect();
    says("queue");
    farm.teamcity.edit(ids[0], |build| build.stage = Stage::Running);
    says("start  ");
    farm.teamcity.edit(ids[0], |build| build.by = Some("Bot"));
    says("own build: 1 is still");
    assert_eq!(farm.teamcity.faults().count("POST"), 0);
}

#[test]
fn parameters_are_passed_and_the_quiet_period_outlasts_the_process() {
    let farm = Farm::new(
        "branch = 'a&b'\ntrigger = true\nquiet_minutes = 30\nparameters = { scale = '<1>', jdk = ['17', '21'] }",
    );
    let mut drawn = BTreeSet::new();
    while drawn.len() < 2 {
        let started = farm.run("trigger --format json").exits(0).json();
        let [id] = farm.teamcity.queued().try_into().unwrap();
        let Build { branch, parameters, is_from_scratch, .. } =
            farm.teamcity.state().builds[&id].clone();
        assert_eq!(
            (branch.as_deref(), parameters["scale"].as_str(), is_from_scratch),
            (Some("a&b"), "<1>", true)
        );
        drawn.insert(parameters["jdk"].clone());
        let replay =
            Outcome::of(&mut farm.command(&format!(
                "replay {} --format json",
                started["rounds"][0].as_str().unwrap()
            )));
        assert_eq!(
            replay.exits(0).json()["outcomes"][0]["assessment"]["plans"][0]["parameters"]["jdk"],
            parameters["jdk"]
        );
        assert!(id < 400, "only {drawn:?} is ever drawn");

        farm.teamcity.finish(id, &[]);
        farm.wait(29);
        farm.run("trigger").exits(0).prints("29 of 30 minutes");
        farm.wait(1);
    }
}

#[test]
fn a_start_whose_answer_was_lost_is_not_made_twice_and_one_that_failed_is_decided_anew() {
    let farm = Farm::new("trigger = true\nquiet_minutes = 600");
    farm.teamcity.faults().after("POST /buildQueue", &refusal(502, "Bad gateway"));
    farm.run("trigger").exits(2).says("it will be tried again");
    farm.wait(10);
    farm.run("trigger").exits(0);
    let [id] = farm.teamcity.queued().try_into().unwrap();

    farm.teamcity.finish(id, &[]);
    farm.wait(600);
    farm.teamcity.faults().instead("POST /buildQueue", 1, &refusal(403, "No permission"));
    farm.run("trigger").exits(2).says("No permission");
    Outcome::of(farm.timed("trigger").env("AUTO_TRIGGERING_BUILD_DISABLED", "true")).exits(0);
    farm.teamcity.faults().instead("POST /buildQueue", 1, &refusal(503, "Starting up"));
    farm.run("trigger").exits(2).says("Starting up");
    assert!(farm.teamcity.queued().is_empty());
    farm.wait(1);
    farm.run("trigger").exits(0).prints("start  ");
    assert_eq!(farm.teamcity.queued().len(), 1);
}

#[test]
fn every_enforcing_trigger_must_agree_and_doubt_starts_nothing() {
    let own = source_and_grant("examples/policies/stop-when-red");
    let farm = Farm::new(&format!("trigger = true\n[policy.red]\n{own}"));
    for _ in 0..3 {
        let head = farm.history(super::FLUSH, "F");
        farm.teamcity.edit(head, |build| build.problems = vec!["SNAPSHOT_DEPENDENCY_ERROR"]);
    }
    farm.run("trigger")
        .exits(0)
        .prints("wait ")
        .prints("auto-trigger: every condition holds")
        .prints("last 3 builds failed");

    let farm = farm.with("", "trigger = true\n[policy.auto-trigger]\nmode = 'advise'");
    farm.run("trigger").exits(0).prints("no trigger enforces");
    let farm = farm.with("", "trigger = true");
    farm.teamcity.faults().instead("GET /agents", 1, &refusal(403, "Hidden"));
    farm.run("trigger").exits(2).says("`auto-trigger` could not decide").says("Hidden");
    assert!(farm.teamcity.queued().is_empty());
}
