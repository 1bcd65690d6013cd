//! The clones that CI makes: shallow, sparse, and with only remote branches.

use crate::harness::{FLUSH, Output, Project, TEST_FILE};

/// A project with several commits on each branch, and a clone of it made with `flags`.
fn cloned(flags: &str) -> Project {
    let project = Project::java();
    project.on("main", || [(); 5].map(|()| project.commit(&[])));
    project.git("rebase -q main");
    project.commit(&[]);
    project.git(&format!("clone -q {flags} file://{} ../clone", project.repo().display()));
    project
}

fn check_clone(project: &Project, outcome: char) -> Output {
    project.check("--repo ../clone --base main", &[(FLUSH, outcome)])
}

#[test]
fn a_clean_run_needs_no_history_and_a_flake_says_what_to_fetch() {
    for flags in ["--depth 1", "--depth 1 --no-single-branch", "--single-branch"] {
        let project = cloned(flags);
        check_clone(&project, 'P').exits(0);

        let refused = check_clone(&project, 'R');
        refused.refuses(&["git fetch"]);
        let (_, advice) = refused.stderr.split_once("git fetch").unwrap();
        project.git(&format!("-C ../clone fetch{}", advice.split(" (").next().unwrap().trim_end()));
        assert_eq!(check_clone(&project, 'R').findings(), "new_flake!", "{flags}");
    }
}

#[test]
fn a_shallow_clone_that_reaches_the_base_is_enough() {
    let project = cloned("--depth 4 --no-single-branch");
    assert_eq!(project.git("-C ../clone rev-parse --is-shallow-repository"), "true");
    check_clone(&project, 'R').exits(1);
    project.edit(TEST_FILE, "sleep", "await");
    project.git("-C ../clone pull -q");
    check_clone(&project, 'P').prints("1 of 3 clean runs");
}

#[test]
fn a_stale_local_base_does_not_pass_the_bases_commits_off_as_the_pull_requests() {
    let project = cloned("--no-single-branch");
    project.git("-C ../clone branch main origin/main~3");
    let record = "record --repo ../clone --commit origin/main";
    project.submit(record, "unit", &[(FLUSH, 'R')]).prints("of main");
    let check = project.check("--repo ../clone --base origin/main", &[(FLUSH, 'R')]);
    assert_eq!(check.findings(), "");
}

#[test]
fn files_that_a_sparse_checkout_leaves_out_are_no_uncommitted_changes() {
    let project = cloned("--sparse");
    check_clone(&project, 'F').exits(1);
    assert_eq!(check_clone(&project, 'P').findings(), "new_flake!");
}

#[test]
fn work_trees_share_one_store() {
    let project = Project::java();
    project.git("worktree add -q --detach ../tree");
    project.check("--repo ../tree/src", &[(FLUSH, 'R')]).exits(1);
    project.check("", &[(FLUSH, 'P')]).exits(1);
}
