#!/usr/bin/env bash
# Gets the flakegate that belongs to this version of the action: the release's binary if there is
# one, else a build of this source. Both go to a new folder, and neither comes from a cache.
set -euo pipefail

folder=$(mktemp -d "$RUNNER_TEMP/flakegate-XXXXXX")
release=$GITHUB_SERVER_URL/${ACTION_REPOSITORY:-}/releases/download/${ACTION_REF:-}
archive=flakegate-$(uname -s)-$(uname -m).tar.gz

download() {
  curl --fail --silent --show-error --location --retry 3 --max-time 120 --output "$folder/$1" "$release/$1"
}

# A private GitHub answers with its login page, and calls that a success.
if [[ -n ${ACTION_REPOSITORY:-} && -n ${ACTION_REF:-} ]] && download "$archive" && gzip --test "$folder/$archive"; then
  download "$archive.sha256"
  (cd "$folder" && sha256sum --check --quiet "$archive.sha256" && mkdir bin && tar -xzf "$archive" -C bin flakegate)
else
  echo "::notice title=flakegate::There is no $archive for this version, so it is built, which takes minutes."
  # Outside the checkout and the usual folders, cargo finds no settings or artefacts of the pull request's.
  (cd "$folder" && CARGO_HOME=$folder/cargo CARGO_TARGET_DIR=$folder/target \
    cargo install --quiet --locked --path "$GITHUB_ACTION_PATH/host" --root "$folder")
fi
echo "binary=$folder/bin/flakegate" >>"$GITHUB_OUTPUT"
