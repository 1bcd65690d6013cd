//! Where Jira's real answers differ from the emulator's, and what `doctor` asks of each service.

use serde_json::json;

use super::{FLUSH, WatchedProject};
use crate::harness::Output;
use crate::harness::github::{GitHub, REPOSITORY};
use crate::harness::messaging::Jira;
use crate::harness::web::Response;

#[test]
fn a_missing_permission_is_tried_again_and_a_bad_comment_is_not() {
    let jira = Jira::start();
    let watched = WatchedProject::new(&jira.config());
    watched.teamcity.run_chain(Some("shop-1"), &[(FLUSH, 'P')]);
    let refuse = |body| jira.faults.instead("POST /comment", 1, &Response::json(400, &body));

    refuse(json!({ "errorMessages": [], "errors": { "comment": "It is too long" } }));
    watched.run("visa shop-1 --comment").exits(2).says("comment: It is too long").says("given up");
    refuse(json!({ "errorMessages": ["No permission to comment"], "errors": {} }));
    watched.run("visa shop-1 --comment").exits(2).says("No permission").says("tried again");
    watched.wait(10);
    watched.run("visa --pending").exits(0);
    assert_eq!(jira.visas(1).len(), 1);
}

#[test]
fn a_search_moves_on_from_the_route_that_the_cloud_has_retired() {
    let (jira, github) = (Jira::start(), GitHub::start(&format!("{:07}{:033}", 1, 0)));
    github.state().title = "CART-7 Mend it".to_owned();
    let watched = WatchedProject::new(&format!(
        "{}title_prefix = 'CART-'\n[github]\nrepository = '{REPOSITORY}'\napi_url = '{}'",
        jira.config(),
        github.api_url
    ));
    watched.teamcity.run_chain(Some("pull/1"), &[(FLUSH, 'P')]);
    let found =
        json!({ "issues": [{ "key": "JIRA820-2", "fields": { "summary": "For CART-7" } }] });
    jira.faults.instead(
        "GET /2/search?",
        1,
        &Response::json(410, &json!({ "errorMessages": ["Removed"] })),
    );
    jira.faults.instead("GET /2/search/jql?", 1, &Response::json(200, &found));
    watched.run("visa 1 --comment").exits(0);
    assert_eq!(jira.visas(2).len(), 1);
}

#[test]
fn doctor_names_the_permissions_that_are_missing() {
    let jira = Jira::start();
    let watched = WatchedProject::new(&format!("trigger = true\n{}", jira.config()));
    let permissions = json!({ "BROWSE_PROJECTS": { "havePermission": true }, "ADD_COMMENTS": { "havePermission": false } });
    jira.faults.instead(
        "GET /mypermissions?projectKey=JIRA820",
        1,
        &Response::json(200, &json!({ "permissions": permissions })),
    );
    watched.teamcity.state().may_not_run_builds = true;
    Output::of(&mut watched.command("doctor"))
        .exits(1)
        .prints("lacks ADD_COMMENTS.")
        .prints("bot may not start All");
    watched.teamcity.state().may_not_run_builds = false;
    Output::of(&mut watched.command("doctor")).exits(0);
}
