//! Detects which runner wrote a suite. The same XML has different meanings for different runners.

use super::parse::{Case, Suite};
use crate::model::{NODE_CLASS, is_script_path};
use crate::reports::Runner;
use crate::reports::elements::Attributes;

/// What a name that occurs more than once in a suite means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    /// Attempts of one test, in order.
    Retries,
    /// Attempts of one test, of which all but the last failed, even if they look clean.
    BlankRetries,
    /// Cases of one test whose parameters the report does not show.
    Cases,
    /// Different tests with the same title.
    SameTitle,
}

impl Runner {
    pub(super) fn detect(root: &Attributes, suite: &Suite) -> Self {
        Self::by_header(root, suite)
            .or_else(|| Self::by_shape(root, suite))
            .unwrap_or(Self::Generic)
    }

    fn by_header(root: &Attributes, suite: &Suite) -> Option<Self> {
        let header = &suite.header;
        let schema = header.get("noNamespaceSchemaLocation").unwrap_or_default();
        let is_dotnet = header.get("package").is_some_and(|package| package.starts_with(".NET"));
        Some(match (root.name(), header.name()) {
            ("pytest tests", _) | (_, "pytest") => Self::Pytest,
            ("nextest-run", _) => Self::Nextest,
            ("vitest tests", _) => Self::Vitest,
            ("jest tests", _) => Self::Jest,
            ("Mocha Tests", _) | (_, "Mocha Tests") => Self::Mocha,
            (_, name) if name.trim_end_matches(char::is_numeric) == "rspec" => Self::Rspec,
            (name, _) if name.starts_with("xcresult") || has_ending(name, "xctest") => Self::Xcode,
            (_, name) if is_dotnet || has_ending(name, "dll") => Self::Dotnet,
            (_, "JUnit Jupiter" | "JUnit Vintage" | "JUnit Platform Suite") if suite.is_root => {
                Self::JunitConsole
            }
            _ if suite.has_go_version => Self::Go,
            _ if root.get("uuid").is_some() => Self::Nextest,
            _ if schema.contains("surefire") => Self::Surefire,
            _ if suite.is_root && header.get("version").is_some() => Self::Surefire,
            _ => return None,
        })
    }

    /// For reports that do not name their runner, by default or because of a setting.
    fn by_shape(root: &Attributes, suite: &Suite) -> Option<Self> {
        let (header, first) = (&suite.header, suite.cases.first()?);
        let file = first.file.as_deref().unwrap_or_default();
        let is_its_own_class = *first.test.class == first.test.name;
        let has_host = header.get("hostname").is_some() && header.get("timestamp").is_some();
        Some(if is_from_node(root, suite) {
            Self::Node
        } else if is_script_path(&first.test.class) {
            if root.get("id").is_some() { Self::Playwright } else { Self::Vitest }
        } else if is_its_own_class && first.status.is_some() {
            if header.get("disabled").is_some() { Self::Ctest } else { Self::Bazel }
        } else if is_script_path(file) || (is_its_own_class && first.test.name.contains(' ')) {
            Self::Jest
        } else if has_ending(file, "php") {
            Self::Phpunit
        } else if has_ending(file, "rb") {
            Self::Rspec
        } else if has_host && has_pytest_traces(suite) {
            Self::Pytest
        } else if has_host && suite.is_root && header.get("package").is_none() {
            Self::Gradle
        } else {
            return None;
        })
    }

    pub(super) fn repeats_of(self, name: &str) -> Repeats {
        match self {
            Self::Pytest => Repeats::BlankRetries,
            Self::Jest
            | Self::Mocha
            | Self::Node
            | Self::Playwright
            | Self::Rspec
            | Self::Vitest => Repeats::SameTitle,
            Self::Ctest
            | Self::Dotnet
            | Self::JunitConsole
            | Self::Nextest
            | Self::Phpunit
            | Self::Surefire
            | Self::Testng => Repeats::Cases,
            // A class cannot declare a method twice, but two tests can have the same title.
            Self::Generic if name.split(['(', '[']).next().is_some_and(|m| m.contains(' ')) => {
                Repeats::SameTitle
            }
            Self::Bazel | Self::Generic | Self::Go | Self::Gradle | Self::Xcode => Repeats::Retries,
        }
    }
}

/// pytest also gives the class `test` to the functions of a file `test.py`.
fn is_from_node(root: &Attributes, suite: &Suite) -> bool {
    let is_pytest = suite.header.get("timestamp").is_some() && suite.cases.iter().any(is_pythonic);
    let has_node_class = |case: &Case| &*case.test.class == NODE_CLASS;
    root.is_empty() && !suite.is_root && suite.cases.iter().all(has_node_class) && !is_pytest
}

fn is_pythonic(case: &Case) -> bool {
    case.test.name.starts_with("test_")
}

/// pytest leaves reruns out of its total, while the other runners that repeat a case count them. It
/// also ends an interrupted run with a blank case.
fn has_pytest_traces(suite: &Suite) -> bool {
    let declared = suite.header.get("tests").and_then(|total| total.parse::<usize>().ok());
    let has_uncounted = declared.is_some_and(|total| total < suite.cases.len());
    (has_uncounted || suite.cases.last().is_some_and(Case::is_blank))
        && suite.cases.iter().any(is_pythonic)
}

fn has_ending(name: &str, extension: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| ending == extension)
}
