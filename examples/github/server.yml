# flakegate with a server, which keeps the history, the alerts and the policies.
name: Tests

on:
  pull_request:
  merge_group:
  push:
    branches: [main]

permissions:
  contents: read
  actions: read # how the jobs ended
  pull-requests: write # the comment; `read` will do if the server posts it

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
          # Pull requests from forks get no secrets, so they are judged in this job, without the
          # server's history.
          server: ${{ secrets.FLAKEGATE_TOKEN && 'https://flakegate.example.com' || '' }}
          server-token: ${{ secrets.FLAKEGATE_TOKEN }}
          cache: false
