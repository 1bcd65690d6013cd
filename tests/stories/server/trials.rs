//! A changed policy is tried on live state before it goes live.

use super::ONLY_OWN;
use crate::harness::components::source_and_grant;
use crate::harness::{FLUSH, Project, eventually};

#[test]
fn a_component_that_cannot_read_its_predecessors_state_is_rejected_unless_forced() {
    let counter = format!(
        "{ONLY_OWN}[policy.own]\n{}settings.behaviour = 'count'",
        source_and_grant("tests/policies/misbehaving")
    );
    let sticky = format!("{ONLY_OWN}[policy.own]\nsource = 'stock:sticky-clearance'\n");
    let project = Project::java();
    project.save("flakegate.toml", &counter);
    let server = project.serve();
    let check = || server.run(&format!("check --pr 1 {}", project.report(&[(FLUSH, 'P')])));
    check().exits(1);

    project.save("flakegate.toml", &sticky);
    let reason = || server.policies()["rejected"]["reason"].to_string();
    eventually("the files are rejected", || {
        reason().contains("fails on the state and the last run of")
    });
    check().exits(1);

    server.run("policy push own --set behaviour=fail").refuses(&["no way to decide", "--force"]);
    server.run("policy push own --set behaviour=fail --force").exits(0);
    check().exits(2);
    // The live policy now fails too, so this is no worse.
    server.run("policy push own --set behaviour=panic").exits(0);
    server.run("policy push own --set behaviour=count").exits(0);
    server.run("policy rollback").refuses(&["--force"]);
    server.run("policy rollback --force").exits(0);

    project.save("flakegate.toml", format!("{sticky}force = true"));
    eventually("it is live", || reason() == "null");
}
