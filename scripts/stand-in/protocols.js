// Spells a neutral reply in each wire protocol, whole or as a stream. These are our own renderings, not recordings.

const halves = (text) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)].filter(Boolean);
const named = (events) => events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join("");
const unnamed = (events) => events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("");
const written = (call) => (typeof call.arguments === "string" ? call.arguments : JSON.stringify(call.arguments ?? {}));

function chat({ text, toolCalls, finish, usage }, model, stream) {
  const calls = toolCalls.map((call, index) => ({
    index,
    id: call.id,
    type: "function",
    function: { name: call.name, arguments: written(call) },
  }));
  const reason = calls.length > 0 ? "tool_calls" : finish === "filtered" ? "content_filter" : finish;
  const counts = {
    prompt_tokens: usage.input,
    completion_tokens: usage.output,
    total_tokens: usage.input + usage.output,
    ...(usage.cacheRead && { prompt_tokens_details: { cached_tokens: usage.cacheRead } }),
  };
  const common = { id: "chatcmpl-1", created: 1, model };
  if (!stream) {
    const message = { role: "assistant", content: text, ...(calls.length > 0 && { tool_calls: calls }) };
    return {
      ...common,
      object: "chat.completion",
      choices: [{ index: 0, message, finish_reason: reason }],
      usage: counts,
    };
  }
  const chunk = (delta, finish_reason = null) => ({
    ...common,
    object: "chat.completion.chunk",
    choices: [{ index: 0, delta, finish_reason }],
  });
  const deltas = [
    { role: "assistant" },
    ...halves(text).map((content) => ({ content })),
    ...calls.map((call) => ({ tool_calls: [call] })),
  ];
  return `${unnamed([...deltas.map((delta) => chunk(delta)), chunk({}, reason), { ...common, choices: [], usage: counts }])}data: [DONE]\n\n`;
}

function anthropic({ text, toolCalls, finish, usage }, model, stream) {
  const content = [
    ...(text ? [{ type: "text", text }] : []),
    ...toolCalls.map((call) => ({ type: "tool_use", id: call.id, name: call.name, input: call.arguments ?? {} })),
  ];
  const stop_reason =
    toolCalls.length > 0 ? "tool_use" : ({ stop: "end_turn", length: "max_tokens" }[finish] ?? finish);
  const message = {
    id: "msg_1",
    type: "message",
    role: "assistant",
    model,
    content,
    stop_reason,
    usage: {
      input_tokens: usage.input - (usage.cacheRead ?? 0) - (usage.cacheWrite ?? 0),
      output_tokens: usage.output,
      cache_read_input_tokens: usage.cacheRead,
      cache_creation_input_tokens: usage.cacheWrite,
    },
  };
  if (!stream) return message;
  const blockEvents = (block, index) => [
    {
      type: "content_block_start",
      index,
      content_block: block.type === "text" ? { ...block, text: "" } : { ...block, input: {} },
    },
    ...halves(block.text ?? JSON.stringify(block.input)).map((piece) => ({
      type: "content_block_delta",
      index,
      delta:
        block.type === "text" ? { type: "text_delta", text: piece } : { type: "input_json_delta", partial_json: piece },
    })),
    { type: "content_block_stop", index },
  ];
  return named([
    { type: "message_start", message: { ...message, content: [], stop_reason: null } },
    ...content.flatMap(blockEvents),
    { type: "message_delta", delta: { stop_reason }, usage: { output_tokens: usage.output } },
    { type: "message_stop" },
  ]);
}

function responses({ text, toolCalls, finish, usage }, model, stream) {
  const output = [
    ...(text
      ? [
          {
            type: "message",
            id: "msg_1",
            role: "assistant",
            status: "completed",
            content: [{ type: "output_text", text, annotations: [] }],
          },
        ]
      : []),
    ...toolCalls.map((call) => ({
      type: "function_call",
      id: `fc_${call.id}`,
      call_id: call.id,
      name: call.name,
      arguments: written(call),
      status: "completed",
    })),
  ];
  const status = finish === "length" ? "incomplete" : "completed";
  const response = {
    ...{ id: "resp_1", object: "response", created_at: 1, model, status, output },
    incomplete_details: finish === "length" ? { reason: "max_output_tokens" } : null,
    usage: {
      input_tokens: usage.input,
      output_tokens: usage.output,
      total_tokens: usage.input + usage.output,
      ...(usage.cacheRead && { input_tokens_details: { cached_tokens: usage.cacheRead } }),
    },
  };
  if (!stream) return response;
  const itemEvents = (item, output_index) => [
    { type: "response.output_item.added", output_index, item },
    ...halves(item.content ? text : "").map((delta) => ({
      type: "response.output_text.delta",
      item_id: item.id,
      output_index,
      content_index: 0,
      delta,
    })),
    { type: "response.output_item.done", output_index, item },
  ];
  return named([
    { type: "response.created", response: { ...response, status: "in_progress", output: [] } },
    ...output.flatMap(itemEvents),
    { type: `response.${status}`, response },
  ]);
}

function gemini({ text, toolCalls, finish, usage }, _model, stream) {
  const calls = toolCalls.map((call) => ({ functionCall: { name: call.name, args: call.arguments ?? {} } }));
  const chunk = (parts) => ({ candidates: [{ content: { role: "model", parts } }] });
  const last = (parts) => ({
    candidates: [{ ...chunk(parts).candidates[0], finishReason: finish === "length" ? "MAX_TOKENS" : "STOP" }],
    usageMetadata: {
      promptTokenCount: usage.input,
      candidatesTokenCount: usage.output,
      cachedContentTokenCount: usage.cacheRead,
    },
  });
  if (!stream) return last([...(text ? [{ text }] : []), ...calls]);
  return unnamed([
    ...halves(text).map((piece) => chunk([{ text: piece }])),
    last(calls.length > 0 ? calls : [{ text: "" }]),
  ]);
}

export const PROTOCOLS = { "openai-chat": chat, anthropic, "openai-responses": responses, gemini };

/** A vector that counts words, so that texts which share words are similar. */
export function wordVector(text) {
  const vector = new Array(64).fill(0);
  for (const word of text.toLowerCase().match(/\w+/g) ?? []) {
    vector[[...word].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) % 1009, 7) % 64]++;
  }
  return vector;
}

export function embeddings(body) {
  const ofGemini = ({ content }) => ({ values: wordVector(content.parts[0].text) });
  if (body.requests) return { embeddings: body.requests.map(ofGemini) };
  if (body.content) return { embedding: ofGemini(body) };
  const encode = (vector) =>
    body.encoding_format === "base64" ? Buffer.from(Float32Array.from(vector).buffer).toString("base64") : vector;
  const data = [body.input]
    .flat()
    .map((text, index) => ({ object: "embedding", index, embedding: encode(wordVector(text)) }));
  return { object: "list", data, usage: { prompt_tokens: data.length, total_tokens: data.length } };
}
