//! Declarations in Java, Kotlin, Go and Rust.

use tree_sitter::Node;

use super::{Found, Role, children, field, import, slice, type_name};
use crate::code::source::words::identifiers;

pub fn jvm<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    let dotted_name = || {
        let name = children(node).into_iter().find(|child| child.kind().ends_with("identifier"))?;
        Some(slice(name, text).replace('`', ""))
    };
    match node.kind() {
        "package_declaration" | "package_header" => dotted_name().map(Role::Package),
        "import_declaration" | "import" => {
            let alias = children(node).get(1).filter(|alias| alias.kind() == "identifier").copied();
            Some(Role::Imports(vec![import(
                &dotted_name()?,
                alias.map(|alias| slice(alias, text)),
            )]))
        }
        "class_declaration"
        | "interface_declaration"
        | "enum_declaration"
        | "record_declaration"
        | "object_declaration" => Some(Role::Class {
            name: field(node, "name", text)?.trim_matches('`').to_owned(),
            supertypes: supertypes(node).into_iter().map(|t| type_name(slice(t, text))).collect(),
        }),
        "method_declaration" | "function_declaration" => {
            let display_name = display_name(node, text);
            Some(Role::Declaration(Found { display_name, ..Found::named(node, text)? }))
        }
        _ => None,
    }
}

fn supertypes(class: Node<'_>) -> Vec<Node<'_>> {
    let lists = children(class).into_iter().flat_map(|clause| match clause.kind() {
        "superclass" | "delegation_specifiers" => vec![clause],
        "super_interfaces" | "extends_interfaces" => children(clause),
        _ => Vec::new(),
    });
    lists.flat_map(children).collect()
}

/// The text of JUnit 5's `@DisplayName`, which Gradle reports in place of the method's name.
fn display_name(method: Node, text: &str) -> Option<String> {
    let modifiers = children(method).into_iter().find(|child| child.kind() == "modifiers")?;
    children(modifiers).into_iter().find_map(|annotation| {
        let (_, argument) = slice(annotation, text).split_once("DisplayName")?;
        let (_, literal) = argument.split_once('"')?;
        Some(literal.rsplit_once('"')?.0.replace("\\\"", "\""))
    })
}

pub fn go<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    let receiver = match node.kind() {
        "function_declaration" => None,
        "method_declaration" => {
            let parameter = *children(node.child_by_field_name("receiver")?).first()?;
            Some(type_name(field(parameter, "type", text)?.trim_start_matches('*')))
        }
        _ => return None,
    };
    let found = Found::named(node, text)?;
    let mentions = (receiver.is_none() && found.name.starts_with("Test")).then(|| {
        // The suite's type often follows the function, which may reach it through a helper.
        let rest = text.get(found.name_node.end_byte()..).unwrap_or_default();
        identifiers(rest.split("\nfunc ").next().unwrap_or_default()).collect()
    });
    Some(Role::Declaration(Found { receiver, mentions: mentions.unwrap_or_default(), ..found }))
}

pub fn rust<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    match node.kind() {
        "mod_item" => Some(Role::Class {
            name: field(node, "name", text)?.to_owned(),
            supertypes: Vec::new(),
        }),
        "function_item" => {
            let earlier =
                std::iter::successors(node.prev_named_sibling(), Node::prev_named_sibling);
            let mut nodes: Vec<Node> = earlier
                .filter(|sibling| !sibling.kind().ends_with("comment"))
                .take_while(|sibling| sibling.kind() == "attribute_item")
                .collect();
            nodes.reverse();
            nodes.push(node);
            Some(Role::Declaration(Found { nodes, ..Found::named(node, text)? }))
        }
        _ => None,
    }
}
