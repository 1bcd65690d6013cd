//! What the commands get, and what is left when they end.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use super::{RERUN, Shop, outcome};
use crate::harness::{Output, eventually};

impl Shop {
    fn is_tidy(&self) -> bool {
        fs::read_dir(self.0.path("tmp")).unwrap().count() == 0
    }

    fn report(&self) -> String {
        fs::read_to_string(self.0.repo().join("out/all.xml")).unwrap()
    }

    /// Whether the process that the runner last hung in is still there.
    fn is_hanging(&self) -> bool {
        let hung = fs::read_to_string(self.0.path("hung")).unwrap();
        let status = Path::new("/proc").join(hung.split(' ').next().unwrap()).join("status");
        fs::read_to_string(status).is_ok_and(|status| !status.contains("zombie"))
    }
}

#[test]
fn the_first_runs_reports_stay_and_no_work_tree_does() {
    let shop = Shop::new("P");
    assert_eq!(outcome(&shop.change("P FFPF").run()), "new_flake: new_flake! test_blocker!");
    assert!(shop.starts("suite") > 2 && shop.is_tidy());
    assert_eq!(shop.0.git("status --porcelain"), "");

    let shop = Shop::new("P");
    shop.change("P FP").run().exits(0);
    assert!(shop.report().contains("wrong total"));
}

#[test]
fn a_signal_leaves_no_process_no_work_tree_and_no_decision() {
    for (signal, on_main, here) in
        [("INT", "H", "F"), ("TERM", "P", "P FH"), ("KILL", "H", "F"), ("KILL", "P", "P FH")]
    {
        let shop = Shop::new(on_main);
        let mut command = shop.change(here).command("--pr 1");
        let mut child = command
            .args(["sh", "runner.sh"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        eventually("the attempt hangs", || shop.0.path("hung").exists());
        Output::of(Command::new("kill").args(["-s", signal, &child.id().to_string()])).exits(0);

        let is_clean = || shop.is_tidy() && !shop.is_hanging();
        if child.wait().unwrap().code() != Some(2) {
            assert_eq!(signal, "KILL");
            eventually("all is cleaned up", is_clean);
        }
        assert!(is_clean() && shop.report().contains("wrong total"), "{signal} {here}");
        let runs: u32 =
            shop.0.store().query_one("SELECT count(*) FROM runs", [], |row| row.get(0)).unwrap();
        assert_eq!(runs, 0);
    }
}

#[test]
fn a_hung_attempt_times_out_and_counts_as_a_failure() {
    let shop = Shop::configured("P", &format!("{RERUN}timeout_seconds = 2"));
    assert_eq!(outcome(&shop.write_new_test("wait()", "PPH P").run()), "new_flake: new_flake!");
    assert!(!shop.is_hanging());
}

#[test]
fn no_command_gets_a_token_and_no_secret_is_stored() {
    let spy = r#"['sh', '-c', 'env >>"$STORY/seen"; sh runner.sh rerun']"#;
    let shop = Shop::configured(
        "P",
        &format!("[rerun]\ncommand = {spy}\nprepare = ['sh', '-c', 'env >>\"$STORY/seen\"']"),
    );
    let mut command = shop.change("P F").command("--pr 1 --format json");
    command.args(["sh", "-c", r#"env >>"$STORY/seen"; sh runner.sh"#, "--db=the-users-own"]);
    for name in
        ["FLAKEGATE_TOKEN", "FLAKEGATE_ADMIN_TOKEN_FILE", "GITHUB_TOKEN", "TEAMCITY_TOKEN_CI"]
    {
        command.env(name, "of-flakegate");
    }
    let output = Output::of(command.env("DB_PASSWORD", "the-users-own"));
    assert!(!output.exits(1).prints("--db=[secret]").stdout.contains("the-users-own"));

    let seen = fs::read_to_string(shop.0.path("seen")).unwrap();
    assert!(seen.contains("DB_PASSWORD=the-users-own") && seen.contains("FLAKEGATE_TIMES=5"));
    assert!(!seen.contains("of-flakegate"));
}
