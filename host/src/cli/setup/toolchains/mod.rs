//! For each known toolchain, how to run the tests so that flakes appear in the reports.
//! `docs/runners.md` has the same recipes.

mod javascript;
mod package_manager;
mod project;

use std::path::Path;

use self::project::Project;
use crate::integrations::github::workflow_file::Recipe;

/// `package.json` and `CMakeLists.txt` come last, because projects in other languages often have
/// them too.
const TOOLCHAINS: [fn(Project) -> Option<Recipe>; 10] =
    [maven, gradle, nextest, go, pytest, rspec, dotnet, phpunit, javascript::recipe, ctest];

pub fn detect(root: &Path) -> Recipe {
    TOOLCHAINS.iter().find_map(|recipe| recipe(Project::new(root))).unwrap_or_else(|| {
        Recipe::new("junit.xml")
            .todo("Replace this command with one that runs your tests and writes junit.xml.")
            .run("make test")
    })
}

fn maven(project: Project) -> Option<Recipe> {
    project.has("pom.xml").then(|| {
        Recipe::new("**/target/surefire-reports")
            .todo("Set up the project's JDK, for example with actions/setup-java.")
            .run("mvn --batch-mode verify -Dsurefire.rerunFailingTestsCount=2")
    })
}

fn gradle(project: Project) -> Option<Recipe> {
    let scripts = ["build.gradle", "build.gradle.kts", "settings.gradle", "settings.gradle.kts"];
    project.has_any(&scripts).then(|| {
        let retries = scripts.iter().any(|script| project.read(script).contains("maxRetries"));
        let program = if project.has("gradlew") { "./gradlew" } else { "gradle" };
        Recipe::new("**/build/test-results")
            .todo("Set up the project's JDK, for example with actions/setup-java.")
            .todo_unless(retries, "Apply the plugin org.gradle.test-retry, and set `maxRetries`.")
            .run(format!("{program} test --continue"))
    })
}

fn nextest(project: Project) -> Option<Recipe> {
    project.has("Cargo.toml").then(|| {
        let config = project.read(".config/nextest.toml").parse::<toml::Table>().ok();
        let path = config.as_ref().and_then(|config| {
            config.get("profile")?.get("default")?.get("junit")?.get("path")?.as_str()
        });
        Recipe::new("target/nextest/default/junit.xml")
            .todo("Install cargo-nextest.")
            .todo_unless(
                path == Some("junit.xml"),
                "In .config/nextest.toml, set `profile.default.junit.path = \"junit.xml\"`.",
            )
            .run("cargo nextest run --retries 2 --no-fail-fast")
    })
}

fn go(project: Project) -> Option<Recipe> {
    project.has("go.mod").then(|| {
        Recipe::new("junit.xml")
            .todo("Set up Go, for example with actions/setup-go, and install gotestsum.")
            // Without `-count=1`, Go repeats a cached pass and runs nothing.
            .run("gotestsum --rerun-fails --packages ./... --junitfile junit.xml -- -count=1")
    })
}

fn pytest(project: Project) -> Option<Recipe> {
    // A JavaScript project may have a `pyproject.toml` only for its tools.
    let is_tested =
        !project.has("package.json") || project.read("pyproject.toml").contains("pytest");
    let has_files = project.has_any(&["setup.py", "pytest.ini", "requirements.txt"]);
    (has_files || (project.has("pyproject.toml") && is_tested)).then(|| {
        Recipe::new("junit.xml")
            .todo("Set up Python, and install the project's packages and pytest-rerunfailures.")
            .run("pytest --reruns 2 --junitxml=junit.xml")
    })
}

fn rspec(project: Project) -> Option<Recipe> {
    let gems = project.read("Gemfile") + &project.read("Gemfile.lock");
    (project.has(".rspec") || gems.contains("rspec")).then(|| {
        Recipe::new("junit.xml")
            .todo("Set up Ruby and install the gems, for example with ruby/setup-ruby.")
            .todo_unless(
                gems.contains("rspec_junit_formatter"),
                "Add rspec_junit_formatter to the Gemfile.",
            )
            .todo_unless(
                !gems.contains("rspec-retry"),
                "Turn rspec-retry off. The report does not show its retries.",
            )
            .run("bundle exec rspec --format progress --format RspecJunitFormatter --out junit.xml")
    })
}

fn dotnet(project: Project) -> Option<Recipe> {
    project.has_extension(&["sln", "slnx", "csproj", "fsproj", "vbproj"]).then(|| {
        Recipe::new("test-results/*.trx")
            .todo("Set up the project's .NET SDK, for example with actions/setup-dotnet.")
            .run("dotnet test --logger trx --results-directory test-results")
    })
}

fn phpunit(project: Project) -> Option<Recipe> {
    project.has_any(&["phpunit.xml", "phpunit.xml.dist", "phpunit.dist.xml"]).then(|| {
        Recipe::new("junit.xml")
            .todo("Set up PHP, and install the project's packages.")
            .run("vendor/bin/phpunit --log-junit junit.xml")
    })
}

fn ctest(project: Project) -> Option<Recipe> {
    project.has("CMakeLists.txt").then(|| {
        Recipe::new("build/junit.xml")
            .todo("Install the compiler and the libraries that the project needs.")
            .run("cmake -S . -B build")
            .run("cmake --build build")
            .run("ctest --test-dir build --output-on-failure --no-tests=error --output-junit junit.xml")
    })
}
