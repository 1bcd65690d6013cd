#!/usr/bin/env bash
# The action's main step. Its inputs arrive as environment variables, so that no input but `run` is
# ever run as code.
set -euo pipefail

script=${FLAKEGATE_STEP_RUN:-}
if [[ -n $script && $FLAKEGATE_STEP_BLOCKING != [Tt][Rr][Uu][Ee] ]]; then
  echo "::error::With the input run, blocking must be true, or failed tests would not fail the job." \
    "To be only warned of new flaky tests, set the mode of the policy sticky-clearance to advise."
  exit 2
fi

# In a container, the checkout belongs to another user.
git() {
  command git -c "safe.directory=${GITHUB_WORKSPACE:-$PWD}" "$@"
}
fetch() {
  local options=(--quiet --no-tags --no-recurse-submodules)
  [[ $(git rev-parse --is-shallow-repository) == false ]] || options+=(--unshallow)
  git fetch "${options[@]}" origin "$@"
}
fetch_branch() {
  fetch "+refs/heads/$1:refs/remotes/origin/$1" ${FLAKEGATE_STEP_HEAD_SHA:+"$FLAKEGATE_STEP_HEAD_SHA"} ||
    echo "A branch could not be fetched. If the gate misses it, check out with fetch-depth: 0."
}

# By default, a checkout has only one commit. The gate needs the base branch, and the history back
# to the merge base. A server has its own copy, but tests run in this one.
if [[ -n ${GITHUB_BASE_REF:-} && (-n $script || -z ${FLAKEGATE_SERVER:-}) ]]; then
  fetch_branch "$GITHUB_BASE_REF"
  # A re-run still sees the first run's base branch, but a stacked pull request may have been
  # retargeted since. So the default branch is fetched too.
  default=${FLAKEGATE_STEP_DEFAULT_BRANCH:-$GITHUB_BASE_REF}
  [[ $default == "$GITHUB_BASE_REF" ]] || fetch_branch "$default"
  # To prove a fix, flakegate runs the code from before it, which a force push may have removed.
  earlier=${FLAKEGATE_STEP_EARLIER_SHA:-}
  if [[ -n $script && -n $earlier ]]; then
    { git cat-file -e "$earlier" || fetch "$earlier"; } 2>/dev/null || true
  fi
fi

# This event does not say which branch is the base.
if [[ ${GITHUB_EVENT_NAME:-} == workflow_run && -z ${FLAKEGATE_SERVER:-} ]]; then
  fetch_branch '*'
fi

reports=()
while read -r line; do
  line=${line%$'\r'}
  [[ -z $line ]] || reports+=("$line")
done <<<"$FLAKEGATE_STEP_REPORTS"

flags=(--data "$RUNNER_TEMP/flakegate-data" --blocking "$FLAKEGATE_STEP_BLOCKING")
[[ -z ${FLAKEGATE_STEP_CONFIG:-} ]] || flags+=("--config=$FLAKEGATE_STEP_CONFIG")
if [[ -z $script ]]; then
  set -- "$FLAKEGATE_STEP_BINARY" check "${flags[@]}" -- "${reports[@]}"
else
  [[ -z ${FLAKEGATE_SERVER:-} ]] || flags+=("--server=$FLAKEGATE_SERVER")
  set -- "$FLAKEGATE_STEP_BINARY" run "${flags[@]}" "${reports[@]/#/--reports=}" \
    -- bash -eo pipefail -c "$script"
  # The tests must not get this step's variables. flakegate itself hides the tokens from them.
  unset FLAKEGATE_SERVER "${!FLAKEGATE_STEP_@}"
fi

# Do not use a folder of compiled policies: it could have been restored from an untrusted cache.
unset FLAKEGATE_CACHE_DIR
exec "$@"
