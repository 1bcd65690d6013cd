//! Small pieces of text that every format uses.

use crate::model::Counts;

/// Such as "3 tests: 2 passed, 1 flaky".
pub fn tally(counts: &Counts) -> String {
    let kinds = [
        (counts.passed, "passed"),
        (counts.flaky, "flaky"),
        (counts.failed, "failed"),
        (counts.errored, "errored"),
        (counts.skipped, "skipped"),
    ];
    let present = kinds.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<String> = present.map(|(count, kind)| format!("{count} {kind}")).collect();
    let separator = if parts.is_empty() { "" } else { ": " };
    let muted = match counts.muted {
        0 => String::new(),
        muted => format!(" ({} muted)", counted(muted, "failure")),
    };
    format!("{}{separator}{}{muted}", counted(counts.tests, "test"), parts.join(", "))
}

pub fn cut(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A JSON string, which TOML and YAML both read as the same text.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
