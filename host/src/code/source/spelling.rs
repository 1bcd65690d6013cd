//! Normalises the tokens that formatters write in several ways.

use std::borrow::Cow;

use tree_sitter::Node;

use super::language::Language;

/// A string literal counts as one token, even if the grammar parses its content.
pub fn is_string(node: Node) -> bool {
    node.is_named()
        && matches!(
            node.kind(),
            "string"
                | "template_string"
                | "string_literal"
                | "raw_string_literal"
                | "interpreted_string_literal"
                | "multiline_string_literal"
        )
}

pub fn plain<'a>(language: Language, text: &'a str, token: Node, parent: Node) -> Cow<'a, str> {
    let written = text.get(token.byte_range()).unwrap_or_default();
    let is_script = Language::SCRIPTS.contains(&language);
    let is_key =
        || ["key", "name"].iter().any(|field| parent.child_by_field_name(field) == Some(token));
    match token.kind() {
        "string" if is_script && is_key() => written.trim_matches(['"', '\'']).into(),
        // A tagged template holds a table or another language, which formatters also reformat.
        "template_string" if parent.kind() == "call_expression" => squeezed(written).into(),
        _ if is_string(token) => string(text, token).into(),
        "jsx_text" => squeezed(written).into(),
        "integer" | "float" | "number" => number(written, is_script).into(),
        "regex_flags" => {
            let mut flags: Vec<char> = written.chars().collect();
            flags.sort_unstable();
            flags.into_iter().collect()
        }
        _ => written.into(),
    }
}

/// Normalises a string's quotes, the layout of code inside it, and the indentation of later lines.
fn string(text: &str, literal: Node) -> String {
    const CODE: char = '\0';
    let mut written = String::new();
    let mut position = literal.start_byte();
    for child in literal.children(&mut literal.walk()) {
        if matches!(child.kind(), "interpolation" | "template_substitution") {
            written.push_str(text.get(position..child.start_byte()).unwrap_or_default());
            written.push(CODE);
            written.push_str(&squeezed(text.get(child.byte_range()).unwrap_or_default()));
            position = child.end_byte();
        }
    }
    written.push_str(text.get(position..literal.end_byte()).unwrap_or_default());

    let (prefix, quoted) = written.split_at(written.find(['"', '\'', '`']).unwrap_or(0));
    let prefix = prefix.to_ascii_lowercase().replace('u', "");
    let unquoted = ["\"\"\"", "'''", "\"", "'", "`"]
        .into_iter()
        .find_map(|quote| quoted.strip_prefix(quote)?.strip_suffix(quote));
    let content = escapes(unquoted.unwrap_or(quoted));
    let (first_line, rest) = content.split_once('\n').unwrap_or((&content, ""));
    let rest: Vec<&str> = rest.split('\n').map(str::trim_start).collect();
    format!("{prefix}\"{first_line}\n{}", rest.join("\n"))
}

/// Removes the backslash before quotes, and converts hexadecimal escapes to lower case.
fn escapes(content: &str) -> String {
    let mut parts = content.split('\\');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for escaped in parts {
        let digits = match escaped.as_bytes().first() {
            Some(b'x') => 2,
            Some(b'u') => 4,
            Some(b'U') => 8,
            _ => 0,
        };
        if !escaped.starts_with(['\'', '"']) {
            plain.push('\\');
        }
        let start = plain.len() + 1;
        plain.push_str(escaped);
        if let Some(number) = plain.get_mut(start..start + digits) {
            number.make_ascii_lowercase();
        }
    }
    plain
}

/// `0XFF` becomes `0xff`, and `.50E+1` becomes `5.0`. In JavaScript, `5` also becomes `5.0`.
fn number(literal: &str, is_script: bool) -> String {
    let is_float = is_script || literal.contains(['.', 'e', 'E']);
    match literal.parse::<f64>() {
        Ok(value) if is_float => format!("{value:?}"),
        _ => literal.to_ascii_lowercase(),
    }
}

fn squeezed(code: &str) -> String {
    code.split_whitespace().collect::<String>().replace('\'', "\"")
}
