//! A test's key: its id without parameters. The key depends only on the id, so the history is
//! consistent whichever runner wrote the reports.

use super::TestId;

/// The class that `node --test` gives every test.
pub const NODE_CLASS: &str = "test";
/// It joins the titles of suites and of a test into one name.
pub const TITLE_SEPARATOR: &str = " > ";

const SCRIPT_EXTENSIONS: [&str; 8] = ["js", "jsx", "mjs", "cjs", "ts", "tsx", "mts", "cts"];

/// Whether this is the path of a JavaScript or TypeScript file.
pub fn is_script_path(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| SCRIPT_EXTENSIONS.contains(&extension))
}

impl TestId {
    pub fn key(&self) -> Self {
        let (class, name) = self.key_parts();
        let class = if class == &*self.class { self.class.clone() } else { class.into() };
        Self::new(class, name)
    }

    /// The class and the name of [`key`](Self::key), without allocating.
    pub fn key_parts(&self) -> (&str, &str) {
        // A JavaScript test's title is prose, so its brackets are not parameters.
        if is_script_path(&self.class) || *self.class == self.name || self.is_in_node_suite() {
            return (&self.class, &self.name);
        }
        let class = plain_class(&self.class);
        (class, plain_name(class, &self.name))
    }

    /// Whether this is a Go subtest of `parent`, at any depth.
    pub fn is_subtest_of(&self, parent: &Self) -> bool {
        self.class == parent.class && self.go_parents().any(|name| name == parent.name)
    }

    /// The names of the Go tests that contain this subtest, outermost first.
    pub fn go_parents(&self) -> impl Iterator<Item = &str> {
        let slashes = self.name.match_indices('/').filter(|_| is_go_subtest(&self.name));
        slashes.map(|(at, _)| &self.name[..at])
    }

    /// Whether this is a title from `node --test`, with the titles of its suites before it.
    fn is_in_node_suite(&self) -> bool {
        let before_brackets = || self.name.split(['(', '[']).next().unwrap_or_default();
        &*self.class == NODE_CLASS && before_brackets().contains(TITLE_SEPARATOR)
    }
}

/// Drops Surefire's `(suffix)` and nextest's `@stress-N`.
fn plain_class(class: &str) -> &str {
    match class.split_once('(') {
        Some((plain, _)) if is_word(plain) && class.ends_with(')') => plain,
        _ => class.split_once("@stress-").map_or(class, |(plain, _)| plain),
    }
}

fn plain_name<'a>(class: &str, name: &'a str) -> &'a str {
    named_go_subtest(name)
        .or_else(|| bare_index(name))
        .or_else(|| phrase_with_brackets(name))
        .or_else(|| name.split_once(" with data set ").map(|cut| cut.0).filter(|m| is_word(m)))
        .or_else(|| word_before_brackets(class, name))
        .or_else(|| phrase_before_brackets(name))
        .or_else(|| rstest_function(name))
        .unwrap_or(name)
}

/// A Go subtest with a name is a test of its own. A number at the end, as in `TestX/3` or
/// `TestX/sub#01`, only counts the cases of the test before it.
fn named_go_subtest(name: &str) -> Option<&str> {
    let counts_cases = |(at, mark): &(usize, &str)| {
        let mut levels = name[at + 1..].split('/');
        let first = levels.next().unwrap_or_default();
        is_number(if *mark == "/" { first.trim_start_matches('#') } else { first })
            && levels.all(|level| is_number(level.trim_start_matches('#')))
    };
    let end = || name.match_indices(['/', '#']).find(counts_cases).map_or(name.len(), |(at, _)| at);
    is_go_subtest(name).then(|| &name[..end()])
}

fn is_go_subtest(name: &str) -> bool {
    ["Test", "Fuzz", "Example", "Benchmark"].iter().any(|start| name.starts_with(start))
        && name
            .split_once('/')
            .is_some_and(|(function, _)| function.chars().all(|c| c.is_alphanumeric() || c == '_'))
}

/// A JVM name with brackets inside, such as Kotlin's `total() adds tax`. Only a signature at the
/// end of such a name is dropped.
fn phrase_with_brackets(name: &str) -> Option<&str> {
    let (word, rest) = name.split_at(name.find(['(', '['])?);
    let (inside, after) = rest[1..].split_once([')', ']'])?;
    let is_prose = match after.strip_prefix(' ') {
        Some(words) => words.starts_with(char::is_alphabetic) && !words.starts_with("repetition "),
        None => after == "()",
    };
    // Arguments can hold any text, but the runner then quotes them or ends the name with them.
    let is_argument =
        inside.contains(['"', '\'', ':']) || (rest.starts_with('[') && !name.ends_with("()"));
    (is_word(word) && is_prose && !is_argument)
        .then(|| phrase_before_brackets(name).unwrap_or(name))
}

/// The `[1]` of Gradle's `[1] value`, a name that contains no method.
pub fn bare_index(name: &str) -> Option<&str> {
    let (index, _) = name.strip_prefix('[')?.split_once(']')?;
    is_number(index).then(|| &name[..index.len() + 2])
}

/// The method in `m(int)[2]`, `m{int}[2]`, `m [2] label`, `test_x[a-b]` or `M(arg: 0)`.
fn word_before_brackets<'a>(class: &str, name: &'a str) -> Option<&'a str> {
    let (before, brackets) = name.split_at(name.find(['(', '[', '{'])?);
    let word = if bare_index(brackets).is_some() { before.trim_end() } else { before };
    let is_code = (is_word(class) && class.contains('.')) || name.ends_with([')', ']', '}']);
    (is_word(word) && is_code).then_some(word)
}

/// Kotlin's `adds two items()` and `adds items(int)[1]`; Spock's `adds items [n: 1, #0]`.
fn phrase_before_brackets(name: &str) -> Option<&str> {
    if let Some((phrase, values)) = name.split_once(" [")
        && let Some((_, index)) = values.strip_suffix(']').and_then(|v| v.rsplit_once('#'))
        && is_number(index)
    {
        return Some(phrase);
    }
    let with_index = name.split_once(")[").map(|(call, _)| call);
    let (phrase, inside) = with_index.or_else(|| name.strip_suffix(')'))?.rsplit_once('(')?;
    let is_signature = with_index.is_some() || inside.split_terminator(", ").all(is_jvm_type);
    (is_signature && !phrase.is_empty() && !phrase.ends_with(' ')).then_some(phrase)
}

fn is_jvm_type(text: &str) -> bool {
    const PRIMITIVES: [&str; 8] =
        ["boolean", "byte", "char", "double", "float", "int", "long", "short"];
    let name = text.trim_end_matches("[]").rsplit('.').next().unwrap_or_default();
    PRIMITIVES.contains(&name) || (name.starts_with(char::is_uppercase) && is_word(name))
}

/// The `module::f` of rstest's `module::f::case_1_empty`.
fn rstest_function(name: &str) -> Option<&str> {
    let (function, case) = name.split_once("::case_")?;
    case.starts_with(|c: char| c.is_ascii_digit()).then_some(function)
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && !text.contains(char::is_whitespace)
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_are_dropped() {
        for (class, name, key) in [
            ("p.C", "m(int)[2]", "p.C.m"),
            ("p.C", "m()", "p.C.m"),
            ("p.C", "m{String}[1]", "p.C.m"),
            ("p.C", "m[0: a (b)]", "p.C.m"),
            ("p.C", "m(int) [1] 5", "p.C.m"),
            ("p.C", "m [1] 5", "p.C.m"),
            ("p.C$Inner(it run)", "m", "p.C$Inner.m"),
            ("p.C", "[12] Cart@1f3a", "p.C.[12]"),
            ("p.C", "adds (two) items()", "p.C.adds (two) items"),
            ("p.C", "adds items(Int)[1]", "p.C.adds items"),
            ("p.Spec", "adds items [n: 1, #0]", "p.Spec.adds items"),
            ("test_cart", "test_x[a[0]::b/c d]", "test_cart.test_x"),
            ("shop", "TestX/3", "shop.TestX"),
            ("shop", "TestX/#00/1", "shop.TestX"),
            ("shop", "TestX/v1/2/create", "shop.TestX/v1/2/create"),
            ("shop", "TestX/sub#01", "shop.TestX/sub"),
            ("p.C", "total() adds tax()", "p.C.total() adds tax"),
            ("p.C", "total(1) adds tax(int)[2]", "p.C.total(1) adds tax"),
            ("p.C", "total(1)()", "p.C.total(1)"),
            ("p.C", "items[0] is first()", "p.C.items[0] is first"),
            ("p.C", "m() repetition 1 of 3", "p.C.m"),
            ("test", "test_x[a > b] c]", "test.test_x"),
            ("Shop.Cart", "Adds(\"a) b\")", "Shop.Cart.Adds"),
            ("shop@stress-3", "cart::sizes::case_2_large", "shop.cart::sizes"),
            ("CartTest", "testB with data set \"a (b)\"", "CartTest.testB"),
            ("Some Collection", "Shop.Cart.Adds(n: 0)", "Some Collection.Shop.Cart.Adds"),
        ] {
            assert_eq!(TestId::new(class, name).key().to_string(), key);
        }
    }

    #[test]
    fn titles_are_kept_whole() {
        for (class, name) in [
            ("src/cart.test.ts", "total() > add(1)"),
            ("Cart calls add()", "Cart calls add()"),
            ("cart", "add(1, 2) returns 3"),
            ("cart", "GET /items/1"),
            ("p.Spec", "returns nothing (when empty)"),
            ("shop", "cart::case_insensitive"),
            ("p.C", "(suite)"),
            ("p.C", "total() adds tax"),
            ("p.C", "rejects total(null)"),
            ("test", "Cart > add()"),
            ("example.com/shop", "TestX/sub(1)/case_2"),
            ("example.com/shop", "TestCartSuite/TestFlush"),
        ] {
            let test = TestId::new(class, name);
            assert_eq!(test.key(), test);
        }
    }
}
