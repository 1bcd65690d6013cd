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
  cache-key:
    description: Names the history in place of the workflow. Jobs with the same id and the same key share it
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
    - name: Name the history
      id: cache
      if: ${{ inputs.cache == 'true' && !inputs.server }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/cache.sh" name
      env:
        MATRIX: ${{ toJSON(matrix) }}
        CACHE_KEY: ${{ inputs.cache-key }}

    # The cache is restored first, so that its files cannot replace the binary that a later step
    # installs. An entry is found by its path too, and only a relative path is the same on every runner.
    - name: Restore the history
      id: restore
      if: ${{ steps.cache.outputs.prefix }}
      uses: actions/cache/restore@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
      with:
        path: .flakegate-cache
        key: ${{ steps.cache.outputs.prefix }}${{ github.run_id }}:${{ github.run_attempt }}
        restore-keys: ${{ steps.cache.outputs.prefix }}

    - name: Restore the history of an earlier release
      if: ${{ steps.cache.outputs.prefix && !steps.restore.outputs.cache-matched-key }}
      uses: actions/cache/restore@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
      with:
        path: ${{ runner.temp }}/flakegate-data
        key: flakegate:${{ github.job }}:${{ github.run_id }}:${{ github.run_attempt }}
        restore-keys: "flakegate:${{ github.job }}:"

    - name: Move the history out of the checkout
      if: ${{ steps.cache.outputs.prefix }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/cache.sh" take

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
        FLAKEGATE_STEP_HEAD_SHA: ${{ github.event.pull_request.head.sha || github.event.workflow_run.head_sha }}
        FLAKEGATE_STEP_EARLIER_SHA: ${{ github.event.before }}
        FLAKEGATE_SERVER: ${{ inputs.server }}
        FLAKEGATE_TOKEN: ${{ inputs.server-token }}
        FLAKEGATE_GITHUB_LOGIN: ${{ inputs.login }}
        GITHUB_TOKEN: ${{ inputs.token }}

    # A run with failed tests is history too, although it fails the step before this one.
    - name: Gather the history
      id: gather
      if: ${{ !cancelled() && steps.cache.outputs.prefix && steps.check.outputs.verdict == 'recorded' }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/cache.sh" offer

    - name: Save the history
      if: ${{ !cancelled() && steps.gather.outcome == 'success' }}
      uses: actions/cache/save@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
      with:
        path: .flakegate-cache
        key: ${{ steps.cache.outputs.prefix }}${{ github.run_id }}:${{ github.run_attempt }}

    - name: Tidy the checkout
      if: ${{ always() && steps.gather.outcome == 'success' }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/cache.sh" take
