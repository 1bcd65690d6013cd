//! Three replicas under checks, swaps, a queue and visas, while they and their database are killed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, RwLock};
use std::thread;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::components::numbered;
use crate::harness::github::{APP_ID, GitHub, REPOSITORY, WRITER, app_key};
use crate::harness::messaging::{JIRA_TOKEN, Jira};
use crate::harness::postgres::Postgres;
use crate::harness::teamcity::{TOKEN, TeamCity};
use crate::harness::{FLUSH, Output, Project, Server, eventually};

const ROUNDS: usize = 5;
const KILLS_IN_A_ROUND: usize = 20;

struct World {
    project: Project,
    url: String,
    github: GitHub,
    teamcity: TeamCity,
    jira: Jira,
    addresses: RwLock<[String; 3]>,
    is_over: AtomicBool,
    /// Each acknowledged decision, with its generation and the numbers that its policies gave.
    decisions: Mutex<BTreeMap<String, (String, String)>>,
}

impl World {
    fn new(url: String) -> Self {
        let (project, github, jira) = (Project::java(), GitHub::start(""), Jira::start());
        let teamcity = TeamCity::start(Timestamp::now() - SignedDuration::from_hours(1));
        project.git("clone -q --bare . ../remote.git");
        fs::write(project.path("0.wasm"), numbered(0, 0)).unwrap();
        let config = format!(
            "{jira}\n[repository.checks]\nremote = 'remote.git'\npolicy = {{ a.source = '0.wasm', b.source = '0.wasm' }}\n\
             [repository.queue]\nremote = 'remote.git'\nqueue = {{ branches = ['main'], poll_seconds = 1 }}\n\
             github = {{ repository = '{REPOSITORY}', api_url = '{}', app_id = {APP_ID} }}\n\
             [repository.visas]\nremote = 'remote.git'\nteamcity.ci.url = '{}'\n\
             watch = {{ visa_seconds = 1, trigger_seconds = 1 }}\n\
             branch.main.chain = [{{ suite = 'All', trigger = true, quiet_minutes = 600 }}]",
            github.api_url,
            teamcity.url,
            jira = jira.config(),
        );
        fs::write(project.path("flakegate.toml"), config).unwrap();
        let (addresses, is_over, decisions) = Default::default();
        Self { project, url, github, teamcity, jira, addresses, is_over, decisions }
    }

    /// Each start gets an empty disk.
    fn start(&self, slot: usize) -> Server {
        let folder = format!("replica-{}", self.project.next());
        let secrets = [
            ("FLAKEGATE_GITHUB_APP_KEY", &*app_key()),
            ("TEAMCITY_TOKEN", TOKEN),
            ("JIRA_TOKEN", JIRA_TOKEN),
        ];
        let server = self
            .project
            .start(self.project.replica(&self.url, &folder, "flakegate.toml").envs(secrets));
        self.addresses.write().unwrap()[slot].clone_from(&server.address);
        server
    }

    /// Sends requests to random replicas until the end, and passes on each answer that is a success.
    fn keep_sending(
        &self,
        method: &Method,
        request: impl Fn(usize) -> (String, Value),
        pause_ms: u64,
        take: impl Fn(Value),
    ) {
        let client = reqwest::blocking::Client::builder()
            .no_proxy()
            .timeout(Duration::from_secs(20))
            .build()
            .unwrap();
        for serial in (1..).take_while(|_| !self.is_over.load(Ordering::Relaxed)) {
            let (address, (path, body)) =
                (self.addresses.read().unwrap()[serial % 3].clone(), request(serial));
            let answer = client
                .request(method.clone(), format!("http://{address}/r/checks/v1/{path}"))
                .json(&body)
                .send();
            if let Ok(answer) = answer
                .and_then(reqwest::blocking::Response::error_for_status)
                .and_then(reqwest::blocking::Response::json)
            {
                take(answer);
            }
            thread::sleep(Duration::from_millis(pause_ms));
        }
    }

    fn keep_checking(&self, client: usize, commit: &str) {
        let request = |serial: usize| {
            let result = json!({ "test": { "class": "C", "name": format!("t{serial}") }, "status": "passed" });
            let run = json!({ "id": format!("{client}-{serial}"), "commit": commit, "at": Timestamp::now(), "jobs": { "unit": { "results": [result] } } });
            (
                "decisions".to_owned(),
                json!({ "run": run, "pull_request": { "subject": { "number": 1 + serial / 20 }, "base": "main" } }),
            )
        };
        self.keep_sending(&Method::POST, request, 100, |decision| {
            let policies = decision["policies"].as_array().unwrap().iter();
            let own = policies.filter(|policy| policy["name"] == "a" || policy["name"] == "b");
            let said = (
                decision["generation"].to_string(),
                own.map(|policy| policy["notes"][0].to_string()).collect(),
            );
            assert!(
                self.decisions
                    .lock()
                    .unwrap()
                    .insert(decision["id"].as_str().unwrap().to_owned(), said)
                    .is_none()
            );
        });
    }

    fn keep_swapping(&self) {
        let request = |serial: usize| {
            let change = json!({ "component": BASE64_STANDARD.encode(numbered(serial % 7, 0)) });
            (format!("policies/{}", ["a", "b"][serial % 2]), change)
        };
        self.keep_sending(&Method::PATCH, request, 2000, drop);
    }

    /// Plays CI, which passes each commit that the queue has pushed.
    fn keep_testing(&self) {
        let mut tested = BTreeSet::new();
        while !self.is_over.load(Ordering::Relaxed) {
            let refs = self.project.git("-C ../remote.git for-each-ref --format=%(refname)=%(objectname) refs/heads/flakegate");
            for line in refs.lines().filter(|line| tested.insert((*line).to_owned())) {
                thread::sleep(Duration::from_millis(300));
                let (id, commit) = (self.github.state().next_id(), line.split_once('=').unwrap().1);
                self.github.state().check_runs.push(json!({ "id": id, "name": "test", "head_sha": commit, "conclusion": "success" }));
            }
            thread::sleep(Duration::from_millis(200));
        }
    }

    /// Queues a pull request, and asks for a visa whose build then ends.
    fn give_work(&self, server: &Server, number: u64) {
        let branch = format!("topic-{number}");
        let head =
            self.project.on(&branch, || self.project.commit(&[(&format!("file-{number}"), "x")]));
        self.project.git(&format!("push -q ../remote.git {branch}:refs/pull/{number}/head"));
        self.github.open_pull(number, &head);
        let check =
            format!("check --pr {number} --commit {head} {}", self.project.report(&[(FLUSH, 'P')]));
        Output::of(&mut server.client_of("queue", &check)).exits(0);
        self.github.label_pull(number, WRITER, "merge-queue");
        Output::of(&mut server.client_of("visas", "visa shop-1 --trigger")).exits(0);
        let build = self.teamcity.queued().into_iter().max().unwrap();
        self.teamcity.finish(build, &[("shop.CartTest.flush", 'P')]);
    }

    fn merges(&self) -> usize {
        self.project.git("-C ../remote.git rev-list --first-parent main").lines().count() - 1
    }
}

/// Ends the background threads, also if the story fails.
struct End<'a>(&'a AtomicBool);

impl Drop for End<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

fn leads(server: &Server) -> bool {
    server.http("GET /metrics", &[], "").1.contains("flakegate_leader{repository=\"queue\"} 1")
}

#[test]
fn a_hundred_kills_a_pause_and_a_crash_lose_nothing_and_double_nothing() {
    let (postgres, mut dice) = (Postgres::start(""), Rng::with_seed(1));
    let world = &World::new(postgres.database());
    let commit = &world.project.git("rev-parse main");
    let mut replicas = [0, 1, 2].map(|slot| world.start(slot));
    eventually("the nightly is queued", || world.teamcity.queued().len() == 1);
    thread::scope(|scope| {
        let _end = End(&world.is_over);
        for client in 0..2 {
            scope.spawn(move || world.keep_checking(client, commit));
        }
        scope.spawn(|| world.keep_swapping());
        scope.spawn(|| world.keep_testing());
        for round in 1..=ROUNDS {
            world.give_work(&replicas[0], round as u64 + 1);
            let is_done = || world.merges() >= round && world.jira.visas(1).len() >= round;
            if round == 2 {
                eventually("one leads", || replicas.iter().any(leads));
                let paused = replicas.iter().find(|replica| leads(replica)).unwrap();
                thread::sleep(Duration::from_millis(dice.u64(..2000)));
                paused.signal("STOP");
                eventually("another does its work", is_done);
                paused.signal("CONT");
                eventually("it steps down", || paused.log().contains("no longer leads"));
            }
            if round == 4 {
                postgres.crash();
                postgres.resume();
            }
            for _ in 0..KILLS_IN_A_ROUND {
                thread::sleep(Duration::from_millis(dice.u64(..300)));
                let slot = dice.usize(..3);
                replicas[slot].signal("KILL");
                replicas[slot] = world.start(slot);
            }
            eventually("the change lands, and the visa is posted", is_done);
        }
    });
    eventually("the outbox is empty", || {
        Postgres::query(&world.url, "SELECT count(*) FROM flakegate_rows.outbox") == "0"
    });
    assert_eq!(
        (world.merges(), world.jira.visas(1).len(), world.teamcity.queued().len()),
        (ROUNDS, ROUNDS, 1)
    );

    let (stored, mut by_generation) =
        (Postgres::query(&world.url, "SELECT id FROM flakegate_rows.decisions"), BTreeMap::new());
    for (id, (generation, said)) in &*world.decisions.lock().unwrap() {
        assert!(stored.contains(id), "{id} is lost");
        assert_eq!(*by_generation.entry(generation.clone()).or_insert(said.clone()), *said);
    }
    assert!(by_generation.len() > 3, "{by_generation:?}");
}
