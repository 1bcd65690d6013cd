//! A disk that is full, read-only or damaged.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

use crate::harness::{FLUSH, Output, Project, flakegate, isolated};

fn flagged() -> Project {
    let project = Project::java();
    project.check("", &[(FLUSH, 'R')]).exits(1);
    project
}

/// Runs flakegate under the command `wrapper`, with `words` as flakegate's arguments.
fn under(project: &Project, wrapper: &[&str], words: &str) -> Command {
    let mut command = isolated(wrapper[0], &project.repo());
    command.args(&wrapper[1..]).arg(env!("CARGO_BIN_EXE_flakegate")).args(words.split(' '));
    command.env("FLAKEGATE_CACHE_DIR", env!("CARGO_TARGET_TMPDIR"));
    command
}

/// Runs flakegate so that no file can grow past `kib` KiB.
fn with_room(project: &Project, kib: u64, words: &str) -> Command {
    under(
        project,
        &["bash", "-c", &format!("trap '' XFSZ; ulimit -S -f {kib}; exec \"$0\" \"$@\"")],
        words,
    )
}

#[test]
fn with_too_little_room_a_check_is_stored_whole_or_not_at_all() {
    let project = flagged();
    let mut refusals = 0;
    for kib in (0..).step_by(16) {
        let (before, report) = (project.stored_rows(), project.report(&[(FLUSH, 'P')]));
        let outcome = Output::of(&mut with_room(&project, kib, &format!("check --pr 1 {report}")));
        if outcome.code == Some(1) {
            assert_ne!(project.stored_rows(), before);
            break;
        }
        outcome.refuses(&["cannot use the store", "flakegate.db"]);
        assert_eq!(project.stored_rows(), before);
        refusals += 1;
    }
    assert!(refusals > 3);
    assert_eq!(project.check("", &[(FLUSH, 'P')]).findings(), "new_flake!");
}

#[test]
fn a_server_that_runs_out_of_room_refuses_and_then_carries_on() {
    let project = flagged();
    drop(project.start(flakegate(&project.repo()).args(["serve", "--listen", "127.0.0.1:0"])));
    project.stored_rows();
    let server = project.start(&mut with_room(&project, 400, "serve --listen 127.0.0.1:0"));
    let check = || server.run(&format!("check --pr 1 {}", project.report(&[(FLUSH, 'P')])));
    let given = (0..100).take_while(|_| check().code == Some(1)).count();
    check().refuses(&["cannot use the store"]);

    Output::of(Command::new("prlimit").args([
        "--fsize=unlimited",
        "--pid",
        &server.id().to_string(),
    ]))
    .exits(0);
    check().exits(1);
    let stored: u32 =
        project.store().query_one("SELECT count(*) FROM decisions", [], |row| row.get(0)).unwrap();
    assert_eq!(stored as usize, given + 2);
}

#[test]
fn a_read_only_data_folder_decides_nothing() {
    let project = flagged();
    let (before, data) = (project.stored_rows(), project.repo().join(".git/flakegate"));
    let set_mode =
        |path, mode| fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    // File permissions apply to root only if it drops the `dac_override` capability.
    let is_root = fs::metadata("/proc/self").unwrap().uid() == 0;
    let wrapper: &[&str] = if is_root {
        &["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"]
    } else {
        &["env"]
    };
    for path in [data.clone(), data.join("flakegate.db")] {
        set_mode(path.clone(), 0o555);
        for command in ["check --pr 1", "record"] {
            let words = format!("{command} {}", project.report(&[(FLUSH, 'P')]));
            Output::of(&mut under(&project, wrapper, &words))
                .refuses(&["cannot use the store", "flakegate.db"]);
        }
        set_mode(path, 0o755);
    }
    assert_eq!(project.stored_rows(), before);
}

#[test]
fn a_damaged_compile_cache_or_a_full_output_changes_no_verdict_to_a_pass() {
    let project = flagged();
    let check = || {
        let mut command = flakegate(&project.repo());
        command
            .args(["check", "--pr", "1", &project.report(&[(FLUSH, 'P')])])
            .env("FLAKEGATE_CACHE_DIR", project.path("cache"));
        command
    };
    Output::of(&mut check()).exits(1);
    let entries: Vec<_> = fs::read_dir(project.path("cache/components"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    let mut flipped = fs::read(&entries[0]).unwrap();
    flipped[5000] ^= 1;
    fs::write(&entries[0], flipped).unwrap();
    fs::write(&entries[1], "cut short").unwrap();
    Output::of(&mut check()).exits(1).prints("No fix yet");
    Output::of(check().stdout(File::create("/dev/full").unwrap()))
        .refuses(&["cannot write to standard output"]);
}

#[test]
fn a_server_whose_store_is_deleted_or_replaced_acknowledges_nothing() {
    let project = Project::java();
    let server = project.serve();
    let check = || server.run(&format!("check --pr 1 {}", project.report(&[])));
    check().exits(0);
    let (store, moved) = (project.path("served/flakegate.db"), project.path("moved.db"));
    fs::rename(&store, &moved).unwrap();
    check().refuses(&["deleted or replaced"]);
    fs::copy(&moved, &store).unwrap();
    check().refuses(&["deleted or replaced"]);
}

#[test]
fn a_server_stops_writing_once_a_newer_flakegate_has_migrated_its_store() {
    let project = Project::java();
    let server = project.serve();
    let check = || server.run(&format!("check --pr 1 {}", project.report(&[])));
    check().exits(0);
    rusqlite::Connection::open(project.path("served/flakegate.db"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    check().refuses(&["schema version 99", "upgrade flakegate"]);
}
