# What the action and the release scripts must agree on. This file is sourced.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
version=$(sed -n 's/^version = "\(.*\)".*/\1/p' "$root/Cargo.toml")

system=$(uname -s) program=flakegate
[[ $system != MINGW* && $system != MSYS* ]] || system=Windows program=flakegate.exe
archive=flakegate-$system-$(uname -m).tar.gz

sha256() {
  if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}

# Two checkouts with the same digest build the same program.
source_digest() (
  cd "$root"
  find Cargo.toml Cargo.lock host/Cargo.toml host/src host/stock -type f | LC_ALL=C sort |
    xargs cat | sha256 | cut -c1-64
)
