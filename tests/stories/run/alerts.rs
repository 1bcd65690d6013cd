//! New flaky tests, and the proof of their fixes.

use super::{Shop, outcome};

const RARELY: &str = "PPPPPPPPPPPPPPPPPPPF";

#[test]
fn a_new_flake_is_caught_and_only_a_proven_fix_clears_it_at_once() {
    let shop = Shop::new("P");
    let caught = shop.write_new_test("sleep(1)", &format!("{RARELY} P")).run();
    assert_eq!(outcome(caught.prints("fails 1 of 20 here")), "new_flake: new_flake!");
    let starts = shop.starts("rerun");
    assert_eq!(outcome(&shop.run()), "new_flake: new_flake!");
    assert_eq!(shop.starts("rerun"), starts, "the same code needs no new proof");

    shop.write_new_test("sleep(2)", &format!("{RARELY} P"));
    for _ in 0..4 {
        assert_eq!(outcome(&shop.run()), "new_flake: new_flake!");
    }
    let fixed = shop.write_new_test("wait()", "P").run();
    assert_eq!(outcome(fixed.prints("cleared by a proven fix")), "fixed: ");
    assert_eq!(outcome(&shop.run()), "stable: ");
}

#[test]
fn a_proven_fix_may_be_in_production_code_and_may_replace_the_commit() {
    let shop = Shop::new("P");
    assert_eq!(outcome(&shop.change("FFP").run()), "new_flake: new_flake! test_blocker!");
    shop.0.git("reset -q --hard main");
    assert_eq!(outcome(&shop.change("P").run()), "fixed: ");
}

#[test]
fn if_the_old_code_cannot_be_made_to_fail_three_clean_runs_apply() {
    for is_gone in [false, true] {
        let shop = Shop::new("P");
        shop.write_new_test("sleep(1)", "PF.").run().exits(1);
        if is_gone {
            shop.0.write(
                "test_shop.py",
                "def test_load(): load()\ndef test_flush(): flush()\ndef test_new(): wait()\n",
            );
            shop.0.rewrite("commit -q -a --amend -m fixed");
        } else {
            shop.write_new_test("wait()", "P");
        }
        for expected in ["stable: new_flake!", "stable: new_flake!", "stable: "] {
            assert_eq!(outcome(shop.run().prints("which proves no fix")), expected);
        }
    }
}

#[test]
fn a_flake_that_only_the_suite_shows_needs_its_proof_in_the_suite() {
    let shop = Shop::new("P");
    shop.write_new_test("sleep(1)", "P FFPPF").run().exits(1);
    assert_eq!(outcome(&shop.write_new_test("sleep(2)", "P PFF").run()), "new_flake: new_flake!");
    assert_eq!(outcome(&shop.write_new_test("wait()", "P").run()), "fixed: ");
}

#[test]
fn a_re_run_of_ci_does_not_turn_a_verdict_around() {
    let excused = Shop::new("P");
    excused.change("P FPPP").run().exits(0);
    assert_eq!(outcome(&excused.run()), "flaky: ");

    let blocked = Shop::new("P");
    assert_eq!(outcome(&blocked.change("F FP").run()), "broken: test_blocker!");
    assert_eq!(outcome(&blocked.run()), "new_flake: new_flake!");
}

#[test]
fn a_test_that_passes_only_once_in_a_process_is_not_flaky() {
    let shop = Shop::new("P");
    shop.write_new_test("register()", "PFFFFFFFFFFFFFFFFFFF P");
    let runner = include_str!("runner.sh").replace("code=0\n", "code=0\nrm -f \"$STORY\"/next-*\n");
    shop.0.commit(&[("runner.sh", &runner)]);
    assert_eq!(outcome(&shop.run()), "stable: ");
}

#[test]
fn a_new_test_that_cannot_be_repeated_gets_a_note() {
    let shop = Shop::new("P");
    shop.write_new_test("wait()", "S P")
        .run()
        .exits(0)
        .prints("the runner skipped test_shop.test_new");
}
