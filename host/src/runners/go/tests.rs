use std::fmt::Write;

use crate::runners::Test;
use crate::runners::fixture::{Fixture, test};

const CART: &str = "example.com/shop/cart";

fn shop() -> Fixture {
    Fixture::new(&[("go.mod", "module example.com/shop // ours\n"), ("cart/a_test.go", "")])
}

/// Writes the events of a rerun, each given as an action and a test.
fn events(fixture: &Fixture, events: &str) {
    let mut lines = String::new();
    for event in events.split(", ") {
        let (action, test) = event.split_once(' ').unwrap_or((event, ""));
        writeln!(lines, r#"{{"Action":"{action}","Package":"{CART}","Test":"{test}"}}"#).unwrap();
    }
    fixture.write("reports/go.json", &lines);
}

#[test]
fn the_suite_does_not_stop_early_and_is_cached_only_the_first_time() {
    let fixture = shop();
    let go = fixture.adapter("go test -json -failfast ./... -args -db x");
    assert_eq!(fixture.suite(&*go), "go test -json ./... -args -db x");
    assert_eq!(fixture.suite(&*go), "go test -json ./... -count=1 -args -db x");

    let gotestsum = fixture.adapter("go tool gotestsum --max-fails 1");
    assert_eq!(fixture.suite(&*gotestsum), "go tool gotestsum --jsonfile=scratch/go.json");
    assert_eq!(
        fixture.suite(&*gotestsum),
        "go tool gotestsum --jsonfile=scratch/go.json --packages=./... -- -count=1"
    );
}

#[test]
fn a_package_that_ended_early_is_more_than_a_failed_test() {
    let fixture = shop();
    let gotestsum = fixture.adapter("gotestsum --jsonfile ../reports/go.json");
    fixture.suite(&*gotestsum);
    events(&fixture, "run TestA, fail TestA, fail");
    assert!(gotestsum.is_test_failure(1) && !gotestsum.is_test_failure(2));
    events(&fixture, "run TestA, fail");
    assert!(!gotestsum.is_test_failure(1));
}

#[test]
fn a_rerun_keeps_the_flags_of_the_build_and_of_the_tests() {
    let fixture = shop();
    let go = fixture.adapter(
        "gotestsum --rerun-fails --junitfile j.xml -- -tags db -run X -coverprofile=c ./... -db x",
    );
    let tests = [test(CART, "TestA/b_(c)"), test(CART, "TestA/d"), test(CART, "TestS/TestM/e")];
    assert_eq!(
        fixture.select(&*go, &tests, 9),
        format!("go test {CART} -json -count=9 -run ^TestA$|^TestS$/^TestM$ -tags db -db x")
    );
}

#[test]
fn a_short_class_is_found_by_its_file() {
    let fixture = shop();
    let go = fixture.adapter("gotestsum --junitfile-testcase-classname short");
    let found = Test { file: Some("cart/a_test.go".to_owned()), ..test("cart", "TestA") };
    assert_eq!(
        go.reproduce(&found, 5).unwrap(),
        format!("go test {CART} -count=5 -failfast -run '^TestA$'")
    );
}

#[test]
fn a_missing_package_is_not_a_failed_build() {
    let (fixture, tests) = (shop(), [test("example.com/shop/new", "TestA")]);
    let go = fixture.adapter("go test -json ./...");
    assert_eq!(fixture.select(&*go, &tests, 1), "go version");
    fixture.write("reports/go.json", "go version go1.19 linux/amd64\n");
    assert_eq!(fixture.read(&*go, &tests, &[]), ["TestA skipped"]);
    fixture.write("reports/go.json", "FAIL\texample.com/shop/new [build failed]\n");
    assert_eq!(fixture.read(&*go, &tests, &[]), ["(suite) errored"]);
}

#[test]
fn a_test_that_passes_only_once_in_a_process_gets_a_new_process_each_time() {
    let (fixture, tests) = (shop(), [test(CART, "TestA")]);
    let go = fixture.adapter("go test -json ./...");
    events(&fixture, "pass TestA, fail TestA, pass TestA, fail");
    assert_eq!(fixture.read(&*go, &tests, &[]), ["TestA passed", "TestA failed", "TestA passed"]);
    events(&fixture, "pass TestA, fail TestA, fail TestA, fail");
    assert_eq!(fixture.read(&*go, &tests, &[]), ["TestA passed"]);
    assert!(fixture.select(&*go, &tests, 9).contains("-count=1 "));
}
