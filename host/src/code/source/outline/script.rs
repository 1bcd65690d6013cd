//! Tests in JavaScript and TypeScript, which are calls with a title rather than declarations.

use tree_sitter::Node;

use super::{Found, Role, children, field, slice};

/// Stands for a part of a title that is known only at run time.
pub const WILDCARD: char = '\0';

const GROUPS: [&str; 6] = ["describe", "context", "suite", "fdescribe", "xdescribe", "xcontext"];
const TESTS: [&str; 6] = ["it", "test", "specify", "fit", "xit", "xtest"];
const TEST_MODIFIERS: [&str; 14] = [
    "concurrent",
    "each",
    "fail",
    "failing",
    "fails",
    "fixme",
    "for",
    "only",
    "runIf",
    "sequential",
    "serial",
    "skip",
    "skipIf",
    "todo",
];

pub fn role<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    if node.kind() != "call_expression" {
        return None;
    }
    let callee = callee(node, text)?;
    let is_group = GROUPS.contains(&callee[0]) || callee.starts_with(&["test", "describe"]);
    let is_test =
        TESTS.contains(&callee[0]) && callee[1..].iter().all(|m| TEST_MODIFIERS.contains(m));
    let arguments =
        children(node.child_by_field_name("arguments").filter(|_| is_group || is_test)?);
    let [name_node, _, ..] = arguments[..] else { return None };

    let has_rows = callee.iter().any(|member| matches!(*member, "each" | "for"));
    let name = title(name_node, text);
    let name = if has_rows { with_placeholders(&name) } else { name };
    Some(if is_group {
        Role::Class { name, supertypes: Vec::new() }
    } else {
        Role::Declaration(Found {
            name,
            name_node,
            display_name: None,
            receiver: None,
            nodes: vec![node],
        })
    })
}

/// The names in a call chain: `test.only.each(rows)(…)` gives `["test", "only", "each"]`.
fn callee<'a>(call: Node, text: &'a str) -> Option<Vec<&'a str>> {
    const LONGEST_CHAIN: usize = 8;
    let mut names = Vec::new();
    let mut node = call;
    for _ in 0..LONGEST_CHAIN {
        node = match node.kind() {
            "call_expression" => node.child_by_field_name("function")?,
            "member_expression" => {
                names.insert(0, field(node, "property", text)?);
                node.child_by_field_name("object")?
            }
            "identifier" => {
                names.insert(0, slice(node, text));
                return Some(names);
            }
            _ => return None,
        };
    }
    None
}

fn title(argument: Node, text: &str) -> String {
    let mut title = String::new();
    let mut pending = vec![argument];
    while let Some(node) = pending.pop() {
        match node.kind() {
            "string" | "template_string" | "binary_expression" => {
                pending.extend(children(node).into_iter().rev());
            }
            "string_fragment" => title.push_str(slice(node, text)),
            "escape_sequence" => match slice(node, text).strip_prefix('\\') {
                Some(quoted @ ("'" | "\"" | "`" | "\\")) => title.push_str(quoted),
                _ => title.push(WILDCARD),
            },
            _ => title.push(WILDCARD),
        }
    }
    title
}

/// In the title of a table of tests, `%s` and `$name` are filled in from each row.
fn with_placeholders(title: &str) -> String {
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
