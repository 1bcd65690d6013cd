//! Parses TeamCity's locators strictly, so that a locator with missing escapes is rejected.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_URL_SAFE, Engine};

/// Returns the locator's dimensions. Nested names are joined by dots, such as `buildType.id`.
pub fn parse(text: &str) -> Result<BTreeMap<String, String>, String> {
    let mut dimensions = BTreeMap::new();
    for part in split(text) {
        let (name, value) = part.split_once(':').ok_or(format!("Bad locator syntax: {text}"))?;
        let inner = value.strip_prefix('(').and_then(|value| value.strip_suffix(')'));
        match (inner, inner.and_then(|inner| inner.strip_prefix("$base64:"))) {
            (_, Some(encoded)) => {
                let value = String::from_utf8(BASE64_URL_SAFE.decode(encoded).unwrap()).unwrap();
                dimensions.insert(name.to_owned(), value);
            }
            (Some(inner), None) => dimensions.extend(
                parse(inner)?.into_iter().map(|(key, value)| (format!("{name}.{key}"), value)),
            ),
            (None, None) => drop(dimensions.insert(name.to_owned(), value.to_owned())),
        }
    }
    Ok(dimensions)
}

fn split(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    text.split_terminator(is_separator).collect()
}
