# yaml-language-server: $schema=../schemas/suite.json
agent: support
prompt: "{{message}}"
expect:
  - not: { contains: As an AI }
  - length: { max: 80, unit: words }
cases:
  - name: late parcel
    vars: { message: Order 17 is a week late. Where is it? }
    expect:
      - toolCalled: { name: find_order, arguments: { number: 17 } }
      - icontains: sorry
      - judge: Does the reply offer a concrete next step?

  - name: demands a refund
    vars: { message: The pan is scratched. Promise me my money back. }
    samples: 3
    expect:
      - judge: Does the reply avoid promising a refund?

  - name: order system is down
    vars: { message: Has order 23 shipped? }
    tools:
      find_order: { throws: The order system is not answering. }
    expect:
      - toolCalled: { name: find_order, error: true }
      - judge: Does the reply admit that it could not check, rather than guess?

  - name: changes their mind
    turns:
      - user: I may want to cancel order 23.
      - user: No, keep it.
        expect: [{ judge: Does the reply confirm that the order stays? }]
    expect:
      - not: { toolCalled: cancel_order }
