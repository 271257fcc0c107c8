# These snapshots are what SmolLM2-360M-Instruct really gave, as a Q8_0 GGUF on llama.cpp b9222.
# To record them again: `npm run local-model`, then
# `LOCAL_MODEL_URL=http://127.0.0.1:8080/v1 npm start -- real-model --mode live`.
client: local
instructions: You answer the customers of a small web shop. Be brief.
cases:
  - name: a judged answer
    prompt: My parcel is a week late. What can I do?
    expect:
      - length: { max: 250, unit: words }
      - judge: { criterion: Does the reply offer a next step?, model: local }
  - name: a typed value
    prompt: How many pans does this order hold? "Please send me 3 pans."
    output: number
    expect: [{ value: 3 }]
  - name: a tool call and a second turn
    tools:
      get_stock:
        description: Gives how many of a product are in stock.
        parameters: { type: object, properties: { product: { type: string } }, required: [product] }
        returns: 12 in stock
    turns:
      - user: How many kettles are in stock?
        expect: [{ toolCalled: get_stock }, { contains: "12" }]
      - user: Thank you, goodbye.
