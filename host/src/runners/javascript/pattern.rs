//! JavaScript regular expressions that match titles.

use crate::model::TITLE_SEPARATOR;

/// Matches exactly this text.
pub fn literal(text: &str) -> String {
    let mut pattern = String::new();
    for character in text.chars() {
        match character {
            '\n' => pattern.push_str(r"\n"),
            _ if r"\^$.*+?()[]{}|".contains(character) => pattern.extend(['\\', character]),
            _ if character.is_ascii_control() => pattern.push('.'),
            _ => pattern.push(character),
        }
    }
    pattern
}

/// Matches each title that a report may show as this text, without the space around it.
pub fn title(text: &str) -> String {
    let word = |word: &str| word.chars().map(character).collect::<String>();
    text.split_whitespace().map(word).collect::<Vec<_>>().join(r"\s+")
}

/// Matches the titles in a name as Jest and Vitest join them: with spaces, or from Vitest 5 on with
/// the name's own separator.
pub fn nested_titles(name: &str) -> String {
    name.split(TITLE_SEPARATOR).map(title).collect::<Vec<_>>().join(r"[\s>]+")
}

/// Like [`nested_titles`], but whole, and easier to read.
pub fn for_a_person(name: &str) -> String {
    let titles: Vec<_> = name.trim_start().split(TITLE_SEPARATOR).map(literal).collect();
    format!("^ *{}$", titles.join("[ >]+"))
}

/// Matches what a report may show as this character.
pub fn character(character: char) -> String {
    match character {
        // It may stand for a part that differs in every run.
        '*' => ".*".to_owned(),
        // jest-junit writes two of these as one.
        '$' => r"\$+".to_owned(),
        // XML turns a tab or a line break into a space.
        _ if character.is_whitespace() => r"\s".to_owned(),
        _ => literal(character.encode_utf8(&mut [0; 4])),
    }
}

/// Matches a whole text that fits one of the patterns.
pub fn any_of(patterns: impl IntoIterator<Item = String>) -> String {
    format!(r"^\s*(?:{})\s*$", Vec::from_iter(patterns).join("|"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_of_a_title_is_syntax() {
        assert_eq!(literal("a|b (c) [é]+\\\n\0"), r"a\|b \(c\) \[é\]\+\\\n.");
        assert_eq!(
            any_of([title(" costs  $5?"), title("id *")]),
            r"^\s*(?:costs\s+\$+5\?|id\s+.*)\s*$"
        );
    }
}
