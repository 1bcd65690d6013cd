//! Reads the host's imports, and holds them to the code map in `docs/ARCHITECTURE.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use walkdir::WalkDir;

use crate::harness::workspace_root;

/// The parts of a path from the crate's root.
type ItemPath = Vec<String>;

/// The text of each file, by the path of its module.
struct Sources(BTreeMap<ItemPath, String>);

impl Sources {
    fn of_host() -> Self {
        let root = workspace_root().join("host/src");
        let files = WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
        let source = |path: std::path::PathBuf| {
            let name = path.strip_prefix(&root).unwrap().to_str()?.strip_suffix(".rs")?;
            let module = name.trim_end_matches("/mod");
            (!["lib", "main"].contains(&module))
                .then(|| (split(module), fs::read_to_string(&path).unwrap()))
        };
        Self(files.filter_map(source).collect())
    }

    fn of(files: &[(&str, &str)]) -> Self {
        Self(files.iter().map(|(module, text)| (split(module), (*text).to_owned())).collect())
    }

    /// For each file, the files that define what it names. A re-export is followed to its source.
    fn imports(&self) -> BTreeMap<&ItemPath, BTreeSet<&ItemPath>> {
        let named: BTreeMap<_, _> = self
            .0
            .iter()
            .map(|(module, text)| (module, paths_in(text.parse().unwrap(), module)))
            .collect();
        let origin = |path: &ItemPath| {
            let mut path = path.clone();
            loop {
                let (file, _) =
                    (0..=path.len()).rev().find_map(|n| self.0.get_key_value(&path[..n]))?;
                let is_source = |own: &&ItemPath| {
                    own.len() > file.len() + 1
                        && own.starts_with(file)
                        && own.last() == path.get(file.len())
                };
                match named[file].iter().find(is_source) {
                    Some(source) if *source != path => path.clone_from(source),
                    _ => return Some(file),
                }
            }
        };
        named
            .iter()
            .map(|(file, paths)| (*file, paths.iter().filter_map(origin).collect()))
            .collect()
    }

    /// `layers` are the top-level modules, from the highest to the lowest.
    fn upward_imports(&self, layers: &[&str]) -> Vec<String> {
        let layer = |file: &ItemPath| layers.iter().position(|name| *name == file[0]).unwrap();
        let mut found = Vec::new();
        for (file, imported) in self.imports() {
            let above = imported.into_iter().filter(|other| layer(other) < layer(file));
            found.extend(
                above.map(|other| format!("{} imports {}", file.join("/"), other.join("/"))),
            );
        }
        found
    }

    /// The files that lead back to themselves. A module and the files in it may use each other.
    fn files_in_cycles(&self) -> Vec<String> {
        let imports = self.imports();
        let next = |file: &ItemPath| {
            imports[file]
                .iter()
                .copied()
                .filter(|other| !file.starts_with(other))
                .collect::<Vec<_>>()
        };
        let is_in_cycle = |start: &&ItemPath| {
            let (mut seen, mut pending) = (BTreeSet::new(), next(start));
            while let Some(file) = pending.pop() {
                if seen.insert(file) {
                    pending.extend(next(file));
                }
            }
            seen.contains(start)
        };
        self.0.keys().filter(is_in_cycle).map(|file| file.join("/")).collect()
    }

    /// The files outside `allowed` whose text has `word`, in any case.
    fn files_with(&self, word: &str, allowed: impl Fn(&str) -> bool) -> Vec<String> {
        let with_word = self.0.iter().filter(|(_, text)| text.to_lowercase().contains(word));
        with_word.map(|(file, _)| file.join("/")).filter(|file| !allowed(file)).collect()
    }
}

fn split(module: &str) -> ItemPath {
    module.split('/').map(str::to_owned).collect()
}

/// Every path that starts with `crate`, `super` or `self`, also inside macros.
fn paths_in(tokens: TokenStream, module: &[String]) -> Vec<ItemPath> {
    let tokens = Vec::from_iter(tokens);
    let mut paths = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        match (&tokens[..at], token) {
            ([.., TokenTree::Ident(keyword), name], TokenTree::Group(body)) if keyword == "mod" => {
                paths.extend(paths_in(body.stream(), &[module, &[name.to_string()]].concat()));
            }
            // The rest of a path, which was read from its start.
            ([.., first, second], _) if is_colon(first) && is_colon(second) => {}
            (_, TokenTree::Group(group)) => paths.extend(paths_in(group.stream(), module)),
            (_, TokenTree::Ident(start))
                if (start == "crate" || start == "super" || start == "self")
                    && is_continued(&tokens[at..]) =>
            {
                paths.extend(expand(module.to_vec(), &tokens[at..]));
            }
            _ => {}
        }
    }
    paths
}

/// The paths that the tokens start with: one, or several where they end in braces.
fn expand(mut path: ItemPath, tokens: &[TokenTree]) -> Vec<ItemPath> {
    match tokens.first() {
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
            let tokens = Vec::from_iter(group.stream());
            let items =
                tokens.split(|token| token.to_string() == ",").filter(|item| !item.is_empty());
            return items.flat_map(|item| expand(path.clone(), item)).collect();
        }
        Some(TokenTree::Ident(name)) if name == "crate" => path.clear(),
        Some(TokenTree::Ident(name)) if name == "super" => drop(path.pop()),
        Some(TokenTree::Ident(name)) if name != "self" => path.push(name.to_string()),
        _ => {}
    }
    if is_continued(tokens) { expand(path, &tokens[3..]) } else { vec![path] }
}

fn is_continued(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [_, first, second, ..] if is_colon(first) && is_colon(second))
}

fn is_colon(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Punct(mark) if mark.as_char() == ':')
}

const NONE: [&str; 0] = [];

#[test]
fn the_code_map_lists_every_module_and_no_import_points_upward() {
    let manual = fs::read_to_string(workspace_root().join("docs/ARCHITECTURE.md")).unwrap();
    let rows = manual.lines().skip_while(|line| !line.starts_with("| Module |")).skip(2);
    let layers: Vec<_> = rows.map_while(|row| row.strip_prefix("| `")?.split('`').next()).collect();
    let sources = Sources::of_host();

    let modules: BTreeSet<_> = sources.0.keys().map(|file| file[0].as_str()).collect();
    assert_eq!(modules, layers.iter().copied().collect());
    assert_eq!(sources.upward_imports(&layers), NONE);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(Sources::of_host().files_in_cycles(), NONE);
}

#[test]
fn neither_the_engine_nor_the_server_names_a_forge() {
    let is_allowed =
        |file: &str| !["engine", "runtime", "server"].iter().any(|name| file.starts_with(name));
    assert_eq!(Sources::of_host().files_with("github", is_allowed), NONE);
}

#[test]
fn no_client_reads_the_process_environment_by_itself() {
    let is_allowed = |file: &str| {
        file.starts_with("cli")
            || file.ends_with("tests")
            || ["integrations/secrets", "integrations/ci"].contains(&file)
// A test command inherits the environment.
|| file == "runners/command"
    };
    assert_eq!(Sources::of_host().files_with("env::var", is_allowed), NONE);
}

#[test]
fn an_import_is_seen_however_it_is_written() {
    for import in [
        "use crate::high::Thing;",
        "use crate::{low::Other, high::{self, Thing}};",
        "use super::super::high::*;",
        "fn f() { log!(crate::high::thing()) }",
        "mod tests { use super::super::super::high; }",
    ] {
        let sources =
            Sources::of(&[("high", "use crate::low::file;"), ("low", ""), ("low/file", import)]);
        assert_eq!(sources.upward_imports(&["high", "low"]), ["low/file imports high"], "{import}");
    }
}

#[test]
fn a_circle_is_seen_through_a_re_export() {
    let sources = Sources::of(&[
        ("m", "pub use self::a::A; pub struct Shared;"),
        ("m/a", "use super::b::B;"),
        ("m/b", "use super::{A, Shared};"),
        ("m/c", "use super::{A, Shared};"),
    ]);
    assert_eq!(sources.files_in_cycles(), ["m/a", "m/b"]);
}
