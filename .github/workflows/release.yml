# Builds the binaries that the action downloads.
name: Release

on:
  release:
    types: [published]

permissions:
  contents: write

jobs:
  binary:
    strategy:
      matrix:
        # The oldest images, so that the binaries run on every newer one.
        runner: [ubuntu-22.04, ubuntu-22.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: cargo build --release --locked
      - run: scripts/pack-release target/release/flakegate dist
      - run: gh release upload "$GITHUB_REF_NAME" dist/* --clobber
        env:
          GH_TOKEN: ${{ github.token }}
