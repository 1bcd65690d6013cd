//! No page links to a page that does not exist.

use super::{SECTIONS, crawl, has};
use crate::harness::{FLUSH, Output, Project, Server, flakegate};

const FLUSH_PAGE: &str = "/test?class=shop.CartTest&name=flush";

fn reachable(server: &Server) -> Vec<String> {
    crawl(server, SECTIONS).into_keys().collect()
}

fn reaches(paths: &[String], path: &str) -> bool {
    paths.iter().any(|own| own == path)
}

fn change_store(project: &Project, sql: &str) {
    let store = rusqlite::Connection::open(project.path("served/flakegate.db")).unwrap();
    assert_ne!(store.execute(sql, []).unwrap(), 0, "{sql}");
}

#[test]
fn a_base_is_linked_only_once_it_has_history() {
    let project = Project::java();
    let server = project.serve();
    assert_eq!(reachable(&server).len(), SECTIONS.len());

    let report = project.report(&[(FLUSH, 'R'), ("shop.CartTest#sizes(int)[1]", 'R')]);
    server.run(&format!("check --pr 1 {report}")).exits(1);
    server.run(&format!("check {}", project.report(&[(FLUSH, 'F')]))).exits(1);
    let paths = reachable(&server);
    for path in
        ["/pulls/1", "/branch?name=topic", FLUSH_PAGE, "/test?class=shop.CartTest&name=sizes"]
    {
        assert!(reaches(&paths, path), "{path}");
    }
    assert!(!reaches(&paths, "/branch?name=main"));
    has(&server.page("/pulls/1"), &["into main"]);

    server.run(&format!("record --commit main {}", project.report(&[]))).exits(0);
    has(&server.exchange("GET /pulls/1", &[], ""), &[r#"href="/branch?name=main""#]);
}

#[test]
fn a_test_or_a_pull_request_that_the_store_lacks_is_named_without_a_link() {
    let project = Project::java().only_on_sqlite();
    let server = project.serve();
    server.run(&format!("check --pr 1 {}", project.report(&[(FLUSH, 'R')]))).exits(1);

    change_store(&project, "UPDATE tests SET name = 'renamed' WHERE name = 'flush'");
    assert!(!reaches(&reachable(&server), FLUSH_PAGE));
    has(&server.page("/pulls/1"), &["needs a fix shop.CartTest. flush"]);

    // Old runs are deleted in batches, and the standing goes with the first batch.
    change_store(&project, "DELETE FROM standings");
    assert!(!crawl(&server, ["/runs/1"]).contains_key("/pulls/1"));
    has(&server.page("/runs/1"), &["Of #1, at commit"]);
}

#[test]
fn a_queued_pull_request_is_linked_only_once_it_was_judged() {
    let project = Project::java().only_on_sqlite();
    let server = project.serve();
    let add = ["queue", "add", "topic", "--data", "../served"];
    Output::of(flakegate(&project.repo()).args(add)).exits(0);
    // Only a forge gives an entry a number.
    change_store(&project, "UPDATE queues SET document = json_set(document, '$.entries[0].pr', 7)");
    assert!(!reaches(&reachable(&server), "/pulls/7"));

    server.run(&format!("check --pr 7 {}", project.report(&[]))).exits(0);
    has(&server.exchange("GET /queue", &[], ""), &[r#"href="/pulls/7""#]);
}

#[test]
fn every_link_of_a_full_store_leads_to_a_page() {
    let project = Project::with(&[]);
    let mut demo = flakegate(&project.repo());
    demo.args(["demo", "--serve", "--listen", "127.0.0.1:0"]).env("TMPDIR", project.path(""));
    let paths = reachable(&project.start(&mut demo));
    for kind in ["/pulls/", "/branch?", "/test?", "/runs/", "/decisions/"] {
        assert!(paths.iter().any(|path| path.starts_with(kind)), "{kind}");
    }
}
