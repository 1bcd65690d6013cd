# flakegate in GitLab CI. Alerts are stored in a note on each merge request. Include this file from
# .gitlab-ci.yml, and set the masked CI/CD variable GITLAB_TOKEN to a project access token with the
# scope `api` and the role Reporter.

# Any job can extend this, and then call flakegate.
.flakegate:
  variables:
    GIT_DEPTH: "0"
    FLAKEGATE_RELEASE: https://github.com/OWNER/flakegate/releases/download/VERSION
  before_script:
    - |
      folder=$(mktemp -d) archive=flakegate-Linux-$(uname -m).tar.gz
      curl --fail --silent --show-error --location --retry 3 \
        --output "$folder/$archive" "$FLAKEGATE_RELEASE/$archive" \
        --output "$folder/$archive.sha256" "$FLAKEGATE_RELEASE/$archive.sha256" || exit 2
      (cd "$folder" && sha256sum -c "$archive.sha256" && tar -xzf "$archive" flakegate) || exit 2
      export PATH="$folder:$PATH"
    # The gate needs the target branch. For a fork, that is in another project than `origin`.
    - |
      if [ -n "${CI_MERGE_REQUEST_IID:-}" ]; then
        target=${CI_REPOSITORY_URL%"$CI_PROJECT_PATH.git"}$CI_MERGE_REQUEST_PROJECT_PATH.git
        branch=$CI_MERGE_REQUEST_TARGET_BRANCH_NAME
        git -c safe.directory="$CI_PROJECT_DIR" fetch --quiet --no-tags "$target" \
          "+refs/heads/$branch:refs/remotes/origin/$branch" "refs/merge-requests/$CI_MERGE_REQUEST_IID/head"
      fi
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH

flakegate:
  extends: .flakegate
  script:
    # Keep this one plain command, without retries, so that flakegate can select its tests.
    - flakegate run --reports 'flakegate=**/target/*-reports' -- mvn --batch-mode verify
