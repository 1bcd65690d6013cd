//! Tests in JavaScript and TypeScript, whose ids are titles joined in each runner's own way.

use super::{Found, Match, Query, best};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::Family;
use crate::code::source::listing::{Area, FilePath};
use crate::code::source::outline::Declaration;
use crate::code::source::titles::{self, WILDCARD, fixed_length, normalise};
use crate::code::source::words::plain_words;
use crate::model::{NODE_CLASS, TITLE_SEPARATOR, TestId, WHOLE_SUITE, is_script_path};

/// One way to read an id as titles.
struct Reading {
    /// The name, normalised.
    name: String,
    /// The class and the name, because Mocha's own reporter puts the groups into the class.
    with_class: String,
    /// The parts of the name that may be the test's own title.
    endings: Vec<String>,
    /// Whether the class is the titles of groups, rather than a file or a copy of the name.
    has_groups_in_class: bool,
}

/// How well a test fits an id. The greatest fit is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    extent: Extent,
    /// A bare title is more likely a test's than a subtest's.
    is_outer: bool,
    fixed_length: usize,
    /// Whether the test accounts for all the groups that the id names.
    is_consistent: bool,
}

/// Which of a test's titles agree with an id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Extent {
    /// The test's titles are in the id, among others from the callers of a helper.
    Helper,
    OwnTitle,
    AllTitles,
}

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    let name = &query.test.name;
    let group = name.strip_suffix(WHOLE_SUITE).and_then(|rest| rest.strip_suffix(TITLE_SEPARATOR));
    let is_set_up = query.is_set_up() || group.is_some();
    let readings = if is_set_up { Vec::new() } else { Reading::all_of(query.test) };
    let anchors: Vec<String> =
        readings.iter().flat_map(|reading| titles::anchors_in(&reading.with_class)).collect();
    let search = |files: &[FilePath]| by_title(codebase, &readings, &anchors, files);

    if is_script_path(query.class) {
        let files = codebase.listing()?.matching(query.class);
        let found = search(&files)?;
        return Ok(if found.is_empty() {
            files.iter().map(|path| Match::file(path)).collect()
        } else {
            found
        });
    }
    if is_set_up {
        return files_with_group(codebase, group.unwrap_or(query.class));
    }
    if let Some(hint) = query.hint {
        let found = search(&[hint.into()])?;
        if !found.is_empty() || !is_script_path(hint) {
            return Ok(found);
        }
    }
    search(&likely_files(codebase, name, &anchors)?)
}

/// The test files that may have a title for this name.
fn likely_files(
    codebase: &Codebase,
    name: &str,
    anchors: &[String],
) -> Result<Vec<FilePath>, GitError> {
    let name = name.replace("&quot;", "\"");
    let wanted: Vec<&str> = plain_words(&name).collect();
    let mut files = Vec::new();
    for path in codebase.declaring(Family::Script, Area::Tests, anchors)? {
        // Require only half of the words, since some come from the rows of a test table.
        let words = codebase.words(&path)?;
        if 2 * wanted.iter().filter(|word| words.contains(word)).count() >= wanted.len() {
            files.push(path);
        }
    }
    Ok(files)
}

/// The test files that have a group with the first of these titles.
fn files_with_group(codebase: &Codebase, groups: &str) -> Found {
    let title = groups.split(TITLE_SEPARATOR).next().unwrap_or_default();
    let mut found = Vec::new();
    for path in codebase.declaring(Family::Script, Area::Tests, &titles::anchors_in(title))? {
        if codebase.parse(&path)?.outline.classes_named(title).next().is_some() {
            found.push(Match::file(&path));
        }
    }
    Ok(found)
}

fn by_title(
    codebase: &Codebase,
    readings: &[Reading],
    anchors: &[String],
    files: &[FilePath],
) -> Found {
    let fit = |test: &Declaration| readings.iter().filter_map(|reading| reading.fit(test)).max();
    let rank = |fit: Fit| (fit.extent, fit.is_outer, fit.fixed_length);
    let mut found = Vec::new();
    for path in files.iter().filter(|path| is_script_path(path)) {
        let outline = &codebase.parse(path)?.outline;
        let namesakes = best(outline.with_anchors(anchors), |test| fit(test).map(rank));
        if let Some(fit) = namesakes.first().and_then(|test| fit(test)) {
            found.push((rank(fit), Match::of(path, &namesakes).doubtful_if(!fit.is_consistent)));
        }
    }
    Ok(best(found, |(rank, _)| Some(*rank)).into_iter().map(|(_, found)| found).collect())
}

impl Reading {
    fn all_of(test: &TestId) -> Vec<Self> {
        // Alerts may hold ids in which the quotes of `node --test` are still escaped.
        let unescaped = (&*test.class == NODE_CLASS && test.name.contains("&quot;"))
            .then(|| test.name.replace("&quot;", "\""));
        let names = [Some(&*test.name), test.without_project(), unescaped.as_deref()];
        names.into_iter().flatten().map(|name| Self::new(&test.class, name)).collect()
    }

    fn new(class: &str, name: &str) -> Self {
        let (groups, normalised) = (normalise(class), normalise(name));
        Self {
            with_class: normalise(&format!("{class} {name}")),
            endings: titles::endings(name).collect(),
            has_groups_in_class: class != NODE_CLASS
                && !is_script_path(class)
                && !normalised.contains(&groups),
            name: normalised,
        }
    }

    fn fit(&self, test: &Declaration) -> Option<Fit> {
        let title = normalise(&test.name);
        if fixed_length(&title) == 0 {
            return None;
        }
        let full = normalise(&format!("{} {title}", test.scope.join(" ")));
        let named_titles = self.endings.len() + 1;
        let own_titles = titles::count(&test.name);
        let all_titles =
            own_titles + test.scope.iter().map(|group| titles::count(group)).sum::<usize>();

        // A wildcard matches the titles of other groups too, so the titles are also counted.
        let (extent, pattern, is_consistent) = if matches(&full, &self.with_class) {
            (Extent::AllTitles, &full, named_titles <= all_titles)
        } else if matches(&full, &self.name) {
            // With Jest, the class may be the file's name, a package or any other text.
            let is_contradicted = self.has_groups_in_class && test.scope.is_empty();
            (Extent::AllTitles, &full, named_titles <= all_titles && !is_contradicted)
        } else if matches(&title, &self.name) {
            let repeats_titles = self.with_class == format!("{full} {}", self.name);
            let is_contradicted = self.has_groups_in_class && !repeats_titles;
            (Extent::OwnTitle, &title, named_titles <= own_titles && !is_contradicted)
        } else if test.is_in_helper && self.is_from_helper(test, &title) {
            (Extent::Helper, &full, true)
        } else {
            return None;
        };
        Some(Fit {
            extent,
            is_outer: extent != Extent::OwnTitle || !test.is_subtest,
            fixed_length: fixed_length(pattern),
            is_consistent,
        })
    }

    /// Whether the name ends with the title, and has the test's groups somewhere before it.
    fn is_from_helper(&self, test: &Declaration, title: &str) -> bool {
        let groups = test.scope.iter().map(|group| normalise(group));
        let pattern = groups
            .fold(WILDCARD.to_string(), |pattern, group| format!("{pattern}{group}{WILDCARD}"));
        self.endings.iter().any(|ending| matches(title, ending)) && matches(&pattern, &self.name)
    }
}

/// A title may spell out what looks random, such as a UUID, and is then masked in the name.
fn matches(pattern: &str, name: &str) -> bool {
    let masked = |name| TestId::new("", name).masked_name();
    titles::matches(pattern, name)
        || (name.contains('*') && masked(pattern).is_some_and(|title| Some(title) == masked(name)))
}
