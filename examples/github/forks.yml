# flakegate for a project that takes pull requests from forks or from Dependabot, whose own runs cannot
# comment and get no secrets. This workflow judges the reports of the workflow "Tests", and never runs
# a pull request's code. Make the check `flakegate` required.
#
# The job `test` of "Tests" must retry failed tests, and upload its reports as the artifact `test`.
name: Gate

on:
  workflow_run:
    workflows: [Tests]
    types: [completed]

permissions:
  contents: read
  actions: read # the reports, and how the jobs ended
  checks: write # the verdict, and the copy of the alerts
  pull-requests: write # the comment

jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      # This checks out the default branch. Do not give it the pull request's ref.
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        # A job that broke uploads no reports. Continue, so that the gate can report that.
        continue-on-error: true
        with:
          name: test
          run-id: ${{ github.event.workflow_run.id }}
          github-token: ${{ github.token }}
          # A fork wrote these files, so keep them out of the checkout.
          path: ${{ runner.temp }}/reports/test
      - uses: OWNER/flakegate@VERSION
        with:
          reports: test=${{ runner.temp }}/reports/test
