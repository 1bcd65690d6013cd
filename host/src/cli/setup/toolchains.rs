//! For each known toolchain, how to run the tests so that retries appear in the reports.

use std::path::Path;

pub struct Toolchain {
    /// The toolchain is detected if any of these files exists.
    markers: &'static [&'static str],
    pub command: &'static str,
    pub reports: &'static str,
    /// What the command needs that a CI runner may not have installed.
    pub needs: &'static str,
}

const KNOWN: [Toolchain; 6] = [
    Toolchain {
        markers: &["pom.xml"],
        command: "mvn --batch-mode verify -Dsurefire.rerunFailingTestsCount=2",
        reports: "**/target/surefire-reports",
        needs: "the project's JDK",
    },
    Toolchain {
        markers: &["build.gradle", "build.gradle.kts", "settings.gradle", "settings.gradle.kts"],
        command: "./gradlew test --continue",
        reports: "**/build/test-results",
        needs: "the project's JDK, and the test-retry plugin",
    },
    Toolchain {
        markers: &["Cargo.toml"],
        command: "cargo nextest run --retries 2 --no-fail-fast",
        reports: "target/nextest/default/junit.xml",
        needs: "cargo-nextest, and `junit.path = \"junit.xml\"` in its default profile",
    },
    Toolchain {
        markers: &["go.mod"],
        command: "gotestsum --rerun-fails --packages ./... --junitfile junit.xml",
        reports: "junit.xml",
        needs: "gotestsum",
    },
    Toolchain {
        markers: &["pyproject.toml", "setup.py", "pytest.ini", "requirements.txt"],
        command: "pytest --reruns 2 --junitxml=junit.xml",
        reports: "junit.xml",
        needs: "the project's packages, and pytest-rerunfailures",
    },
    Toolchain {
        markers: &["package.json"],
        command: "npm ci && npm test",
        reports: "junit.xml",
        needs: "a reporter that writes junit.xml",
    },
];

const UNKNOWN: Toolchain = Toolchain {
    markers: &[],
    command: "make test",
    reports: "junit.xml",
    needs: "to be replaced by your own, which must write junit.xml",
};

pub fn detect(root: &Path) -> &'static Toolchain {
    let is_used =
        |toolchain: &&Toolchain| toolchain.markers.iter().any(|file| root.join(file).exists());
    KNOWN.iter().find(is_used).unwrap_or(&UNKNOWN)
}
