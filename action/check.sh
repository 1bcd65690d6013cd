#!/usr/bin/env bash
# The action's main step. Its inputs arrive as variables, so that none of them is ever run as code.
set -euo pipefail

# A checkout has one commit by default. The gate needs the base branch, and the way back to it.
if [[ -n ${GITHUB_BASE_REF:-} && -z ${FLAKEGATE_SERVER:-} ]]; then
  fetch=(git fetch --quiet --no-tags --no-recurse-submodules)
  [[ $(git rev-parse --is-shallow-repository) == false ]] || fetch+=(--unshallow)
  "${fetch[@]}" origin "+refs/heads/$GITHUB_BASE_REF:refs/remotes/origin/$GITHUB_BASE_REF" ${HEAD_SHA:+"$HEAD_SHA"} ||
    echo "The base branch could not be fetched. If the gate misses it, check out with fetch-depth: 0."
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
