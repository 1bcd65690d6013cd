# flakegate with its history in BigQuery. Alerts are stored with each pull request. The gate runs in
# its own job, so that tests cannot read the credentials. So it only reads their reports, and the
# runner must retry failed tests. Make both jobs required checks.
name: Tests

on:
  pull_request:
  merge_group:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: mvn --batch-mode verify -Dsurefire.rerunFailingTestsCount=2
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: test
          path: "**/target/*-reports"
          overwrite: true

  flakegate:
    needs: [test]
    # Always run, because GitHub counts a skipped required job as passed.
    if: ${{ always() }}
    runs-on: ubuntu-latest
    permissions:
      contents: read
      actions: read # how the jobs ended
      checks: write # the copy of the alerts that nobody can edit
      pull-requests: write # the comment
      id-token: write # workload identity
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        # A job that broke uploads no reports. Continue, so that the gate can report that.
        continue-on-error: true
        with:
          name: test
          path: ${{ runner.temp }}/reports/test
      - uses: google-github-actions/auth@v2
        # Pull requests from forks get no workload identity. A green run does not need it.
        if: ${{ !github.event.pull_request || github.event.pull_request.head.repo.full_name == github.repository }}
        with:
          workload_identity_provider: ${{ vars.GCP_IDENTITY_PROVIDER }}
          service_account: ${{ vars.GCP_SERVICE_ACCOUNT }}
      - uses: OWNER/flakegate@VERSION
        with:
          reports: test=${{ runner.temp }}/reports/test
          cache: false
          blocking: false # until there is history
