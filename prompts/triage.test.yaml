# yaml-language-server: $schema=../schemas/suite.json
agent: triage
prompt: "Ticket: {{ticket}}"
output: { kind: choice, of: [billing, delivery, other] }
expect:
  - maxTokens: 50
  - maxCost: 0.001
cases: data/tickets.csv
