# yaml-language-server: $schema=./schemas/config.json
#
# The replies and verdicts of the client `example` are model-written for this project. No vendor sent them:
# `npm run example:record` serves them from scripts/example/replies.js.
# Those of `local` are real: llama.cpp gave them, started by `npm run local-model`.
clients:
  example:
    endpoint: ${EXAMPLE_MODEL_URL}
    model: model-written
  local:
    endpoint: ${LOCAL_MODEL_URL}
    model: SmolLM2-360M-Instruct
    options: { temperature: 0, maxOutputTokens: 300 }
    concurrency: 1
client: example
judge: example:model-written

# An invented price, in US dollars for a million tokens, so that maxCost has something to go by.
prices:
  model-written: { input: 1, output: 5 }

ci:
  mode: replay

contexts:
  house-style:
    instructions: Write plainly, in at most 80 words. Use no exclamation marks.

tools:
  find_order:
    module: ./prompts/orders.js#findOrder
  cancel_order:
    description: Cancels an order that has not shipped yet.
    parameters:
      type: object
      properties: { number: { type: integer } }
      required: [number]
    returns: { cancelled: true }
  shop:
    collections:
      customer:
        data: prompts/data/customers.csv
        can: [readOnly, update]
        description: The shop's customers.
        fields: { status: "Active, Inactive or Suspended" }
        ignore: [passwordHash]
  building:
    routes:
      WorkOrder:
        description: Use when a tenant reports something broken.
        params:
          summary: { type: string, required: true }
          priority: { type: [Low, Medium, High, Urgent], hint: Urgent if heat or water is out, required: true }
          floor: { type: int }
      BookRoom:
        description: Use when a tenant wants the common room.
        params:
          day: { type: date, required: true }
  manual:
    docs:
      files: [prompts/data/manual/*.md]
      chunkSize: 400
      topK: 2
      url: https://example.com/kettle/manual
