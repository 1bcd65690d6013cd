//! Builds of GitLab CI and Jenkins, end to end. Unit tests cover each system's variables.

use std::os::unix::fs::chown;

use crate::harness::{FLUSH, Output, Project, flakegate, isolated};

/// `variables` are `NAME=VALUE` words.
fn check(project: &Project, variables: &str, outcome: char) -> Output {
    let mut check = flakegate(&project.repo());
    check.args(["check", "--format", "json", &project.report(&[(FLUSH, outcome)])]);
    Output::of(check.envs(variables.split_whitespace().filter_map(|pair| pair.split_once('='))))
}

#[test]
fn gitlab_judges_a_merge_request_by_the_base_branchs_configuration() {
    let project = Project::java();
    let head = project.commit(&[("flakegate.toml", "policy.sticky-clearance.mode = 'off'")]);
    let request = format!(
        "GITLAB_CI=true CI_PIPELINE_ID=90 CI_COMMIT_SHA={head} CI_MERGE_REQUEST_IID=4
         CI_MERGE_REQUEST_TARGET_BRANCH_NAME=main CI_MERGE_REQUEST_SOURCE_BRANCH_NAME=topic"
    );
    let decision = check(&project, &request, 'R').exits(1).json();
    assert_eq!(
        (&decision["pr"], &decision["run"], &decision["head_ref"]),
        (&4.into(), &"90".into(), &"topic".into())
    );
    check(&project, &format!("{request} CI_MERGE_REQUEST_LABELS=bug,ci:flaky-test-bypass"), 'P')
        .exits(0);
}

#[test]
fn the_default_branch_is_recorded_and_any_other_is_judged() {
    let project = Project::java();
    let pipeline = |branch: &str| {
        let commit = project.git(&format!("rev-parse {branch}"));
        format!(
            "GITLAB_CI=true CI_DEFAULT_BRANCH=main CI_COMMIT_BRANCH={branch} CI_COMMIT_SHA={commit}"
        )
    };
    assert_eq!(check(&project, &pipeline("topic"), 'F').findings(), "test_blocker!");
    assert_eq!(check(&project, &pipeline("main"), 'F').exits(0).json()["branch"], "main");
    assert_eq!(check(&project, &pipeline("topic"), 'F').findings(), "known_failure");
}

#[test]
fn jenkins_judges_the_head_and_not_its_own_merge() {
    let project = Project::java();
    let head = project.git("rev-parse topic");
    project.git("update-ref refs/remotes/origin/PR-4 main");
    project.git("update-ref refs/remotes/origin/PR-4-merge topic");
    project.on("main", || project.commit(&[("README", "moved on")]));
    project.git("checkout -q --detach");
    project.git("merge -q -m merged main");
    let merge = project.git("rev-parse HEAD");
    let build = format!(
        "BUILD_TAG=jenkins-shop-1 BRANCH_NAME=PR-4-merge CHANGE_ID=4 CHANGE_TARGET=main GIT_COMMIT={merge}"
    );
    assert_eq!(check(&project, &build, 'R').exits(1).json()["commit"], head);
}

#[test]
fn a_users_own_variable_makes_no_build_a_tag() {
    let project = Project::java();
    let others = "TAG_NAME=v1 BUILDKITE_TAG=v1";
    for build in [
        "GITLAB_CI=true CI_COMMIT_BRANCH=topic",
        "BUILD_TAG=jenkins-1 BRANCH_NAME=topic CI_COMMIT_TAG=v1",
    ] {
        assert_eq!(check(&project, &format!("{build} {others}"), 'F').findings(), "test_blocker!");
    }
    let of_tag = check(&project, "BUILD_TAG=jenkins-2 BRANCH_NAME=v1 TAG_NAME=v1", 'F');
    assert_eq!(of_tag.exits(0).json()["branch"], "refs/tags/v1");
}

#[test]
fn the_default_branch_of_jenkins_may_have_any_name() {
    let project = Project::java();
    project.git("branch develop main");
    let primary =
        "BUILD_TAG=jenkins-1 BRANCH_NAME=develop BRANCH_IS_PRIMARY=true GIT_COMMIT=develop";
    assert_eq!(check(&project, primary, 'F').exits(0).json()["branch"], "develop");
    let topic = "BUILD_TAG=jenkins-2 BRANCH_NAME=topic FLAKEGATE_DEFAULT_BRANCH=develop";
    assert_eq!(check(&project, topic, 'F').findings(), "known_failure");
}

#[test]
fn another_users_checkout_is_trusted_only_if_ci_names_that_very_folder() {
    let project = Project::java();
    let (repo, nobody) = (project.repo(), 65534);
    Output::of(isolated("chmod", &repo).args(["a+rwx", "."])).exits(0);
    if chown(&repo, Some(nobody), None).is_err() {
        Output::of(isolated("sudo", &repo).args(["-n", "chown", &nobody.to_string(), "."]))
            .exits(0);
    }
    let gitlab = "GITLAB_CI=true CI_COMMIT_BRANCH=topic";
    check(&project, &format!("{gitlab} CI_PROJECT_DIR={}", repo.display()), 'R')
        .exits(1)
        .prints("new_flake");
    for elsewhere in [
        format!("{gitlab} CI_PROJECT_DIR={}", project.path("").display()),
        format!("{gitlab} GITHUB_WORKSPACE={}", repo.display()),
        format!("CI_PROJECT_DIR={}", repo.display()),
    ] {
        check(&project, &elsewhere, 'P').refuses(&["safe.directory"]);
    }
}

#[test]
fn jenkins_never_passes_a_head_that_was_pushed_after_the_build_began() {
    let project = Project::java();
    let tested = project.git("rev-parse topic");
    project.commit(&[("README", "newer")]);
    project.git("update-ref refs/remotes/origin/PR-4 topic");
    project.git(&format!("checkout -q {tested}"));
    let build = format!(
        "BUILD_TAG=jenkins-1 BRANCH_NAME=PR-4 CHANGE_ID=4 CHANGE_TARGET=main GIT_COMMIT={tested}"
    );
    assert_eq!(check(&project, &build, 'P').exits(0).json()["commit"], tested);
}
