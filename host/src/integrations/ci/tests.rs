use std::fs;

use tempfile::TempDir;

use super::*;
use crate::model::{BranchName, PullRequest};

/// `variables` are `NAME=VALUE` words.
fn read(variables: &str) -> Result<Option<Build>, CiError> {
    let lookup = |name: &str| {
        let mut pairs = variables.split_whitespace().filter_map(|pair| pair.split_once('='));
        pairs.rfind(|(known, _)| *known == name).map(|(_, value)| value.to_owned())
    };
    Build::read(&Variables(&lookup), &Secrets::default())
}

/// The run, the revisions and the event, on one line.
fn outline(variables: &str) -> String {
    let Build { run, revisions, event, .. } = read(variables).unwrap().unwrap();
    let event = match event {
        Event::PullRequest(PullRequest {
            subject,
            base,
            head_ref,
            author,
            labels,
            is_fork,
            ..
        }) => {
            let (author, fork) = (author.unwrap_or_default(), if is_fork { " fork" } else { "" });
            format!("{subject} {}>{base} by={author} {labels:?}{fork}", head_ref.unwrap())
        }
        Event::Branch(build) => format!("branch {} {:?}", build.branch, build.trigger),
        Event::History(build) => format!("history {} {:?}", build.branch, build.trigger),
        other => format!("{other:?}"),
    };
    format!("{} {} {event}", run.unwrap(), revisions.join("|"))
}

#[test]
fn a_developers_shell_is_no_build() {
    for variables in
        ["", "CI=true", "JENKINS_URL=x BUILD_TAG=v1", "GITHUB_ACTIONS=false", "GITLAB_CI="]
    {
        assert!(read(variables).unwrap().is_none(), "{variables}");
    }
}

#[test]
fn gitlab_gives_the_head_and_not_the_merged_result() {
    let pipeline = "GITLAB_CI=true CI_PIPELINE_ID=90 CI_COMMIT_SHA=built";
    let request = format!(
        "{pipeline} CI_MERGE_REQUEST_IID=7 CI_MERGE_REQUEST_TARGET_BRANCH_NAME=main
         CI_MERGE_REQUEST_SOURCE_BRANCH_NAME=topic CI_MERGE_REQUEST_LABELS=a,ci:b
         CI_MERGE_REQUEST_PROJECT_ID=1 CI_MERGE_REQUEST_SOURCE_PROJECT_ID=1
         CI_MERGE_REQUEST_SOURCE_BRANCH_SHA="
    );
    assert_eq!(outline(&request), r#"90 built pull request 7 topic>main by= ["a", "ci:b"]"#);
    assert_eq!(
        outline(&format!("{request}head CI_MERGE_REQUEST_SOURCE_PROJECT_ID=2")),
        r#"90 head pull request 7 topic>main by= ["a", "ci:b"] fork"#
    );
    let nightly = format!("{pipeline} CI_COMMIT_BRANCH=main CI_PIPELINE_SOURCE=schedule");
    assert_eq!(outline(&nightly), "90 built branch main Schedule");
    assert_eq!(
        outline(&format!("{pipeline} CI_COMMIT_TAG=v1")),
        "90 built history refs/tags/v1 Push"
    );
}

#[test]
fn buildkite_tells_a_fork_by_its_name_and_a_retry_by_its_count() {
    let build = "BUILDKITE=true BUILDKITE_BUILD_ID=b BUILDKITE_COMMIT=c BUILDKITE_BRANCH=topic
                 BUILDKITE_REPO=git@example.com:Acme/shop.git BUILDKITE_PULL_REQUEST=false";
    assert_eq!(outline(build), "b/1 c branch topic Push");
    let request = format!(
        "{build} BUILDKITE_PULL_REQUEST=7 BUILDKITE_PULL_REQUEST_BASE_BRANCH=main
         BUILDKITE_RETRY_COUNT=2 BUILDKITE_PULL_REQUEST_REPO=https://example.com/"
    );
    assert_eq!(outline(&format!("{request}acme/shop")), "b/3 c pull request 7 topic>main by= []");
    assert!(outline(&format!("{request}other/shop.git")).ends_with(" fork"));
}

#[test]
fn jenkins_prefers_the_fetched_head_to_its_own_merge() {
    let build = "BUILD_TAG=jenkins-shop-5 GIT_COMMIT=c";
    assert_eq!(
        outline(&format!("{build} GIT_BRANCH=origin/stable/1")),
        "jenkins-shop-5 c branch stable/1 Push"
    );
    let change = format!(
        "{build} BRANCH_NAME=PR-7 CHANGE_ID=7 CHANGE_TARGET=main CHANGE_BRANCH=topic CHANGE_AUTHOR=dev"
    );
    assert_eq!(
        outline(&change),
        "jenkins-shop-5 refs/remotes/origin/PR-7|c pull request 7 topic>main by=dev []"
    );
    assert!(outline(&format!("{change} CHANGE_FORK=dev")).ends_with(" fork"));
}

#[test]
fn teamcity_is_read_from_its_two_files() {
    let folder = TempDir::new().unwrap();
    let (system, configuration) =
        (folder.path().join("system"), folder.path().join("configuration"));
    let pointer = format!("teamcity.configuration.properties.file={}", configuration.display());
    fs::write(&system, format!("#TeamCity\r\nteamcity.build.id=31\r\n{pointer}\r\n")).unwrap();
    let variables = format!(
        "TEAMCITY_VERSION=1 BUILD_VCS_NUMBER=c TEAMCITY_BUILD_PROPERTIES_FILE={}",
        system.display()
    );
    let with = |properties: &str| {
        fs::write(&configuration, properties).unwrap();
        outline(&variables)
    };
    assert_eq!(
        with("teamcity.build.branch=refs/heads/gr\\u00F6\\u00DFe"),
        "31 c branch größe Push"
    );
    assert_eq!(with("teamcity.build.branch=größe"), "31 c branch größe Push");
    let default =
        "teamcity.build.branch=<default>\nteamcity.build.vcs.branch.Root=refs/heads/trunk";
    assert_eq!(with(default), "31 c branch trunk Push");
    assert_eq!(read(&variables).unwrap().unwrap().default_branch, Some(BranchName::new("trunk")));
    let request = "teamcity.pullRequest.number=7\nteamcity.pullRequest.source.branch=a\\=b\n\
                   teamcity.pullRequest.target.branch=refs/heads/main\nteamcity.build.branch=pull/7";
    assert_eq!(with(request), "31 c pull request 7 a=b>main by= []");
    assert_eq!(with(&format!("{request}/merge")), "31 c^2 pull request 7 a=b>main by= []");

    fs::write(&configuration, "a=1\npassword=hunter2\\uZZZZ").unwrap();
    let error = read(&variables).err().unwrap().to_string();
    assert!(error.contains("line 2") && !error.contains("hunter2"), "{error}");
}

#[test]
fn a_missing_or_bad_variable_is_named() {
    let workflow =
        "GITHUB_ACTIONS=true GITHUB_REPOSITORY=a/b GITHUB_RUN_ID=5 GITHUB_EVENT_NAME=push";
    assert_eq!(
        outline(&format!("{workflow} GITHUB_REF=refs/heads/main GITHUB_SHA=c")),
        "5/1 c history main Push"
    );
    for (variables, cause) in [
        (workflow.to_owned(), "GITHUB_REF is not set"),
        (format!("{workflow} GITHUB_RUN_ID=x"), "GITHUB_RUN_ID: invalid digit"),
        (format!("{workflow} GITHUB_API_URL=https://a:b@h"), "GITHUB_API_URL: a URL must not"),
        (
            format!("{workflow} GITHUB_EVENT_PATH=absent.json"),
            "`absent.json`, which GITHUB_EVENT_PATH",
        ),
        ("BUILD_TAG=jenkins-1 CHANGE_ID=7".to_owned(), "CHANGE_TARGET is not set"),
    ] {
        let error = read(&variables).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
