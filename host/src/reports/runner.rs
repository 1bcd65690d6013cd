//! The test runners whose reports are recognised.

use serde::Serialize;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum, strum::Display,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Runner {
    Bazel,
    Ctest,
    Dotnet,
    Generic,
    #[value(alias = "gotestsum")]
    Go,
    Gradle,
    Jest,
    JunitConsole,
    Mocha,
    #[value(alias = "cargo-nextest")]
    Nextest,
    Node,
    Phpunit,
    Playwright,
    Pytest,
    Rspec,
    #[value(alias = "maven", alias = "failsafe")]
    Surefire,
    Testng,
    Vitest,
    #[value(alias = "xcodebuild")]
    Xcode,
}

impl Runner {
    /// Whether the runner's JUnit XML can show a pass on a retry as a plain pass.
    pub(super) fn hides_retries(self) -> bool {
        match self {
            Self::Ctest
            | Self::Dotnet
            | Self::Jest
            | Self::JunitConsole
            | Self::Mocha
            | Self::Node
            | Self::Phpunit
            | Self::Playwright
            | Self::Rspec
            | Self::Testng
            | Self::Vitest => true,
            Self::Bazel
            | Self::Generic
            | Self::Go
            | Self::Gradle
            | Self::Nextest
            | Self::Pytest
            | Self::Surefire
            | Self::Xcode => false,
        }
    }
}
