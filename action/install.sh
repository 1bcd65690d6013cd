#!/usr/bin/env bash
# Installs the flakegate that matches this version of the action. It downloads the release's binary
# if there is one, and otherwise builds this source. Either way it installs into a new folder, and
# never uses a cache.
set -euo pipefail
# shellcheck source=action/common.sh
. "$(dirname "$0")/common.sh"

folder=$(mktemp -d "$RUNNER_TEMP/flakegate-XXXXXX")

download() {
  curl --fail --silent --show-error --location --retry 3 --max-time 120 --output "$folder/$2" \
    "$GITHUB_SERVER_URL/$ACTION_REPOSITORY/releases/download/$1/$2"
}

# A private GitHub server returns its login page with a success status, so check that the download
# really is a gzip file.
has_archive() {
  [[ -n ${ACTION_REPOSITORY:-} && -n $1 ]] && download "$1" "$archive" && gzip --test "$folder/$archive"
}

# Between two releases, the source still has the version of the first.
is_of_this_source() {
  download "$1" source.sha256 && [[ $(<"$folder/source.sha256") == "$(source_digest)" ]]
}

# An action that is pinned to a commit, or to a tag such as v1, has no release of that name.
tag=
if has_archive "${ACTION_REF:-}"; then
  tag=$ACTION_REF
elif has_archive "v$version" && is_of_this_source "v$version"; then
  tag=v$version
fi

if [[ -n $tag ]]; then
  download "$tag" "$archive.sha256"
  (cd "$folder" && sha256 -c "$archive.sha256" >/dev/null && mkdir bin && tar -xzf "$archive" -C bin "$program")
else
  echo "::notice title=flakegate::There is no $archive for this version, so it is built, which takes minutes."
  # Build outside the checkout and cargo's usual folders, so that cargo cannot pick up settings or
  # build artefacts from the pull request.
  (cd "$folder" && CARGO_HOME=$folder/cargo CARGO_TARGET_DIR=$folder/target \
    cargo install --quiet --locked --path "$GITHUB_ACTION_PATH/host" --root "$folder")
fi
echo "binary=$folder/bin/$program" >>"$GITHUB_OUTPUT"
