//! A test's key: its id without parameters. The key depends only on the id, so the history is
//! consistent whichever runner wrote the reports.

use super::TestId;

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
        if is_script_path(&self.class) || *self.class == self.name {
            return (&self.class, &self.name);
        }
        let class = plain_class(&self.class);
        (class, plain_name(class, &self.name))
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
    go_function(name)
        .or_else(|| bare_index(name))
        .or_else(|| name.split_once(" with data set ").map(|cut| cut.0).filter(|m| is_word(m)))
        .or_else(|| word_before_brackets(class, name))
        .or_else(|| phrase_before_brackets(name))
        .or_else(|| rstest_function(name))
        .unwrap_or(name)
}

/// The function of a Go subtest: `TestX` in `TestX/sub/case`.
fn go_function(name: &str) -> Option<&str> {
    let (function, _) = name.split_once('/')?;
    let is_identifier = function.chars().all(|c| c.is_alphanumeric() || c == '_');
    let is_test = ["Test", "Fuzz", "Example", "Benchmark"].iter().any(|p| function.starts_with(p));
    (is_identifier && is_test).then_some(function)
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
    let call = name.split_once(")[").map_or_else(|| name.strip_suffix(')'), |cut| Some(cut.0))?;
    let (phrase, _) = call.rsplit_once('(')?;
    (!phrase.is_empty() && !phrase.ends_with(' ')).then_some(phrase)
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
            ("example.com/shop", "TestX/sub(1)/case", "example.com/shop.TestX"),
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
        ] {
            let test = TestId::new(class, name);
            assert_eq!(test.key(), test);
        }
    }
}
