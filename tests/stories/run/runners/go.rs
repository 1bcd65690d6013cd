use super::Suite;
use super::native::{blocks_only_what_the_change_broke, installed};

const CODE: &str = "cart/cart.go";
const CART: &str = "package cart\n\nfunc Total() int { return 1 + 1 }\n";
const CART_TESTS: &str = r#"package cart

import "testing"

func TestTotalWithTax(t *testing.T) {
	if Total() != 5 {
		t.Fatal("wrong tax")
	}
}

func TestTotal(t *testing.T) {
	if Total() != 2 {
		t.Fatal("wrong total")
	}
}
"#;

const FLAKY: &str = r#"package pay

import (
	"crypto/rand"
	"testing"
)

func TestGröße(t *testing.T) {
	t.Run(`-run a/b (c|d) [é "$HOME" \ 5+?`, func(t *testing.T) {
		coin := []byte{0}
		rand.Read(coin)
		if coin[0] < 128 {
			t.Fatal("lost the toss")
		}
	})
}
"#;

fn suite(files: &[(&str, &str)], reports: &'static str, command: &[&str]) -> Suite {
    let own =
        [("go.mod", "module example.com/shop\n\ngo 1.19\n"), (".gitignore", reports), (CODE, CART)];
    let suite = Suite::new(&[&own, files].concat(), reports, command);
    suite.with_variable("GOCACHE", installed("go-cache").display())
}

#[test]
fn a_flaky_subtest_in_a_new_package_is_caught_until_it_is_fixed() {
    let command = ["gotestsum", "--junitfile", "junit.xml", "--", "-count=1", "./..."];
    let suite = suite(&[], "junit.xml", &command);
    suite.project.commit(&[("pay/pay_test.go", FLAKY)]);
    // The subtest's parent fails with it, and may have evidence of its own.
    let subtest = |code, judgement: &str| {
        let output = suite.run();
        let mut all = output.exits(code).json()["evidence"].as_array().cloned().unwrap();
        all.retain(|evidence| evidence["test"].as_str().unwrap().ends_with("5+?"));
        assert!(matches!(&all[..], [own] if own["judgement"] == judgement), "{output:#?}");
        all.remove(0)
    };
    suite.reproduces(&subtest(1, "new_flake"));
    suite.project.edit("pay/pay_test.go", "< 128", ">= 128");
    subtest(1, "new_flake");
    suite.project.edit("pay/pay_test.go", "coin[0] >= 128", "len(coin) == 0");
    subtest(0, "fixed");
}

#[test]
fn only_what_the_change_broke_blocks() {
    let command = ["sh", "-c", "go test -json -failfast ./... > go.json"];
    let suite = suite(&[("cart/cart_test.go", CART_TESTS)], "go.json", &command);
    blocks_only_what_the_change_broke(&suite, CODE, "TestTotal");
}

#[test]
fn a_test_that_passes_only_once_in_a_process_is_no_flake() {
    let tests = r#"package cart

import (
	"flag"
	"testing"
)

func TestRegisters(t *testing.T) { flag.Bool("twice-panics", false, "") }
"#;
    let suite = suite(&[], "junit.xml", &["gotestsum", "--junitfile", "junit.xml"]);
    suite.project.commit(&[("cart/cart_test.go", tests)]);
    let output = suite.run();
    assert_eq!(output.exits(0).json()["evidence"].as_array().unwrap().len(), 1, "{output:#?}");
}

#[test]
fn a_failed_test_does_not_hide_the_leak_that_test_main_would_find() {
    let main = r#"package cart

import (
	"os"
	"testing"
)

func TestMain(m *testing.M) {
	code := m.Run()
	if code == 0 && Leaks > 0 {
		code = 1
	}
	os.Exit(code)
}
"#;
    let files = [
        ("cart/cart_test.go", CART_TESTS),
        ("cart/main_test.go", main),
        ("cart/leaks.go", "package cart\n\nconst Leaks = 0\n"),
    ];
    let suite = suite(&files, "go.json", &["sh", "-c", "go test -json ./... > go.json"]);
    suite.project.edit(CODE, "1 + 1", "2 + 0");
    suite.run().exits(0);
    suite.project.edit("cart/leaks.go", "0", "1");
    suite.run().exits(1).prints("example.com/shop/cart was run again, and failed although no test");
}
