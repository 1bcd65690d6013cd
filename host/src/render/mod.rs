//! Results as text, JSON and Markdown. Whatever came from a report or a policy stays plain text.

mod json;
mod markdown;
mod summary;
mod terminal;
mod text;

pub use self::summary::{BuiltPolicy, Inspection, Recording};
pub use self::terminal::plain;
use crate::model::Decision;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Markdown,
}

/// Something that a command prints.
pub trait Render {
    /// May hold colour codes.
    fn text(&self) -> String;
    fn json(&self) -> serde_json::Value;

    fn markdown(&self) -> String {
        markdown::fenced("text", self.text().trim_end())
    }

    /// Ends with a line break.
    fn render(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Json => format!("{:#}\n", self.json()),
            Format::Markdown => self.markdown(),
        }
    }
}

impl Render for Decision {
    fn text(&self) -> String {
        text::Text(self).to_string()
    }

    fn json(&self) -> serde_json::Value {
        json::decision(self)
    }

    fn markdown(&self) -> String {
        markdown::Comment(self).to_string()
    }
}

/// A policy's stored document.
pub struct State(pub serde_json::Value);

impl Render for State {
    fn text(&self) -> String {
        format!("{:#}", self.0).lines().map(|line| plain(line) + "\n").collect()
    }

    fn json(&self) -> serde_json::Value {
        self.0.clone()
    }

    fn markdown(&self) -> String {
        markdown::fenced("json", &format!("{:#}", self.0))
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
