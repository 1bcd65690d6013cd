//! How the user's command gets to a runner, and how to start that runner with other arguments.

use std::env;
use std::path::{Path, PathBuf};

use super::install;
use super::package::{self, MODULES};
use super::script::{self, Manager, Script};
use crate::reports::Runner;
use crate::runners::arguments::{self, path_from, program_name};
use crate::runners::command::quoted;
use crate::runners::{Checkout, CommandLine, Obstacle, Test, shell};

/// More launchers than this around a runner are scripts that call each other in a circle.
const MAX_DEPTH: usize = 8;
const PROGRAMS: &str = "c8 jest node npm npx nyc playwright pnpm react-scripts tsx vitest yarn";

pub struct Launch {
    pub runner: Runner,
    /// The runner's arguments, from the scripts and from the command line.
    pub arguments: Vec<String>,
    pub checkout: Checkout,
    user: CommandLine,
    /// The runner without its launchers and without `arguments`.
    program: CommandLine,
    /// The launchers that a rerun needs too, such as `xvfb-run`.
    wrappers: Vec<String>,
    manager: Option<Manager>,
    scripts: Vec<Script>,
}

impl Launch {
    pub fn find(user: &CommandLine, checkout: &Checkout) -> Option<Self> {
        let (mut command, mut manager, mut scripts) = (user.clone(), None, Vec::new());
        let mut wrappers = Vec::new();
        for _ in 0..MAX_DEPTH {
            command = shell::unwrap(&command).unwrap_or(command);
            let start =
                arguments::split(&command, PROGRAMS).map(|(start, _)| start.words.len() - 1);
            wrappers.extend(command.words.drain(..start.unwrap_or(0)));
            if let Some((runner, length)) = runner(&command.words) {
                let arguments = command.words.split_off(length);
                let (user, checkout) = (user.clone(), checkout.clone());
                return Some(Self {
                    runner,
                    arguments,
                    checkout,
                    user,
                    program: command,
                    wrappers,
                    manager,
                    scripts,
                });
            }
            command = match name(command.program()) {
                "cross-env" => {
                    "env".clone_into(command.words.first_mut()?);
                    shell::unwrap(&command)?
                }
                // These only measure coverage.
                "c8" | "nyc" => {
                    let words = &command.words;
                    let start = (1..words.len()).find(|at| runner(&words[*at..]).is_some())?;
                    CommandLine { words: words[start..].to_vec(), ..command }
                }
                program => {
                    let started = script::started(program, &command, checkout)?;
                    manager = Some(started.manager);
                    scripts.extend(started.script);
                    started.command
                }
            };
        }
        None
    }

    /// The folder in which the runner starts.
    pub fn folder(&self) -> &Path {
        self.program.folder.as_ref().unwrap_or(&self.checkout.folder)
    }

    /// The value that the runner would see.
    pub fn variable(&self, name: &str) -> Option<String> {
        self.program.variable(name)
    }

    /// Whether the runner is started through this program.
    pub fn is_through(&self, program: &str) -> bool {
        self.program.words.iter().any(|word| name(word) == program)
    }

    /// The test's file, if this checkout has it.
    pub fn file(&self, test: &Test) -> Option<PathBuf> {
        Some(self.checkout.root.join(test.file.as_ref()?)).filter(|file| file.is_file())
    }

    /// The user's command, in which the runner gets these arguments.
    pub fn suite(&self, arguments: Vec<String>) -> CommandLine {
        let user = &self.user.words;
        // The end of the command line goes to the runner, after the arguments of any script.
        let passed =
            user.iter().rev().zip(self.arguments.iter().rev()).take_while(|(a, b)| a == b).count();
        let (launchers, scripted) =
            (&user[..user.len() - passed], &self.arguments[..self.arguments.len() - passed]);
        let mut candidates = [&[][..], &["--"]].into_iter().filter_map(|separator| {
            let command = CommandLine { words: launchers.to_vec(), ..self.user.clone() };
            Some(command.with(separator.iter().copied()).with(arguments.strip_prefix(scripted)?))
        });
        let arrives = |command: &CommandLine| {
            Self::find(command, &self.checkout).is_some_and(|launch| launch.arguments == arguments)
        };
        let can_extend =
            arguments == self.arguments || self.scripts.iter().all(|script| script.takes_options);
        match candidates.find(arrives).filter(|_| can_extend) {
            Some(command) if self.checkout.original.is_none() => command,
            Some(command) => self.with_own_programs(command),
            None => self.between_hooks(self.direct().with(arguments)),
        }
    }

    /// Starts the runner without a package manager, which would only add to the time.
    pub fn start(&self, arguments: Vec<String>) -> CommandLine {
        CommandLine { stdout: None, ..self.direct().with(arguments) }
    }

    /// A command for a person. `line` gets the runner without arguments.
    pub fn for_a_person(&self, line: impl FnOnce(CommandLine) -> String) -> String {
        let mut command = self.wrapped(self.through_manager());
        command.variables.retain(|(name, _)| !name.contains("_OUTPUT_"));
        let line = line(command);
        let way = path_from(&self.checkout.folder, self.folder());
        if way.is_empty() { line } else { format!("(cd {} && {line})", quoted(&way)) }
    }

    /// The test's file as a person would give it to the runner.
    pub fn relative_file(&self, test: &Test) -> Option<String> {
        let path = path_from(self.folder(), &self.file(test)?);
        Some(if path.starts_with('-') { format!("./{path}") } else { path })
    }

    pub fn equip(&self) -> Result<(), Obstacle> {
        let Some(original) = &self.checkout.original else { return Ok(()) };
        // It may build the code that the tests load.
        if let Some(hook) = self.scripts.iter().find_map(|script| script.hook("pre")) {
            return Err(install::needs_prepare(&format!(
                "the script `{hook}` must run before them"
            )));
        }
        install::share(original, &self.checkout.root, self.folder())
    }

    fn direct(&self) -> CommandLine {
        let has = |path: &str| package::installed(self.folder(), path).is_some();
        let is_linked =
            self.program.program() == "node" || has(&format!(".bin/{}", self.program.program()));
        let is_plug_and_play =
            self.folder().ancestors().any(|folder| folder.join(".pnp.cjs").exists());
        let mut command = match self.manager {
            Some(Manager::Yarn) if is_plug_and_play && self.program.program() == "node" => {
                let words = [&["yarn".to_owned()], &self.program.words[..]].concat();
                CommandLine { words, ..self.program.clone() }
            }
            _ if is_linked && !is_plug_and_play => self.program.clone(),
            // Otherwise npx would download a runner that is not installed.
            _ => self.through_manager().with_variable("npm_config_yes", false),
        };
        if let Some(script) = self.scripts.last() {
            let manifest = package::manifest(&script.folder);
            command = command.with_variable("npm_lifecycle_event", &script.name);
            for field in ["name", "version"] {
                if let Some(value) = manifest[field].as_str() {
                    command = command.with_variable(&format!("npm_package_{field}"), value);
                }
            }
        }
        let needs_path = self.manager.is_some() || self.checkout.original.is_some();
        self.wrapped(if needs_path { self.with_own_programs(command) } else { command })
    }

    fn wrapped(&self, command: CommandLine) -> CommandLine {
        CommandLine { words: [self.wrappers.as_slice(), &command.words].concat(), ..command }
    }

    fn through_manager(&self) -> CommandLine {
        let program = self.program.program();
        let manager = self.manager.filter(|_| program != "node" && !program.contains('/'));
        let exec = CommandLine::new(manager.map(Manager::exec).unwrap_or_default().iter().copied());
        CommandLine { words: exec.with(&self.program.words).words, ..self.program.clone() }
    }

    /// Prefers this checkout's programs. A runner fails if the tests import another copy of it.
    fn with_own_programs(&self, mut command: CommandLine) -> CommandLine {
        let inside = |program: &str| {
            Some(Path::new(program).strip_prefix(self.checkout.original.as_ref()?).ok()?.to_owned())
        };
        let own = inside(command.program()).map(|path| self.checkout.root.join(path));
        if let (Some(own), Some(program)) =
            (own.filter(|own| own.exists()), command.words.first_mut())
        {
            *program = own.display().to_string();
        }
        let own = self.folder().ancestors().map(|folder| folder.join(MODULES).join(".bin"));
        let path = command.variable("PATH").unwrap_or_default();
        match env::join_paths(own.filter(|folder| folder.is_dir()).chain(env::split_paths(&path))) {
            Ok(path) => command.with_variable("PATH", path.to_string_lossy()),
            Err(_) => command,
        }
    }

    /// Adds the `pre` and `post` scripts that the package manager would have run.
    fn between_hooks(&self, command: CommandLine) -> CommandLine {
        let run = |script: &Script, when| {
            Some(format!("{} run {}", script.manager, quoted(&script.hook(when)?)))
        };
        let mut steps: Vec<_> =
            self.scripts.iter().filter_map(|script| run(script, "pre")).collect();
        steps.push("\"$@\"".to_owned());
        steps.extend(self.scripts.iter().rev().filter_map(|script| run(script, "post")));
        if steps.len() == 1 {
            return command;
        }
        let words =
            CommandLine::new(["sh", "-c", &steps.join(" && "), "sh"]).with(command.words).words;
        CommandLine { words, ..command }
    }
}

/// The runner that these words start, and how many of them come before its arguments.
fn runner(words: &[String]) -> Option<(Runner, usize)> {
    let (program, rest) = words.split_first()?;
    let is_test = rest.first().is_some_and(|word| word == "test");
    match name(program) {
        "jest" => Some((Runner::Jest, 1)),
        "react-scripts" if is_test => Some((Runner::Jest, 2)),
        "vitest" => Some((Runner::Vitest, 1)),
        "playwright" if is_test => Some((Runner::Playwright, 2)),
        "node" | "tsx" if rest.iter().any(|word| word == "--test") => Some((Runner::Node, 1)),
        "node" => (1..words.len())
            .filter(|at| words[*at].contains(MODULES))
            .find_map(|at| runner(&words[at..]).map(|(runner, length)| (runner, at + length))),
        _ => None,
    }
}

/// A program's name, without its folder and its extension.
fn name(program: &str) -> &str {
    if ["playwright/cli.js", "@playwright/test/cli.js"].iter().any(|end| program.ends_with(end)) {
        return "playwright";
    }
    let file = program_name(program);
    let stem = [".js", ".mjs"].iter().find_map(|ending| file.strip_suffix(ending));
    stem.unwrap_or(file)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{checkout, path};
    use super::*;
    use crate::runners::fixture::{Fixture, command};

    const MANIFEST: &str = r#"{"scripts": {
        "test": "cross-env TZ=UTC jest --ci",
        "unit": "npm test -- unit",
        "node": "c8 --all node --test test/**.js 'a/*.js' none/*.js",
        "checked": "jest --bail", "prechecked": "tsc",
        "both": "tsc && jest", "circle": "npm run circle"
    }}"#;

    fn project() -> Fixture {
        let files = ["node_modules/.bin/jest", "test/a [1].js", "test/b.js", "test/.c.js"];
        let folder = Fixture::new(&files.map(|file| (file, "")));
        folder.write("root/package.json", MANIFEST);
        folder
    }

    #[test]
    fn a_runner_is_found_behind_its_launchers() {
        let project = project();
        for (line, runner, arguments) in [
            ("npx --no-install jest -i", Runner::Jest, "-i"),
            ("npm exec -- vitest run", Runner::Vitest, "run"),
            ("node_modules/.bin/vitest --run", Runner::Vitest, "--run"),
            ("yarn jest -i", Runner::Jest, "-i"),
            ("pnpm exec playwright test -x", Runner::Playwright, "-x"),
            ("pnpm vitest", Runner::Vitest, ""),
            ("timeout 10m xvfb-run -a npx playwright test", Runner::Playwright, ""),
            ("node --expose-gc node_modules/jest/bin/jest.js -i", Runner::Jest, "-i"),
            ("node node_modules/@playwright/test/cli.js test", Runner::Playwright, ""),
            ("npx react-scripts test -i", Runner::Jest, "-i"),
            ("npx tsx --test a.ts", Runner::Node, "--test a.ts"),
            ("npm test --silent -- -i", Runner::Jest, "--ci -i"),
            ("yarn test -i", Runner::Jest, "--ci -i"),
            ("pnpm run unit -i", Runner::Jest, "--ci unit -i"),
            ("npm run node", Runner::Node, "--test 'test/a [1].js' test/b.js 'a/*.js' 'none/*.js'"),
        ] {
            let launch = Launch::find(&command(line), &checkout(&project)).expect(line);
            assert_eq!(
                (launch.runner, launch.arguments),
                (runner, command(arguments).words),
                "{line}"
            );
        }
    }

    #[test]
    fn a_command_that_may_do_something_else_is_not_recognised() {
        let project = project();
        for line in [
            "npm run both",
            "npm run circle",
            "npm run jest",
            "npm test --workspaces",
            "pnpm -r test",
            "yarn workspace a test",
            "npx playwright install",
            "node jest.js",
            "docker run a jest",
            "npm",
            "",
        ] {
            assert!(Launch::find(&command(line), &checkout(&project)).is_none(), "{line}");
        }
    }

    #[test]
    fn the_suite_keeps_its_launchers_unless_a_script_has_to_lose_an_argument() {
        let project = project();
        for (line, arguments, expected) in [
            ("npm test", "--ci --new", "npm test -- --new"),
            ("npm test -- --old", "--ci --new", "npm test -- --new"),
            ("yarn test", "--ci --new", "yarn test --new"),
            ("pnpm run test", "--ci --new", "pnpm run test --new"),
            ("pnpm test", "--ci --new", "jest --ci --new"),
            ("npx jest --old", "--new", "npx jest --new"),
            ("nice npm test", "--new", "nice jest --new"),
            ("npm run checked", "--new", r#"sh -c 'npm run prechecked && "$@"' sh jest --new"#),
        ] {
            let launch = Launch::find(&command(line), &checkout(&project)).unwrap();
            assert_eq!(
                CommandLine::new(launch.suite(command(arguments).words).words).to_string(),
                expected
            );
        }
    }

    #[test]
    fn a_script_starts_in_its_package_with_its_variables() {
        let project = project();
        let checkout = Checkout { folder: path(&project, "test"), ..checkout(&project) };
        let launch = Launch::find(&command("npm test"), &checkout).unwrap();
        let start = launch.start(Vec::new());
        assert_eq!(start.folder.as_ref(), Some(&checkout.root));
        assert_eq!(start.variable("TZ").unwrap(), "UTC");
        assert!(start.variable("PATH").unwrap().contains("node_modules/.bin"));
        assert_eq!(
            launch.for_a_person(|command| command.to_string()),
            "(cd ../ && TZ=UTC npx jest)"
        );
    }

    #[test]
    fn a_work_tree_uses_its_own_runner_and_cannot_skip_a_pre_script() {
        let (original, tree) = (project(), project());
        let checkout = Checkout { original: Some(path(&original, "")), ..checkout(&tree) };
        let jest = |folder: &Fixture| path(folder, "node_modules/.bin/jest").display().to_string();
        let launch = Launch::find(&CommandLine::new([jest(&original)]), &checkout).unwrap();
        assert_eq!(launch.start(Vec::new()).words, [jest(&tree)]);
        assert_eq!(launch.suite(Vec::new()).words, [jest(&tree)]);

        let launch = Launch::find(&command("npm run checked"), &checkout).unwrap();
        assert!(launch.equip().unwrap_err().0.contains("`prechecked`"));
    }
}
