//! Edits the quarantine's entries in the configuration. All other text stays as it is.

use std::ops::Range;
use std::path::Path;

use toml_edit::{Array, Document, DocumentMut, Item, Key, Table, TableLike, Value};

use super::stock::QUARANTINE;
use super::{Config, ConfigError, Source, TomlFile};
use crate::model::{Mode, QuarantineEntry};

/// The setting that lists the entries.
pub const TESTS: &str = "tests";
pub const NOT_CONFIGURED: &str = "the stock quarantine does not run here; give it a table such as [policy.flaky-tests], with `source = \"stock:quarantine\"`";

/// Adds an entry, or changes the entry of the same test.
pub fn add(path: &Path, entry: &QuarantineEntry) -> Result<(), ConfigError> {
    let QuarantineEntry { test, owner, reason, until, .. } = entry;
    let until = until.to_string().parse().unwrap_or_else(|_| Value::from(until.to_string()));
    let fill = |table: &mut dyn TableLike| {
        let fields = [
            ("test", test.into()),
            ("owner", owner.into()),
            ("until", until.clone()),
            ("reason", reason.into()),
        ];
        for (key, mut value) in
            fields.into_iter().filter(|(key, _)| *key != "reason" || !reason.is_empty())
        {
            match table.get_mut(key).and_then(Item::as_value_mut) {
                Some(old) => {
                    *value.decor_mut() = old.decor().clone();
                    *old = value;
                }
                None => drop(table.insert(key, value.into())),
            }
        }
    };
    edit(path, |list| {
        if let Some(known) =
            entries(list).into_iter().rfind(|table| table.is_empty() || is_about(&**table, test))
        {
            return fill(known);
        }
        let mut table = Table::new();
        fill(&mut table);
        match list {
            Item::Value(Value::Array(array)) => {
                let indent = array
                    .iter()
                    .last()
                    .and_then(|last| Some(last.decor().prefix()?.as_str()?.rsplit_once('\n')?.1));
                let value = Value::from(table.into_inline_table());
                match indent.map(str::to_owned) {
                    // A comment after the last entry stays on that entry's line.
                    Some(indent) => {
                        let trailing =
                            array.trailing().as_str().unwrap_or_default().trim_end().to_owned();
                        array.push_formatted(value.decorated(format!("{trailing}\n{indent}"), ""));
                        array.set_trailing("\n");
                    }
                    None => array.push(value),
                }
            }
            Item::ArrayOfTables(tables) => tables.push(table),
            _ => {}
        }
    })
}

/// Cuts the test's entries out of the text. The comments around them stay.
pub fn remove(path: &Path, wanted: &str) -> Result<(), ConfigError> {
    TomlFile::edit(path, |file| {
        let (name, mut text) = (policy_name(file)?, file.text().to_owned());
        while let Some(span) = span_of(&text, &name, wanted) {
            text.replace_range(span, "");
        }
        checked(file, text)
    })
}

/// An entry with its comma, and with its whole lines if nothing else is on them.
fn span_of(text: &str, policy: &str, wanted: &str) -> Option<Range<usize>> {
    let document = Document::parse(text).ok()?;
    let Range { mut start, mut end } =
        match document.get("policy")?.get(policy)?.get("settings")?.get(TESTS)? {
            Item::ArrayOfTables(tables) => {
                let table = tables.iter().find(|table| is_about(*table, wanted))?;
                table.span()?.start
                    ..table.iter().filter_map(|(_, value)| Some(value.span()?.end)).max()?
            }
            list => list
                .as_array()?
                .iter()
                .filter_map(Value::as_inline_table)
                .find(|table| is_about(*table, wanted))?
                .span()?,
        };
    if let Some(rest) = text[end..].trim_start().strip_prefix(',') {
        end = text.len() - rest.trim_start_matches(' ').len();
    }
    let before = text[..start].trim_end_matches([' ', '\t']);
    if (before.is_empty() || before.ends_with('\n')) && text[end..].starts_with('\n') {
        (start, end) = (before.len(), end + 1);
        // The blank line that set the entry apart goes too.
        if text[end..].chars().next().is_none_or(|next| next == '\n') {
            start -= usize::from(before.ends_with("\n\n"));
        }
    }
    Some(start..end)
}

fn edit(path: &Path, change: impl FnOnce(&mut Item)) -> Result<(), ConfigError> {
    TomlFile::edit(path, |file| {
        let name = policy_name(file)?;
        let unusable = || {
            ConfigError::Uneditable(format!(
                "`{TESTS}` under [policy.{name}.settings] is not a list"
            ))
        };
        let mut document: DocumentMut = file.text().parse().map_err(|_| unusable())?;
        // A new table goes after the comments at the end of the file, which belong to what is above them.
        let listed =
            document.get("policy").and_then(|all| all.get(&name)?.get("settings")?.get(TESTS));
        if listed.is_none() {
            let gap = if file.is_blank() { "" } else { "\n\n" };
            let extended = format!(
                "{}{gap}[[policy.{}.settings.{TESTS}]]\n",
                file.text().trim_end(),
                Key::new(&name)
            );
            document = extended.parse().unwrap_or(document);
        }
        let list = &mut document["policy"][&name]["settings"][TESTS];
        if !list.or_insert(Item::Value(Array::new().into())).is_array()
            && !list.is_array_of_tables()
        {
            return Err(unusable());
        }
        change(list);
        checked(file, document.to_string())
    })
}

fn checked(file: &TomlFile, text: String) -> Result<String, ConfigError> {
    Config::of(&file.with_text(text.clone())).map(|_| text)
}

/// The name under which the stock policy runs. The user may have a policy of their own by its name.
fn policy_name(file: &TomlFile) -> Result<String, ConfigError> {
    let mut policies = Config::of(file)?.policies;
    policies
        .retain(|policy| matches!(policy.source, Source::Stock(stock) if stock.name == QUARANTINE));
    let live = policies.iter().min_by_key(|policy| policy.mode != Mode::Enforce);
    live.map(|policy| policy.name.to_string())
        .ok_or_else(|| ConfigError::Uneditable(NOT_CONFIGURED.to_owned()))
}

fn entries(list: &mut Item) -> Vec<&mut dyn TableLike> {
    match list {
        Item::ArrayOfTables(tables) => tables.iter_mut().map(|table| table as _).collect(),
        Item::Value(Value::Array(array)) => array
            .iter_mut()
            .filter_map(Value::as_inline_table_mut)
            .map(|table| table as _)
            .collect(),
        _ => Vec::new(),
    }
}

fn is_about(entry: &dyn TableLike, test: &str) -> bool {
    entry.get("test").and_then(Item::as_str) == Some(test)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn entry(test: &str) -> QuarantineEntry {
        let (test, owner, reason) =
            (test.to_owned(), "cart".to_owned(), "it \"hangs\"\n".to_owned());
        QuarantineEntry {
            test,
            owner,
            reason,
            until: jiff::civil::date(2027, 1, 31),
            automatic: false,
        }
    }

    fn listed(path: &Path) -> Vec<QuarantineEntry> {
        let config = Config::of(&TomlFile::read(path).unwrap()).unwrap();
        let policy = config.policies.into_iter().find(|policy| policy.name.as_str() == QUARANTINE);
        policy
            .unwrap()
            .settings
            .remove(TESTS)
            .map(|tests| serde_json::from_value(tests).unwrap())
            .unwrap_or_default()
    }

    #[test]
    fn adding_and_removing_an_entry_leaves_the_rest_as_it_was() {
        const OLD: &str = "{ test = 'old', owner = 'x', until = 2027-01-01 }";
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        for before in [
            Vec::new(),
            "# Only a comment.\n".into(),
            "\u{feff}[limits] # größe\r\n# memory_mib = 9\r\n".into(),
            utf16("\u{feff}[policy.quarantine.settings]\r\nauto = true # yes\r\n\r\n[limits]\r\n"),
            format!("[policy.quarantine.settings]\ntests = [\n  # Above.\n  {OLD}, # Beside.\n]\n").into(),
            "[[policy.quarantine.settings.tests]] # Old.\ntest = 'old'\nowner = 'x'\nuntil = 2027-01-01\n\n# Limits.\n[limits]\n".into(),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("flakegate.toml");
            fs::write(&path, &before).unwrap();
            add(&path, &QuarantineEntry { owner: "first".to_owned(), ..entry("a.b") }).unwrap();
            add(&path, &entry("a.b")).unwrap();
            assert_eq!(listed(&path).into_iter().filter(|own| own.test != "old").collect::<Vec<_>>(), [entry("a.b")]);
            remove(&path, "a.b").unwrap();
            assert_eq!(String::from_utf8_lossy(&fs::read(&path).unwrap()), String::from_utf8_lossy(&before));
        }
    }

    #[test]
    fn inline_tables_are_edited_too() {
        for before in [
            "policy = { quarantine = { settings = { auto = true } } }",
            "policy.quarantine.settings.tests = []",
            "[policy]\nquarantine = {}",
        ] {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, before).unwrap();
            add(file.path(), &entry("a")).and_then(|()| add(file.path(), &entry("b"))).unwrap();
            remove(file.path(), "a").unwrap();
            assert_eq!(listed(file.path()), [entry("b")], "{before}");
        }
    }
}
