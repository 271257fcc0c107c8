client: app
cases:
  - prompt: How long does delivery take?
    expect: [{ retrieved: delivery.md }, { contains: "3" }]
  - prompt: What do I descale the kettle with?
    expect: [{ retrieved: descaling.md }, { contains: vinegar }]
  - prompt: Can I return my kettle for a refund?
    expect: [{ retrieved: returns.md }, { grounded: true }]
