//! Tests in JavaScript and TypeScript, which are calls with a title rather than declarations.

use tree_sitter::Node;

use super::{Found, Role, children, field, slice};
use crate::code::source::titles::{WILDCARD, with_placeholders};

pub const GROUPS: [&str; 6] =
    ["describe", "context", "suite", "fdescribe", "xdescribe", "xcontext"];
pub const TESTS: [&str; 6] = ["it", "test", "specify", "fit", "xit", "xtest"];
pub const TEST_MODIFIERS: [&str; 14] = [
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
    match node.kind() {
        "call_expression" => call(node, text),
        "function_declaration" | "method_definition" => Some(Role::Helper),
        "variable_declarator" => {
            node.child_by_field_name("value").filter(is_function).map(|_| Role::Helper)
        }
        "assignment_expression" => {
            node.child_by_field_name("right").filter(is_function).map(|_| Role::Helper)
        }
        _ => None,
    }
}

/// Inside a test, only a call with a body declares something. Playwright's
/// `test.skip(condition, reason)` does not.
pub fn role_in_test<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    call(node, text).filter(|_| has_body(node))
}

fn call<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    if node.kind() != "call_expression" {
        return None;
    }
    let callee = callee(node, text)?;
    let is_group =
        GROUPS.contains(&callee[0]) || matches!(callee[..], ["test", "describe" | "suite", ..]);
    let is_subtest = matches!(callee[..], [_, "test"]) && has_body(node);
    let is_test = is_subtest
        || (TESTS.contains(&callee[0]) && callee[1..].iter().all(|m| TEST_MODIFIERS.contains(m)));
    let arguments =
        children(node.child_by_field_name("arguments").filter(|_| is_group || is_test)?);
    let [name_node, _, ..] = arguments[..] else { return None };

    let has_rows = callee.iter().any(|member| matches!(*member, "each" | "for"));
    let name = title(name_node, text);
    let name = if has_rows { with_placeholders(&name) } else { name };
    Some(if is_group {
        Role::Class { name, supertypes: Vec::new() }
    } else {
        Role::Declaration(Found { is_subtest, ..Found::new(name, name_node, node) })
    })
}

fn has_body(call: Node) -> bool {
    let arguments = call.child_by_field_name("arguments").map(children).unwrap_or_default();
    arguments.iter().skip(1).any(is_function)
}

fn is_function(node: &Node) -> bool {
    matches!(node.kind(), "arrow_function" | "function_expression")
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
