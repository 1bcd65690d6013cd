//! What the stories of the JavaScript runners share.

use std::os::unix::fs::symlink;

use super::Suite;
use crate::harness::components::target_folder;

pub const CODE: &str = "cart.cjs";
const CART: &str = "exports.total = () => 2;\nexports.tax = () => 0;\n";

/// A title with everything that a shell, a pattern or a report could take for syntax.
pub const AWKWARD: &str = r#""-adds \"a\" > 'b' › (c|d) [é] $HOME \\ 5*?""#;

/// The body of a test that fails half of the time, and the edits that try to fix it.
pub const TOSS: &str = "{ if (Math.random() < 0.5) throw new Error('lost the toss'); }";
const USELESS_FIX: [&str; 2] = ["Math.random() < 0.5", "Math.random() >= 0.5"];
const REAL_FIX: [&str; 2] = ["Math.random() >= 0.5", "Math.random() >= 1"];

/// Two tests of the code in `cart`. The second one fails on `main`.
pub const CART_TESTS: &str = "
test('total', () => { if (cart.total() !== 2) throw new Error('wrong total'); });
test('total with tax', () => { if (cart.tax() !== 1) throw new Error('wrong tax'); });
";

/// A project with these files and this `test` script, and with the packages of `runner`, if any.
pub fn suite(
    runner: Option<&str>,
    script: &str,
    files: &[(&str, &str)],
    reports: &'static str,
    command: &[&str],
) -> Suite {
    let manifest = serde_json::json!({ "scripts": { "test": script } }).to_string();
    let ignored = format!("node_modules\ntest-results\n{reports}\n");
    let own = [("package.json", manifest.as_str()), (".gitignore", &ignored), (CODE, CART)];
    let suite = Suite::new(&[&own, files].concat(), reports, command);
    if let Some(runner) = runner {
        let modules = target_folder().join("js-test-runners").join(runner).join("node_modules");
        assert!(modules.exists(), "{runner} is missing; run scripts/install-js-test-runners");
        symlink(modules, suite.project.repo().join("node_modules")).unwrap();
    }
    suite
        .with_variable("npm_config_update_notifier", false)
        .with_variable("npm_config_offline", true)
}

/// `tests` has a test whose body is [`TOSS`].
#[track_caller]
pub fn catches_the_flake(suite: &Suite, file: &str, tests: &str) {
    suite.project.commit(&[(file, tests)]);
    suite.catches_the_flake_until_it_is_fixed(file, USELESS_FIX, REAL_FIX);
}

/// The project has [`CART_TESTS`] on `main`.
#[track_caller]
pub fn blocks_only_what_the_change_broke(suite: &Suite) {
    suite.project.edit(CODE, "() => 2", "() => 1 + 1");
    suite.run().exits(0);
    suite.project.edit(CODE, "1 + 1", "1 + 2");
    let blocked = suite.run();
    let broken = super::only_evidence(blocked.exits(1), "broken");
    assert!(
        broken["test"].to_string().contains("total") && !broken["test"].to_string().contains("tax")
    );
    assert_eq!(suite.project.git("status --porcelain"), "");
}
