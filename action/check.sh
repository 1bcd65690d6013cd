#!/usr/bin/env bash
# The action's main step. Its inputs arrive as variables, so that none of them is ever run as code.
set -euo pipefail

# A checkout has one commit by default. The gate needs the base branch, and the way back to it.
fetch() {
  local options=(--quiet --no-tags --no-recurse-submodules)
  [[ $(git rev-parse --is-shallow-repository) == false ]] || options+=(--unshallow)
  git fetch "${options[@]}" origin "+refs/heads/$1:refs/remotes/origin/$1" ${HEAD_SHA:+"$HEAD_SHA"} ||
    echo "A branch could not be fetched. If the gate misses it, check out with fetch-depth: 0."
}
if [[ -n ${GITHUB_BASE_REF:-} && -z ${FLAKEGATE_SERVER:-} ]]; then
  fetch "$GITHUB_BASE_REF"
  # A re-run has the base of the first run, and a stacked pull request may have moved on since.
  [[ ${DEFAULT_BRANCH:-$GITHUB_BASE_REF} == "$GITHUB_BASE_REF" ]] || fetch "$DEFAULT_BRANCH"
fi

arguments=(check --data "$RUNNER_TEMP/flakegate-data" --blocking "$BLOCKING")
[[ -z ${CONFIG:-} ]] || arguments+=("--config=$CONFIG")
arguments+=(--)
while read -r report; do
  report=${report%$'\r'}
  [[ -z $report ]] || arguments+=("$report")
done <<<"$REPORTS"

# The folder for compiled policies could have come out of a cache.
unset FLAKEGATE_CACHE_DIR
exec "$BINARY" "${arguments[@]}"
