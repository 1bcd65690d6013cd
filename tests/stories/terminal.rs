//! Terminal output, and shell completion.

use std::io::Write;
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use crate::harness::{FLUSH, Output, Project, flakegate, isolated};

fn on_a_terminal(project: &Project, words: &str) -> Command {
    let mut script = isolated("script", &project.repo());
    let line = format!("stty cols 80 rows 24; '{}' {words}", env!("CARGO_BIN_EXE_flakegate"));
    script.args(["--quiet", "--return", "--command", &line, "/dev/null"]).env("TERM", "xterm");
    script
}

#[test]
fn colour_is_for_terminals_unless_no_color_is_set() {
    let project = Project::java();
    for words in
        [&format!("check {}", project.report(&[(FLUSH, 'F')])), "check absent.xml", "--help"]
    {
        let has_colour = |command: &mut Command| {
            Output::of(command.env("FLAKEGATE_CACHE_DIR", env!("CARGO_TARGET_TMPDIR")))
                .stdout
                .contains('\u{1b}')
        };
        assert!(has_colour(&mut on_a_terminal(&project, words)), "{words}");
        assert!(!has_colour(on_a_terminal(&project, words).env("NO_COLOR", "1")), "{words}");
    }
}

#[test]
fn a_slow_report_shows_progress_on_a_terminal_and_nowhere_else() {
    let project = Project::java();
    let pipe = project.repo().join("slow.xml");
    Output::of(Command::new("mkfifo").arg(&pipe)).exits(0);
    let slowly = |command: &mut Command| {
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut writer = fs::File::create(&pipe).unwrap();
                thread::sleep(Duration::from_secs(1));
                writer.write_all(b"<testsuite><testcase name='a'/></testsuite>").unwrap();
            });
            Output::of(command)
        })
    };
    slowly(&mut on_a_terminal(&project, "inspect slow.xml"))
        .exits(0)
        .prints("Reading reports [")
        .prints("1 test");
    assert_eq!(
        slowly(flakegate(&project.repo()).args(["inspect", "slow.xml"])).exits(0).stderr,
        ""
    );
}

#[test]
fn a_running_queue_is_redrawn_in_place_on_a_terminal_and_logged_elsewhere() {
    const UP_ONE_ROW_AND_ERASE: &str = "\u{1b}[1F\u{1b}[J";
    let (project, words) = (Project::with(&[("shared", "0")]), "queue run --until-empty -- true");
    let add = |branch: &str| {
        project.on(branch, || project.commit(&[(branch, "x")]));
        project.flakegate(&["queue", "add", branch]).exits(0);
    };
    add("one");
    let mut live = on_a_terminal(&project, words);
    let shown = Output::of(live.env("FLAKEGATE_CACHE_DIR", env!("CARGO_TARGET_TMPDIR"))).stdout;
    let (erased, left) = shown.split_once(UP_ONE_ROW_AND_ERASE).unwrap();
    assert!(erased.contains("testing") && left.contains("merged"), "{shown}");

    add("two");
    let logged = Output::of(flakegate(&project.repo()).args(words.split(' '))).stderr;
    assert!(logged.contains("testing") && !logged.contains('\u{1b}'), "{logged}");
}

#[test]
fn bash_completes_a_subcommand() {
    let script = format!(
        "source <('{}' completions bash); COMP_WORDS=(flakegate policy roll); COMP_CWORD=2; _flakegate flakegate roll policy; echo $COMPREPLY",
        env!("CARGO_BIN_EXE_flakegate")
    );
    assert_eq!(Output::of(Command::new("bash").args(["-c", &script])).stdout, "rollback\n");
}
