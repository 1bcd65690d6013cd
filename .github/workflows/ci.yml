name: CI

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # The tests install Debian's Chromium. Ubuntu's package of that name is only a link to a snap.
    container: rust:1.95-trixie
    steps:
      - name: Install what the image lacks
        run: apt-get update -qq && apt-get install -y -qq --no-install-recommends npm python3-venv
      - uses: actions/checkout@11d5960a326750d5838078e36cf38b85af677262 # v4.4.0
        with:
          # scripts/try-install clones the checkout, which git cannot do with a shallow one.
          fetch-depth: 0
          persist-credentials: false
      # In a container, the checkout belongs to another user.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE" && chown -R "$(id -u)" .
      - run: .ci/run
