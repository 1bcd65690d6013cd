//! pytest. One plugin selects and repeats the tests, and another keeps them inside a work tree.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::{Value, json};

use super::arguments::{self, Arguments, path_from, program_name};
use super::command::repeated;
use super::{Adapter, Checkout, CommandLine, Obstacle, OutputOf, Selection, Test, attempts};
use crate::model::{TestId, TestResult};

/// The name and the code of each plugin.
const RERUN: [&str; 2] = ["flakegate_rerun", include_str!("flakegate_rerun.py")];
const TREE: [&str; 2] = ["flakegate_tree", include_str!("flakegate_tree.py")];
/// The file in which the plugin for work trees names a module from elsewhere.
const FOREIGN: &str = "foreign";

const WITH_VALUE: &str = "-c -k -m -n -o -p -r -W --alluredir --basetemp --confcutdir --config-file \
    --cov-config --cov-fail-under --cov-report --ctrf --deselect --dist --durations-path \
    --force-reruns --group --html --ignore --ignore-glob --json-report-file --junit-xml --junitxml \
    --log-file --maxfail --maxprocesses --num-shards --numprocesses --only-rerun --override-ini \
    --report-log --rerun-except --reruns --reruns-delay --retries --rootdir --shard-id --splits \
    --splitting-algorithm --test-group --test-group-count";
const STEPWISE: &str = "--stepwise* --sw --sw-*";
/// What a person who runs one test does not need.
const FOR_THE_SUITE: &str = "-k -m -n --alluredir --cov* --ctrf --deselect --dist --durations-path \
    --force-reruns --group --html --ignore* --json-report* --junit* --last-failed --lf \
    --maxprocesses --num-shards --numprocesses --only-rerun --report-log --rerun* --retries \
    --self-contained-html --shard-id --split* --store-durations --test-group*";

struct Pytest {
    start: CommandLine,
    arguments: Arguments,
    checkout: Checkout,
    /// The user's virtual environment, if the launcher keeps it outside the project.
    environment: OnceCell<PathBuf>,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "pytest py.test pytest-3")?;
    let arguments = Arguments::parse(words, WITH_VALUE).without(STEPWISE);
    Some(Box::new(Pytest {
        start,
        arguments,
        checkout: checkout.clone(),
        environment: OnceCell::new(),
    }))
}

impl Pytest {
    /// The command up to pytest's own arguments. In a work tree, it loads the plugin for that.
    fn start(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        let Some(original) = &self.checkout.original else { return Ok(self.start.clone()) };
        let settings = json!({
            "tree": self.checkout.root.to_string_lossy(),
            "original": original.to_string_lossy(),
            "foreign": scratch.join(FOREIGN).to_string_lossy(),
        });
        with_plugin(self.with_environment(original), TREE, &settings, scratch)
    }

    /// A launcher looks for its virtual environment in the work tree, which has none.
    fn with_environment(&self, original: &Path) -> CommandLine {
        let (start, Checkout { root, folder, .. }) = (self.start.clone(), &self.checkout);
        let has =
            |names| start.words.iter().any(|word| arguments::is_in(names, program_name(word)));
        let inside = folder.strip_prefix(root).unwrap_or(Path::new(""));
        let places = inside.ancestors().map(|folder| folder.join(".venv"));
        let lent = places.take_while(|place| !root.join(place).exists());
        let lent = lent.map(|place| original.join(place)).find(|place| place.exists());
        if has("uv") {
            // uv would install the work tree into an environment that the user's checkout shares.
            let shared = start.variable("UV_PROJECT_ENVIRONMENT");
            if has("--active") || shared.is_some_and(|place| Path::new(&place).is_absolute()) {
                return start.with_variable("UV_NO_SYNC", 1);
            }
            if let Some(lent) = lent
                && (has("--no-sync") || start.variable("UV_NO_SYNC").is_some())
            {
                return start.with_variable("UV_PROJECT_ENVIRONMENT", lent.display());
            }
        } else if let Some(lent) = lent.or(self.environment.get().cloned())
            && has("pdm pipenv poetry")
            && start.variable("VIRTUAL_ENV").is_none()
        {
            return start.with_variable("VIRTUAL_ENV", lent.display());
        }
        start
    }

    /// The argument that names a test. The report has dots for both `/` and `::`, so the files decide.
    fn node_id(&self, test: &Test) -> Option<String> {
        let Checkout { root, folder, .. } = &self.checkout;
        let known = test.file.as_ref().map(|file| root.join(file));
        let parts: Vec<_> = test.id.class.split('.').collect();
        (1..=parts.len()).rev().find_map(|count| {
            let file = format!("{}.py", parts[..count].join("/"));
            let homes = folder.ancestors().take_while(|home| home.starts_with(root));
            let mut places = homes.map(|home| home.join(&file)).filter(|path| path.is_file());
            let path = known.clone().filter(|known| known.ends_with(&file)).or(places.next())?;
            // A name with a random part selects nothing, so all the cases run.
            let name = &test.id.name;
            let name = if name.contains('*') { test.id.key_parts().1 } else { name };
            // xdist may have added the name of the test's group.
            let group = name.rsplit_once('@').filter(|_| !name.ends_with(']'));
            let name = group.map_or(name, |(name, _)| name);
            Some(
                [&[path_from(folder, &path).as_str()], &parts[count..], &[name]]
                    .concat()
                    .join("::"),
            )
        })
    }

    fn configures_retries(&self) -> bool {
        let files = ["pytest.ini", "pytest.toml", "pyproject.toml", "setup.cfg", "tox.ini"];
        let texts = files.iter().map(|name| fs::read_to_string(self.checkout.folder.join(name)));
        texts.flatten().any(|text| text.contains("--reruns"))
    }
}

fn with_plugin(
    command: CommandLine,
    [name, code]: [&str; 2],
    settings: &Value,
    scratch: &Path,
) -> Result<CommandLine, Obstacle> {
    // Python would import any other file or folder beside the plugin.
    let folder = scratch.join(format!("{name}.d"));
    fs::create_dir_all(&folder)?;
    fs::write(folder.join(format!("{name}.py")), code)?;
    fs::write(folder.join(format!("{name}.json")), settings.to_string())?;
    let others = command.variable("PYTHONPATH").filter(|paths| !paths.is_empty());
    let paths = env::join_paths(others.iter().flat_map(env::split_paths).chain([folder]))
        .map_err(|_| Obstacle("the temporary folder's path does not fit PYTHONPATH".to_owned()))?;
    Ok(command.with_variable("PYTHONPATH", paths.display()).with(["-p", name]))
}

impl Adapter for Pytest {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        // The last value counts, so this also overrides a `-x` in the configuration.
        Ok(self.start(scratch)?.with(self.arguments.clone().with(["--maxfail=0"]).words()))
    }

    fn equip(&self, output_of: OutputOf) -> Result<(), Obstacle> {
        let query = self.start.words.iter().find_map(|word| match program_name(word) {
            "poetry" => Some(CommandLine::new([word, "env", "info", "--path"])),
            "pipenv" => Some(CommandLine::new([word, "--venv"])),
            _ => None,
        });
        let variables = self.start.variables.clone();
        if let Some(path) = query.and_then(|query| output_of(CommandLine { variables, ..query })) {
            self.environment.get_or_init(|| path.trim().into());
        }
        Ok(())
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let scratch = selection.scratch;
        let mut start = self.start(scratch)?;
        start.words = Arguments::parse(&start.words, "--data-file").without("--data-file").words();
        let cache = format!("cache_dir={}", scratch.join("cache").display());
        let command = with_plugin(start, RERUN, &attempts::request(selection), scratch)?
            .with(self.arguments.clone().with(["-o", &cache]).words())
            .with_variable("COVERAGE_FILE", scratch.join("coverage").display());
        Ok(CommandLine { stdout: None, ..command })
    }

    fn read(&self, selection: &Selection, _: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        attempts::read_log(selection, "pytest")
    }

    fn verify(&self, scratch: &Path) -> Result<(), Obstacle> {
        let Ok(module) = fs::read_to_string(scratch.join(FOREIGN)) else { return Ok(()) };
        let is_of_name = |c: &char| c.is_alphanumeric() || "._".contains(*c);
        let module: String = module.chars().take_while(is_of_name).take(100).collect();
        Err(Obstacle(format!(
            "Python loaded the module `{module}` from outside the work tree; install the project \
             as editable, or put its folder into PYTHONPATH"
        )))
    }

    fn id_of(&self, node_id: &str) -> Option<TestId> {
        let (file, names) = node_id.strip_prefix("./").unwrap_or(node_id).split_once(".py::")?;
        let parameters = names.find('[').unwrap_or(names.len());
        let module = file.replace(['/', '\\'], ".");
        Some(match names[..parameters].rsplit_once("::") {
            Some((classes, _)) => TestId::new(
                format!("{module}.{}", classes.replace("::", ".")),
                &names[classes.len() + "::".len()..],
            ),
            None => TestId::new(module, names),
        })
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        // An operand that is no path is the value of an option that flakegate does not know.
        let is_path = |word: &str| {
            word.starts_with('@')
                || self.checkout.folder.join(word.split("::").next().unwrap_or(word)).exists()
        };
        let mut follows_cov = false;
        let mut arguments = self.arguments.keeping(|item| {
            let is_dropped = item.operand().is_some_and(|word| follows_cov || is_path(word));
            follows_cov = item.is("--cov") && item.value.is_none();
            !is_dropped && !item.is(FOR_THE_SUITE) && !item.is("--pyargs")
        });
        arguments.rest.clear();
        let mut node = self.node_id(test)?;
        if node.starts_with(['-', '@']) {
            node.insert_str(0, "./");
        }
        let no_retries = self.configures_retries().then_some("--reruns=0");
        let line = self.start.clone().with([node]).with(arguments.with(no_retries).words());
        Some(repeated(line, times))
    }
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::{Fixture, test};

    #[test]
    fn the_suite_does_not_stop_early() {
        let fixture = Fixture::new(&[]);
        let pytest = fixture.adapter("uv run pytest -xq --sw -- tests");
        assert_eq!(fixture.suite(&*pytest), "uv run pytest -xq --maxfail=0 -- tests");
        assert!(pytest.is_test_failure(1) && !pytest.is_test_failure(2));
    }

    #[test]
    fn a_rerun_leaves_the_coverage_and_the_cache_alone() {
        let fixture = Fixture::new(&[]);
        let pytest = fixture.adapter("coverage run --data-file out -m pytest tests");
        assert_eq!(
            fixture.select(&*pytest, &[test("a", "b")], 2),
            "coverage run -m pytest -p flakegate_rerun tests -o cache_dir=scratch/cache"
        );
    }

    #[test]
    fn a_launcher_in_a_work_tree_borrows_the_users_environment() {
        let fixture = Fixture::new(&[]).into_work_tree();
        fixture.write("original/.venv/pyvenv.cfg", "");
        let suite = fixture.adapter("uv run --no-sync pytest").suite(&fixture.scratch).unwrap();
        let lent = suite.variable("UV_PROJECT_ENVIRONMENT").unwrap();
        assert_eq!(fixture.short(&lent), "original/.venv");
    }

    #[test]
    fn poetry_is_asked_for_an_environment_outside_the_project() {
        let fixture = Fixture::new(&[]).into_work_tree();
        let pytest = fixture.adapter("poetry run pytest");
        pytest
            .equip(&|query| {
                (query.to_string() == "poetry env info --path").then(|| "/envs/shop\n".into())
            })
            .unwrap();
        let suite = pytest.suite(&fixture.scratch).unwrap();
        assert_eq!(suite.variable("VIRTUAL_ENV").unwrap(), "/envs/shop");
    }

    #[test]
    fn a_node_id_stands_for_the_id_in_the_report() {
        let fixture = Fixture::new(&[]);
        let id_of = |name| fixture.adapter("pytest").id_of(name);
        assert_eq!(id_of("./test_a.py::test_b"), Some(test("test_a", "test_b").id));
        assert_eq!(
            id_of("tests/test_a.py::Cart::Tax::test_b[c.py::d]"),
            Some(test("tests.test_a.Cart.Tax", "test_b[c.py::d]").id)
        );
        assert_eq!(id_of("tests.test_a.test_b"), None);
    }

    #[test]
    fn a_person_gets_the_node_id_and_the_options_that_matter() {
        let fixture = Fixture::new(&[("tests/test_a.py", ""), ("tox.ini", "addopts = --reruns 2")]);
        let pytest = fixture.adapter("pytest tests -n 4 --cov shop --ds site --junitxml j.xml");
        assert_eq!(
            pytest.reproduce(&test("tests.test_a.TestCart", "test_b[a.b::c]"), 1).unwrap(),
            "pytest 'tests/test_a.py::TestCart::test_b[a.b::c]' --ds site --reruns=0"
        );
    }
}
