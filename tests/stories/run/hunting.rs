//! `stress` and `bisect`.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::json;

use super::{RERUN, Shop};
use crate::harness::components::source_and_grant;
use crate::harness::{Output, eventually, flakegate};

const FLUSH: &str = "test_shop.test_flush";

impl Shop {
    fn hunt(&self, words: &str) -> Command {
        let mut command = flakegate(&self.0.repo());
        fs::create_dir_all(self.0.path("tmp")).unwrap();
        command.args(["--config", "../flakegate.toml"]).args(words.split(' '));
        command.env("STORY", self.0.path("")).env("TMPDIR", self.0.path("tmp"));
        command
    }

    /// Makes a commit for each behaviour, and returns the commits.
    fn commits(&self, behaviours: &str) -> Vec<String> {
        behaviours.split(' ').map(|own| self.change(own).0.git("rev-parse HEAD")).collect()
    }

    fn bisect(&self, flags: &str) -> Output {
        Output::of(&mut self.hunt(format!("bisect {FLUSH} --good main {flags}").trim_end()))
    }
}

#[test]
fn stress_gives_the_rate_and_keeps_each_distinct_failure() {
    let shop = Shop::new("PPPPPPPFFX");
    let stressed = Output::of(&mut shop.hunt(&format!("stress {FLUSH} --load 1 --format json")))
        .exits(1)
        .json();
    assert_eq!(
        [&stressed["attempts"], &stressed["failures"], &stressed["rate"]],
        [&json!(100), &json!(30), &json!(0.3)]
    );
    for (failure, (message, count)) in stressed["distinct_failures"]
        .as_array()
        .unwrap()
        .iter()
        .zip([("wrong total", 20), ("no such fixture", 10)])
    {
        assert_eq!([&failure["message"], &failure["count"]], [&json!(message), &json!(count)]);
        assert!(fs::read_to_string(failure["output"].as_str().unwrap()).unwrap().contains(message));
    }
    assert_eq!(shop.0.git("status --porcelain"), "");
}

#[test]
fn stress_runs_in_parallel_or_with_the_suite_and_refuses_an_unknown_test() {
    let shop = Shop::new("P F");
    let stress = |words: &str| Output::of(&mut shop.hunt(&format!("stress {words}")));
    stress(&format!("{FLUSH} --times 50 --jobs 3"))
        .exits(0)
        .prints("fails 0 of 50")
        .prints("below 7.1%");
    stress(&format!("{FLUSH} --times 3 --suite --reports out -- sh runner.sh"))
        .exits(1)
        .prints("fails 3 of 3");
    stress("test_shop.test_typo").refuses(&["did not run a test `test_shop.test_typo`"]);
    Output::of(&mut Shop::configured("P", "").hunt(&format!("stress {FLUSH}")))
        .refuses(&["after `--`"]);
}

#[test]
fn bisect_finds_the_commit_that_made_a_test_flaky_and_leaves_the_checkout_alone() {
    let shop = Shop::new("P");
    let commits = shop.commits("P B P P PPPF B PFPP PPFP");
    shop.0.write("shop.py", "work in progress");
    let found = shop.bisect("--format json").exits(0).json();
    assert_eq!([&found["culprit"], &found["outcome"]], [&commits[4], "found"]);
    assert_eq!(shop.0.git("status --porcelain"), "M shop.py");
    assert_eq!(fs::read_dir(shop.0.path("tmp")).unwrap().count(), 0);
    shop.0
        .flakegate(&["replay", found["round"].as_str().unwrap()])
        .exits(0)
        .prints("the culprit is among the candidates [5]");
}

#[test]
fn bisect_blames_no_commit_for_an_old_flake_or_between_commits_that_do_not_build() {
    let shop = Shop::new("PPPF");
    shop.commits("PPPF PPPF PPPF");
    let old = shop.bisect("--format json").exits(0).json();
    assert_eq!([&old["culprit"], &old["outcome"]], [&json!(null), &json!("no_culprit")]);

    let commits = shop.commits("B F");
    shop.bisect("")
        .exits(0)
        .prints("One of these commits")
        .prints(&commits[0][..12])
        .prints(&commits[1][..12]);
    shop.bisect("--bad main").refuses(&["must be an ancestor"]);
}

#[test]
fn bisect_goes_on_after_an_interruption() {
    let shop = Shop::new("PH.");
    let commits = shop.commits("P P F F");
    let mut search =
        shop.hunt(&format!("bisect {FLUSH} --good main")).stderr(Stdio::null()).spawn().unwrap();
    eventually("an attempt hangs", || shop.0.path("hung").exists());
    search.kill().and_then(|()| search.wait()).unwrap();
    shop.bisect("").exits(0).says("going on after 3 earlier attempts").prints(&commits[2][..12]);
    assert!(!shop.bisect("").stderr.contains("going on"));
}

#[test]
fn the_search_is_a_policys_and_a_merged_branch_is_one_commit() {
    let shop = Shop::configured(
        "P",
        &format!("{RERUN}[policy.bisect]\n{}", source_and_grant("examples/policies/halving")),
    );
    shop.0.on("side", || shop.commits("P F F"));
    shop.0.commit(&[("other", "")]);
    shop.0.git("merge -q --no-ff side -m merge");
    shop.0.commit(&[]);
    shop.bisect("")
        .exits(0)
        .prints(&shop.0.git("rev-parse HEAD~")[..12])
        .prints("The culprit is a merge")
        .says("fails 20 of 20");
}
