name: llmtest
on: pull_request
permissions:
  contents: read
jobs:
  replay:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - run: npm ci
      - uses: ./node_modules/llmtest
        with:
          # A pull request is checked out as a merge, whose first parent is the branch as it is now.
          base: HEAD^1
          args: --reporter html=llmtest.html
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: llmtest-report
          path: llmtest.html
