//! The rules of a CODEOWNERS file, in GitHub's or GitLab's syntax.

use glob::{MatchOptions, Pattern};

const BY_FOLDER: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    GitHub,
    /// It adds sections, exclusions, `[a-z]` and `{a,b}`.
    GitLab,
}

impl Dialect {
    pub fn of(text: &str) -> Self {
        let is_gitlabs = |line: &str| line.starts_with('!') || heading(line).is_some();
        if lines(text).any(is_gitlabs) { Self::GitLab } else { Self::GitHub }
    }
}

/// Each section names owners of its own. A file without headings is one section.
pub struct Rules(Vec<Section>);

#[derive(Default)]
struct Section {
    name: String,
    rules: Vec<Rule>,
}

struct Rule {
    patterns: Vec<Pattern>,
    /// `None` excludes the files from the section, wherever the rule stands in it.
    owners: Option<Vec<String>>,
}

impl Rules {
    /// A line that makes no sense is skipped, as on both forges.
    pub fn parse(text: &str, dialect: Dialect) -> Self {
        let (mut sections, mut current, mut defaults) = (vec![Section::default()], 0, Vec::new());
        for line in lines(text) {
            if let Some((name, rest)) = heading(line).filter(|_| dialect == Dialect::GitLab) {
                let (name, count) = (name.to_lowercase(), sections.len());
                current = sections.iter().position(|section| section.name == name).unwrap_or(count);
                sections.extend((current == count).then(|| Section { name, rules: Vec::new() }));
                defaults = owners(rest, dialect);
                continue;
            }
            let (path, rest) = first_word(line);
            let named = Some(owners(rest, dialect)).filter(|named| !named.is_empty());
            let (path, owners) = match path.strip_prefix('!') {
                Some(_) if dialect == Dialect::GitHub => continue,
                Some(excluded) => (excluded, None),
                None => (path.as_str(), Some(named.unwrap_or_else(|| defaults.clone()))),
            };
            sections[current].rules.push(Rule { patterns: patterns(path, dialect), owners });
        }
        Self(sections)
    }

    /// In each section, the last rule that matches counts.
    pub fn owners_of(&self, path: &str) -> Vec<String> {
        let mut all = Vec::new();
        for section in &self.0 {
            let matches = |rule: &&Rule| {
                rule.patterns.iter().any(|pattern| pattern.matches_with(path, BY_FOLDER))
            };
            let matching: Option<Vec<_>> =
                section.rules.iter().filter(matches).map(|rule| rule.owners.as_ref()).collect();
            for owner in matching.and_then(|mut matching| matching.pop()).into_iter().flatten() {
                if !all.contains(owner) {
                    all.push(owner.clone());
                }
            }
        }
        all
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
}

/// The name in `^[Name][2] @owner`, and the text after it.
fn heading(line: &str) -> Option<(&str, &str)> {
    let (name, rest) = line.trim_start_matches('^').strip_prefix('[')?.split_once(']')?;
    let approvals = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let rest = approvals.map_or(rest, |(_, rest)| rest);
    (rest.is_empty() || rest.starts_with(char::is_whitespace)).then_some((name.trim(), rest))
}

/// Splits at the first space without a backslash before it, and drops the backslashes.
fn first_word(line: &str) -> (String, &str) {
    let (mut word, mut letters) = (String::new(), line.chars());
    while let Some(letter) = letters.next().filter(|letter| !letter.is_whitespace()) {
        word.extend(if letter == '\\' { letters.next() } else { Some(letter) });
    }
    (word, letters.as_str())
}

/// Users, teams, roles and mail addresses. GitLab has no comments at the end of a line.
fn owners(text: &str, dialect: Dialect) -> Vec<String> {
    let words = text
        .split_whitespace()
        .take_while(|word| dialect == Dialect::GitLab || !word.starts_with('#'));
    words
        .filter(|word| word.contains('@'))
        .map(|word| word.trim_end_matches(',').to_owned())
        .collect()
}

fn patterns(path: &str, dialect: Dialect) -> Vec<Pattern> {
    let (is_folder, name) = (path.ends_with('/'), path.trim_matches('/'));
    // On GitHub, a slash in the middle also ties the path to the root.
    let is_rooted = path.starts_with('/') || (dialect == Dialect::GitHub && name.contains('/'));
    let part = |part: &str| match (part, dialect) {
        ("**", _) => part.to_owned(),
        (_, Dialect::GitLab) => part.replace("**", "*"),
        (_, Dialect::GitHub) => part.replace("**", "*").replace('[', "[[]"),
    };
    let parts = (!is_rooted)
        .then(|| "**".to_owned())
        .into_iter()
        .chain(name.split('/').filter(|part| !part.is_empty()).map(part));
    let glob = parts.collect::<Vec<_>>().join("/");
    let inside = format!("{glob}/**").trim_start_matches('/').to_owned();
    let globs = match dialect {
        _ if is_folder => vec![inside],
        Dialect::GitHub if !name.ends_with("/*") && path != "/*" => vec![glob, inside],
        _ => vec![glob],
    };
    let expanded = globs.iter().flat_map(|glob| {
        if dialect == Dialect::GitLab { alternatives(glob) } else { vec![glob.clone()] }
    });
    expanded.filter_map(|glob| Pattern::new(&glob).ok()).collect()
}

/// Writes out each `{a,b}`.
fn alternatives(glob: &str) -> Vec<String> {
    const MAX_ALTERNATIVES: usize = 256;
    let (mut starts, mut rest) = (vec![String::new()], glob);
    while let Some((before, (choices, after))) =
        rest.split_once('{').and_then(|(before, rest)| Some((before, rest.split_once('}')?)))
    {
        let extended = starts.iter().flat_map(|start| {
            choices.split(',').map(move |choice| format!("{start}{before}{choice}"))
        });
        (starts, rest) = (extended.take(MAX_ALTERNATIVES).collect(), after);
    }
    starts.into_iter().map(|start| start + rest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_owners(text: &str, dialect: Dialect, cases: &[(&str, &str)]) {
        let rules = Rules::parse(text, dialect);
        for (path, expected) in cases {
            assert_eq!(rules.owners_of(path).join(" "), *expected, "{path}");
        }
    }

    #[test]
    fn on_github_the_last_rule_counts() {
        let text = "* @all\r\n*.js @web # not @this\r\nspecs/* a@example.invalid\r\napps/ @apps\r\n/apps/free\r\n\
                    **/logs @ops\r\n/my\\ tests/ @x @y\r\n!a.js @never\r\n/pages/[id]/ @pages\r\n/* @root";
        assert_owners(
            text,
            Dialect::GitHub,
            &[
                ("src/a.py", "@all"),
                ("a.py", "@root"),
                ("src/a.js", "@web"),
                ("specs/a.py", "a@example.invalid"),
                ("specs/deep/a.py", "@all"),
                ("src/specs/a.py", "@all"),
                ("src/apps/b/a.js", "@apps"),
                ("apps/free/a.js", ""),
                ("x/logs/y/a.py", "@ops"),
                ("my tests/a.py", "@x @y"),
                ("pages/[id]/a.js", "@pages"),
                ("pages/i/a.py", "@all"),
            ],
        );
    }

    #[test]
    fn on_gitlab_each_section_adds_its_owners() {
        let text = "* @all\n[Back end][2] @back\n!/spec/made/\nspec/\n^[Web]\n*.{js,ts} @web @@maintainer\n\
                    [BACK END]\nmodels/*.rb @models";
        assert!(
            Dialect::of(text) == Dialect::GitLab && Dialect::of("[ab].py @x") == Dialect::GitHub
        );
        assert_owners(
            text,
            Dialect::GitLab,
            &[
                ("spec/a.rb", "@all @back"),
                ("spec/a.ts", "@all @back @web @@maintainer"),
                ("spec/made/a.rb", "@all"),
                ("spec/models/a.rb", "@all @models"),
            ],
        );
    }
}
