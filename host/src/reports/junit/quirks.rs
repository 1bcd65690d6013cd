//! What single runners write in a way of their own.

use std::mem;
use std::time::Duration;

use super::node;
use super::parse::{Mark, MarkKind, Suite};
use crate::reports::elements::Attributes;
use crate::reports::reader::{Contents, INTERRUPTED};
use crate::reports::{Runner, names, values};

/// Rewrites a suite's cases to say what the runner means.
pub fn restate(suite: &mut Suite, runner: Runner) {
    match runner {
        Runner::Node => node::restate(suite),
        Runner::Playwright => {
            let project = suite.header.text("hostname");
            for case in suite.cases.iter_mut().filter(|case| !case.is_nameless()) {
                case.test.name = names::in_project(project, mem::take(&mut case.test.name));
            }
        }
        // After Ctrl-C, pytest writes the test that was running without a name.
        Runner::Pytest => {
            for case in suite.cases.iter_mut().filter(|case| case.is_blank()) {
                case.marks.push(Mark { kind: MarkKind::Error, message: INTERRUPTED.to_owned() });
            }
        }
        _ => {}
    }
}

/// gotestsum drops Go's word `(cached)`. But a replayed package takes no time, or less than one of
/// its tests, whose times are replayed too. The versions that write no time on the root element add
/// up the tests' times instead.
pub fn is_from_go_cache(root: &Attributes, suite: &Suite) -> bool {
    /// Go rounds a test's time to this.
    const ROUNDING: Duration = Duration::from_millis(10);
    let Some(time) = suite.header.get("time").map(values::duration) else { return false };
    let mut marks = suite.cases.iter().flat_map(|case| &case.marks);
    let longest = suite.cases.iter().map(|case| case.duration).max().unwrap_or_default();
    root.get("time").is_some()
        && !suite.is_root
        && marks.all(|mark| mark.kind == MarkKind::Skipped)
        && (time.is_zero() || time < longest.saturating_sub(ROUNDING))
}

/// gotestsum counts the lines that Go wrote as errors. They are either a linker's warnings, or the
/// only trace of a package that an older Go could not build.
pub fn has_go_errors(root: &Attributes, contents: &Contents) -> bool {
    contents.runners.contains(&Runner::Go)
        && root.text("errors").parse().is_ok_and(|count: u64| count > 0)
}

#[cfg(test)]
mod tests {
    use crate::reports::testing::assert_results;

    #[test]
    fn node_names_a_test_by_its_suites() {
        assert_results(
            r#"<testsuites><testcase classname="test" name="top"/>
               <testcase classname="test" name="/a.js"><failure message="test failed"/></testcase>
               <testsuite name="Cart"><testsuite name="&amp;quot;gift&amp;quot;">
                 <testcase classname="test" name="adds"/>
                 <testcase classname="test" name="later"><skipped type="todo"/><failure/></testcase>
               </testsuite></testsuite></testsuites>"#,
            &[
                "test | (suite) | errored ['/a.js failed outside its tests']",
                r"test | Cart > 'gift' > adds | passed",
                r"test | Cart > 'gift' > later | skipped",
                "test | top | passed",
            ],
        );
    }

    #[test]
    fn a_failure_that_only_nodes_totals_show_is_an_error() {
        assert_results(
            r#"<testsuites><testsuite name="a"><testcase classname="a" name="b"/></testsuite>
               <!-- fail 1 --><!-- cancelled 0 --><!-- duration_ms 2.5 --></testsuites>"#,
            &[
                " | (suite) | errored ['a test failed outside its subtests']",
                "test | a > b | passed",
            ],
        );
    }

    #[test]
    fn playwright_names_a_test_by_its_project() {
        assert_results(
            r#"<testsuites id=""><testsuite hostname="webkit">
               <testcase classname="a.spec.ts" name="a"/>
               <testcase classname="a.spec.ts" name="[webkit] b"/></testsuite></testsuites>"#,
            &["a.spec.ts | [webkit] a | passed", "a.spec.ts | [webkit] b | passed"],
        );
    }

    #[test]
    fn pytest_leaves_reruns_and_an_interruption_blank() {
        assert_results(
            r#"<testsuite name="pytest"><testcase name="a"/><testcase name="a"/><testcase name="b"/>
               <testcase name="b"><failure message="no"/></testcase><testcase time="0"/></testsuite>"#,
            &[
                "pytest | (suite) | errored ['the run was interrupted']",
                "pytest | a | flaky ['']",
                "pytest | b | failed ['', 'no']",
            ],
        );
    }

    #[test]
    fn the_console_launcher_never_retries() {
        assert_results(
            r#"<testsuite name="JUnit Jupiter" hostname="h" timestamp="t">
               <testcase classname="C" name="a()"><failure/></testcase><testcase classname="C" name="a()"/>
               <testcase classname="C" name="b()"><aborted/></testcase></testsuite>"#,
            &["C | a() | failed ['']", "C | b() | skipped"],
        );
    }

    #[test]
    fn a_go_package_that_took_too_little_time_was_replayed() {
        for (package, test, ending) in [
            ("0.000", "0.00", "passed cached"),
            ("0.001", "0.50", "passed cached"),
            ("0.002", "0.00", "passed"),
            ("0.008", "0.01", "passed"),
        ] {
            let report = format!(
                "<testsuites time='1'><testsuite name='shop' time='{package}'><properties>\
                 <property name='go.version'/></properties><testcase name='TestA' time='{test}'/>\
                 </testsuite></testsuites>"
            );
            assert_results(&report, &[&format!("shop | TestA | {ending}")]);
        }
    }
}
