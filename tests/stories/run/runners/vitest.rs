use super::javascript::{self, AWKWARD, CART_TESTS, TOSS};

const JSON: [&str; 5] = [
    "node_modules/.bin/vitest",
    "run",
    "--reporter=default",
    "--reporter=json",
    "--outputFile.json=out.json",
];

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

#[test]
fn a_failed_test_does_not_hide_an_unhandled_rejection() {
    let tests =
        format!("import {{ test }} from 'vitest'; import cart from './cart.cjs';{CART_TESTS}");
    let suite =
        javascript::suite(Some("vitest"), "", &[("cart.test.mjs", &tests)], "out.json", &JSON);
    suite.project.edit(javascript::CODE, "() => 2", "() => { Promise.reject('late'); return 2; }");
    suite.run().exits(1).prints("The runner's output shows an error outside any test.");
}

#[test]
fn an_unhandled_rejection_that_comes_and_goes_with_a_flake_is_excused() {
    let tests = "import { test } from 'vitest'; import fs from 'node:fs';
        test('pays', () => {
          if (fs.existsSync(process.env.SEEN)) return;
          fs.writeFileSync(process.env.SEEN, '');
          Promise.reject('late');
          throw new Error('too slow');
        });";
    let suite =
        javascript::suite(Some("vitest"), "", &[("pay.test.mjs", tests)], "out.json", &JSON);
    let seen = suite.project.path("seen");
    let suite = suite.with_variable("SEEN", seen.display());
    suite.project.edit(javascript::CODE, "() => 2", "() => 1 + 1");
    suite.run().exits(0).says("unhandled error during the test run");
}
