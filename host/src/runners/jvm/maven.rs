//! Maven, with Surefire and Failsafe. The reports go where the POM says, because no option moves them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::{LOG, Target, log_has, would_publish};
use crate::model::TestResult;
use crate::runners::arguments::{self, Arguments, is_in};
use crate::runners::attempts::{or_none_found, suite_error};
use crate::runners::command::repeated;
use crate::runners::{
    Adapter, Checkout, CommandLine, Obstacle, Selection, Test, read_as_one_attempt,
};

const WITH_VALUE: &str = "-D -P -T -b -f -gs -gt -l -pl -rf -s -t --activate-profiles --builder \
    --color --define --file --global-settings --global-toolchains --log-file --projects \
    --resume-from --settings --threads --toolchains";
const FAIL_FAST: &str =
    "maven.test.failure.ignore surefire.skipAfterFailureCount failsafe.skipAfterFailureCount";
const SELECTION: &str = "test it.test failIfNoTests it.failIfNoSpecifiedTests surefire.failIfNo* \
    failsafe.failIfNo* surefire.rerun* failsafe.rerun* surefire.includes* surefire.excludes* \
    failsafe.includes* failsafe.excludes*";
const INTEGRATION_GOALS: &str = "verify install integration-test post-integration-test failsafe:*";
/// A module without the selected tests is no error. The names differ between versions.
const MAY_MATCH_NOTHING: [&str; 2] =
    ["-Dsurefire.failIfNoSpecifiedTests=false", "-DfailIfNoTests=false"];
const MAY_MATCH_NO_INTEGRATION_TEST: [&str; 2] =
    ["-Dfailsafe.failIfNoSpecifiedTests=false", "-Dit.failIfNoSpecifiedTests=false"];
const GO_ON: &str = "-Dmaven.test.failure.ignore=true";

struct Maven {
    start: CommandLine,
    arguments: Arguments,
    checkout: Checkout,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "mvn mvnw mvnd")?;
    // With `-fn`, a failed build would exit with 0.
    let words: Vec<_> =
        words.iter().filter(|word| !is_in("-fn --fail-never", word)).cloned().collect();
    let mut arguments = without_properties(&Arguments::parse(&words, WITH_VALUE), FAIL_FAST);
    // The other modules would come from the local repository, which has another commit's.
    if checkout.original.is_some() && arguments.has("-pl --projects") {
        arguments = arguments.without("-am --also-make").with(["-am"]);
    }
    Some(Box::new(Maven { start, arguments, checkout: checkout.clone() }))
}

fn without_properties(arguments: &Arguments, names: &str) -> Arguments {
    arguments.keeping(|item| {
        let name = item.value.as_deref().and_then(|value| value.split('=').next());
        !(item.is("-D --define") && name.is_some_and(|name| is_in(names, name)))
    })
}

impl Maven {
    fn has_goal(&self, goals: &str) -> bool {
        self.arguments.operands().any(|goal| is_in(goals, goal))
    }

    /// Whether Failsafe ran the test. The first run's reports show that, or else the class's name.
    fn is_integration_test(&self, test: &Test) -> bool {
        let class = test.id.key_parts().0;
        let root = self.checkout.original.as_ref().unwrap_or(&self.checkout.root);
        let file = Path::new(test.file.as_deref().unwrap_or_default());
        let has_report = |plugin: &str| {
            let report = format!("target/{plugin}-reports/TEST-{class}.xml");
            file.ancestors().any(|module| root.join(module).join(&report).exists())
        };
        let outer = class.split('$').next().unwrap_or_default();
        let name = outer.rsplit('.').next().unwrap_or_default();
        let is_named_so =
            name.starts_with("IT") || name.ends_with("IT") || name.ends_with("ITCase");
        self.has_goal(INTEGRATION_GOALS)
            && (has_report("failsafe") || (is_named_so && !has_report("surefire")))
    }

    /// The arguments that run only these tests, which are all of one plugin.
    fn selecting(&self, tests: &[Test]) -> Result<Arguments, Obstacle> {
        let arguments = without_properties(&self.arguments, SELECTION).without_operands();
        let arguments = arguments.without("-l --log-file").with(MAY_MATCH_NOTHING);
        let list = list(tests, &self.checkout.root)?;
        if tests.iter().any(|test| self.is_integration_test(test)) {
            let goals: &[_] = if self.has_goal("failsafe:*") {
                &["test-compile", "failsafe:integration-test", "failsafe:verify"]
            } else {
                &["verify"]
            };
            return Ok((arguments.with(goals.iter().copied()).with(MAY_MATCH_NO_INTEGRATION_TEST))
                .with(["-Dfailsafe.rerunFailingTestsCount=0", "-Dtest=NoUnitTest"])
                .with([format!("-Dit.test={list}")]));
        }
        // A module may need the archive of another.
        let pom = fs::read_to_string(self.checkout.folder.join("pom.xml")).unwrap_or_default();
        let is_packed = pom.contains("<module>") && self.has_goal("package verify install");
        Ok(arguments
            .with([if is_packed { "package" } else { "test" }])
            .with(["-Dsurefire.rerunFailingTestsCount=0", &format!("-Dtest={list}")]))
    }
}

/// Surefire's list of tests, such as `p.A#x+y,p.B`.
fn list(tests: &[Test], root: &Path) -> Result<String, Obstacle> {
    let mut classes = BTreeMap::<_, BTreeSet<_>>::new();
    for test in tests {
        let target = Target::of(test, root)?;
        classes.entry(target.class).or_default().insert(target.method_pattern());
    }
    let items = classes.into_iter().map(|(class, methods)| {
        match methods.into_iter().collect::<Option<Vec<_>>>() {
            Some(methods) => format!("{class}#{}", methods.join("+")),
            None => class.to_owned(),
        }
    });
    Ok(items.collect::<Vec<_>>().join(","))
}

impl Adapter for Maven {
    fn suite(&self, _: &Path) -> Result<CommandLine, Obstacle> {
        let publishes = |goal: &&str| is_in("deploy deploy:* release:* site-deploy", goal);
        if let Some(goal) = self.arguments.operands().find(publishes) {
            return Err(would_publish(goal));
        }
        // In a log file, flakegate would not see the signs of a crash.
        let go_on = (!self.arguments.has("-l --log-file")).then_some(GO_ON);
        let mut words = self.arguments.clone().with(go_on).words();
        // Another commit's build must not get into the local repository.
        if self.checkout.original.is_some() {
            for goal in words.iter_mut().filter(|word| *word == "install") {
                "verify".clone_into(goal);
            }
        }
        Ok(self.start.clone().with(words))
    }

    /// Failed tests no longer fail the build, so something else did.
    fn is_test_failure(&self, _: i32) -> bool {
        false
    }

    fn all_reports(&self) -> &'static [&'static str] {
        &["**/target/*-reports"]
    }

    /// Surefire 2 ignores a JVM that died or timed out, together with the failed tests.
    fn signs_of_a_crash(&self) -> &'static [&'static str] {
        &[
            "SurefireBooterForkException",
            "There was a timeout or other error in the fork",
            "There was a timeout in the fork",
        ]
    }

    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        let groups: (Vec<_>, _) =
            tests.into_iter().partition(|test| self.is_integration_test(test));
        <[_; 2]>::from(groups).into_iter().filter(|group| !group.is_empty()).collect()
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let arguments = self.selecting(selection.tests)?.without("-q --quiet");
        let command =
            self.start.clone().with(arguments.with([GO_ON, "-Djacoco.skip=true"]).words());
        Ok(CommandLine { stdout: Some(selection.scratch.join(LOG)), ..command })
    }

    fn read(&self, selection: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let mut results = read_as_one_attempt(files)?;
        let has = |text| log_has(selection.scratch, text);
        // Old versions of Surefire ignore a crashed JVM together with the failed tests.
        if !has("BUILD SUCCESS") || has("The forked VM terminated") {
            results.push(suite_error("", "the build failed"));
        }
        Ok(or_none_found(results, selection))
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let arguments = self.selecting(std::slice::from_ref(test)).ok()?;
        Some(repeated(self.start.clone().with(arguments.words()), times))
    }
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::{Fixture, test};

    #[test]
    fn the_reactor_goes_on_after_a_failed_test_but_publishes_nothing() {
        let fixture = Fixture::new(&[]);
        let maven = fixture.adapter("./mvnw -fae install -Dsurefire.skipAfterFailureCount=1");
        assert_eq!(fixture.suite(&*maven), "./mvnw -fae install -Dmaven.test.failure.ignore=true");
        assert!(!maven.is_test_failure(1));
        assert!(fixture.adapter("mvn deploy").suite(&fixture.scratch).is_err());
    }

    #[test]
    fn a_work_tree_builds_its_own_modules_and_installs_none() {
        let fixture = Fixture::new(&[]).into_work_tree();
        assert_eq!(
            fixture.suite(&*fixture.adapter("mvn -pl cart install")),
            "mvn -pl cart verify -am -Dmaven.test.failure.ignore=true"
        );
    }

    #[test]
    fn a_rerun_names_methods_where_the_report_has_them() {
        let fixture = Fixture::new(&[]);
        let maven =
            fixture.adapter("mvn -P ci clean verify -D test=X -Dsurefire.rerunFailingTestsCount=2");
        let tests = [
            test("p.A", "x(int)[2]"),
            test("p.A", "y[1: a,b]"),
            test("p.B", "adds #1, or !2"),
            test("p.CartIT", "z"),
        ];
        let groups = maven.groups(tests.to_vec());
        assert!(fixture.select(&*maven, &groups[0], 3).contains(" -Dit.test=p.CartIT#z "));
        assert_eq!(
            fixture.select(&*maven, &groups[1], 3),
            "mvn -P ci -Dsurefire.failIfNoSpecifiedTests=false -DfailIfNoTests=false test \
             -Dsurefire.rerunFailingTestsCount=0 -Dtest=p.A#x+y*,p.B \
             -Dmaven.test.failure.ignore=true -Djacoco.skip=true"
        );
    }

    #[test]
    fn a_failed_build_is_told_from_a_missing_test() {
        let fixture = Fixture::new(&[]);
        let maven = fixture.adapter("mvn test");
        fixture.write("scratch/build.log", "[INFO] BUILD FAILURE");
        assert_eq!(fixture.read(&*maven, &[], &[]), ["(suite) errored"]);
        fixture.write("scratch/build.log", "[INFO] BUILD SUCCESS");
        assert_eq!(fixture.read(&*maven, &[test("p.A", "x")], &[]), ["x skipped"]);
    }
}
