//! A server watches branches by itself, without the commands.

use std::fs;
use std::net::TcpListener;

use jiff::{SignedDuration, Timestamp};

use super::{FLUSH, SECRETS, WatchedProject};
use crate::harness::messaging::{Jira, MailServer};
use crate::harness::{Output, Server, eventually};

const OFTEN: &str = "[watch]\ndetect_seconds = 1\nnotify_delay_seconds = 0\ntrigger_seconds = 1\nvisa_seconds = 1\n";

fn serve(watched: &WatchedProject) -> Server {
    watched.project.start(watched.project.serve_command().envs(SECRETS))
}

fn an_hour_ago() -> Timestamp {
    Timestamp::now() - SignedDuration::from_hours(1)
}

#[test]
fn it_triggers_detects_and_tells_while_other_services_hang() {
    let (mail, silent) = (MailServer::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let silent = format!("http://{}", silent.local_addr().unwrap());
    let config = format!(
        "trigger = true\nquiet_minutes = 600\n[server]\npublic_url = 'http://gate.invalid'\n[[branch.main.chain]]\nserver = 'down'\nsuite = 'All'\ntrigger = true\n[teamcity.down]\nurl = '{silent}'\n\
         [slack]\napi_url = '{silent}'\n[subscriber.team]\nemail = 'team@example.invalid'\nslack = '#ci'\nbranches = ['main']\n{}{OFTEN}",
        mail.config()
    );
    let watched = WatchedProject::at(an_hour_ago(), "").with("primary = true", &config);
    watched.history(FLUSH, "PPPPPFFF");
    let server = serve(&watched);
    eventually("the nightly is queued", || !watched.teamcity.queued().is_empty());
    watched.wait(1);
    watched.teamcity.finish(watched.teamcity.queued()[0], &[(FLUSH, 'F')]);
    eventually("the mail arrives", || mail.mails().len() == 1);
    assert!(format!("{:?}", mail.mails()).contains("http://gate.invalid/test?"));
    // If the server is killed while it sends a mail, the mail may be sent again. So wait.
    eventually("it is settled", || {
        watched.project.count_served("outbox WHERE recipient LIKE '%mail%'") == 0
    });

    drop(server);
    let server = serve(&watched);
    eventually("it has looked again", || server.log().matches("open=1").count() >= 3);
    assert_eq!((mail.mails().len(), watched.teamcity.queued().len()), (1, 0));
}

#[test]
fn an_observation_survives_a_restart() {
    let jira = Jira::start();
    let watched = WatchedProject::at(an_hour_ago(), &format!("{}{OFTEN}", jira.config()));
    let server = watched.project.start(
        watched
            .project
            .serve_command()
            .envs(SECRETS)
            .envs([("FLAKEGATE_TOKEN", "ci"), ("FLAKEGATE_ADMIN_TOKEN", "admin")]),
    );
    let observe =
        |token| Output::of(server.client("visa shop-1 --trigger").env("FLAKEGATE_TOKEN", token));
    observe("ci").refuses(&["admin token"]);
    observe("admin").exits(0);
    drop(server);

    let server = serve(&watched);
    watched.teamcity.finish(watched.teamcity.queued()[0], &[(FLUSH, 'F')]);
    eventually("the visa is posted", || jira.visas(1).len() == 1);
    assert_eq!(server.run("visa shop-1 --format json").findings(), "test_blocker!");
    server.run("visa --pending").refuses(&["by itself"]);
}

#[test]
fn its_pages_judge_a_build_comment_in_jira_and_trigger() {
    let jira = Jira::start();
    let public = "[server]\npublic_url = 'https://gate.example.invalid'\n";
    let watched = WatchedProject::at(an_hour_ago(), &format!("{}{public}{OFTEN}", jira.config()));
    watched.history(FLUSH, "PP");
    let build = watched.teamcity.run_chain(Some("shop-1"), &[(FLUSH, 'F')]);
    let server = serve(&watched);
    let post = |form: &str| server.http("POST /actions/visa", &[], form);

    assert!(server.page(&format!("/search?q={build}")).contains(&format!("Judge build {build}")));
    assert_eq!(post(&format!("deed=judge&build={build}")).0, 303);
    assert!(server.page("/branch?name=shop-1").contains("Fails 0.0% of 2 runs on main"));
    let (status, page) = post("deed=comment&branch=shop-1&ticket=no+key");
    assert!(status == 422 && page.contains("is not a ticket's key"), "{page}");

    assert_eq!(post("deed=comment&branch=shop-1&ticket=").0, 303);
    eventually("the visa is posted", || jira.visas(1).len() == 1);
    assert!(jira.visas(1)[0].contains("https://gate.example.invalid/branch?name=shop-1"));

    assert_eq!(post("deed=trigger&branch=shop-1").0, 303);
    assert!(server.page("/branch?name=shop-1").contains("against main will go to JIRA820-1"));
    watched.teamcity.finish(watched.teamcity.queued()[0], &[(FLUSH, 'P')]);
    eventually("the next one is posted", || jira.visas(1).len() == 2);
}

#[test]
fn detectors_and_triggers_are_swapped_while_it_runs_and_their_rounds_replay() {
    let watched = WatchedProject::at(
        an_hour_ago(),
        "trigger = true\n[policy.auto-trigger.settings]\ndisabled = true",
    );
    watched.history(FLUSH, "PPPPPFF");
    let server = serve(&watched);
    let before = server.run("issues --branch main --format json").exits(0).json();
    server.run("policy push failure-patterns --set failures=2").exits(0);
    server.run("issues --branch main").exits(0).prints("newFailure");
    server
        .run(&format!("replay {}", before["rounds"][0].as_str().unwrap()))
        .exits(0)
        .prints("nothing to report");
    server.run("explain ffff").refuses(&["there is no decision `ffff`"]);

    server.run("trigger --dry-run").exits(0).prints("kill switch");
    let path = watched.project.path("flakegate.toml");
    fs::write(
        &path,
        fs::read_to_string(&path).unwrap().replace("disabled = true", "disabled = false\n") + OFTEN,
    )
    .unwrap();
    eventually("it is started", || watched.teamcity.queued().len() == 1);
}
