# flakegate with no infrastructure. Alerts are stored with each pull request, and the default
# branch's history is kept in the Actions cache.
name: Tests

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read
  actions: read # how the jobs ended
  checks: write # the copy of the alerts that nobody can edit
  pull-requests: write # the comment

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: OWNER/flakegate@VERSION
        with:
          # Keep this one plain command, without retries, so that flakegate can select its tests.
          run: mvn --batch-mode verify
          reports: "test=**/target/*-reports"
