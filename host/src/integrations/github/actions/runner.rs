//! What a step tells the runner: annotations, the job summary and outputs.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use crate::integrations::ci::Posted;
use crate::integrations::github::actions::Workflow;
use crate::integrations::github::{Annotation, Level, publish};
use crate::model::api::Recording;
use crate::render::{Render, fenced, plain};

/// The most annotations of each level that the runner shows for one step.
const MAX_ANNOTATIONS: usize = 10;

pub struct Runner<'a> {
    pub workflow: &'a Workflow,
    /// Whether the verdict decides the job's outcome. If not, nothing is shown as an error.
    pub is_blocking: bool,
}

impl Runner<'_> {
    /// `repository` is the git repository in which the lines of tests are looked up.
    pub fn report_verdict(&self, posted: &Posted, repository: &Path) -> io::Result<()> {
        let Posted { summary, comment_url, warnings } = posted;
        let mut annotations: Vec<_> =
            warnings.iter().map(|text| remark(Level::Warning, text)).collect();
        annotations.extend(publish::annotations(summary, repository));
        self.annotate(&annotations);

        let warnings = warnings.iter().map(|text| format!("\n{}", fenced("text", &plain(text))));
        let page = publish::summary(summary, self.is_blocking) + &warnings.collect::<String>();
        let blocking = summary.findings.iter().filter(|finding| finding.blocking).count();
        self.write(
            &page,
            &[
                ("verdict", &summary.verdict.to_string()),
                ("decision", &summary.id),
                ("blocking-findings", &blocking.to_string()),
                ("comment-url", comment_url.as_deref().unwrap_or_default()),
            ],
        )
    }

    pub fn report_recording(&self, recording: &Recording) -> io::Result<()> {
        self.write(&recording.markdown(), &[("verdict", "recorded")])
    }

    pub fn report_error(&self, error: &str) -> io::Result<()> {
        self.annotate(&[remark(Level::Failure, error)]);
        let summary =
            format!("**flakegate could not decide.**\n\n{}", fenced("text", &plain(error)));
        self.write(&summary, &[("verdict", "error")])
    }

    /// Uses standard error, which the runner also reads, so standard output has only the result.
    fn annotate(&self, annotations: &[Annotation]) {
        let name = |annotation: &Annotation| match annotation.level {
            Level::Failure if self.is_blocking => "error",
            Level::Failure | Level::Warning => "warning",
            Level::Notice => "notice",
        };
        for level in ["error", "warning", "notice"] {
            let of_level = annotations.iter().filter(|annotation| name(annotation) == level);
            for annotation in of_level.take(MAX_ANNOTATIONS) {
                let _ = writeln!(io::stderr(), "{}", command(level, annotation));
            }
        }
    }

    fn write(&self, summary: &str, outputs: &[(&str, &str)]) -> io::Result<()> {
        let append = |path: Option<&Path>, text: &str| match path {
            Some(path) => {
                OpenOptions::new().create(true).append(true).open(path)?.write_all(text.as_bytes())
            }
            None => Ok(()),
        };
        let lines = outputs.iter().map(|(name, value)| [name, "=", &plain(value), "\n"].concat());
        append(self.workflow.output_file.as_deref(), &lines.collect::<String>())?;
        append(self.workflow.summary_file.as_deref(), summary)
    }
}

fn remark(level: Level, text: &str) -> Annotation {
    Annotation { level, location: None, title: "flakegate".to_owned(), message: plain(text) }
}

fn command(level: &str, Annotation { location, title, message, .. }: &Annotation) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let place = location
        .as_ref()
        .map(|at| format!("file={},line={},", property(&plain(&at.path)), at.line));
    format!("::{level} {}title={}::{}", place.unwrap_or_default(), property(title), data(message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Location;

    #[test]
    fn no_text_can_end_its_property_or_its_line() {
        let annotation = Annotation {
            level: Level::Failure,
            location: Some(Location { path: "a,line=9::b.rs".to_owned(), line: 3 }),
            title: "m::n, 100%0A".to_owned(),
            message: "one\r\n::error::two".to_owned(),
        };
        assert_eq!(
            command("error", &annotation),
            "::error file=a%2Cline=9%3A%3Ab.rs,line=3,title=m%3A%3An%2C 100%250A::one%0D%0A::error::two"
        );
    }
}
