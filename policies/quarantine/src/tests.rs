use flakegate_sdk::testing::FakeHost;
use flakegate_sdk::{Status, parse_settings};

use super::*;

const FLUSH: &str = "shop.CartTest.flush";
const FLAKY: &str = "PPRPPPRPPP";

fn settings(json: &str) -> Settings {
    parse_settings(json).unwrap()
}

/// Reviews, changes the entries as the host would, and returns the notices' kinds.
fn reviewed(host: &mut FakeHost, settings: &Settings) -> String {
    let review = host.run(|| review(settings)).unwrap();
    host.waivers.entries.retain(|entry| !review.releases.contains(&entry.test));
    host.waivers.entries.extend(review.additions);
    let kinds = review.notices.iter().map(|notice| notice.kind.as_str());
    kinds.collect::<Vec<_>>().join(", ")
}

#[test]
fn only_a_flaky_test_is_quarantined() {
    for (history, expected) in [
        (FLAKY, "quarantined"),
        ("PPFpPPFPP", "quarantined"),
        ("PFPPFPPFPPFP", "quarantined"),
        ("PPRPPPPP", ""),
        ("PFPPFPPFPPP", ""),
        ("PPPPFFFFFF", ""),
        ("PFFFFFPFFFFFP", ""),
        ("PRPRPPFFFF", ""),
        (&format!("RR{}", "P".repeat(98)), "quarantined"),
    ] {
        let mut host = FakeHost::new().with_history("unit", FLUSH, history);
        assert_eq!(reviewed(&mut host, &settings(r#"{"auto": true}"#)), expected, "{history}");
    }
}

#[test]
fn a_release_takes_the_clean_runs_that_the_old_rate_needs() {
    let auto = settings(r#"{"auto": true}"#);
    let mut host = FakeHost::new().with_history("unit", FLUSH, FLAKY);
    assert_eq!(reviewed(&mut host, &auto), "quarantined");
    // 0.8 to the power of 21 is the first below 1%.
    for (more, expected) in [(17, ""), (18, "released"), (19, "")] {
        host = host.with_history("unit", FLUSH, &format!("{FLAKY}{}", "P".repeat(more)));
        assert_eq!(reviewed(&mut host, &auto), expected, "{more}");
    }
    assert_eq!(host.waivers.entries, []);
}

#[test]
fn a_test_that_breaks_or_that_a_person_takes_out_stays_out() {
    let auto = settings(r#"{"auto": true}"#);
    let mut host = FakeHost::new().with_history("unit", FLUSH, FLAKY);
    reviewed(&mut host, &auto);
    let mut broken = host.clone().with_history("unit", FLUSH, &format!("{FLAKY}FFFFF"));
    host.waivers.entries.clear();
    for host in [&mut host, &mut broken] {
        assert_eq!([reviewed(host, &auto), reviewed(host, &auto)], ["released", ""]);
        assert_eq!(host.waivers.entries, []);
    }
}

#[test]
fn the_cap_keeps_the_worst_tests() {
    let mut host = FakeHost::new().with_history("unit", "a.mild", FLAKY).with_history(
        "unit",
        "b.worst",
        "PRRPPRPRPP",
    );
    assert_eq!(
        reviewed(&mut host, &settings(r#"{"auto": true, "max_auto": 1}"#)),
        "quarantined, flaky"
    );
    assert_eq!(
        host.waivers.entries.iter().map(|entry| &entry.test).collect::<Vec<_>>(),
        ["b.worst"]
    );
}

#[test]
fn an_error_outside_any_test_is_never_exempt() {
    let listed = settings(
        r#"{"tests": [{"test": "shop.TestMain", "owner": "cart", "until": "2030-01-01"}]}"#,
    );
    let mut host = FakeHost::new().with_result("unit", "shop.TestMain", Status::Failed);
    assert_eq!(host.run(|| waive(&listed)).unwrap().exemptions, []);
}

#[test]
fn an_entry_needs_an_owner_and_a_real_date() {
    let is_valid = |owner: &str, until: &str| {
        let entry = format!(r#"{{"test": "{FLUSH}", "owner": "{owner}", "until": "{until}"}}"#);
        parse_settings::<Settings>(&format!(r#"{{"tests": [{entry}]}}"#)).is_ok()
    };
    assert!(is_valid("payments", "2027-01-31"));
    assert!(!is_valid(" ", "2027-01-31"));
    assert!(!is_valid("payments", "2027-02-31"));
}
