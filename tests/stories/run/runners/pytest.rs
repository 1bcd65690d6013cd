use std::fs;
use std::path::PathBuf;

use super::native::{blocks_only_what_the_change_broke, installed};
use super::{Suite, only_evidence};
use crate::harness::{Output, Project, isolated, workspace_root};

const CODE: &str = "src/shop/__init__.py";
const CART: &str = "def total():\n    return 1 + 1\n";
const CART_TESTS: &str = "import shop

def test_total_with_tax():
    assert shop.total() == 5

def test_total():
    assert shop.total() == 2
";

const FLAKY: &str = r#"import random
import pytest

class TestCart:
    @pytest.mark.flaky(reruns=0)
    @pytest.mark.parametrize("title", ["-k @a::b [c]/d 'é' \"$HOME\" (e|f)"])
    def test_adds(self, title):
        assert random.random() < 0.5, "lost the toss"
"#;

fn program(name: &str) -> String {
    let path = installed("python/bin").join(name);
    assert!(path.exists(), "{name} is missing; run scripts/install-test-runners");
    path.display().to_string()
}

fn suite(options: &str, files: &[(&str, &str)], python: &str) -> Suite {
    let settings = format!("[pytest]\naddopts = --strict-markers {options}\n");
    let ignored = "junit.xml\n__pycache__\n.coverage\n.venv\n";
    let own = [("pytest.ini", settings.as_str()), (".gitignore", ignored), (CODE, CART)];
    let command = [python, "-m", "pytest", "tests", "--junitxml", "junit.xml"];
    Suite::new(&[&own, files].concat(), "junit.xml", &command)
}

/// A project with [`CART_TESTS`] and a virtual environment, and the folder of its packages.
fn with_environment() -> (Suite, PathBuf) {
    let suite = suite("-x", &[("tests/test_cart.py", CART_TESTS)], ".venv/bin/python");
    let python = |program: &str, arguments: &[&str]| {
        let output = Output::of(isolated(program, &suite.project.repo()).args(arguments));
        output.exits(0).stdout.trim().to_owned()
    };
    python(&program("python"), &["-m", "venv", "--without-pip", ".venv"]);
    let own = suite.project.repo().join(".venv/bin/python").display().to_string();
    let [shared, own] = [program("python"), own]
        .map(|program| python(&program, &["-c", "import site; print(site.getsitepackages()[0])"]));
    fs::write(format!("{own}/pytest.pth"), shared).unwrap();
    (suite.with_variable("PYTEST_DISABLE_PLUGIN_AUTOLOAD", 1), own.into())
}

#[test]
fn a_flaky_case_is_caught_until_it_is_fixed() {
    let suite = suite("-x --cov=src", &[], &program("python"));
    suite.project.commit(&[("tests/test_cart.py", FLAKY)]);
    let (useless, real) = (["< 0.5", ">= 0.5"], [">= 0.5", ">= 0"]);
    suite.catches_the_flake_until_it_is_fixed("tests/test_cart.py", useless, real);
}

#[test]
fn stress_takes_a_node_id() {
    let suite = suite("", &[("tests/test_cart.py", FLAKY)], &program("python"));
    let node_id = r#"tests/test_cart.py::TestCart::test_adds[-k @a::b [c]/d '\xe9' "$HOME" (e|f)]"#;
    suite.stresses(node_id);
}

#[test]
fn a_test_that_passes_only_once_in_a_process_is_no_flake() {
    let tests = "import unittest

seen = []

class Cart(unittest.TestCase):
    def test_registers(self):
        seen.append(1)
        self.assertEqual(seen, [1])
";
    let suite = suite("-n 2 --reruns 2", &[], &program("python"));
    suite.project.commit(&[("tests/test_cart.py", tests)]);
    let output = suite.run();
    assert_eq!(output.exits(0).json()["evidence"].as_array().unwrap().len(), 1, "{output:#?}");
}

#[test]
fn an_editable_install_does_not_hide_what_the_change_broke() {
    let (suite, packages) = with_environment();
    let source = suite.project.repo().join("src").display().to_string();
    fs::write(packages.join("__editable__.shop.pth"), source).unwrap();
    blocks_only_what_the_change_broke(&suite, CODE, "test_total");
}

#[test]
fn an_installed_copy_does_not_hide_what_the_change_broke() {
    let (suite, packages) = with_environment();
    suite.project.edit(CODE, "1 + 1", "1 + 2");
    fs::create_dir(packages.join("shop")).unwrap();
    fs::copy(suite.project.repo().join(CODE), packages.join("shop/__init__.py")).unwrap();
    only_evidence(suite.run().exits(1), "broken");
}

#[test]
fn a_base_that_runs_the_changed_code_excuses_nothing() {
    let (suite, packages) = with_environment();
    suite.project.edit(CODE, "1 + 1", "1 + 2");
    fs::create_dir(packages.join("shop")).unwrap();
    fs::copy(suite.project.repo().join(CODE), packages.join("shop/__init__.py")).unwrap();
    // An import hook, which no search path overrides.
    fs::write(packages.join("shop.pth"), "import shop").unwrap();
    suite.run().exits(1).prints("the module `shop` from outside the work tree");
}

#[test]
fn the_plugins_pass_mypy() {
    let mut mypy = isolated(&program("mypy"), workspace_root());
    mypy.arg("--cache-dir").arg(installed("mypy-cache"));
    Output::of(mypy.args(["--strict", "host/src/runners/pytest"])).exits(0);
}

/// Every other call gives a wrong total, beginning with the first.
const RACY: &str = "import os
def total():
    with open(os.environ['ATTEMPTS'], 'a') as attempts:
        attempts.write('.')
        return 2 - attempts.tell() % 2
";
const TOTAL_TEST: &str = "import shop\ndef test_total():\n    assert shop.total() == 2\n";

type Change<'a> = &'a dyn Fn(&Project);

/// Runs a queue with batches, on a base that has `code`.
fn queue(code: &str, branches: &[(&str, Change)]) -> Output {
    let files = [("tests/test_cart.py", TOTAL_TEST), (CODE, code)];
    let suite = suite("-o pythonpath=src", &files, &program("python"));
    let project = suite.project.configure("[policy.optimistic-merge.settings]\nbatch_size = 3");
    for (branch, change) in branches {
        project.on(branch, || change(&project));
        project.flakegate(&["queue", "add", branch]).exits(0);
    }
    let mut queue = crate::harness::flakegate(&project.repo());
    queue.args(
        "--config ../flakegate.toml queue run --until-empty --reports junit.xml --".split(' '),
    );
    Output::of(queue.args(&suite.command).env("ATTEMPTS", project.path("attempts")))
}

#[test]
fn the_queue_repeats_a_failed_test_to_find_the_member_that_made_it_flaky() {
    let write = |file, text| move |project: &Project| drop(project.commit(&[(file, text)]));
    queue(CART, &[("a", &write("a", "x")), ("racy", &write(CODE, RACY)), ("c", &write("c", "x"))])
        .exits(0)
        .says("The failed tests are being repeated.")
        .prints("racy  tests.test_cart.test_total fails 15 of 30 attempts with this change, and 0 of 30 without it.")
        .prints("merged           a  In a batch with c.");
}

#[test]
fn the_queue_blames_a_new_flaky_test_but_not_an_old_one_that_has_moved() {
    let add = |project: &Project| {
        drop(project.commit(&[(
            "tests/test_cart.py",
            "import shop\ndef test_sum():\n    assert shop.total() > 1\n",
        )]));
    };
    queue(RACY, &[("new", &add)]).exits(0).prints("and does not exist without it.");
    let rename = |project: &Project| {
        project.git("mv tests/test_cart.py tests/test_basket.py");
        project.commit(&[("note", "x")]);
    };
    queue(RACY, &[("moved", &rename)]).exits(0).prints("merged           moved");
}
