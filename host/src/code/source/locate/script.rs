//! Tests in JavaScript and TypeScript, whose ids are titles joined in each runner's own way.

use super::{Found, Query, TestSource, best, file};
use crate::code::source::Codebase;
use crate::code::source::language::Language;
use crate::code::source::outline::{Declaration, WILDCARD};
use crate::model::is_script_path;

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    if is_script_path(query.class) {
        let files = file::matching(codebase, query.class)?;
        let found = by_title(codebase, query, &files)?;
        return Ok(if found.is_empty() {
            files.into_iter().map(TestSource::file).collect()
        } else {
            found
        });
    }
    if let Some(hint) = query.hint {
        let found = by_title(codebase, query, &[hint])?;
        if !found.is_empty() || !is_script_path(hint) {
            return Ok(found);
        }
    }

    let words: Vec<&str> = query
        .test
        .name
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .collect();
    let mut files = Vec::new();
    for path in
        codebase.paths_in(&Language::SCRIPTS)?.into_iter().filter(|path| may_hold_tests(path))
    {
        // Require only half of the words, since some come from the rows of a test table.
        let text = codebase.text(path)?;
        if 2 * words.iter().filter(|word| text.contains(**word)).count() >= words.len() {
            files.push(path);
        }
    }
    by_title(codebase, query, &files)
}

fn may_hold_tests(path: &str) -> bool {
    let path = path.to_lowercase();
    !path.contains("node_modules/")
        && ["test", "spec", "e2e", ".cy."].iter().any(|sign| path.contains(sign))
}

fn by_title(codebase: &Codebase, query: &Query, files: &[&str]) -> Found {
    let name = normalise(&query.test.name);
    // Mocha's own reporter puts the groups into the class.
    let with_class = normalise(&format!("{} {name}", query.test.class));
    let fit = |test: &Declaration| {
        let title = normalise(&test.name);
        let full = normalise(&format!("{} {title}", test.scope.join(" ")));
        let fixed_length = |pattern: &str| pattern.replace([WILDCARD, ' '], "").len();
        if fixed_length(&title) == 0 {
            None
        } else if matches(&full, &name) || matches(&full, &with_class) {
            Some((true, fixed_length(&full)))
        } else {
            matches(&title, &name).then(|| (false, fixed_length(&title)))
        }
    };

    let mut found = Vec::new();
    for path in files.iter().filter(|path| is_script_path(path)) {
        let outline = codebase.outline(path)?;
        let namesakes = best(&outline.declarations, |test| fit(test));
        found.extend(namesakes.first().map(|test| (fit(test), TestSource::of(path, &namesakes))));
    }
    Ok(best(found, |(fit, _)| *fit).into_iter().map(|(_, source)| source).collect())
}

/// Joins titles with single spaces, whatever separator the runner used.
fn normalise(titles: &str) -> String {
    let words = titles.split_whitespace().filter(|word| !matches!(*word, ">" | "›"));
    words.collect::<Vec<_>>().join(" ")
}

fn matches(pattern: &str, text: &str) -> bool {
    let mut fixed = pattern.split(WILDCARD);
    let Some(rest) = text.strip_prefix(fixed.next().unwrap_or_default()) else { return false };
    let Some(last) = fixed.next_back() else { return rest.is_empty() };
    let rest = fixed.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}
