name: llmtest
on: pull_request
permissions:
  contents: read
jobs:
  replay:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci
      - uses: ./node_modules/llmtest
        with:
          base: ${{ github.event.pull_request.base.sha }}
          args: --reporter html=llmtest.html
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: llmtest-report
          path: llmtest.html
