//! Stops untrusted text from sending commands to a terminal, or to a CI runner that reads the log.

/// The text as one line, with control characters and bidirectional marks escaped.
pub fn plain(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            line.extend(c.escape_default());
        } else {
            line.push(c);
        }
    }
    // GitHub, Azure and TeamCity run these commands anywhere in a line. GitHub also runs a line
    // that starts with `::`.
    for command in ["##[", "##vso[", "##teamcity["] {
        line = line.replace(command, &command.replace('[', "\\["));
    }
    if line.trim_start().starts_with("::") { line.replacen("::", "\\::", 1) } else { line }
}

#[cfg(test)]
mod tests {
    use super::plain;

    #[test]
    fn escapes_and_runner_commands_are_disarmed() {
        assert_eq!(plain("a\x1b[2J\n\u{202e}b"), r"a\u{1b}[2J\n\u{202e}b");
        assert_eq!(plain(" ::error::x ##[error]y"), r" \::error::x ##\[error]y");
        assert_eq!(plain("##teamcity[buildStop]"), r"##teamcity\[buildStop]");
    }

    #[test]
    fn ordinary_names_are_untouched() {
        assert_eq!(plain(r#"größe::test_x["a\b"] › 日本"#), r#"größe::test_x["a\b"] › 日本"#);
    }
}
