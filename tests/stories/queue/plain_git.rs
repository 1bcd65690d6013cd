//! The merge queue with a test command, and no services.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use super::summary;
use crate::harness::components::source_and_grant;
use crate::harness::report::case;
use crate::harness::{Output, Project, eventually, flakegate};

/// A test command that records its start, and then waits for the story to supply its exit code.
const OBEDIENT: &str = r#"name=$STORY/$FLAKEGATE_QUEUE_ENTRY; echo $$ "$PWD" >"$name.new"; mv "$name.new" "$name.began"
until [ -s "$name.exit" ]; do sleep 0.05; done; code=$(cat "$name.exit"); rm "$name.exit" "$name.began"; exit "$code""#;

struct Queue(Project);

/// A `queue run` in the background.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Queue {
    fn new(config: &str) -> Self {
        Self(Project::with(&[("shared", "0\n")]).configure(config))
    }

    fn command(&self, words: &str) -> Command {
        let mut command = flakegate(&self.0.repo());
        command
            .args(["--config", "../flakegate.toml", "queue"])
            .args(words.split_whitespace())
            .env("STORY", self.0.path(""));
        command
    }

    fn add(&self, branch: &str, files: &[(&str, &str)]) {
        self.0.on(branch, || self.0.commit(files));
        Output::of(&mut self.command(&format!("add {branch}"))).exits(0);
    }

    /// Adds branches to the queue. Each branch adds a file that is named after the branch.
    fn add_all(&self, branches: &str) {
        branches.split(' ').for_each(|branch| self.add(branch, &[(branch, "x")]));
    }

    fn run(&self, flags: &str, script: &str) -> Output {
        Output::of(self.command(&format!("run --until-empty {flags} -- sh -c")).arg(script))
    }

    fn start(&self, flags: &str, script: &str) -> Running {
        let log = File::create(self.0.path("run.log")).unwrap();
        Running(
            self.command(&format!("run {flags} -- sh -c"))
                .arg(script)
                .stdout(Stdio::null())
                .stderr(log)
                .spawn()
                .unwrap(),
        )
    }

    fn summary(&self) -> String {
        summary(&Output::of(&mut self.command("status --format json")).exits(0).json())
    }

    #[track_caller]
    fn comes_to(&self, expected: &str) {
        eventually(expected, || self.summary() == expected);
    }

    /// Waits for an entry's run to begin, and returns its process id and work tree.
    fn began(&self, entry: &str) -> (String, String) {
        let path = self.0.path(&format!("{entry}.began"));
        eventually("the run begins", || path.exists());
        let text = fs::read_to_string(path).unwrap();
        text.trim()
            .split_once(' ')
            .map(|(process, tree)| (process.to_owned(), tree.to_owned()))
            .unwrap()
    }

    fn end(&self, entry: &str, code: u8) {
        fs::write(self.0.path(&format!("{entry}.exit")), code.to_string()).unwrap();
    }

    /// Starts the queue again and again, and kills it soon after it has done something.
    fn kill_until_merged(&self, count: usize, script: &str) {
        let mut dice = fastrand::Rng::with_seed(1);
        while self.summary().matches("merged").count() < count {
            let (before, running) = (self.summary(), self.start("", script));
            eventually("it does something", || self.summary() != before);
            thread::sleep(Duration::from_millis(dice.u64(..60)));
            drop(running);
            // Like git, flakegate leaves a lock file if it is killed while it moves a branch.
            let _ = fs::remove_file(self.0.repo().join(".git/refs/heads/main.lock"));
        }
    }

    fn files(&self) -> String {
        self.0.git("ls-tree --name-only main").replace('\n', " ")
    }
}

#[track_caller]
fn is_cleared_away((process, tree): &(String, String)) {
    let is_alive = || {
        fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z"))
    };
    eventually("the run is cleared away", || !is_alive() && !Path::new(tree).exists());
}

#[test]
fn a_flake_is_vouched_for_and_a_broken_branch_and_a_conflict_are_turned_away() {
    let queue = Queue::new("");
    queue.add("a", &[("shared", "a\n")]);
    queue.add("b", &[("b", "x")]);
    queue.add("bad", &[("BROKEN", "x")]);
    queue.add("clash", &[("shared", "c\n")]);
    queue.add("d", &[("d", "x")]);
    let script = r#"[ "$FLAKEGATE_QUEUE_ENTRY" != a ] && sleep 0.3 && git diff --quiet HEAD && echo tried && test ! -e BROKEN"#;
    let run = queue.run("", script);
    run.exits(0)
        .prints("On the green run of b; its own was red. Reverting b may break the base.")
        .prints("It has conflicts in shared.");
    assert_eq!(run.stderr.matches("without --reports").count(), 1, "{run:#?}");
    let log = run.stdout.split("Its log is ").nth(1).unwrap().split(". ").next().unwrap();
    assert_eq!(fs::read_to_string(log).unwrap(), "tried\n");
    assert_eq!(queue.summary(), "a=merged/1 b=merged/1 bad=failed/1 clash=failed/0 d=merged/1");
    assert_eq!(
        queue.0.git("log --first-parent --format=%s main"),
        "Merge branch d\nMerge branch b\nMerge branch a\nchange-1"
    );

    let rounds = Output::of(&mut queue.command("status --format json")).json()["rounds"].clone();
    queue.0.flakegate(&["replay", rounds[0].as_str().unwrap()]).exits(0).prints("merge d");
}

#[test]
fn with_reports_a_successor_must_have_passed_what_failed() {
    let report = |test: &str, child: &str| {
        format!(
            "<testsuite><testcase classname='shop' name='{test}'>{child}</testcase><testcase name='load'/></testsuite>"
        )
    };
    let queue = Queue::new("");
    queue.add("a", &[("a.xml", &report("flush", "<failure/>"))]);
    queue.add("skips", &[("skips.xml", &report("flush", "<skipped/>"))]);
    queue.add("silent", &[("silent", "x")]);
    queue.add(
        "idle",
        &[("idle.xml", "<testsuite><testcase name='load'><skipped/></testcase></testsuite>")],
    );
    let script = r#"[ "$FLAKEGATE_QUEUE_ENTRY" = a ] || sleep 0.5; mkdir out; cp "$FLAKEGATE_QUEUE_ENTRY.xml" out; true"#;
    queue
        .run("--reports out", script)
        .exits(0)
        .prints("Failed: shop.flush.")
        .prints("Its reports cannot be read")
        .prints("Its reports have no test that ran");
    assert_eq!(queue.files(), "shared skips.xml");
}

#[test]
fn a_command_that_retried_by_itself_is_green() {
    let attempt = |outcomes: &str| {
        let cases: String =
            outcomes.chars().map(|outcome| case("shop", "flushes all", outcome)).collect();
        format!("<testsuite>{cases}</testsuite>")
    };
    // A name that fails and passes in one report may be two different tests.
    for (first, second, code, is_merged) in
        [("F", "P", 0, true), ("F", "P", 1, false), ("F", "F", 0, false), ("FP", "S", 0, false)]
    {
        let queue = Queue::new("");
        queue.add("a", &[("1.xml", &attempt(first)), ("2.xml", &attempt(second))]);
        let run = queue.run("--reports out", &format!("mkdir out; cp *.xml out; exit {code}"));
        assert!(!run.exits(0).stderr.contains("without --reports"), "{run:#?}");
        assert_eq!(queue.files().contains("1.xml"), is_merged, "{first} {second} {code}");
    }
}

#[test]
fn a_run_gets_the_warnings_that_check_gives() {
    let queue = Queue::new("");
    let of_main = queue.0.report(&[("shop#flush", 'P')]);
    queue.0.flakegate(&["record", "--commit", "main", &of_main]).exits(0);
    let old = "<testsuite timestamp='2020-01-01T10:00:00'><testcase classname='shop' name='flush'/></testsuite>";
    queue.add("a", &[("old.xml", old)]);
    queue
        .run("--reports old.xml", "true")
        .says("run 1: the report `old.xml` is older than the commit")
        .says(
            "did not run 1 of the 2 tests that job default runs on main, such as shop.Other.green",
        );
    queue.add_all("b");
    queue
        .run("--reports out.xml", &format!("cp {of_main} out.xml"))
        .says("identical to those of run");
}

#[test]
fn a_direct_push_has_everything_tested_again_and_runs_that_no_longer_matter_are_stopped() {
    let queue = Queue::new("[policy.optimistic-merge.settings]\nconcurrency = 2");
    queue.add_all("a b c");
    let _running = queue.start("", OBEDIENT);
    let first = [queue.began("a"), queue.began("b")];
    assert_eq!(queue.summary(), "a=testing/1 b=testing/1 c=pending/0");
    queue.run("", "true").refuses(&["another process is running the queue of main"]);

    queue.0.on("main", || queue.0.commit(&[("direct", "x")]));
    queue.comes_to("a=testing/2 b=testing/2 c=pending/0");
    first.iter().for_each(is_cleared_away);
    Output::of(&mut queue.command("restart b")).exits(0);
    queue.comes_to("a=testing/2 b=testing/3 c=pending/0");
    Output::of(&mut queue.command("remove a")).exits(0);
    queue.comes_to("a=cancelled/2 b=testing/4 c=testing/1");
    queue.began("c");
    queue.end("c", 0);
    queue.comes_to("a=cancelled/2 b=merged/4 c=merged/1");
    assert_eq!(queue.files(), "b c direct shared");
}

#[test]
fn a_hung_run_times_out_and_takes_its_children_with_it() {
    let queue = Queue::new("[queue]\ntimeout_seconds = 1");
    queue.add_all("a");
    let script = r#"trap '' TERM; sleep 600 & echo $! "$PWD" >"$STORY/a.began"; wait"#;
    queue.run("", script).exits(0).prints("Its run was stopped after 1 s.");
    is_cleared_away(&queue.began("a"));
}

#[test]
fn a_checked_out_base_is_updated_around_ones_work_or_not_at_all() {
    let queue = Queue::new("");
    queue.add("a", &[("shared", "a\n"), ("new/file", "x")]);
    queue.0.git("checkout -q main");
    for own in ["shared", "new", "new/file"] {
        queue.0.write(own, "mine");
        queue.run("", "true").refuses(&["the base is checked out", &format!("changes to `{own}`")]);
        assert_eq!(
            (fs::read_to_string(queue.0.repo().join(own)).unwrap(), queue.files()),
            ("mine".to_owned(), "shared".to_owned())
        );
        queue.0.git("stash -q -u");
    }
    queue.0.write("notes", "mine");
    queue.run("", "false").exits(0);
    assert_eq!(
        (queue.files(), queue.0.git("status --short")),
        ("new shared".to_owned(), "?? notes".to_owned())
    );

    queue.0.git("checkout -q topic");
    queue.0.git("worktree add -q ../linked main");
    queue.add("b", &[("b", "x")]);
    queue.run("", "true").exits(0);
    assert_eq!(queue.0.git("-C ../linked status --short"), "");
    assert!(queue.0.path("linked/b").exists());
}

#[test]
fn a_base_that_is_being_rebased_or_is_locked_is_left_alone() {
    let queue = Queue::new("");
    queue.add_all("a");
    queue.0.git("checkout -q main");
    queue.0.git("-c sequence.editor=sed\t-i\ts/^pick/edit/ rebase -q -i --root");
    queue.run("", "true").refuses(&["rebase or the like is under way"]);
    queue.0.git("rebase --abort");

    let lock = queue.0.repo().join(".git/refs/heads/main.lock");
    fs::write(&lock, "").unwrap();
    queue.run("", "true").refuses(&["the base is locked", "main.lock"]);
    assert_eq!(queue.0.git("status --short"), "");
    fs::remove_file(lock).unwrap();
    queue.run("", "true").exits(0);
    assert_eq!(queue.files(), "a shared");
}

#[test]
fn on_a_remote_unpushed_commits_are_tested_too_and_a_failed_push_holds_nobody() {
    let queue = Queue::new("[queue.targets]\napi = ['api/**']\nweb = ['web/**']");
    queue.0.git("clone -q --bare . ../remote.git");
    queue.0.git("remote add origin ../remote.git");
    queue.0.on("main", || queue.0.commit(&[("api/broken", "x")]));
    queue.add("w", &[("web/a", "x")]);
    queue.run("--remote origin", r#"[ "$FLAKEGATE_QUEUE_TARGETS" = web ]"#).exits(0);
    assert_eq!(queue.summary(), "w=failed/1");

    queue.0.git("config remote.origin.pushurl ../absent.git");
    queue.add_all("a");
    queue.run("--remote origin", "true").refuses(&["cannot push"]);
    Output::of(&mut queue.command("remove a")).exits(0);
    Output::of(&mut queue.command("add a --target apii")).refuses(&["`apii` is not under"]);
}

#[test]
fn on_a_remote_it_squashes_and_loses_no_commit_of_others() {
    let queue = Queue::new("[queue]\nmethod = 'squash'");
    queue.0.git("clone -q --bare . ../remote.git");
    queue.0.git("remote add origin ../remote.git");
    queue.0.on("a", || queue.0.commit(&[("first", "x")]));
    queue.add_all("a");
    let _running = queue.start("--remote origin", OBEDIENT);
    queue.began("a");
    queue.0.on("other", || queue.0.commit(&[("other", "x")]));
    queue.0.git("push -q origin other:main");
    queue.end("a", 0);
    queue.comes_to("a=testing/2");
    queue.end("a", 0);
    queue.comes_to("a=merged/2");
    let log = queue.0.git("-C ../remote.git log --format=%an:%B main");
    assert_eq!(
        log.split_whitespace().collect::<Vec<_>>().join(" "),
        "test:change-3 (a) * change-2 * change-3 test:change-4 test:change-1"
    );
    assert_eq!(queue.files(), "shared");
}

#[test]
fn targets_come_from_paths_and_let_independent_branches_overtake() {
    let queue = Queue::new(
        "[queue.targets]\napi = ['api/**']\nweb = ['web/**', '*.css']\n[policy.optimistic-merge.settings]\nmode = 'parallel'",
    );
    for (branch, file) in
        [("a", "api/v1/a"), ("w", "site.css"), ("aw", "api/b"), ("all", "docs/site.css")]
    {
        queue.add(branch, &[(file, "x")]);
    }
    Output::of(&mut queue.command("remove all")).exits(0);
    let status =
        Output::of(&mut queue.command("add aw --target api --target web --format json")).json();
    let targets: Vec<_> = status["entries"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["targets"].to_string())
        .collect();
    assert_eq!(targets, ["[]", r#"["api"]"#, r#"["web"]"#, r#"["api","web"]"#]);

    let _running = queue.start("", &format!(r#"echo "$FLAKEGATE_QUEUE_TARGETS" >"$STORY/$FLAKEGATE_QUEUE_ENTRY.targets"; {OBEDIENT}"#));
    queue.end("w", 0);
    queue.comes_to("all=cancelled/0 w=merged/1 a=testing/1 aw=testing/1");
    queue.end("aw", 0);
    queue.comes_to("all=cancelled/0 w=merged/1 a=merged/1 aw=merged/1");
    assert_eq!(
        (queue.files(), fs::read_to_string(queue.0.path("aw.targets")).unwrap()),
        ("api shared site.css".to_owned(), "api web\n".to_owned())
    );
}

#[test]
fn its_policy_is_swapped_while_entries_are_in_flight() {
    let queue = Queue::new(&format!(
        "[policy.optimistic-merge]\n{}",
        source_and_grant("examples/policies/one-by-one")
    ));
    queue.add_all("a b");
    let _running = queue.start("", OBEDIENT);
    queue.comes_to("a=testing/1 b=pending/0");
    let config = queue.0.path("flakegate.toml");
    fs::write(
        &config,
        format!("[policy.own]\n{}", source_and_grant("examples/policies/one-by-one")),
    )
    .unwrap();
    eventually("it is refused", || {
        fs::read_to_string(queue.0.path("run.log"))
            .unwrap()
            .contains("only one queue policy can enforce")
    });
    fs::write(&config, "# The stock one").unwrap();
    queue.end("b", 0);
    queue.comes_to("a=merged/1 b=merged/1");
}

#[test]
fn killed_at_any_moment_it_resumes_with_nothing_lost_or_merged_twice() {
    let queue = Queue::new(
        "[queue]\nmethod = 'squash'\n[policy.optimistic-merge.settings]\nconcurrency = 1",
    );
    let branches = "a b c d e f g h i j k l";
    queue.add_all(branches);
    let running = queue.start("", OBEDIENT);
    let orphan = queue.began("a");
    drop(running);
    is_cleared_away(&orphan);

    queue.kill_until_merged(12, "true");
    assert_eq!(
        (queue.files(), queue.0.git("rev-list --count main")),
        (format!("{branches} shared"), "13".to_owned())
    );
}

#[test]
fn killed_at_any_moment_it_keeps_its_batches_and_priorities() {
    let queue = Queue::new(
        "[queue]\nmethod = 'squash'\n[policy.optimistic-merge.settings]\nconcurrency = 1\nbatch_size = 3",
    );
    queue.add_all("a bad c d e f g h");
    for words in ["add h --priority urgent", "add g --priority high", "add a --priority low"] {
        Output::of(&mut queue.command(words)).exits(0);
    }
    queue.kill_until_merged(7, "test ! -e bad");
    let landed = queue.0.git("log --reverse --format= --name-only main").replace('\n', " ");
    assert_eq!(landed, "shared h g c d e f a");
    assert!(queue.summary().contains("bad=failed/") && queue.summary().contains("d=merged/0"));
}

#[test]
fn a_paused_queue_lets_its_runs_end_and_merges_nothing() {
    let queue = Queue::new("");
    queue.add_all("a");
    let mut running = queue.start("--until-empty", OBEDIENT);
    queue.began("a");
    Output::of(&mut queue.command("pause")).exits(0).prints("It is paused.");
    queue.add_all("b");
    queue.end("a", 0);
    assert!(running.0.wait().unwrap().success());
    assert_eq!(queue.summary(), "a=passed/1 b=pending/0");

    Output::of(&mut queue.command("resume")).exits(0).prints("b  Number 2. Expected wait:");
    queue.run("", "true").exits(0);
    assert_eq!(queue.summary(), "a=merged/1 b=merged/1");
}

#[test]
fn mistakes_are_named_and_turn_nobody_away() {
    let queue = Queue::new("");
    let refuses =
        |words: &str, cause: &str| Output::of(&mut queue.command(words)).refuses(&[cause]);
    refuses("add absent", "`absent` is not a commit");
    refuses("add topic", "main has all of topic already");
    refuses("add topic --base absent", "no branch absent");
    refuses("remove a", "`a` is not in the queue");
    queue.add_all("a");
    queue.0.git("tag a main");
    Output::of(&mut queue.command("add a")).exits(0).says("already");
    refuses("run --until-empty -- ./absent", "cannot run `./absent`");
    refuses("run --until-empty --remote absent -- true", "absent");
    queue.run("", "true").exits(0).prints("The queue of main is empty.");
    assert_eq!(queue.files(), "a shared");
}
