name: flakegate
description: Blocks new flaky tests until they are fixed, and lets known ones through
branding:
  icon: shield
  color: blue

inputs:
  run:
    description: >-
      The command that runs the tests. flakegate runs it, and then runs the doubtful tests again.
      Without it, flakegate only reads the reports of earlier steps
  reports:
    description: Test reports, one `[JOB=]PATH` a line. A path is a file, a folder or a glob
    required: true
  working-directory:
    description: The folder in which `run` starts. The paths of the other inputs start there too
    default: .
  blocking:
    description: >-
      With `false` it comments and keeps its state as usual, but never fails the job. Not for `run`
    default: "true"
  config:
    description: The configuration's path on the base branch, if not flakegate.toml
  cache:
    description: Whether to keep the branches' history in the Actions cache
    default: "true"
  server:
    description: The URL of a flakegate server, which then has the history, alerts and policies
  server-token:
    description: That server's CI token
  token:
    description: The token for GitHub's API
    default: ${{ github.token }}
  login:
    description: If `token` is another App's, its login, such as `my-app[bot]`
  binary:
    description: The path of a flakegate that is installed already

outputs:
  verdict:
    description: "`pass`, `block`, `error`, or `recorded` outside a pull request"
    value: ${{ steps.check.outputs.verdict }}
  decision:
    description: The decision's id
    value: ${{ steps.check.outputs.decision }}
  blocking-findings:
    description: How many findings block
    value: ${{ steps.check.outputs.blocking-findings }}
  comment-url:
    description: The comment, if there is one
    value: ${{ steps.check.outputs.comment-url }}

runs:
  using: composite
  steps:
    # The cache is restored first, so that its files cannot replace the binary that the next step
    # installs.
    - name: Restore the history
      if: ${{ inputs.cache == 'true' && !inputs.server }}
      uses: actions/cache/restore@v4
      with:
        path: ${{ runner.temp }}/flakegate-data
        key: flakegate:${{ github.job }}:${{ github.run_id }}:${{ github.run_attempt }}
        restore-keys: "flakegate:${{ github.job }}:"

    - name: Install flakegate
      id: install
      if: ${{ !inputs.binary }}
      continue-on-error: ${{ inputs.blocking == 'false' && !inputs.run }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh"
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}

    - name: Judge the run
      id: check
      continue-on-error: ${{ inputs.blocking == 'false' && !inputs.run }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/check.sh"
      working-directory: ${{ inputs.working-directory }}
      # With a plain name, such as CONFIG, a variable could replace one that the job sets for its tests.
      env:
        FLAKEGATE_STEP_RUN: ${{ inputs.run }}
        FLAKEGATE_STEP_BINARY: ${{ inputs.binary || steps.install.outputs.binary }}
        FLAKEGATE_STEP_REPORTS: ${{ inputs.reports }}
        FLAKEGATE_STEP_BLOCKING: ${{ inputs.blocking }}
        FLAKEGATE_STEP_CONFIG: ${{ inputs.config }}
        FLAKEGATE_STEP_DEFAULT_BRANCH: ${{ github.event.repository.default_branch }}
        FLAKEGATE_STEP_HEAD_SHA: ${{ github.event.pull_request.head.sha }}
        FLAKEGATE_STEP_EARLIER_SHA: ${{ github.event.before }}
        FLAKEGATE_SERVER: ${{ inputs.server }}
        FLAKEGATE_TOKEN: ${{ inputs.server-token }}
        FLAKEGATE_GITHUB_LOGIN: ${{ inputs.login }}
        GITHUB_TOKEN: ${{ inputs.token }}

    # A run with failed tests is history too, although it fails the step before this one.
    - name: Save the history
      if: ${{ !cancelled() && inputs.cache == 'true' && !inputs.server && steps.check.outputs.verdict == 'recorded' }}
      uses: actions/cache/save@v4
      with:
        path: ${{ runner.temp }}/flakegate-data
        key: flakegate:${{ github.job }}:${{ github.run_id }}:${{ github.run_attempt }}
