use flakegate_sdk::parse_settings;
use flakegate_sdk::testing::FakeHost;

use super::*;

fn host() -> FakeHost {
    FakeHost::new().with_issue("main", "newFailure", "p.C.m").with_subscriber("team", "main")
}

fn told(mut host: FakeHost, settings: &str) -> Vec<String> {
    let deliveries = host.run(|| route(&parse_settings(settings).unwrap())).unwrap();
    deliveries.into_iter().map(|delivery| delivery.subscriber).collect()
}

#[test]
fn a_subscriber_must_follow_a_branch_that_wants_the_kind_announced() {
    let mut host = host().with_subscriber("release", "stable").with_subscriber("night", "nightly");
    host.news.issues[0].tracked_branches.push("nightly".to_owned());
    assert_eq!(told(host.clone(), "{}"), ["team", "night"]);
    host.news.disabled_kinds.insert("main".to_owned(), vec!["newFailure".to_owned()]);
    assert_eq!(told(host, "{}"), ["night"]);
}

#[test]
fn a_subscriber_must_be_allowed_the_server() {
    for (server, allowed, hears) in
        [(Some("a"), "a", true), (Some("a"), "b", false), (None, "b", true)]
    {
        let mut host = host();
        host.news.issues[0].server = server.map(str::to_owned);
        host.news.subscribers[0].servers = Some(vec![allowed.to_owned()]);
        assert_eq!(told(host, "{}").len(), usize::from(hears));
    }
}

#[test]
fn a_filter_needs_one_of_its_tags() {
    let settings = r#"{"tags": [
        {"label": "jdk8", "parameter": "jdk", "pattern": "_1?8"},
        {"label": "full", "parameter": "scale", "value": "1"},
        {"label": "unit", "parameter": "_suiteId", "value": "unit"},
        {"label": "absent", "parameter": "other", "pattern": ""}
    ]}"#;
    for (filter, hears) in [("jdk8", true), ("full", false), ("full unit", true), ("absent", false)]
    {
        let mut host = host();
        host.news.issues[0].parameters =
            vec![("jdk".into(), "ORA_18_x".into()), ("scale".into(), "1.0".into())];
        host.news.subscribers[0].tags = filter.split(' ').map(str::to_owned).collect();
        assert_eq!(told(host, settings).len(), usize::from(hears), "{filter}");
    }
    for tag in [r#""pattern": "(""#, r#""pattern": "a", "value": "a""#, r#""value": null"#] {
        let settings = format!(r#"{{"tags": [{{"label": "a", "parameter": "b", {tag}}}]}}"#);
        assert_eq!(parse_settings::<Settings>(&settings).unwrap_err().key, "tags");
    }
}

#[test]
fn only_what_is_fresh_is_sent() {
    for (detected, started, announced, hears) in [
        (120, 0, false, true),
        (121, 0, false, false),
        (1440, 0, true, true),
        (1441, 0, true, false),
        (0, 15_120, false, true),
        (0, 15_121, false, false),
    ] {
        let mut host = host();
        let issue = &mut host.news.issues[0];
        issue.detected_at -= detected * 60_000;
        issue.started_at -= started * 60_000;
        issue.announced = announced;
        assert_eq!(told(host, "{}").len(), usize::from(hears), "{detected} {started} {announced}");
    }
}
