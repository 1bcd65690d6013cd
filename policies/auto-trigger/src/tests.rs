use std::collections::BTreeSet;

use flakegate_sdk::parse_settings;
use flakegate_sdk::teamcity::{Build, BuildState};
use flakegate_sdk::testing::FakeHost;

use super::*;

fn idle() -> FakeHost {
    FakeHost::new().with_chain("Nightly").with_agents("Linux", 1, 0)
}

fn first_plan(mut host: FakeHost, settings: &str) -> Plan {
    host.run(|| plan(&parse_settings(settings).unwrap())).unwrap().remove(0)
}

/// The name of the condition that stops the chain, or an empty string if the chain starts.
fn stopper(host: FakeHost, settings: &str) -> String {
    let Plan { start, reason, .. } = first_plan(host, settings);
    if start { String::new() } else { reason.split(':').next().unwrap().to_owned() }
}

#[test]
fn either_kill_switch_stops_everything() {
    assert_eq!(stopper(idle(), "{}"), "");
    assert_eq!(stopper(idle(), r#"{"disabled": true}"#), "kill switch");
    let mut host = idle();
    host.teamcity.is_switched_off = true;
    assert_eq!(stopper(host, "{}"), "kill switch");
}

#[test]
fn working_hours_are_local_on_weekdays_and_may_span_midnight() {
    let day = r#"{"from": "09:00", "to": "18:00"}"#;
    let night = r#"{"from": "22:00", "to": "06:00"}"#;
    // The 2nd of January 2026 is a Friday, and the server is two hours ahead of UTC.
    for (hours, utc, stops) in [
        (day, "02T07:00:00", false),
        (day, "02T07:00:01", true),
        (day, "02T15:59:59", true),
        (day, "02T16:00:00", false),
        (day, "03T10:00:00", false),
        (night, "02T12:00:00", false),
        (night, "02T21:00:00", true),
        (night, "03T03:00:00", true),
        (night, "03T21:00:00", false),
        (night, "05T03:00:00", false),
        (r#"{"from": "09:00", "to": "18:00", "days": ["sat"]}"#, "03T10:00:00", true),
        (r#"{"from": "09:00", "to": "18:00", "server": "ci"}"#, "02T10:00:00", true),
    ] {
        let mut host = idle();
        (host.run.time, host.teamcity.utc_offset) =
            (format!("2026-01-{utc}Z").parse().unwrap(), 7200);
        let stopper = stopper(host, &format!(r#"{{"working_hours": [{hours}]}}"#));
        assert_eq!(stopper, if stops { "working hours" } else { "" }, "{hours} {utc}");
    }
}

#[test]
fn working_hours_may_be_one_servers_but_not_an_unknown_ones() {
    let settings = parse_settings(
        r#"{"working_hours": [{"from": "23:00", "to": "01:00", "server": "other"}]}"#,
    )
    .unwrap();
    let objections = idle()
        .run(|| ["other", "ci"].map(|server| hours::reason_to_wait(&settings, server).is_some()));
    assert_eq!(objections, [true, false]);
    assert!(idle().run(|| plan(&settings)).unwrap_err().to_string().contains("`other`"));
}

#[test]
fn the_queue_and_the_agents_must_have_room() {
    for (queued, linux, windows, expected) in [
        (300, (15, 85), (0, 0), ""),
        (301, (15, 85), (0, 0), "queue size"),
        (0, (29, 171), (0, 0), "free agents"),
        (0, (0, 0), (0, 0), "free agents"),
        (0, (50, 0), (1, 99), ""),
        (0, (50, 0), (1, 100), "free Windows agents"),
    ] {
        let host = FakeHost::new().with_chain("Nightly").with_agents("Linux", linux.0, linux.1);
        let mut host = host.with_agents("Windows 11", windows.0, windows.1);
        host.teamcity.queue_length = queued;
        assert_eq!(stopper(host, "{}"), expected, "{queued} {linux:?} {windows:?}");
    }
    let mut host = idle().with_agents("Windows 11", 0, 1);
    assert_eq!(stopper(host.clone(), r#"{"windows_pool": "Other"}"#), "");
    host.teamcity.agents[1].enabled = false;
    assert_eq!(stopper(host, "{}"), "");
}

#[test]
fn only_an_unfinished_build_of_its_own_holds_a_chain_up() {
    for (state, user, expected) in [
        (BuildState::Queued, Some("FlakeGate"), "own build"),
        (BuildState::Running, Some("flakegate"), "own build"),
        (BuildState::Running, Some("developer"), ""),
        (BuildState::Running, None, ""),
        (BuildState::Failed, Some("flakegate"), ""),
    ] {
        let mut host = idle();
        host.teamcity.builds.push(Build {
            id: 1,
            state,
            started_at: None,
            triggered_by: user.map(str::to_owned),
        });
        assert_eq!(stopper(host, "{}"), expected);
    }
}

#[test]
fn the_quiet_period_counts_whole_minutes() {
    for (quiet, seconds_ago, expected) in [(30, 1799, "quiet period"), (30, 1800, ""), (0, -60, "")]
    {
        let mut host = idle();
        host.teamcity.chains[0].quiet_minutes = quiet;
        host.teamcity.chains[0].last_started =
            Some(host.run.time.as_millisecond() - seconds_ago * 1000);
        assert_eq!(stopper(host, "{}"), expected);
    }
}

#[test]
fn a_random_parameter_follows_the_seed_and_takes_every_value() {
    let draw = |seed| {
        let mut host = idle();
        let parameter = |name: &str, choices: &[&str]| Parameter {
            name: name.into(),
            choices: choices.iter().map(|&choice| choice.into()).collect(),
        };
        host.teamcity.chains[0].parameters =
            vec![parameter("scale", &["1"]), parameter("jdk", &["8", "11", "17"])];
        host.teamcity.seed = seed;
        first_plan(host, "{}")
            .parameters
            .into_iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(draw(7), draw(7));
    let drawn: BTreeSet<String> = (0..40).map(draw).collect();
    assert_eq!(Vec::from_iter(drawn), ["scale=1 jdk=11", "scale=1 jdk=17", "scale=1 jdk=8"]);
}
