//! The ids and keys that the first release gave a test, so that its history and alerts follow it.
//!
//! That release left out the suites of `node --test` and the projects of Playwright, kept random
//! parts, and cut keys shorter. A class never changed.

use super::TestId;
use super::key::{NODE_CLASS, TITLE_SEPARATOR, is_script_path};
use super::random_parts::{MASK, without_random_parts};

impl TestId {
    /// The names that follow from this id. A name with a random part does not.
    pub fn former_names(&self) -> Vec<String> {
        let mut names = Vec::from_iter(self.without_project().map(str::to_owned));
        if &*self.class == NODE_CLASS {
            // A title may contain the separator too, so any ending may be the title.
            let starts = self.name.match_indices(TITLE_SEPARATOR).map(|(at, mark)| at + mark.len());
            names.extend(
                [0].into_iter().chain(starts).map(|at| self.name[at..].replace('"', "&quot;")),
            );
        }
        names.retain(|name| *name != self.name);
        names
    }

    /// The name with its random parts masked; `None` if it has no such part, masked or not.
    pub fn masked_name(&self) -> Option<String> {
        without_random_parts(&self.name)
            .or_else(|| self.name.contains(MASK).then(|| self.name.clone()))
    }

    /// Whether this test was once a case of `key`.
    pub fn had_key(&self, key: &Self) -> bool {
        let is_case = |name: &String| {
            let parameters = name.strip_prefix(&key.name);
            parameters.is_some_and(|rest| rest.is_empty() || rest.starts_with(['(', '[', '{', '/']))
        };
        self.key_parts().0 == &*key.class
            && (is_case(&self.name)
                || self.former_names().iter().any(is_case)
                || key.masked_name().is_some_and(|name| name == self.key_parts().1))
    }

    /// The id that jest-junit gives this test by default: its titles, as both the class and the name.
    pub fn in_jest_junit(&self) -> Option<Self> {
        let space = if self.name.contains(TITLE_SEPARATOR) { "" } else { " " };
        let titles = || format!("{space}{}", self.name.replace(TITLE_SEPARATOR, " "));
        is_script_path(&self.class).then(|| Self::new(titles(), titles()))
    }

    /// The name of a Playwright test without the `[project] ` before it.
    pub fn without_project(&self) -> Option<&str> {
        let (_, title) = self.name.strip_prefix('[')?.split_once("] ")?;
        is_script_path(&self.class).then_some(title)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_is_still_a_case_of_the_key_that_it_had() {
        for (class, name, key, expected) in [
            ("shop", "TestCart/TestFlush", "TestCart", true),
            ("shop", "TestCartSuite/TestFlush", "TestCart", false),
            ("p.C", "total() adds tax()", "total", true),
            ("p.C", "total adds tax", "total", false),
            ("p.C", "converts Rate@*", "converts Rate@1f3a9c2b", true),
            ("a.spec.js", "[webkit] pays", "pays", true),
            ("test", "Till > takes \"gift\" cards", "takes &quot;gift&quot; cards", true),
            ("test", "Till > a > b", "a > b", true),
            ("p.C", "Till > pays", "pays", false),
        ] {
            let (test, key) = (TestId::new(class, name), TestId::new(class, key));
            assert_eq!(test.had_key(&key), expected, "{name}");
        }
    }
}
