import { asNumber, asObject, asObjects, asText, type Json, type JsonObject, jsonText } from "../../../core/json.js";
import type { Finish, HostedCall } from "../../../core/model.js";
import type { Usage } from "../../../core/usage.js";
import { knownFinish } from "../../failures.js";
import { type Assembler, distinctCitations, readArguments, sumCounts, unreadable, type WireReply } from "../adapter.js";

const FINISHES: Record<string, Finish> = {
  end_turn: "stop",
  stop_sequence: "stop",
  tool_use: "tool-calls",
  // The caller sends the turn back, and the model goes on.
  pause_turn: "other",
  max_tokens: "length",
  model_context_window_exceeded: "length",
  refusal: "refusal",
};

/** Search results carry long encrypted pages, which only the vendor can read. */
function readableResult(content: Json | undefined): Json {
  if (!Array.isArray(content)) return content ?? null;
  return asObjects(content).map((item) => (item.url ? { url: item.url, title: item.title } : (item.text ?? item)));
}

function hostedCall(use: JsonObject, blocks: JsonObject[]): HostedCall {
  const name = asText(use.name);
  const outcome = blocks.find((block) => block.tool_use_id === use.id) ?? {};
  const result = readableResult(outcome.content);
  const family = /code_execution|tool_search/.exec(name)?.[0] ?? name;
  return {
    tool: use.type === "mcp_tool_use" ? "mcp" : family,
    name,
    arguments: readArguments(use.input),
    result,
    error: outcome.is_error ? jsonText(result) : asText(asObject(result).error_code) || undefined,
  };
}

const usageOf = (usage: JsonObject): Usage => ({
  inputTokens: sumCounts(usage.input_tokens, usage.cache_creation_input_tokens, usage.cache_read_input_tokens),
  outputTokens: asNumber(usage.output_tokens),
  cacheReadTokens: asNumber(usage.cache_read_input_tokens),
  cacheWriteTokens: asNumber(usage.cache_creation_input_tokens),
  longCacheWriteTokens: asNumber(asObject(usage.cache_creation).ephemeral_1h_input_tokens) || undefined,
  searches: asNumber(asObject(usage.server_tool_use).web_search_requests) || undefined,
});

export function fromAnthropicBody(body: JsonObject): WireReply {
  if (!Array.isArray(body.content)) throw unreadable(body);
  const blocks = asObjects(body.content);
  const ofType = (...types: string[]): JsonObject[] => blocks.filter(({ type }) => types.includes(asText(type)));
  const citations = ofType("text").flatMap((block) => asObjects(block.citations));
  const counts = usageOf(asObject(body.usage));
  return {
    text: ofType("text")
      .map(({ text }) => asText(text))
      .join(""),
    reasoning: ofType("thinking")
      .map(({ thinking }) => asText(thinking))
      .join("\n"),
    toolCalls: ofType("tool_use").map(({ id, name, input }) => ({
      id: asText(id),
      name: asText(name),
      arguments: readArguments(input),
    })),
    hostedCalls: ofType("server_tool_use", "mcp_tool_use").map((use) => hostedCall(use, blocks)),
    citations: distinctCitations(
      citations.map((each) => ({ source: asText(each.url ?? each.document_title), title: asText(each.title) })),
    ),
    finish: knownFinish(FINISHES, asText(body.stop_reason), counts),
    usage: counts,
    state: ofType("text", "tool_use").length < blocks.length ? blocks : undefined,
  };
}

export function anthropicAssembler(): Assembler {
  let message: JsonObject = {};
  let usage: JsonObject = {};
  let isComplete = false;
  const blocks = new Map<Json | undefined, JsonObject>();
  const inputs = new Map<JsonObject, string>();

  function extend(block: JsonObject, delta: JsonObject): void {
    for (const key of ["text", "thinking", "signature"]) {
      if (typeof delta[key] === "string") block[key] = asText(block[key]) + delta[key];
    }
    if (delta.partial_json) inputs.set(block, (inputs.get(block) ?? "") + asText(delta.partial_json));
    if (delta.citation) block.citations = [...asObjects(block.citations), delta.citation];
  }

  return {
    add(event) {
      const delta = asObject(event.delta);
      if (event.type === "message_start") {
        message = asObject(event.message);
        usage = asObject(message.usage);
        for (const [index, block] of asObjects(message.content).entries()) blocks.set(index, block);
      } else if (event.type === "content_block_start") {
        blocks.set(event.index, asObject(event.content_block));
        return asText(asObject(event.content_block).text);
      } else if (event.type === "content_block_delta") {
        const block = blocks.get(event.index) ?? { type: "text" };
        blocks.set(event.index, block);
        extend(block, delta);
        return asText(delta.text);
      } else if (event.type === "message_delta") {
        message = { ...message, ...delta };
        // These counts are totals so far, not increments.
        usage = {
          ...usage,
          ...Object.fromEntries(Object.entries(asObject(event.usage)).filter(([, count]) => count !== null)),
        };
      } else if (event.type === "message_stop") isComplete = true;
      return "";
    },
    usage: () => usageOf(usage),
    body() {
      for (const [block, written] of inputs) block.input = readArguments(written);
      return isComplete ? { ...message, content: [...blocks.values()], usage } : undefined;
    },
  };
}
