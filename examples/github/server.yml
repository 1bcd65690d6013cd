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
      - run: mvn --batch-mode verify -Dsurefire.rerunFailingTestsCount=2
      - uses: OWNER/flakegate@VERSION
        if: ${{ !cancelled() }}
        with:
          reports: "test=**/target/surefire-reports"
          # Pull requests from forks get no secrets, so they are judged in this job, without the
          # server's history.
          server: ${{ secrets.FLAKEGATE_TOKEN && 'https://flakegate.example.com' || '' }}
          server-token: ${{ secrets.FLAKEGATE_TOKEN }}
          cache: false
          blocking: false # until there is history
