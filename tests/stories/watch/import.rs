//! Importing the Ignite bot's `branches.json`, and validating the settings that the import fills.

use std::fs;

use crate::harness::{Output, Project, flakegate};

fn import(project: &Project, text: &str) -> Output {
    fs::write(project.path("branches.json"), text).unwrap();
    Output::of(flakegate(&project.path("")).args(["import", "branches.json"]))
}

#[test]
fn every_setting_finds_its_place_and_no_secret_does() {
    let project = Project::with(&[]);
    let imported = import(&project, include_str!("branches.json"));
    imported.exits(0).says("no host for `lab`").says("teamcity.shop.time_zone");
    insta::assert_snapshot!(imported.stdout);
    assert!(!imported.stderr.contains("Fix this"), "{}", imported.stderr);
    project
        .configure(&imported.stdout)
        .flakegate(&["policy", "list"])
        .exits(0)
        .prints("confidence = 0.995");
}

#[test]
fn another_file_is_refused_with_the_reason() {
    let project = Project::with(&[]);
    for (text, cause) in [
        ("{ \"branches\": [\n{ \"id\": 1 }] }", "line 2"),
        ("{ \"name\": \"package\" }", "neither `branches`"),
        ("{ \"branches\": [{ \"id\": \"m\", \"chains\": [{}] }] }", "suiteId"),
        ("", "cannot be imported"),
        (&format!("{{ \"x\": {} }}", "[".repeat(200_000)), "over 3000 objects"),
        (&"{x:".repeat(3000), "cannot be imported"),
    ] {
        import(&project, text).refuses(&[cause]);
    }
}

#[test]
fn a_table_that_could_never_work_is_refused_at_its_line() {
    let server = "[teamcity.ci]\nurl = 'https://ci.example'\n";
    for (config, cause) in [
        ("[[branch.main.chain]]\nsuite = 'All'".to_owned(), ":1: this needs a [teamcity.NAME]"),
        (format!("{server}[teamcity.b]\nurl = 'https://b.example'"), "`primary = true`"),
        (format!("{server}time_zone = 'Mars'"), ":3: that is no time zone"),
        (format!("{server}default_tracked_branch = 'next'"), ":3: `next` is not tracked"),
        (format!("{server}[branch.a]\nchain = [{{ suite = 'A', trigger = true }}, {{ suite = 'A', trigger = true }}]"), "already"),
        (format!("{server}[branch.a]\nchain = [{{ suite = 'A', parameters = {{ jdk = [] }} }}]"), "no value to draw"),
        ("[subscriber.a]\nslack = '#ci'\nbranches = ['main']".to_owned(), ":3: `main` is not tracked"),
        ("[subscriber.a]\nemail = 'a@example.invalid'".to_owned(), "[smtp]"),
        ("[subscriber.a]".to_owned(), "needs `email` or `slack`"),
        ("[smtp]\nhost = 'mail.example'\nfrom = \"a@example.invalid\\nBcc: b\"".to_owned(), ":3: that is no mail address"),
        ("[smtp]\nhost = 'mail.example'\nfrom = 'a@example.invalid'\nsecurity = 'none'\nuser = 'a'".to_owned(), "unencrypted"),
        ("[watch]\nvisa_policies = []".to_owned(), "every visa would be green"),
        ("[history]\nbackend = 'teamcity'".to_owned(), "[teamcity.NAME]"),
    ] {
        let project = Project::with(&[]);
        fs::write(project.path("flakegate.toml"), config).unwrap();
        project.flakegate(&["policy", "list"]).refuses(&[cause]);
    }
}
