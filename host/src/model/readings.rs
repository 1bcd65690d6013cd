//! Reads a test's id back from its text. The dot between the class and the name is not the only dot.

use super::{TestId, is_script_path};

impl TestId {
    /// The texts by which a person may name this test: its id, and its key.
    pub fn names(&self) -> [String; 2] {
        [self.to_string(), self.key().to_string()]
    }

    /// The ids that are written as `text`, the likeliest first. It is never empty.
    pub fn readings(text: &str) -> Vec<Self> {
        let dots = || text.match_indices('.').map(|(at, _)| at);
        let plain_end = text.find(['(', '[', ' ']).unwrap_or(text.len());
        let starts_go_test = |at: &usize| {
            let is_package =
                text[..*at].contains('/') || text[at + 1..plain_end.max(at + 1)].contains('/');
            is_package
                && ["Test", "Fuzz", "Example"].iter().any(|start| text[at + 1..].starts_with(start))
        };
        let splits = [
            dots().find(|at| text[..*at] == text[at + 1..]),
            dots().find(|at| is_script_path(&text[..*at])),
            dots().find(starts_go_test),
            dots().rfind(|at| *at < plain_end),
            dots().rfind(|at| at + 1 < text.len()),
            dots().next(),
        ];
        let mut readings = Vec::new();
        let split = |at: usize| Self::new(&text[..at], &text[at + 1..]);
        for reading in splits.into_iter().flatten().map(split).chain([Self::new("", text)]) {
            if !readings.contains(&reading) {
                readings.push(reading);
            }
        }
        readings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_reading_of_each_runners_ids_is_right() {
        for (class, name) in [
            ("tests.test_cart.TestCart", "test_total[1.5-a.b]"),
            ("shop.CartTest", "sizes(java.lang.String)[2]"),
            ("example.com/shop", "TestCart/v1.2"),
            ("shop", "TestCart/v1.2"),
            ("src/cart.test.ts", "Cart > adds 1.5 items."),
            ("Cart adds v1.2", "Cart adds v1.2"),
            ("spec.cart_spec", "Cart adds 1.5 items"),
            ("shop::cart", "tests::adds"),
            ("", "adds"),
        ] {
            let test = TestId::new(class, name);
            assert_eq!(TestId::readings(&test.to_string())[0], test);
        }
    }
}
