//! Finds the parts of a test's name that differ in every run, such as an object's address.

use std::collections::{BTreeSet, HashMap};

use super::TestResult;

/// It takes the place of each random part.
pub const MASK: &str = "*";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Certainty {
    /// A UUID, a port, a time or a temporary folder, which a test may also give as a fixed value.
    Likely,
    /// An address in memory.
    Certain,
}

/// Masks the random parts of a job's names, so that each test has the same id in every run.
///
/// A part that is only likely to be random is kept if it tells two tests of the job apart.
pub fn mask_names(results: &mut [TestResult]) {
    let (mut masked, mut originals) = (Vec::new(), HashMap::<_, BTreeSet<String>>::new());
    for result in results {
        let Some(fully) = without_random_parts(&result.test.name) else { continue };
        if let Some(name) = mask(&result.test.name, Certainty::Certain) {
            result.test.name = name;
        }
        let id = (result.test.class.clone(), fully);
        originals.entry(id.clone()).or_default().insert(result.test.name.clone());
        masked.push((result, id));
    }
    for (result, id) in masked {
        if originals[&id].len() == 1 {
            result.test.name = id.1;
        }
    }
}

/// The name with all its random parts masked; `None` if it has none.
pub fn without_random_parts(name: &str) -> Option<String> {
    mask(name, Certainty::Likely)
}

fn mask(name: &str, least: Certainty) -> Option<String> {
    // Every kind of random part follows one of these marks, and most names have none.
    if !name
        .bytes()
        .any(|byte| matches!(byte, b'@' | b'/' | b'-' | b':' | b' ' | b'[' | b'(' | b'='))
    {
        return None;
    }
    let (mut masked, mut copied) = (String::new(), 0);
    let bytes = name.as_bytes();
    let starts_word = |at: &usize| {
        bytes[*at].is_ascii_alphanumeric() && (*at == 0 || !bytes[at - 1].is_ascii_alphanumeric())
    };
    for at in (0..bytes.len()).filter(starts_word) {
        let found = (at >= copied).then(|| random_part(&name[..at], &name[at..])).flatten();
        if let Some((length, _)) = found.filter(|(_, certainty)| *certainty >= least) {
            masked.extend([&name[copied..at], MASK]);
            copied = at + length;
        }
    }
    (copied > 0).then(|| masked + &name[copied..])
}

/// The length of the random part that `rest` starts with.
fn random_part(before: &str, rest: &str) -> Option<(usize, Certainty)> {
    let word = &rest[..rest.bytes().take_while(u8::is_ascii_alphanumeric).count()];
    if is_address(before, word) {
        return Some((word.len(), Certainty::Certain));
    }
    let is_port = word.len() == 5
        && is_decimal(word)
        && ["localhost:", "127.0.0.1:"].iter().any(|host| before.ends_with(host));
    let is_epoch_millis =
        word.len() == 13 && is_decimal(word) && word.starts_with('1') && !word.ends_with("000");
    let length = (is_port || is_epoch_millis)
        .then_some(word.len())
        .or_else(|| fits(rest, "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"))
        .or_else(|| precise_time(rest))
        .or_else(|| temporary_folder(before, rest));
    Some((length?, Certainty::Likely))
}

fn is_address(before: &str, word: &str) -> bool {
    let is_hexadecimal = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let previous_word = || before.rsplit([' ', ',', '(', '=']).next().unwrap_or_default();
    // Java's `Rate@1f3a9c2b`. A class's name has a capital, and a package's `name@commit` has none.
    let is_identity_hash = || {
        before.ends_with('@')
            && (5..=8).contains(&word.len())
            && is_hexadecimal(word)
            && previous_word().contains(|c: char| c.is_ascii_uppercase())
    };
    // Java's `Cart$$Lambda$12/0x0000000800c0a000`.
    let is_lambda = || {
        word.starts_with(|c: char| c.is_ascii_digit())
            && before.ends_with(['$', '/'])
            && previous_word().contains("$$Lambda")
    };
    // Python's `<Rate object at 0x7f3a9c2b1d90>`, and a pointer into Go's heap.
    let is_pointer = |digits: &str| {
        digits.len() >= 9
            && is_hexadecimal(digits)
            && (before.ends_with("at ") || digits.starts_with("c00") || digits.starts_with("1400"))
    };
    is_identity_hash() || is_lambda() || word.strip_prefix("0x").is_some_and(is_pointer)
}

/// A time with a fraction of a second, which few people would write by hand.
fn precise_time(rest: &str) -> Option<usize> {
    let seconds =
        fits(rest, "xxxx-xx-xxTxx:xx:xx.").or_else(|| fits(rest, "xxxx-xx-xx xx:xx:xx."))?;
    let fraction =
        &rest[seconds..][..rest[seconds..].bytes().take_while(u8::is_ascii_digit).count()];
    fraction.contains(|digit| digit != '0').then_some(seconds + fraction.len())
}

fn temporary_folder(before: &str, rest: &str) -> Option<usize> {
    let is_of_name = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-');
    let name =
        before.ends_with("/tmp/").then(|| &rest[..rest.bytes().take_while(is_of_name).count()])?;
    (name.starts_with("tmp") || name.contains(|c: char| c.is_ascii_digit())).then_some(name.len())
}

/// The length of `shape`, if the text starts like it. An `x` stands for a hexadecimal digit.
fn fits(text: &str, shape: &str) -> Option<usize> {
    let agrees = |(byte, wanted): (u8, u8)| {
        if wanted == b'x' { byte.is_ascii_hexdigit() } else { byte == wanted }
    };
    (text.len() >= shape.len() && text.bytes().zip(shape.bytes()).all(agrees))
        .then_some(shape.len())
}

fn is_decimal(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Status, TestId};

    fn masked(names: &[&str]) -> Vec<String> {
        let result = |name: &&str| TestResult::new(TestId::new("p.C", *name), Status::Passed);
        let mut results: Vec<_> = names.iter().map(result).collect();
        mask_names(&mut results);
        results.into_iter().map(|result| result.test.name).collect()
    }

    #[test]
    fn what_differs_in_every_run_is_masked() {
        for (name, expected) in [
            ("m(Rate)[1] till.Rate@1f3a9c2b", "m(Rate)[1] till.Rate@*"),
            ("m[[Ljava.lang.String;@abcdef, é]", "m[[Ljava.lang.String;@*, é]"),
            ("[1] a.B$$Lambda$12/0x0000000800c0a000@5e91993f", "[1] a.B$$Lambda$*/*@*"),
            ("test_x[<Rate object at 0x7f3a9c2b1d90>]", "test_x[<Rate object at *>]"),
            ("TestX/&{0xc000012345}", "TestX/&{*}"),
            ("m[9b2f0c1e-77aa-4c1d-8e55-0a1b2c3d4e5f]", "m[*]"),
            ("gets http://localhost:54321/a", "gets http://localhost:*/a"),
            ("test_x[/tmp/tmpk3_x9abc/a.txt]", "test_x[/tmp/*/a.txt]"),
            ("expires at 2026-01-02T03:04:05.678Z", "expires at *Z"),
            ("creates user-1767225612345", "creates user-*"),
        ] {
            assert_eq!(masked(&[name]), [expected]);
        }
    }

    #[test]
    fn fixed_values_are_kept() {
        for name in [
            "m[ann@example.com]",
            "installs left-pad@1a2b3c4",
            "m[0xdeadbeefcafe]",
            "m[2026-01-02T03:04:05.000Z]",
            "m[1700000000000]",
            "gets localhost:8080",
            "m[/tmp/cache]",
        ] {
            assert_eq!(masked(&[name]), [name]);
        }
    }

    #[test]
    fn a_part_that_may_be_fixed_is_kept_where_it_tells_tests_apart() {
        let ports = ["m[localhost:50001]", "m[localhost:50002]"];
        assert_eq!(masked(&ports), ports);
        assert_eq!(masked(&["m[Rate@1f3a9c]", "m[Rate@2b4d6e]"]), ["m[Rate@*]", "m[Rate@*]"]);
    }
}
