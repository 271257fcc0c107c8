# yaml-language-server: $schema=../schemas/suite.json
instructions: You answer the staff's questions from the shop's records, and change records when asked.
tools: [shop]
cases:
  - name: customers over 30 in Portland
    prompt: Which customers over 30 live in Portland?
    expect:
      - toolCalled: { name: customer_query, result: { total: 2 } }
      - containsAll: [Customer A, Customer D]
      - not: { contains: Customer B }

  - name: suspends an account
    prompt: Suspend customer 2.
    expect:
      - collection:
          name: customer
          filter: { field: status, op: eq, value: Suspended }
          count: 2
