//! Results as text, JSON and Markdown. Whatever came from a report or a policy stays plain text.

mod evidence;
mod explanation;
mod flaky;
mod hunting;
mod markdown;
mod organisation;
mod policies;
mod queue;
mod setup;
mod summary;
mod terminal;
mod text;
mod watching;
mod words;

use serde::Serialize;

pub use self::evidence::{batch_line, evidence_lines};
pub use self::explanation::{assessed, concluded};
pub use self::flaky::{change_line, cost_line};
pub use self::hunting::fails;
pub use self::markdown::fenced;
pub use self::queue::{entry_line, outlook, place_markdown, remark};
pub use self::summary::Inspection;
pub use self::terminal::plain;
pub use self::watching::{commit_lines, first_run_line, next_steps, strip_line};
pub use self::words::{counted, cut, quoted, tally};
use crate::model::COMMENT_MARKER;
use crate::model::api::{DecisionSummary, State};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Markdown,
}

/// The result of a command. Its serialised form is the JSON output.
pub trait Render: Serialize {
    /// The text may contain colour codes.
    fn text(&self) -> String;

    fn markdown(&self) -> String {
        fenced("text", anstream::adapter::strip_str(&self.text()).to_string().trim_end())
    }

    /// The output ends with a line break.
    fn render(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Json => format!("{:#}\n", serde_json::json!(self)),
            Format::Markdown => self.markdown(),
        }
    }
}

/// For a command that has two kinds of result.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Either<A, B> {
    Left(A),
    Right(B),
}

impl<A: Render, B: Render> Render for Either<A, B> {
    fn text(&self) -> String {
        match self {
            Self::Left(left) => left.text(),
            Self::Right(right) => right.text(),
        }
    }

    fn markdown(&self) -> String {
        match self {
            Self::Left(left) => left.markdown(),
            Self::Right(right) => right.markdown(),
        }
    }
}

impl Render for DecisionSummary {
    fn text(&self) -> String {
        text::Text(self).to_string()
    }

    fn markdown(&self) -> String {
        format!("{COMMENT_MARKER}\n{}", verdict_markdown(self))
    }
}

/// The decision as Markdown, without the hidden `COMMENT_MARKER`.
pub fn verdict_markdown(summary: &DecisionSummary) -> String {
    markdown::Comment(summary).to_string()
}

impl Render for State {
    fn text(&self) -> String {
        format!("{:#}", self.0).lines().map(|line| plain(line) + "\n").collect()
    }

    fn markdown(&self) -> String {
        fenced("json", &format!("{:#}", self.0))
    }
}
