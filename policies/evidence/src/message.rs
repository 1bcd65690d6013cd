//! Whether the failures on two commits are the same failure.

use std::collections::BTreeSet;

/// Each list has the messages of one commit. Numbers count, as in `3 != 2` against `0 != 2`, unless
/// they already differ between the attempts on one commit, as times and addresses do.
pub fn is_same_failure(here: &[&str], there: &[&str]) -> bool {
    let is_steady = |messages: &[&str]| messages.windows(2).all(|pair| pair[0] == pair[1]);
    let numbers_count = is_steady(here) && is_steady(there);
    let forms = |messages: &[&str]| -> BTreeSet<String> {
        let form = |message: &&str| {
            let words = message.split(|c: char| !c.is_alphanumeric());
            words.filter(|word| numbers_count || !word.contains(char::is_numeric)).collect()
        };
        messages.iter().map(form).collect()
    };
    (here.is_empty() && there.is_empty()) || !forms(here).is_disjoint(&forms(there))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_numbers_that_vary_anyway_are_ignored() {
        assert!(is_same_failure(&["3 != 2", "3 != 2"], &["3 != 2"]));
        assert!(!is_same_failure(&["3 != 2", "3 != 2"], &["0 != 2", "0 != 2"]));
        assert!(is_same_failure(&["late by 31ms", "late by 7ms"], &["late by 12ms"]));
        assert!(!is_same_failure(&["late by 31ms", "late by 7ms"], &["no such file"]));
        assert!(!is_same_failure(&["late"], &[]));
    }
}
