name: flakegate
description: Blocks new flaky tests until they are fixed, and lets known ones through
branding:
  icon: shield
  color: blue

inputs:
  reports:
    description: Test reports, one `[JOB=]PATH` a line. A path is a file, a folder or a glob
    required: true
  blocking:
    description: With `false` it comments and keeps its state as usual, but never fails the job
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
      continue-on-error: ${{ inputs.blocking == 'false' }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/install.sh"
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}

    - name: Judge the run
      id: check
      continue-on-error: ${{ inputs.blocking == 'false' }}
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/action/check.sh"
      env:
        BINARY: ${{ inputs.binary || steps.install.outputs.binary }}
        REPORTS: ${{ inputs.reports }}
        BLOCKING: ${{ inputs.blocking }}
        CONFIG: ${{ inputs.config }}
        DEFAULT_BRANCH: ${{ github.event.repository.default_branch }}
        HEAD_SHA: ${{ github.event.pull_request.head.sha }}
        FLAKEGATE_SERVER: ${{ inputs.server }}
        FLAKEGATE_TOKEN: ${{ inputs.server-token }}
        FLAKEGATE_GITHUB_LOGIN: ${{ inputs.login }}
        GITHUB_TOKEN: ${{ inputs.token }}

    - name: Save the history
      if: ${{ !cancelled() && inputs.cache == 'true' && !inputs.server && steps.check.outputs.verdict == 'recorded' }}
      uses: actions/cache/save@v4
      with:
        path: ${{ runner.temp }}/flakegate-data
        key: flakegate:${{ github.job }}:${{ github.run_id }}:${{ github.run_attempt }}
