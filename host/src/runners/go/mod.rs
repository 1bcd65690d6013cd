//! `go test`, and gotestsum around it. A rerun starts `go test -json` directly.

mod packages;
mod rounds;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::packages::{Package, Packages, has_test_main};
use super::arguments::{self, Arguments, program_name};
use super::attempts::or_none_found;
use super::{Adapter, Checkout, CommandLine, Obstacle, Selection, Test, read_each};
use crate::model::{TestResult, WHOLE_SUITE};

const GO_WITH_VALUE: &str = "-C -asmflags -bench -benchtime -blockprofile -blockprofilerate \
    -buildmode -compiler -count -covermode -coverpkg -coverprofile -cpu -cpuprofile -exec -fuzz \
    -fuzzminimizetime -fuzztime -gccgoflags -gcflags -installsuffix -ldflags -list -memprofile \
    -memprofilerate -mod -modfile -mutexprofile -mutexprofilefraction -o -outputdir -overlay -p \
    -parallel -pgo -pkgdir -run -shuffle -skip -tags -test.count -test.run -timeout -toolexec \
    -trace -vet";
const GO_SWITCHES: &str = "-a -asan -benchmem -buildvcs -cover -failfast -fullpath -json \
    -linkshared -modcacherw -msan -race -short -trimpath -v -work -x";
const FAIL_FAST: &str = "-failfast -test.failfast";
const FOR_THE_SUITE: &str = "-C -bench -benchtime -blockprofile -count -coverprofile -cpuprofile \
    -fuzz -json -memprofile -mutexprofile -o -run -test.count -test.run -trace";
const GOTESTSUM_WITH_VALUE: &str = "-f --format --format-icons --hide-summary --jsonfile \
    --jsonfile-timing-events --junitfile --junitfile-project-name --junitfile-testcase-classname \
    --junitfile-testsuite-name --max-fails --packages --post-run-command \
    --rerun-fails-max-failures --rerun-fails-report";
const EVENTS: &str = "go.json";

struct Go {
    /// The user's command, up to the arguments of `go test`.
    start: CommandLine,
    /// The command that starts `go test` without gotestsum.
    direct: CommandLine,
    gotestsum: Option<Arguments>,
    arguments: Arguments,
    packages: Packages,
    checkout: Checkout,
    /// Whether Go may have the results of the suite in its cache.
    has_run: Cell<bool>,
    /// Where gotestsum wrote the events of the last suite.
    events: RefCell<Option<PathBuf>>,
    /// The packages whose tests need a new process for each attempt.
    unrepeatable: RefCell<BTreeSet<Arc<str>>>,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (mut start, mut words) = arguments::split(command, "go go1.* gotestsum")?;
    let mut direct = start.clone();
    let mut is_gotestsum = program_name(start.words.last()?) == "gotestsum";
    if is_gotestsum {
        "go".clone_into(direct.words.last_mut()?);
    } else {
        let verbs = match words {
            [verb, ..] if verb == "test" => 1,
            [verb, tool, ..]
                if arguments::is_in("run tool", verb)
                    && arguments::is_in("gotestsum gotestsum@*", program_name(tool)) =>
            {
                is_gotestsum = true;
                2
            }
            _ => return None,
        };
        (start, words) = (start.with(&words[..verbs]), &words[verbs..]);
    }
    let (mut words, mut gotestsum) = (words.to_vec(), None);
    if is_gotestsum {
        let mut own = Arguments::parse(&words, GOTESTSUM_WITH_VALUE);
        if own.has("--raw-command --watch") {
            return None;
        }
        // gotestsum's own options end at `--`, or at the first package.
        let end = own.items.iter().position(|item| item.operand().is_some());
        let items = own.items.split_off(end.unwrap_or(own.items.len()));
        words = Arguments { items, rest: own.rest.drain(..).skip(1).collect() }.words();
        gotestsum = Some(own.without("--max-fails"));
    }
    let end = words.iter().position(|word| arguments::is_in("-args --args", word));
    let for_the_tests = words.split_off(end.unwrap_or(words.len()));
    let mut arguments = Arguments::parse(&words, GO_WITH_VALUE).without(FAIL_FAST);
    arguments.rest.extend(for_the_tests);
    Some(Box::new(Go {
        start,
        direct: CommandLine { stdout: None, ..direct.with(["test"]) },
        gotestsum,
        arguments,
        packages: Packages::new(checkout),
        checkout: checkout.clone(),
        has_run: Cell::new(checkout.original.is_some()),
        events: RefCell::default(),
        unrepeatable: RefCell::default(),
    }))
}

impl Go {
    /// Overrides a `-failfast` in the environment.
    fn no_fail_fast(&self) -> Option<&'static str> {
        self.start.variable("GOFLAGS")?.contains("failfast").then_some("-failfast=false")
    }

    /// The user's arguments, split into the packages and the flags that a rerun keeps.
    fn packages_and_flags(&self) -> (Vec<String>, Vec<String>) {
        // After a flag that Go does not know, every word is for the tests.
        let (mut packages, mut is_for_go) = (Vec::new(), true);
        let flags = self.arguments.keeping(|item| match item.operand() {
            Some(package) if is_for_go => {
                packages.push(package.to_owned());
                false
            }
            _ => {
                is_for_go &= item.is(GO_WITH_VALUE) || item.is(GO_SWITCHES);
                !item.is(FOR_THE_SUITE)
            }
        });
        (packages, flags.words())
    }

    /// `None` if the checkout lacks the tests' package.
    fn command(
        &self,
        tests: &[Test],
        own: impl IntoIterator<Item = String>,
    ) -> Result<Option<CommandLine>, Obstacle> {
        let Some(first) = tests.first() else { return Ok(None) };
        let (named, flags) = self.packages_and_flags();
        let is_shortened = self.gotestsum.as_ref().is_some_and(|gotestsum| {
            gotestsum.value("--junitfile-testcase-classname").is_some_and(|form| form != "full")
        });
        let packages = match self.packages.of(first, is_shortened)? {
            Package::Absent => return Ok(None),
            Package::Files => named,
            Package::Path(path) => vec![path],
        };
        let patterns: BTreeSet<_> = tests.iter().map(|test| pattern(&test.id.name)).collect();
        // Go takes `-C` only as the first flag.
        let folder = self.arguments.value("-C").map(|folder| format!("-C={folder}"));
        let command = self.direct.clone().with(folder).with(packages).with(own);
        Ok(Some(command.with(["-run", &Vec::from_iter(patterns).join("|")]).with(flags)))
    }
}

/// Selects a test function with all its subtests, because a subtest often needs those before it.
/// Only a method of a testify suite stands alone.
fn pattern(name: &str) -> String {
    let is_function = |level: &&str| level.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut levels = name.split('/');
    let function = levels.next().filter(is_function).unwrap_or_default();
    match levels.next().filter(|level| level.starts_with("Test")).filter(is_function) {
        Some(method) => format!("^{function}$/^{method}$"),
        None => format!("^{function}$"),
    }
}

impl Adapter for Go {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        // A pass from the cache is no new attempt.
        let is_cached = self.has_run.replace(true) && !self.arguments.has("-count -test.count");
        let added = self.no_fail_fast().into_iter().chain(is_cached.then_some("-count=1"));
        let arguments = self.arguments.clone().with(added).words();
        let Some(mut gotestsum) = self.gotestsum.clone() else {
            return Ok(self.start.clone().with(arguments));
        };
        let named = gotestsum.value("--jsonfile").map(str::to_owned);
        let named = named.or_else(|| self.start.variable("GOTESTSUM_JSONFILE"));
        let events = named.map_or_else(
            || {
                let events = scratch.join(EVENTS);
                gotestsum = gotestsum.clone().with([format!("--jsonfile={}", events.display())]);
                events
            },
            |file| self.checkout.folder.join(file),
        );
        self.events.replace(Some(events));
        if arguments.is_empty() {
            return Ok(self.start.clone().with(gotestsum.words()));
        }
        // Without any arguments for Go, gotestsum tests every package.
        let is_implied = self.arguments.words().is_empty()
            && !gotestsum.has("--packages")
            && self.start.variable("TEST_DIRECTORY").is_none();
        let gotestsum = gotestsum.with(is_implied.then_some("--packages=./..."));
        Ok(self.start.clone().with(gotestsum.words()).with(["--"]).with(arguments))
    }

    /// After a panic, a package's remaining tests never ran. gotestsum's JUnit report hides that.
    fn is_test_failure(&self, code: i32) -> bool {
        let events = Vec::from_iter(self.events.borrow().clone());
        let results = read_each(&events).unwrap_or_default();
        code == 1 && results.iter().all(|result| result.test.name != WHOLE_SUITE)
    }

    /// A `TestMain` often looks for leaks, but only after a green run.
    fn checks_only_passing_class(&self, test: &Test) -> bool {
        let file = test.file.as_ref().map(|file| self.checkout.root.join(file));
        file.as_deref().and_then(Path::parent).is_none_or(has_test_main)
    }

    fn groups(&self, tests: Vec<Test>) -> Vec<Vec<Test>> {
        let mut packages = BTreeMap::<_, Vec<_>>::new();
        for test in tests {
            let folder =
                test.file.as_ref().and_then(|file| Some(file.rsplit_once('/')?.0.to_owned()));
            // Different packages can have the same short name.
            let folder = folder.filter(|_| !test.id.class.contains('/'));
            packages.entry((test.id.class.clone(), folder)).or_default().push(test);
        }
        packages.into_values().collect()
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let is_unrepeatable = |test: &Test| self.unrepeatable.borrow().contains(&test.id.class);
        let times = if selection.tests.iter().any(is_unrepeatable) { 1 } else { selection.times };
        let own = ["-json".to_owned(), format!("-count={times}")];
        let own = own.into_iter().chain(self.no_fail_fast().map(str::to_owned));
        let command = self.command(selection.tests, own)?.unwrap_or_else(|| {
            // Go would report a missing package as a failed build.
            let mut nothing = self.direct.clone();
            nothing.words.pop();
            nothing.with(["version"])
        });
        Ok(CommandLine { stdout: Some(selection.reports.join(EVENTS)), ..command })
    }

    fn read(&self, selection: &Selection, _: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        let Some(first) = selection.tests.first() else { return Ok(Vec::new()) };
        let events = fs::read(selection.reports.join(EVENTS))?;
        if events.starts_with(b"go version ") {
            return Ok(or_none_found(Vec::new(), selection));
        }
        let mut run = rounds::Run::read(&events, &first.id.class);
        if run.depends_on_the_round() {
            self.unrepeatable.borrow_mut().insert(first.id.class.clone());
            run.keep_first_round();
        }
        Ok(or_none_found(run.into_results(selection.tests), selection))
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let own = [format!("-count={}", times.max(1)), "-failfast".to_owned()];
        Some(self.command(std::slice::from_ref(test), own).ok()??.to_string())
    }
}

#[cfg(test)]
mod tests;
