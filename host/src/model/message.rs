//! A message for people, independent of any service's markup. All fields are plain text, which the
//! code that writes the markup must escape. This is a stored format.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    /// Identifies the message, so that a duplicate can be recognised.
    pub id: String,
    pub at: Timestamp,
    pub title: String,
    pub sections: Vec<Section>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub heading: String,
    pub tone: Tone,
    pub items: Vec<Item>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tone {
    Good,
    Bad,
    Neutral,
}

/// One line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Item {
    pub text: String,
    /// The URL that the line links to.
    pub link: Option<String>,
    /// Whether the line is indented under the previous line.
    pub is_detail: bool,
}

impl Item {
    pub fn new(text: impl Into<String>, link: Option<String>) -> Self {
        Self { text: text.into(), link, is_detail: false }
    }

    pub fn detail(text: impl Into<String>) -> Self {
        Self { text: text.into(), link: None, is_detail: true }
    }
}

impl Message {
    pub fn plain_text(&self) -> String {
        let mut lines = vec![one_line(&self.title)];
        for section in &self.sections {
            lines.extend([String::new(), one_line(&section.heading)]);
            for Item { text, link, is_detail } in &section.items {
                let (indent, link) =
                    (if *is_detail { "    " } else { "  " }, link.as_deref().unwrap_or_default());
                lines.push(format!("{indent}{}", one_line(&format!("{text} {link}")).trim_end()));
            }
        }
        lines.join("\n") + "\n"
    }

    /// Drops lines from the end of the longest section until `fits` is true, and notes the cut.
    pub fn shortened(&self, fits: impl Fn(&Self) -> bool) -> Self {
        let mut message = self.clone();
        while !fits(&message) {
            let longest = message.sections.iter_mut().max_by_key(|section| section.items.len());
            let Some(section) = longest.filter(|section| section.items.len() > 1) else { break };
            section.items.truncate((section.items.len() - 1) * 3 / 4);
            section.items.push(Item::new("… and more, for which there is no room here.", None));
        }
        message
    }
}

/// Replaces control characters, so untrusted text cannot start a line, a header or markup.
pub fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}
