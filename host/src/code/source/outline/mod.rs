//! What a source file declares: its classes or groups, and the methods or tests in them.

mod compiled;
mod python;
mod script;

use tree_sitter::Node;

pub use self::script::WILDCARD;
use super::fingerprint::Fingerprint;
use super::language::Language;

/// Real code never nests deeper. The limit matters because each level copies the enclosing names.
const MAX_SCOPE_DEPTH: usize = 64;

#[derive(Debug, Default)]
pub struct Outline {
    pub package: String,
    /// Pairs of a local name and the dotted name that it stands for.
    pub imports: Vec<(String, String)>,
    pub classes: Vec<Class>,
    pub declarations: Vec<Declaration>,
    /// Whether some of the file could not be parsed, so that declarations may be missing.
    pub has_errors: bool,
}

/// A class, module or group of tests.
#[derive(Debug)]
pub struct Class {
    /// The names of the enclosing classes, and then this class's name.
    pub path: Vec<String>,
    /// The supertypes as they are written, without type arguments.
    pub supertypes: Vec<String>,
}

/// A method, a function or a titled test.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub scope: Vec<String>,
    pub name: String,
    pub line: u32,
    /// A name that a runner may report instead.
    display_name: Option<String>,
    fingerprint: Fingerprint,
}

impl Declaration {
    /// The fingerprint of a method with all its overloads, in any order.
    pub fn fingerprint(overloads: &[&Self]) -> Fingerprint {
        Fingerprint::of_set(overloads.iter().map(|overload| overload.fingerprint).collect())
    }

    /// The name, or for a title with placeholders, its longest literal part.
    pub fn fixed_name(&self) -> &str {
        let name = self.display_name.as_ref().unwrap_or(&self.name);
        name.split(WILDCARD).map(str::trim).max_by_key(|part| part.len()).unwrap_or_default()
    }
}

/// What a syntax node means for the outline.
enum Role<'a> {
    Package(String),
    Imports(Vec<(String, String)>),
    Class {
        name: String,
        supertypes: Vec<String>,
    },
    Declaration(Found<'a>),
    /// The node declares nothing, but its children may.
    Other,
}

struct Found<'a> {
    name: String,
    /// The node that holds the name, which is left out of the fingerprint.
    name_node: Node<'a>,
    display_name: Option<String>,
    /// The type that a Go method belongs to.
    receiver: Option<String>,
    /// Any attributes that are separate nodes, and then the declaration's node.
    nodes: Vec<Node<'a>>,
}

impl<'a> Found<'a> {
    /// A declaration with a `name` field.
    fn named(node: Node<'a>, text: &str) -> Option<Self> {
        let name_node = node.child_by_field_name("name")?;
        Some(Self {
            name: slice(name_node, text).trim_matches('`').to_owned(),
            name_node,
            display_name: None,
            receiver: None,
            nodes: vec![node],
        })
    }
}

impl Outline {
    pub fn of(language: Language, text: &str) -> Self {
        let Some(tree) = language.parse(text) else {
            return Self { has_errors: true, ..Self::default() };
        };
        let mut outline = Self { has_errors: tree.root_node().has_error(), ..Self::default() };
        let role = match language {
            Language::Go => compiled::go,
            Language::Java | Language::Kotlin => compiled::jvm,
            Language::Rust => compiled::rust,
            Language::Python => python::role,
            Language::JavaScript | Language::Tsx | Language::TypeScript => script::role,
        };
        // Each pending node is paired with the index of its enclosing class.
        let mut pending = vec![(tree.root_node(), None::<usize>)];
        while let Some((node, mut class)) = pending.pop() {
            let scope =
                || class.map(|index| outline.classes[index].path.clone()).unwrap_or_default();
            match role(node, text).unwrap_or(Role::Other) {
                Role::Package(package) => outline.package = package,
                Role::Imports(imports) => outline.imports.extend(imports),
                Role::Declaration(found) => {
                    let Found { name, name_node, display_name, receiver, nodes } = found;
                    let declaration = Declaration {
                        scope: receiver.map_or_else(scope, |receiver| vec![receiver]),
                        name,
                        line: u32::try_from(name_node.start_position().row + 1).unwrap_or(u32::MAX),
                        display_name,
                        fingerprint: Fingerprint::of_nodes(language, text, &nodes, Some(name_node)),
                    };
                    outline.declarations.push(declaration);
                    continue;
                }
                Role::Class { name, supertypes } => {
                    let mut path = scope();
                    if path.len() == MAX_SCOPE_DEPTH {
                        continue;
                    }
                    path.push(name);
                    class = Some(outline.classes.len());
                    outline.classes.push(Class { path, supertypes });
                }
                Role::Other => {}
            }
            pending.extend(children(node).into_iter().rev().map(|child| (child, class)));
        }
        outline
    }

    /// The declarations of this name, overloads included, directly in a scope.
    pub fn overloads(&self, scope: &[impl AsRef<str>], name: &str) -> Vec<&Declaration> {
        let in_scope = || {
            let scope = || scope.iter().map(AsRef::as_ref);
            self.declarations.iter().filter(move |d| d.scope.iter().map(String::as_str).eq(scope()))
        };
        let displayed = in_scope().find(|d| d.display_name.as_deref() == Some(name));
        let name = displayed.map_or(name, |declaration| &declaration.name);
        in_scope().filter(|declaration| declaration.name == name).collect()
    }
}

fn slice<'a>(node: Node, text: &'a str) -> &'a str {
    text.get(node.byte_range()).unwrap_or_default()
}

fn field<'a>(node: Node, name: &str, text: &'a str) -> Option<&'a str> {
    node.child_by_field_name(name).map(|child| slice(child, text))
}

/// The named children, without comments.
fn children(node: Node<'_>) -> Vec<Node<'_>> {
    node.named_children(&mut node.walk())
        .filter(|child| !child.kind().ends_with("comment"))
        .collect()
}

/// Returns `a.Base` for both `a.Base<T>(x)` and `a.Base[T]`.
fn type_name(written: &str) -> String {
    written.split(['<', '(', '[', ' ']).next().unwrap_or_default().to_owned()
}

/// An import's local name (its alias, or else its last part) and its dotted name.
fn import(dotted: &str, alias: Option<&str>) -> (String, String) {
    let local = alias.or(dotted.rsplit('.').next()).unwrap_or_default();
    (local.to_owned(), dotted.trim_start_matches('.').to_owned())
}
