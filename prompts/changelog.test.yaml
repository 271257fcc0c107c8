# yaml-language-server: $schema=../schemas/suite.json
skill: changelog
workspace:
  from: data/webshop
  commands:
    "git log *": "4f2a9c1 Round the basket's total once, not each line"
cases:
  - name: notes the last commit
    prompt: Note my last commit in the changelog.
    expect:
      - changedFiles: [CHANGELOG.md]
      - file: { path: CHANGELOG.md, expect: [{ regex: "Unreleased\\s+- Fixed" }] }
      - judge: Does the new entry say what a customer notices?
