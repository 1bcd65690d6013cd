//! Declarations in Python.

use tree_sitter::Node;

use super::{Found, Role, children, field, import, slice, type_name};

pub fn role<'a>(node: Node<'a>, text: &str) -> Option<Role<'a>> {
    match node.kind() {
        "import_statement" | "import_from_statement" => Some(Role::Imports(imports(node, text))),
        "class_definition" => {
            let bases = node.child_by_field_name("superclasses").map(children).unwrap_or_default();
            let bases = bases.into_iter().filter(|base| base.kind() != "keyword_argument");
            Some(Role::Class {
                name: field(node, "name", text)?.to_owned(),
                supertypes: bases.map(|base| type_name(slice(base, text))).collect(),
            })
        }
        "function_definition" => Found::named(node, text).map(Role::Declaration),
        "decorated_definition" => {
            let function = node.child_by_field_name("definition");
            let function = function.filter(|inner| inner.kind() == "function_definition")?;
            Some(Role::Declaration(Found { nodes: vec![node], ..Found::named(function, text)? }))
        }
        _ => None,
    }
}

fn imports(statement: Node, text: &str) -> Vec<(String, String)> {
    let module = field(statement, "module_name", text);
    let one = |name: Node| {
        let imported = field(name, "name", text).unwrap_or(slice(name, text));
        let dotted = module.map_or(imported.to_owned(), |module| format!("{module}.{imported}"));
        import(&dotted, field(name, "alias", text))
    };
    statement.children_by_field_name("name", &mut statement.walk()).map(one).collect()
}
