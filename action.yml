name: llmtest
description: Replays and judges LLM prompt tests, with annotations and a job summary.
branding:
  icon: check-circle
  color: green
inputs:
  command:
    description: run, record, judge or drift.
    default: run
  mode:
    description: The mode of run. With replay, no model is called and no key is needed.
    default: replay
  base:
    description: A git ref or commit. Reports then show what changed since its snapshots.
    default: ""
  shard:
    description: The share of the cases to run, such as 2/3.
    default: ""
  args:
    description: More arguments, separated by spaces.
    default: ""
  working-directory:
    description: The folder in which llmtest is installed.
    default: .
runs:
  using: composite
  steps:
    # Inputs go through the environment, so that a branch's name is never read as shell code.
    - shell: bash
      working-directory: ${{ inputs.working-directory }}
      env:
        LLMTEST_COMMAND: ${{ inputs.command }}
        LLMTEST_MODE: ${{ inputs.mode }}
        LLMTEST_BASE: ${{ inputs.base }}
        LLMTEST_SHARD: ${{ inputs.shard }}
        LLMTEST_ARGS: ${{ inputs.args }}
      run: |
        read -r -d '' -a args <<< "$LLMTEST_ARGS" || true
        if [ "$LLMTEST_COMMAND" = run ]; then args+=("--mode=$LLMTEST_MODE"); fi
        if [ -n "$LLMTEST_SHARD" ]; then args+=("--shard=$LLMTEST_SHARD"); fi
        if [ -n "$LLMTEST_BASE" ]; then
          if ! git rev-parse --quiet --verify --end-of-options "$LLMTEST_BASE^{commit}" > /dev/null; then
            git fetch --quiet --depth=1 --end-of-options origin "$LLMTEST_BASE"
            LLMTEST_BASE=FETCH_HEAD
          fi
          args+=("--base=$LLMTEST_BASE")
        fi
        npx --no-install llmtest "$LLMTEST_COMMAND" "${args[@]}"
