use super::javascript::{self, AWKWARD, CART_TESTS, TOSS};

#[test]
fn a_flaky_test_is_caught_until_it_is_fixed() {
    let command = ["npm", "test", "--", "--json", "--outputFile=report.json"];
    let suite =
        javascript::suite(Some("jest"), "jest --coverage=false", &[], "report.json", &command);
    let tests = format!(
        "describe('Cart', () => describe('(new)', () => {{
           test({AWKWARD}, () => {TOSS});
           test.each([1, 2])('adds %i', () => {{}});
         }}));"
    );
    javascript::catches_the_flake(&suite, "[id] (a+b).test.js", &tests);
}

#[test]
fn only_what_the_change_broke_blocks_under_the_names_that_jest_junit_is_told_to_give() {
    let config = "module.exports = { bail: 1, reporters: [
        ['jest-junit', { classNameTemplate: '{filepath}', titleTemplate: '{title}' }],
    ] };";
    let tests = format!("const cart = require('./cart.cjs');{CART_TESTS}");
    let files = [("jest.config.js", config), ("cart.test.js", &tests)];
    let suite = javascript::suite(Some("jest"), "", &files, "junit.xml", &["npx", "jest"]);
    javascript::blocks_only_what_the_change_broke(&suite);
}

#[test]
fn a_namesake_that_passes_does_not_excuse_a_broken_test() {
    let broken = "test('total', () => expect(require('./cart.cjs').total()).toBe(2));";
    let files = [("a.test.js", "test('total', () => {});"), ("b.test.js", broken)];
    let command = ["node_modules/.bin/jest", "--json", "--outputFile=report.json"];
    let suite = javascript::suite(Some("jest"), "", &files, "report.json", &command);
    suite.project.edit(javascript::CODE, "() => 2", "() => 3");
    super::only_evidence(suite.run().exits(1), "broken");
}
