use super::Suite;
use super::javascript::{self, AWKWARD, CART_TESTS, TOSS};

const IMPORT: &str = "const { test } = require('@playwright/test'), cart = require('../cart.cjs');";

fn suite(config: &str, tests: &str) -> Suite {
    let (config, tests) =
        (format!("module.exports = {{ testDir: 'tests', {config} }};"), [IMPORT, tests].concat());
    let files = [("playwright.config.js", config.as_str()), ("tests/cart.spec.js", &tests)];
    let command = ["npm", "test", "--", "--reporter=dot,json"];
    javascript::suite(Some("playwright"), "playwright test", &files, "report.json", &command)
        .with_variable("PLAYWRIGHT_JSON_OUTPUT_NAME", "report.json")
}

#[test]
fn a_flaky_test_is_caught_until_it_is_fixed() {
    let suite = suite("projects: [{ name: 'big screen' }]", "");
    let tests = format!(
        "{IMPORT} test.describe('Cart', {{ tag: '@shop' }}, () => {{
           test({AWKWARD}, {{ tag: '@new' }}, () => {TOSS});
         }});"
    );
    javascript::catches_the_flake(&suite, "tests/[id] (a+b).spec.js", &tests);
}

#[test]
fn only_what_the_change_broke_blocks() {
    javascript::blocks_only_what_the_change_broke(&suite("maxFailures: 1", CART_TESTS));
}

/// The site is the same for both commits, so a failure on `main` would say nothing about the change.
#[test]
fn a_failure_is_not_excused_by_a_site_that_the_tests_did_not_start() {
    let suite = suite("use: { baseURL: 'http://shop.invalid' }", CART_TESTS);
    suite.project.edit(javascript::CODE, "() => 2", "() => 1 + 1");
    let output = suite.run();
    assert!(output.exits(1).stdout.contains("baseURL"), "{output:#?}");
}
