use super::javascript::{self, AWKWARD, CART_TESTS, TOSS};

#[test]
fn a_flaky_test_is_caught_until_it_is_fixed() {
    let command = ["npm", "test", "--", "--reporter=json", "--outputFile.json=report.json"];
    let suite = javascript::suite(Some("vitest"), "vitest run", &[], "report.json", &command);
    let tests = format!(
        "import {{ describe, test }} from 'vitest';
         describe('Cart', () => describe('(new)', () => {{
           test({AWKWARD}, () => {TOSS});
           test.each([1, 2])('adds %i', () => {{}});
         }}));"
    );
    javascript::catches_the_flake(&suite, "[id] (a+b).test.mjs", &tests);
}

#[test]
fn only_what_the_change_broke_blocks() {
    let tests =
        format!("import {{ test }} from 'vitest'; import cart from './cart.cjs';{CART_TESTS}");
    let command =
        ["node_modules/.bin/vitest", "--bail=1", "--reporter=junit", "--outputFile=junit.xml"];
    let suite =
        javascript::suite(Some("vitest"), "", &[("cart.test.mjs", &tests)], "junit.xml", &command);
    javascript::blocks_only_what_the_change_broke(&suite);
}
