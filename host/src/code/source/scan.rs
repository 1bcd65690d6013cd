//! Quick searches through a file's text, which choose the few files that are worth parsing.

use std::str::Chars;

use super::language::Family;
use super::outline::{GROUPS, TEST_MODIFIERS, TESTS};
use super::titles::{self, WILDCARD};
use super::words::{Words, identifiers, is_of_identifier};

/// No title is longer, and the limit keeps the search of a minified file quick.
const MAX_TITLE_BYTES: usize = 1000;

/// The names that a file seems to declare: classes, test functions, or the anchors of titles. Some
/// may come from comments or strings, so only the file's outline is sure.
pub fn declared_names(family: Family, text: &str) -> Words {
    let after = |keywords: &[&str]| {
        let pairs = identifiers(text).zip(identifiers(text).skip(1));
        pairs.filter(|(keyword, _)| keywords.contains(keyword)).map(|(_, name)| name).collect()
    };
    match family {
        Family::Go => identifiers(text).filter(|name| is_go_test(name)).collect(),
        Family::Jvm => after(&["class", "enum", "interface", "object", "record"]),
        Family::Python | Family::Other => after(&["class"]),
        Family::Rust => after(&["fn"]),
        Family::Script => script_titles(text).map(|title| titles::anchor(&title)).collect(),
    }
}

pub fn is_go_test(name: &str) -> bool {
    ["Test", "Fuzz", "Example", "Benchmark"].iter().any(|start| name.starts_with(start))
}

/// The titles of what look like tests and groups, as patterns.
fn script_titles(text: &str) -> impl Iterator<Item = String> {
    let calls = text.match_indices('(').filter(|(at, _)| may_take_a_title(&text[..*at]));
    calls.filter_map(|(at, _)| {
        let arguments = &text[at + 1..];
        title(&arguments[..arguments.floor_char_boundary(MAX_TITLE_BYTES)])
    })
}

fn may_take_a_title(before: &str) -> bool {
    let before = before.trim_end();
    let callee = &before[before.trim_end_matches(is_of_identifier).len()..];
    // In `it.each(rows)(title, …)`, the table comes between the name and the title.
    before.ends_with([')', '`', '>'])
        || [&TESTS[..], &TEST_MODIFIERS, &GROUPS].iter().any(|names| names.contains(&callee))
}

/// The first string in the first argument. Whatever else the argument has becomes a wildcard.
fn title(arguments: &str) -> Option<String> {
    let (before, rest) = arguments.split_at(arguments.find(['\'', '"', '`', ',', ';', '{'])?);
    let quote = rest.chars().next().filter(|c| matches!(c, '\'' | '"' | '`'))?;
    let mut title = String::from_iter((!before.trim().is_empty()).then_some(WILDCARD));
    let mut characters = rest[1..].chars();
    while let Some(c) = characters.next().filter(|c| *c != quote) {
        let is_substitution = quote == '`' && c == '$' && characters.as_str().starts_with('{');
        if is_substitution {
            skip_braces(&mut characters);
        } else if c == '\\' {
            characters.next();
        }
        title.push(if is_substitution || c == '\\' { WILDCARD } else { c });
    }
    let is_joined = characters.as_str().trim_start().starts_with('+');
    title.extend(is_joined.then_some(WILDCARD));
    // `%%` stands for `%` only in the title of a table.
    let title = titles::with_placeholders(&title.replace("%%", "%s"));
    (is_joined || titles::fixed_length(&title) > 0).then_some(title)
}

/// Moves past the brace that closes the opening brace at the start.
fn skip_braces(characters: &mut Chars) {
    let mut depth = 0;
    for c in characters {
        depth += i32::from(c == '{') - i32::from(c == '}');
        if depth == 0 {
            break;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn titles_are_found_without_parsing() {
        let text = r#"it(
            'adds', () => { log('no title'); });
            t.test(kind + " isn't \"odd\"", f); test(`holds ${name({ a }, `b`)} pears`, f);
            it.each([1, 2])('takes %i' + unit, f); it(title, () => { x = 'no title' });"#;
        assert_eq!(
            script_titles(text).collect::<Vec<_>>(),
            ["adds", "\0 isn't \0odd\0", "holds \0 pears", "takes \0\0"]
        );
    }
}
