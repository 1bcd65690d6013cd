//! Builds of GitLab CI and Jenkins, end to end. Unit tests cover each system's variables.

use crate::harness::{FLUSH, Output, Project, flakegate};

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
    project.git("update-ref refs/remotes/origin/PR-4 topic");
    project.on("main", || project.commit(&[("README", "moved on")]));
    project.git("checkout -q --detach");
    project.git("merge -q -m merged main");
    let merge = project.git("rev-parse HEAD");
    let build = format!(
        "BUILD_TAG=jenkins-shop-1 BRANCH_NAME=PR-4 CHANGE_ID=4 CHANGE_TARGET=main GIT_COMMIT={merge}"
    );
    assert_eq!(check(&project, &build, 'R').exits(1).json()["commit"], head);
}
