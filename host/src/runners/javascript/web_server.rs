//! Notices when Playwright's tests in a work tree talk to a site that they did not start. That site
//! serves another commit, so a test that the change broke would seem to be broken on the base too.

use std::fs;
use std::path::Path;

use crate::runners::{CommandLine, Obstacle};

const LOG: &str = "web-server.log";
/// The reporter makes this file if a project has a base URL.
const HAS_BASE_URL: &str = "has-base-url";
const REPORTER: &str = include_str!("web_server.cjs");

/// Makes Playwright leave traces in `scratch` for [`verify`].
pub fn watched(command: CommandLine, scratch: &Path) -> Result<CommandLine, Obstacle> {
    let reporter = scratch.join("web-server.cjs");
    fs::write(&reporter, REPORTER)?;
    Ok(command
        .with_variable("PW_TEST_REPORTER", reporter.display())
        .with_variable("DEBUG", "pw:webserver")
        .with_variable("DEBUG_FILE", scratch.join(LOG).display()))
}

pub fn verify(scratch: &Path) -> Result<(), Obstacle> {
    let log = fs::read(scratch.join(LOG)).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let reason = if log.contains("WebServer is already available") {
        "a web server with another commit's code is already running; let Playwright's `webServer` \
         start it"
    } else if scratch.join(HAS_BASE_URL).exists() && !log.contains("Starting WebServer process") {
        "the site at `baseURL` does not run that commit's code; let Playwright's `webServer` start it"
    } else {
        return Ok(());
    };
    Err(Obstacle(reason.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::super::testing::path;
    use super::*;
    use crate::runners::fixture::Fixture;

    #[test]
    fn results_count_only_if_playwright_started_every_site() {
        let (started, reused) =
            ("Starting WebServer process a\n", "WebServer is already available\n");
        for (files, counts) in [
            (&[][..], true),
            (&[(LOG, started), (HAS_BASE_URL, "")], true),
            (&[(LOG, &[started, reused].concat())], false),
            (&[(HAS_BASE_URL, "")], false),
        ] {
            assert_eq!(verify(&path(&Fixture::new(files), "")).is_ok(), counts, "{files:?}");
        }
    }
}
