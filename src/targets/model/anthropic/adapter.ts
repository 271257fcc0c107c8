import { asList, asObject, isJsonObject, type JsonObject } from "../../../core/json.js";
import { type Adapter, modelIds, routesByEnding, sumCounts } from "../adapter.js";
import { canClose } from "../schema-dialects.js";
import { anthropicAssembler, fromAnthropicBody } from "./reply.js";
import { toAnthropicBody } from "./request.js";

function sumOf(earlier: JsonObject, later: JsonObject): JsonObject {
  const sums = Object.keys({ ...earlier, ...later }).map((key) => {
    const [a, b] = [earlier[key], later[key]];
    return [key, isJsonObject(a) || isJsonObject(b) ? sumOf(asObject(a), asObject(b)) : sumCounts(a, b)];
  });
  return Object.fromEntries(sums);
}

export const anthropic: Adapter = {
  homeVendor: "anthropic",
  routeOf: routesByEnding({ "/messages": "reply", "/messages/count_tokens": "lookup" }),
  versionPath: (endpoint) => (/\/v1(\/projects\/.*?)?\/?(\?|$)/.test(endpoint) ? "" : "/v1"),
  path: ({ quirks, model, stream }) =>
    quirks.namesModelInPath
      ? `/models/${encodeURIComponent(model).replaceAll("%40", "@")}:${stream ? "streamRawPredict" : "rawPredict"}`
      : "/messages",
  keyHeader: "x-api-key",
  models: { path: "/models?limit=1000", read: modelIds },
  demandedLimit: "max_tokens",
  headers: (request) => ({
    "anthropic-version": "2023-06-01",
    ...(request?.hostedTools?.some(({ hosted }) => hosted === "mcp") && { "anthropic-beta": "mcp-client-2025-11-20" }),
  }),
  takesSchema: canClose,
  body: toAnthropicBody,
  read: fromAnthropicBody,
  assembler: anthropicAssembler,
  errorBody: (_status, message) => ({ type: "error", error: { type: "invalid_request_error", message } }),
  resume: {
    nextRequest: (sent, received) =>
      received.stop_reason === "pause_turn"
        ? { ...sent, messages: [...asList(sent.messages), { role: "assistant", content: received.content }] }
        : undefined,
    join: (earlier, later) => ({
      ...later,
      content: [...asList(earlier.content), ...asList(later.content)],
      usage: sumOf(asObject(earlier.usage), asObject(later.usage)),
    }),
  },
};
