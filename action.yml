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
    description: A git ref or commit, which is fetched if the clone lacks it. For a pull request, use HEAD^1. Reports then show what changed since its snapshots.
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
        has() { git rev-parse --quiet --verify --end-of-options "$1^{commit}" > /dev/null; }
        shallow=$(git rev-parse --is-shallow-repository 2> /dev/null || true)
        # The first push of a branch has forty zeros for its base.
        if [[ "$LLMTEST_BASE" =~ ^0{40,}$ ]]; then LLMTEST_BASE=""; fi
        if [ -n "$LLMTEST_BASE" ] && ! has "$LLMTEST_BASE"; then
          name="${LLMTEST_BASE%%[~^]*}"
          steps="${LLMTEST_BASE#"$name"}"
          depth=()
          if [ "$shallow" = true ]; then depth=("--depth=$([ -n "$steps" ] && echo 50 || echo 1)"); fi
          fetch() { git fetch --quiet --no-tags "${depth[@]}" --end-of-options origin "$1"; }
          branch="${name#origin/}"
          branch="${branch#refs/heads/}"
          if [ "$name" = HEAD ]; then fetch "$(git rev-parse HEAD)"
          elif has "origin/$branch$steps" || fetch "+refs/heads/$branch:refs/remotes/origin/$branch" 2> /dev/null; then
            LLMTEST_BASE="origin/$branch$steps"
          elif ! fetch "+refs/tags/$name:refs/tags/$name" 2> /dev/null; then
            fetch "$name"
            has "$LLMTEST_BASE" || LLMTEST_BASE="$(git rev-parse FETCH_HEAD)$steps"
          fi
        fi
        if [ -n "$LLMTEST_BASE" ]; then args+=("--base=$LLMTEST_BASE"); fi
        npx --no-install llmtest "$LLMTEST_COMMAND" "${args[@]}"
