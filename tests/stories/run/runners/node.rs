use super::javascript::{self, AWKWARD, CART_TESTS, TOSS};

#[test]
fn a_flaky_subtest_is_caught_until_it_is_fixed() {
    let options = "--test-reporter=spec --test-reporter-destination=stdout \
                   --test-reporter=junit --test-reporter-destination=junit.xml";
    let suite =
        javascript::suite(None, "node --test test/*.js", &[], "junit.xml", &["npm", "test"])
            .with_variable("NODE_OPTIONS", options);
    let tests = format!(
        "const {{ describe, test }} = require('node:test');
         describe('Cart', () => test('(new)', async (t) => {{
           await t.test({AWKWARD}, () => {TOSS});
         }}));"
    );
    javascript::catches_the_flake(&suite, "test/[id] (a+b).js", &tests);
}

#[test]
fn only_what_the_change_broke_blocks() {
    let tests = format!(
        "const {{ test }} = require('node:test'), cart = require('./cart.cjs');{CART_TESTS}"
    );
    let command =
        ["node", "--test", "--test-reporter", "junit", "--test-reporter-destination", "junit.xml"];
    let suite = javascript::suite(None, "", &[("cart.test.js", &tests)], "junit.xml", &command);
    javascript::blocks_only_what_the_change_broke(&suite);
}
