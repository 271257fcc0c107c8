# yaml-language-server: $schema=../../../schemas/suite.json
# A dataset with a gate, on two variants of the instructions. The tickets and their labels are model-written.
# The replies are what SmolLM2-360M-Instruct really gave, as a Q8_0 GGUF on llama.cpp b9222.
client: local
options: { maxOutputTokens: 6 }
messages:
  - user: I was billed for an item that I returned.
  - assistant: billing
  - user: Is this pot safe in the oven?
  - assistant: other
  - user: My package never came.
  - assistant: delivery
  - user: Do you sell spare lids?
  - assistant: other
  - user: Where is the parcel that you sent on Monday?
  - assistant: delivery
  - user: The amount on my receipt is too high.
  - assistant: billing
prompt: "{{ticket}}"
cases: inbox.csv
gate: { passRate: 0.75, f1: 0.75 }
variants:
  bare:
    instructions: You help the customers of a kitchenware shop.
  defined:
    instructions: >-
      Classify each message with one word. Say billing if it is about money, payments, invoices or refunds. Say delivery
      if it is about a parcel, a courier or shipping. Say other if it is about anything else.
    compareOnly: true
