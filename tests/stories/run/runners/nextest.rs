use std::env;
use std::path::Path;

use super::Suite;
use super::native::{blocks_only_what_the_change_broke, installed};

const MANIFEST: &str = "[package]\nname = 'shop'\nversion = '0.1.0'\nedition = '2021'\n";
const CODE: &str = "src/lib.rs";
const CART: &str = "pub fn total() -> u32 { 1 + 1 }\n";
const CART_TESTS: &str = "#[test]
fn adds_tax() { assert_eq!(shop::total(), 5); }

#[test]
fn total() { assert_eq!(shop::total(), 2); }
";

const FLAKY: &str = r#"mod 支払い {
    use std::hash::{BuildHasher, RandomState};

    #[test]
    fn größe() {
        assert!(RandomState::new().hash_one(0) % 2 == 0, "lost the toss");
    }
}
"#;

fn suite(files: &[(&str, &str)]) -> Suite {
    let own = [
        ("Cargo.toml", MANIFEST),
        (".config/nextest.toml", "[profile.ci.junit]\npath = 'junit.xml'\n"),
        (".gitignore", "target\nCargo.lock\n"),
        (CODE, CART),
    ];
    let command = ["cargo", "nextest", "run", "--profile", "ci", "--test-threads", "1"];
    let suite = Suite::new(&[&own, files].concat(), "target/nextest/ci/junit.xml", &command);
    // The story's home folder has no rustup, so the toolchain comes first.
    let toolchain = Path::new(env!("CARGO")).parent().unwrap().display();
    let path = format!("{toolchain}:{}:{}", env::var("PATH").unwrap(), installed("bin").display());
    let shared = suite.project.path("shared-target");
    suite.with_variable("PATH", path).with_variable("CARGO_TARGET_DIR", shared.display())
}

#[test]
fn a_flaky_test_in_a_new_binary_is_caught_until_it_is_fixed() {
    let suite = suite(&[]);
    suite.project.commit(&[("tests/pay-now.rs", FLAKY)]);
    let (useless, real) = (["== 0", "== 1"], ["== 1", "< 2"]);
    suite.catches_the_flake_until_it_is_fixed("tests/pay-now.rs", useless, real);
}

#[test]
fn only_what_the_change_broke_blocks() {
    blocks_only_what_the_change_broke(&suite(&[("tests/cart.rs", CART_TESTS)]), CODE, "total");
}
