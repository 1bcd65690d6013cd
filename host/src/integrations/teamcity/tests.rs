use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs};

use super::replies::{ProblemOccurrence, Property, Suite, TestOccurrence, from_xml};
use super::results::{duration_ms, problem, result, test_id};
use super::*;
use crate::model::{BranchName, Counts, Problem, TestId};

#[test]
fn a_test_has_the_id_that_its_junit_report_would_give_it() {
    for (name, class, method) in [
        ("shop.AllTests: shop.CartTest.flush", "shop.CartTest", "flush"),
        ("a: b: shop.CartTest.sizes[x: 1.5]", "shop.CartTest", "sizes[x: 1.5]"),
        ("Shop.dll: Shop.Cart.Adds(\"a.b\")", "Shop.Cart", "Adds(\"a.b\")"),
        ("cart: adds 1.5 items", "cart", "adds 1.5 items"),
        ("größe", "", "größe"),
        ("", "", ""),
    ] {
        assert_eq!(test_id(name), TestId::new(class, method));
    }
}

#[test]
fn a_name_is_never_syntax_in_a_locator() {
    let locator =
        Locator::of("name", "pull/7/head").with("branch", &Locator::of("name", "a,b:(ü)?>"));
    assert_eq!(locator.to_string(), "name:pull/7/head,branch:(name:($base64:YSxiOijDvCk_Pg==))");
}

#[test]
fn a_page_of_another_kind_is_not_an_empty_list() {
    for text in [
        "<html><body/></html>",
        "",
        "{}",
        "<builds/>",
        "<testOccurrences><testOccurrence name='a'/>",
    ] {
        from_xml::<Page<TestOccurrence>>(text).unwrap_err();
    }
    assert!(
        from_xml::<Page<TestOccurrence>>("\u{feff}<testOccurrences count='0'/>")
            .unwrap()
            .items
            .is_empty()
    );
}

#[test]
fn branches_go_by_one_name_each() {
    let mut settings = Settings::new("http://ci.example".parse().unwrap());
    let named = ["<default>", "refs/heads/main", "main", "refs/heads/next"]
        .map(|name| settings.branch(name).to_string());
    assert_eq!(named, ["main", "main", "main", "refs/heads/next"]);

    settings.pull_branch = "pr-{number}".to_owned();
    let numbers = ["pr-7", "pull/8/merge", "refs/pull/9/head", "pull/x/head", "fix-7"]
        .map(|name| settings.pull_of_branch(&BranchName::new(name)));
    assert_eq!(numbers, [Some(7), Some(8), Some(9), None, None]);
}

fn recorded<T: Reply>(name: &str) -> T {
    let folder = env::var_os("FLAKEGATE_TEST_TEAMCITY_REPLIES").expect("the folder of the replies");
    from_xml(&fs::read_to_string(Path::new(&folder).join(name)).unwrap()).unwrap()
}

#[test]
#[ignore = "needs the replies that apache/ignite-teamcity-bot recorded, in FLAKEGATE_TEST_TEAMCITY_REPLIES"]
fn replies_of_a_real_server_are_read() {
    let tests: Page<TestOccurrence> = recorded("testList.xml");
    let results: Vec<_> = tests.items.iter().map(result).collect();
    assert_eq!(
        Counts::of(&results),
        Counts { tests: 100, passed: 86, failed: 14, muted: 14, ..Counts::default() }
    );
    assert_eq!(results.iter().map(|result| &result.test).collect::<BTreeSet<_>>().len(), 100);
    assert_eq!(
        results.iter().flat_map(|result| &result.failures).filter(|text| !text.is_empty()).count(),
        14
    );
    assert!(tests.next.unwrap().ends_with("&locator=build:(id:2153237),start:100,count:100"));

    let build: Build = recorded("build.xml");
    assert_eq!(
        (build.id, build.state(), build.triggered_by().unwrap()),
        (2_153_237, State::Failed, "dev1".to_owned())
    );
    assert_eq!(build.started_at.unwrap().to_string(), "2018-10-24T08:17:49Z");
    assert_eq!((build.commit().short(), build.dependencies.items[0].id), ("a9b65d6", 2_153_181));
    assert_eq!(build.properties.get("env.JAVA_HOME"), Some("%env.JDK_ORA_18%"));

    let statistics: Page<Property> = recorded("statistics.xml");
    assert_eq!((statistics.items.len(), duration_ms(&statistics)), (20, Some(2_499_107)));

    let problems: Page<ProblemOccurrence> = recorded("problemList.xml");
    assert_eq!(
        problems.items.iter().map(problem).collect::<Vec<_>>(),
        [Some(Problem::ExitCode), None]
    );

    let states = [State::Queued, State::Running, State::Succeeded, State::Failed];
    let summary = |name| {
        let Page::<Build> { items, next } = recorded(name);
        let suites = items.iter().map(|build| &build.suite).collect::<BTreeSet<_>>().len();
        let without_branch = items.iter().filter(|build| build.branch.is_none()).count();
        let counts =
            states.map(|state| items.iter().filter(|build| build.state() == state).count());
        (counts, suites, without_branch, next.is_some())
    };
    assert!(matches!(summary("buildHistoryMaster.xml"), ([887, 113, 0, 0], 109, _, true)));
    assert_eq!(summary("buildHistoryMasterPage2.xml"), ([0, 0, 763, 237], 116, 9, false));

    let chain: Suite = recorded("IgniteTests24Java8_RunAll.xml");
    assert!(chain.is_composite());
    assert_eq!(chain.dependencies().count(), 98);
}
