//! cargo-nextest. Its report goes where the user's profile says, because no option moves it.

use std::cell::OnceCell;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::arguments::{self, Arguments, program_name};
use super::attempts::suite_error;
use super::command::repeated;
use super::{Adapter, Checkout, CommandLine, Obstacle, Selection, Test};
use crate::model::TestResult;
use crate::reports::{self, Runner};

const WITH_VALUE: &str = "-C -E -F -P -R -Z -j -p --archive-file --archive-format --bench --bin \
    --binaries-metadata --build-dir-remap --build-jobs --cargo-message-format --cargo-metadata \
    --cargo-profile --color --config --config-file --debugger --example --exclude --extract-to \
    --failure-output --features --filter-expr --filterset --final-status-level --flaky-result \
    --jobs --manifest-path --max-fail --max-progress-running --message-format \
    --message-format-version --no-tests --package --partition --platform-filter --profile --rerun \
    --retries --run-ignored --show-progress --status-level --stress-count --stress-duration \
    --success-output --target --target-dir --target-dir-remap --test --test-threads \
    --tool-config-file --tracer --user-config-file --workspace-remap";
const FAIL_FAST: &str = "--fail-fast --ff --max-fail --nff --no-fail-fast";
const SELECTION: &str = "-E -R --failure-output --filter-expr --filterset --no-tests --partition \
    --rerun --retries --stress-*";
const PREBUILT: &str = "--archive-file --binaries-metadata";
const TEST_RUN_FAILED: i32 = 100;

struct Nextest {
    /// The command up to the word `run`.
    start: CommandLine,
    arguments: Arguments,
    checkout: Checkout,
    can_stress: OnceCell<bool>,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "cargo cargo-nextest")?;
    let mut own = Arguments::parse(words, WITH_VALUE);
    let mut verbs = own.items.iter().enumerate().filter_map(|(at, item)| {
        item.operand().filter(|word| !word.starts_with('+')).map(|word| (at, word))
    });
    let ((_, "nextest"), (run, "run" | "r")) = (verbs.next()?, verbs.next()?) else { return None };
    let items = own.items.drain(..=run).collect();
    Some(Box::new(Nextest {
        start: start.with(Arguments { items, rest: Vec::new() }.words()),
        arguments: own.without(FAIL_FAST),
        checkout: checkout.clone(),
        can_stress: OnceCell::new(),
    }))
}

impl Nextest {
    fn command(&self, arguments: &Arguments) -> Result<CommandLine, Obstacle> {
        let Checkout { root, folder, original } = &self.checkout;
        if original.is_none() {
            return Ok(self.start.clone().with(arguments.words()));
        }
        if arguments.has(PREBUILT) {
            return Err(Obstacle("the command runs tests that were built beforehand".to_owned()));
        }
        // Cargo goes by the files' times, so in a shared folder it could take another commit's build.
        let mut inside = folder.ancestors().take_while(|folder| folder.starts_with(root));
        let workspace = inside.find(|folder| folder.join("Cargo.lock").exists());
        let target = workspace.unwrap_or(root).join("target");
        let own = arguments.keeping(|item| {
            let moves_build = item.value.as_ref().is_some_and(|value| value.contains("-dir"));
            !(item.is("--target-dir") || (item.is("--config") && moves_build))
        });
        Ok((self.start.clone().with(own.words()))
            .with_variable("CARGO_TARGET_DIR", target.display())
            .with_variable("CARGO_BUILD_BUILD_DIR", target.display()))
    }

    /// The arguments that say what to build and how to run it, but not which tests.
    fn without_selection(&self) -> Arguments {
        let mut arguments = self.arguments.without(SELECTION).without_operands();
        arguments.rest.retain(|word| arguments::is_in("-- --ignored --include-ignored", word));
        if arguments.rest.len() == 1 {
            arguments.rest.clear();
        }
        arguments.with(["--retries", "0"])
    }

    /// An adapter starts nothing, so this looks for the option in the program's file. Behind a shim
    /// it finds nothing, which only costs time.
    fn can_stress(&self) -> bool {
        *self.can_stress.get_or_init(|| {
            let named = self.start.words.iter().filter(|word| word.contains(['/', '\\']));
            let named = named.filter(|word| program_name(word) == "cargo-nextest");
            let mut programs: Vec<_> = named.map(|word| self.checkout.folder.join(word)).collect();
            if programs.is_empty() {
                let home = self.start.variable("CARGO_HOME").map(PathBuf::from);
                let home =
                    home.or_else(|| Some(Path::new(&self.start.variable("HOME")?).join(".cargo")));
                let path = self.start.variable("PATH").unwrap_or_default();
                let folders = env::split_paths(&path).chain(home.map(|home| home.join("bin")));
                let name = format!("cargo-nextest{}", env::consts::EXE_SUFFIX);
                programs
                    .extend(folders.map(|folder| folder.join(&name)).filter(|file| file.is_file()));
            }
            let has_option = |file: &PathBuf| {
                fs::read(file)
                    .is_ok_and(|code| memchr::memmem::find(&code, b"stress-count").is_some())
            };
            !programs.is_empty() && programs.iter().all(has_option)
        })
    }

    fn stress(&self, times: u32) -> Option<String> {
        (times > 1 && self.can_stress()).then(|| format!("--stress-count={times}"))
    }
}

/// A filter's term that matches exactly this text.
fn exactly(property: &str, text: &str) -> String {
    let mut term = format!("{property}(=");
    for character in text.chars() {
        if character.is_alphanumeric() || "_:-#.".contains(character) {
            term.push(character);
        } else {
            _ = write!(term, "{}", character.escape_unicode());
        }
    }
    term + ")"
}

impl Adapter for Nextest {
    fn suite(&self, _: &Path) -> Result<CommandLine, Obstacle> {
        self.command(&self.arguments.clone().with(["--no-fail-fast"]))
    }

    fn usual_reports(&self) -> &'static [&'static str] {
        &["target/nextest/*/*.xml"]
    }

    fn is_test_failure(&self, code: i32) -> bool {
        code == TEST_RUN_FAILED
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        // nextest rejects a filter that names a binary which the commit lacks. So a namesake in
        // another binary runs too.
        let filters = selection.tests.iter().map(|test| exactly("test", &test.id.name));
        let arguments = (self.without_selection().with(["--no-fail-fast"]))
            .with(self.stress(selection.times))
            .with(filters.flat_map(|filter| ["-E".to_owned(), filter]));
        // Old versions lack the option, and pass over the variable.
        let command = self.command(&arguments)?.with_variable("NEXTEST_NO_TESTS", "pass");
        Ok(CommandLine { stdout: None, ..command })
    }

    /// Each round of a stress run is a suite of its own, so the reader does not merge the rounds.
    fn read(&self, _: &Selection, files: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        if files.is_empty() {
            return Err(Obstacle("nextest wrote no report, as when the build fails".to_owned()));
        }
        let mut results = reports::read(files, Some(Runner::Nextest))?.results;
        for result in &mut results {
            let class = result.test.class.clone();
            if class.starts_with("@setup-script") && result.status.is_failure() {
                *result = suite_error(&class, "a set-up script failed");
            } else if let Some((binary, _)) = class.split_once("@stress-") {
                result.test.class = binary.into();
            }
        }
        Ok(results)
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let filter = [exactly("binary_id", &test.id.class), exactly("test", &test.id.name)];
        let stress = self.stress(times);
        let times = if stress.is_some() { 1 } else { times };
        let arguments = self.without_selection().with(stress).with(["-E", &filter.join(" & ")]);
        Some(repeated(self.start.clone().with(arguments.words()), times))
    }
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::{Fixture, test};

    #[test]
    fn the_suite_does_not_stop_early() {
        let fixture = Fixture::new(&[]);
        let nextest = fixture.adapter("cargo +beta nextest -P ci r --max-fail 2 cart -- --exact");
        let expected = "cargo +beta nextest -P ci r cart --no-fail-fast -- --exact";
        assert_eq!(fixture.suite(&*nextest), expected);
        assert!(nextest.is_test_failure(100) && !nextest.is_test_failure(101));
    }

    #[test]
    fn a_rerun_keeps_the_build_and_repeats_if_the_version_can() {
        for (program, stress) in [("old", ""), ("--stress-count", " --stress-count=5")] {
            let fixture = Fixture::new(&[("cargo-nextest", program)]);
            let nextest = fixture.adapter(
                "./cargo-nextest nextest run -p shop --partition hash:1/2 --retries=2 cart -- --skip x",
            );
            assert_eq!(
                fixture.select(&*nextest, &[test("shop", "a::b"), test("shop", "c (d)")], 5),
                format!(
                    "./cargo-nextest nextest run -p shop --retries 0 --no-fail-fast{stress} \
                     -E test(=a::b) -E test(=c\\u{{20}}\\u{{28}}d\\u{{29}})"
                )
            );
        }
    }

    #[test]
    fn each_round_of_a_stress_run_is_an_attempt() {
        let fixture = Fixture::new(&[]);
        let report = fixture.write(
            "root/junit.xml",
            "<testsuites name='nextest-run'>
             <testsuite name='shop@stress-0'><testcase classname='shop' name='a'/></testsuite>
             <testsuite name='shop@stress-1'><testcase classname='shop' name='a'><failure/></testcase>
             </testsuite></testsuites>",
        );
        let nextest = fixture.adapter("cargo nextest run");
        assert_eq!(fixture.read(&*nextest, &[], &[report]), ["a passed", "a failed"]);
    }

    #[test]
    fn a_work_tree_builds_for_itself() {
        let fixture = Fixture::new(&[]).into_work_tree();
        let nextest = fixture.adapter("env CARGO_TARGET_DIR=/a cargo nextest run --target-dir /b");
        assert_eq!(
            fixture.short(&nextest.suite(&fixture.scratch).unwrap().to_string()),
            "CARGO_TARGET_DIR=root/target CARGO_BUILD_BUILD_DIR=root/target cargo nextest run \
             --no-fail-fast"
        );
        let archived = fixture.adapter("cargo nextest run --archive-file a.tar.zst");
        assert!(archived.suite(&fixture.scratch).is_err());
    }
}
