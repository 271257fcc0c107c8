# yaml-language-server: $schema=../schemas/suite.json
instructions: You answer questions about an electric kettle.
tools: [manual]
cases:
  - name: descaling
    prompt: How do I descale the kettle?
    expect:
      - retrieved: care.md
      - icontains: vinegar
      - grounded: true

  - name: not in the manual
    prompt: Which colours is the kettle sold in?
    expect:
      - noAnswer: true
