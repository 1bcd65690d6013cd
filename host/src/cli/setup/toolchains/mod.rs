//! For each known toolchain, how to run the tests so that flakegate can find flakes.
//! `docs/runners.md` has the same recipes.

mod javascript;
mod package_manager;
mod project;

use std::path::Path;

use self::project::Project;
use crate::integrations::ci::recipe::{Recipe, Retries};

/// `package.json` and `CMakeLists.txt` come last, because projects in other languages often have
/// them too.
const TOOLCHAINS: [fn(Project, Retries) -> Option<Recipe>; 10] =
    [maven, gradle, nextest, go, pytest, rspec, dotnet, phpunit, javascript::recipe, ctest];

pub fn detect(root: &Path, retries: Retries) -> Recipe {
    TOOLCHAINS.iter().find_map(|recipe| recipe(Project::new(root), retries)).unwrap_or_else(|| {
        Recipe::new("make test", "junit.xml")
            .todo("Replace `make test` with a command that runs your tests and writes junit.xml.")
    })
}

fn maven(project: Project, retries: Retries) -> Option<Recipe> {
    project.has("pom.xml").then(|| {
        let retry = retries.for_runner(" -Dsurefire.rerunFailingTestsCount=2");
        // `verify` also runs Failsafe, whose reports have a folder of their own.
        Recipe::new(format!("mvn --batch-mode verify{retry}"), "**/target/*-reports")
            .set_up(("the project's JDK", "actions/setup-java"))
    })
}

fn gradle(project: Project, retries: Retries) -> Option<Recipe> {
    let scripts = ["build.gradle", "build.gradle.kts", "settings.gradle", "settings.gradle.kts"];
    project.has_any(&scripts).then(|| {
        let has_retries = retries == Retries::ByFlakegate
            || scripts.iter().any(|script| project.read(script).contains("maxRetries"));
        let program = if project.has("gradlew") { "./gradlew" } else { "gradle" };
        Recipe::new(format!("{program} test --continue"), "**/build/test-results")
            .set_up(("the project's JDK", "actions/setup-java"))
            .todo_unless(
                has_retries,
                "Apply the plugin org.gradle.test-retry, and set `maxRetries`.",
            )
    })
}

fn nextest(project: Project, retries: Retries) -> Option<Recipe> {
    project.has("Cargo.toml").then(|| {
        let config = project.read(".config/nextest.toml").parse::<toml::Table>().ok();
        let path = config.as_ref().and_then(|config| {
            config.get("profile")?.get("default")?.get("junit")?.get("path")?.as_str()
        });
        let retry = retries.for_runner(" --retries 2");
        let command = format!("cargo nextest run{retry} --no-fail-fast");
        Recipe::new(command, "target/nextest/default/junit.xml")
            .todo("Install cargo-nextest.")
            .todo_unless(
                path == Some("junit.xml"),
                "In .config/nextest.toml, set `profile.default.junit.path = \"junit.xml\"`.",
            )
    })
}

fn go(project: Project, retries: Retries) -> Option<Recipe> {
    project.has("go.mod").then(|| {
        let retry = retries.for_runner(" --rerun-fails");
        // Without `-count=1`, Go repeats a cached pass and runs nothing.
        let command =
            format!("gotestsum{retry} --packages ./... --junitfile junit.xml -- -count=1");
        Recipe::new(command, "junit.xml")
            .set_up(("Go", "actions/setup-go"))
            .todo("Install gotestsum.")
    })
}

fn pytest(project: Project, retries: Retries) -> Option<Recipe> {
    // A JavaScript project may have a `pyproject.toml` only for its tools.
    let is_tested =
        !project.has("package.json") || project.read("pyproject.toml").contains("pytest");
    let has_files = project.has_any(&["setup.py", "pytest.ini", "requirements.txt"]);
    (has_files || (project.has("pyproject.toml") && is_tested)).then(|| {
        let retry = retries.for_runner(" --reruns 2");
        let plugin = retries.for_runner(" and pytest-rerunfailures");
        Recipe::new(format!("pytest{retry} --junitxml=junit.xml"), "junit.xml")
            .todo(format!("Set up Python, and install the project's packages{plugin}."))
    })
}

fn rspec(project: Project, _: Retries) -> Option<Recipe> {
    let gems = project.read("Gemfile") + &project.read("Gemfile.lock");
    (project.has(".rspec") || gems.contains("rspec")).then(|| {
        let command =
            "bundle exec rspec --format progress --format RspecJunitFormatter --out junit.xml";
        Recipe::new(command, "junit.xml")
            .set_up(("Ruby and install the gems", "ruby/setup-ruby"))
            .todo_unless(
                gems.contains("rspec_junit_formatter"),
                "Add rspec_junit_formatter to the Gemfile.",
            )
            .todo_unless(
                !gems.contains("rspec-retry"),
                "Turn rspec-retry off. The report does not show its retries.",
            )
    })
}

fn dotnet(project: Project, _: Retries) -> Option<Recipe> {
    project.has_extension(&["sln", "slnx", "csproj", "fsproj", "vbproj"]).then(|| {
        Recipe::new(
            "dotnet test --logger trx --results-directory test-results",
            "test-results/*.trx",
        )
        .set_up(("the project's .NET SDK", "actions/setup-dotnet"))
    })
}

fn phpunit(project: Project, _: Retries) -> Option<Recipe> {
    project.has_any(&["phpunit.xml", "phpunit.xml.dist", "phpunit.dist.xml"]).then(|| {
        Recipe::new("vendor/bin/phpunit --log-junit junit.xml", "junit.xml")
            .todo("Set up PHP, and install the project's packages.")
            .prepared_by(["composer", "install"])
    })
}

fn ctest(project: Project, _: Retries) -> Option<Recipe> {
    project.has("CMakeLists.txt").then(|| {
        let command =
            "ctest --test-dir build --output-on-failure --no-tests=error --output-junit junit.xml";
        Recipe::new(command, "build/junit.xml")
            .todo("Install the compiler and the libraries that the project needs.")
            .run("cmake -S . -B build")
            .run("cmake --build build")
            .prepared_by(["sh", "-c", "cmake -S . -B build && cmake --build build"])
    })
}
