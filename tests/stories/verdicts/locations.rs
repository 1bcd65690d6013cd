//! A finding shows where its test is, but only if that is certain.

use serde_json::{Value, json};

use crate::harness::{FLUSH, Project, TEST_FILE};

fn location(project: &Project, test: &str, outcome: char) -> Value {
    project.check("", &[(test, outcome)]).exits(1).json()["findings"][0]["location"].clone()
}

#[test]
fn failed_and_flaky_tests_have_the_same_location() {
    for outcome in ['F', 'R'] {
        assert_eq!(
            location(&Project::java(), FLUSH, outcome),
            json!({ "path": TEST_FILE, "line": 5 })
        );
    }
}

#[test]
fn a_test_of_which_only_the_file_is_found_has_no_location() {
    for outcome in ['F', 'R'] {
        assert_eq!(location(&Project::java(), "shop.CartTest#inherited", outcome), Value::Null);
    }
}

#[test]
fn a_test_that_two_modules_have_has_no_location() {
    let source = "package shop;\nclass CartTest {\n    @Test void flush() {}\n}\n";
    for outcome in ['F', 'R'] {
        let project = Project::with(&[
            (&format!("a/{TEST_FILE}"), source),
            (&format!("b/{TEST_FILE}"), source),
        ]);
        assert_eq!(location(&project, FLUSH, outcome), Value::Null);
    }
}
