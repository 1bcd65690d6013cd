#!/usr/bin/env bash
# Installs the flakegate that matches this version of the action. It downloads the release's binary
# if there is one, and otherwise builds this source. Either way it installs into a new folder, and
# never uses a cache.
set -euo pipefail

folder=$(mktemp -d "$RUNNER_TEMP/flakegate-XXXXXX")
release=$GITHUB_SERVER_URL/${ACTION_REPOSITORY:-}/releases/download/${ACTION_REF:-}
archive=flakegate-$(uname -s)-$(uname -m).tar.gz

download() {
  curl --fail --silent --show-error --location --retry 3 --max-time 120 --output "$folder/$1" "$release/$1"
}

# A private GitHub server returns its login page with a success status, so check that the download
# really is a gzip file.
if [[ -n ${ACTION_REPOSITORY:-} && -n ${ACTION_REF:-} ]] && download "$archive" && gzip --test "$folder/$archive"; then
  download "$archive.sha256"
  (cd "$folder" && sha256sum --check --quiet "$archive.sha256" && mkdir bin && tar -xzf "$archive" -C bin flakegate)
else
  echo "::notice title=flakegate::There is no $archive for this version, so it is built, which takes minutes."
  # Build outside the checkout and cargo's usual folders, so that cargo cannot pick up settings or
  # build artefacts from the pull request.
  (cd "$folder" && CARGO_HOME=$folder/cargo CARGO_TARGET_DIR=$folder/target \
    cargo install --quiet --locked --path "$GITHUB_ACTION_PATH/host" --root "$folder")
fi
echo "binary=$folder/bin/flakegate" >>"$GITHUB_OUTPUT"
