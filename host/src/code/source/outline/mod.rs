//! What a source file declares: its classes or groups, and the methods or tests in them.

mod compiled;
mod index;
mod python;
mod script;

use std::cell::OnceCell;

use tree_sitter::{Node, Tree};

use self::index::Index;
pub use self::script::{GROUPS, TEST_MODIFIERS, TESTS};
use super::fingerprint::Fingerprint;
use super::language::Language;
use super::titles::WILDCARD;
use super::words::Words;

/// Real code never nests deeper. The limit matters because each level copies the enclosing names.
const MAX_SCOPE_DEPTH: usize = 64;

#[derive(Debug, Default)]
pub struct Outline {
    pub package: String,
    /// Pairs of a local name and the dotted name that it stands for.
    pub imports: Vec<(String, String)>,
    classes: Vec<Class>,
    declarations: Vec<Declaration>,
    /// Whether some of the file could not be parsed, so that declarations may be missing.
    pub has_errors: bool,
    index: OnceCell<Index>,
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
    /// Whether this is a JavaScript test that another test starts.
    pub(super) is_subtest: bool,
    /// Whether a JavaScript helper declares this test, so that it may run in any further groups.
    pub(super) is_in_helper: bool,
    /// The identifiers in a Go test function, which show the suite that it runs.
    pub(super) mentions: Words,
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
    /// A function that declares tests wherever it is called.
    Helper,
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
    mentions: Words,
    is_subtest: bool,
    /// Any attributes that are separate nodes, and then the declaration's node.
    nodes: Vec<Node<'a>>,
}

impl<'a> Found<'a> {
    fn new(name: String, name_node: Node<'a>, node: Node<'a>) -> Self {
        Self {
            name,
            name_node,
            display_name: None,
            receiver: None,
            mentions: Words::default(),
            is_subtest: false,
            nodes: vec![node],
        }
    }

    /// A declaration with a `name` field.
    fn named(node: Node<'a>, text: &str) -> Option<Self> {
        let name_node = node.child_by_field_name("name")?;
        Some(Self::new(slice(name_node, text).trim_matches('`').to_owned(), name_node, node))
    }
}

/// What encloses a syntax node.
#[derive(Clone, Copy, Default)]
struct Context {
    /// The index of the innermost class.
    class: Option<usize>,
    is_in_test: bool,
    is_in_helper: bool,
}

impl Outline {
    pub fn of(language: Language, text: &str, tree: &Tree) -> Self {
        let mut outline = Self { has_errors: tree.root_node().has_error(), ..Self::default() };
        let mut pending = vec![(tree.root_node(), Context::default())];
        while let Some((node, context)) = pending.pop() {
            let role = match language {
                Language::Go => compiled::go,
                Language::Java | Language::Kotlin => compiled::jvm,
                Language::Rust => compiled::rust,
                Language::Python => python::role,
                _ if context.is_in_test => script::role_in_test,
                Language::JavaScript | Language::Tsx | Language::TypeScript => script::role,
            };
            let inner = match role(node, text).unwrap_or(Role::Other) {
                Role::Package(package) => {
                    outline.package = package;
                    None
                }
                Role::Imports(imports) => {
                    outline.imports.extend(imports);
                    None
                }
                Role::Declaration(found) => outline.declare(language, text, found, context),
                Role::Class { name, supertypes } => outline.open(name, supertypes, context),
                Role::Helper => Some(Context { is_in_helper: true, ..context }),
                Role::Other => Some(context),
            };
            if let Some(inner) = inner {
                pending.extend(children(node).into_iter().rev().map(|child| (child, inner)));
            }
        }
        outline
    }

    /// The outline of a file that is too large to parse.
    pub fn unreadable() -> Self {
        Self { has_errors: true, ..Self::default() }
    }

    /// Roughly how much memory the outline takes, with its index.
    pub fn bytes(&self) -> usize {
        const ITEM_BYTES: usize = 250;
        let item = |names: &[String]| ITEM_BYTES + names.iter().map(String::len).sum::<usize>();
        let declaration = |d: &Declaration| item(&d.scope) + 3 * d.name.len() + d.mentions.bytes();
        self.declarations.iter().map(declaration).sum::<usize>()
            + self.classes.iter().map(|class| item(&class.path)).sum::<usize>()
            + self.imports.len() * ITEM_BYTES
    }

    /// Adds a declaration. Returns the context of its body, if that can declare subtests.
    fn declare(
        &mut self,
        language: Language,
        text: &str,
        found: Found,
        context: Context,
    ) -> Option<Context> {
        let Found { name, name_node, display_name, receiver, mentions, is_subtest, nodes } = found;
        self.declarations.push(Declaration {
            scope: receiver.map_or_else(|| self.scope(context), |receiver| vec![receiver]),
            name: name.clone(),
            line: u32::try_from(name_node.start_position().row + 1).unwrap_or(u32::MAX),
            is_subtest: is_subtest || context.is_in_test,
            // A subtest that no test encloses is in a helper, whatever that looks like.
            is_in_helper: context.is_in_helper || (is_subtest && !context.is_in_test),
            mentions,
            display_name,
            fingerprint: Fingerprint::of_nodes(language, text, &nodes, Some(name_node)),
        });
        if !Language::SCRIPTS.contains(&language) {
            return None;
        }
        self.open(name, Vec::new(), Context { is_in_test: true, ..context })
    }

    /// Adds a class, and returns the context of its body.
    fn open(&mut self, name: String, supertypes: Vec<String>, context: Context) -> Option<Context> {
        let mut path = self.scope(context);
        if path.len() == MAX_SCOPE_DEPTH {
            return None;
        }
        path.push(name);
        self.classes.push(Class { path, supertypes });
        Some(Context { class: Some(self.classes.len() - 1), ..context })
    }

    fn scope(&self, context: Context) -> Vec<String> {
        context.class.map(|index| self.classes[index].path.clone()).unwrap_or_default()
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
