//! The titles of JavaScript tests, as patterns that reported names are matched against.

/// Stands for a part of a title that is known only at run time.
pub const WILDCARD: char = '\0';

/// This many words tell titles apart well enough, and keep the anchors of a long name few.
const MAX_ANCHOR_WORDS: usize = 6;

/// Joins titles with single spaces, whatever separator the runner used.
pub fn normalise(titles: &str) -> String {
    words(titles).collect::<Vec<_>>().join(" ")
}

/// How many titles this name seems to join.
pub fn count(name: &str) -> usize {
    1 + name.split_whitespace().filter(|word| is_separator(word)).count()
}

/// The endings of a name that start after a separator, normalised.
pub fn endings(name: &str) -> impl Iterator<Item = String> {
    name.match_indices(['>', '›']).filter_map(|(at, separator)| {
        let ending = name[at + separator.len()..].strip_prefix(' ')?;
        name[..at].ends_with(' ').then(|| normalise(ending))
    })
}

pub fn matches(pattern: &str, text: &str) -> bool {
    let mut fixed = pattern.split(WILDCARD);
    let Some(rest) = text.strip_prefix(fixed.next().unwrap_or_default()) else { return false };
    let Some(last) = fixed.next_back() else { return rest.is_empty() };
    let rest = fixed.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}

/// How much of a pattern is known. A pattern of which nothing is known matches no name.
pub fn fixed_length(pattern: &str) -> usize {
    pattern.split([WILDCARD, ' ']).map(str::len).sum()
}

/// In the title of a table of tests, `%s` and `$name` are filled in from each row.
pub fn with_placeholders(title: &str) -> String {
    let is_name = |c: &char| c.is_alphanumeric() || matches!(c, '_' | '.' | '#');
    let mut pattern = String::new();
    let mut characters = title.chars().peekable();
    while let Some(c) = characters.next() {
        let is_placeholder = match c {
            '%' if characters.next_if_eq(&'%').is_some() => false,
            '%' => characters.next_if(|format| "psdifjoO#$".contains(*format)).is_some(),
            '$' => std::iter::from_fn(|| characters.next_if(is_name)).count() > 0,
            _ => false,
        };
        pattern.push(if is_placeholder { WILDCARD } else { c });
    }
    pattern
}

/// A run of words that is in every name that matches the pattern. Indexes list a title under its
/// anchor, which may be empty.
pub fn anchor(pattern: &str) -> String {
    // A name has a mask in the place of a port, a time or a UUID.
    let may_be_masked = |word: &str| {
        word.contains("/tmp/")
            || (word.len() > 12 && word.bytes().any(|byte| byte.is_ascii_digit()))
    };
    let words: Vec<&str> = words(pattern).collect();
    let runs = words.split(|word| word.contains(WILDCARD) || may_be_masked(word));
    let anchors = runs.map(|run| run[run.len().saturating_sub(MAX_ANCHOR_WORDS)..].join(" "));
    anchors.max_by_key(String::len).unwrap_or_default()
}

/// Every anchor that a pattern can have if it matches a part of this name.
pub fn anchors_in(name: &str) -> Vec<String> {
    let words: Vec<&str> = words(name).collect();
    let runs = (1..=MAX_ANCHOR_WORDS).flat_map(|length| words.windows(length));
    runs.map(|run| run.join(" ")).chain([String::new()]).collect()
}

fn words(titles: &str) -> impl Iterator<Item = &str> {
    titles.split_whitespace().filter(|word| !is_separator(word))
}

fn is_separator(word: &str) -> bool {
    matches!(word, ">" | "›")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_holds_the_anchor_of_its_title() {
        for (pattern, name, expected) in [
            ("adds  up", "Cart > adds up", "adds up"),
            ("adds \0 more items", "Cart adds 2 more items", "more items"),
            ("a b c d e f g", "a b c d e f g", "b c d e f g"),
            ("gets localhost:54321", "gets localhost:*", "gets"),
            ("item\0", "item3", ""),
        ] {
            assert_eq!(anchor(pattern), expected);
            assert!(anchors_in(name).contains(&anchor(pattern)), "{name}");
        }
    }
}
