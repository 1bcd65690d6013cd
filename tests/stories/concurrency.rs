//! Several processes on one data folder.

use std::thread;

use crate::harness::{FLUSH, Project, TEST_FILE};

const PROCESSES: usize = 8;

fn at_once(work: impl Fn(usize) + Sync) {
    thread::scope(|scope| {
        for index in 0..PROCESSES {
            let work = &work;
            scope.spawn(move || work(index));
        }
    });
}

#[test]
fn checks_that_race_to_create_the_store_lose_no_alert() {
    let project = Project::java();
    at_once(|index| {
        project.check("", &[(&format!("shop.CartTest#test{index}"), 'R')]).exits(1);
    });
    assert_eq!(project.state("sticky-clearance")["tests"].as_array().unwrap().len(), PROCESSES);
}

#[test]
fn checks_that_race_with_records_lose_no_run() {
    let project = Project::java().configure("policy.sticky-clearance.settings.clean_runs = 100");
    project.check("", &[(FLUSH, 'R')]).exits(1);
    project.edit(TEST_FILE, "sleep", "await");
    at_once(|_| {
        project.check("", &[(FLUSH, 'P')]).exits(1);
        project.record("", &[(FLUSH, 'F')]);
    });
    assert_eq!(
        project.state("sticky-clearance")["tests"][0]["clean_runs_since_modified"],
        PROCESSES
    );
    project.check("", &[(FLUSH, 'F')]).prints(&format!("{PROCESSES} of {PROCESSES} runs on main"));
}
