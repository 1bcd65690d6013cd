#!/usr/bin/env bash
# The steps around the Actions cache. The history is in the workspace only while the cache reads or
# writes it, so tests never see it, and a pull request cannot commit one of its own.
set -euo pipefail
# shellcheck source=action/common.sh
. "$(dirname "$0")/common.sh"

cached=$GITHUB_WORKSPACE/.flakegate-cache data=$RUNNER_TEMP/flakegate-data
case $1 in
name)
  rm -rf "$cached"
  workflow=${GITHUB_WORKFLOW_REF:-${GITHUB_WORKFLOW:-}}
  owner=$(printf '%s\0' "${CACHE_KEY:-${workflow%%@refs/*}}" "$GITHUB_JOB" "${MATRIX:-}" | sha256)
  echo "prefix=flakegate-$GITHUB_JOB-${owner:0:16}:" >>"$GITHUB_OUTPUT"
  ;;
take)
  if [[ -d $cached ]]; then
    rm -rf "$data"
    mv "$cached" "$data"
  fi
  ;;
offer)
  rm -rf "$cached"
  mv "$data" "$cached"
  ;;
esac
