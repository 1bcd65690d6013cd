#!/usr/bin/env bash
# The action's main step. Its inputs arrive as environment variables, so that no input is ever run
# as code.
set -euo pipefail

# By default, a checkout has only one commit. The gate needs the base branch, and the history back
# to the merge base.
fetch() {
  local options=(--quiet --no-tags --no-recurse-submodules)
  [[ $(git rev-parse --is-shallow-repository) == false ]] || options+=(--unshallow)
  git fetch "${options[@]}" origin "+refs/heads/$1:refs/remotes/origin/$1" ${HEAD_SHA:+"$HEAD_SHA"} ||
    echo "A branch could not be fetched. If the gate misses it, check out with fetch-depth: 0."
}
if [[ -n ${GITHUB_BASE_REF:-} && -z ${FLAKEGATE_SERVER:-} ]]; then
  fetch "$GITHUB_BASE_REF"
  # A re-run still sees the first run's base branch, but a stacked pull request may have been
  # retargeted since. So the default branch is fetched too.
  [[ ${DEFAULT_BRANCH:-$GITHUB_BASE_REF} == "$GITHUB_BASE_REF" ]] || fetch "$DEFAULT_BRANCH"
fi

arguments=(check --data "$RUNNER_TEMP/flakegate-data" --blocking "$BLOCKING")
[[ -z ${CONFIG:-} ]] || arguments+=("--config=$CONFIG")
arguments+=(--)
while read -r report; do
  report=${report%$'\r'}
  [[ -z $report ]] || arguments+=("$report")
done <<<"$REPORTS"

# Do not use a folder of compiled policies: it could have been restored from an untrusted cache.
unset FLAKEGATE_CACHE_DIR
exec "$BINARY" "${arguments[@]}"
