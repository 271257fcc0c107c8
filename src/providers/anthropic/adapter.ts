import { asList, asObject } from "../../core/json.js";
import { type Adapter, sumCounts } from "../adapter.js";
import { canClose } from "../schema-dialects.js";
import { anthropicAssembler, fromAnthropicBody } from "./reply.js";
import { toAnthropicBody } from "./request.js";

const COUNTS = ["input_tokens", "output_tokens", "cache_creation_input_tokens", "cache_read_input_tokens"];

export const anthropic: Adapter = {
  versionPath: (endpoint) => (/\/v1\/?(\?|$)/.test(endpoint) ? "" : "/v1"),
  path: () => "/messages",
  headers: (apiKey, _vendor, request) => ({
    "anthropic-version": "2023-06-01",
    ...(apiKey && { "x-api-key": apiKey }),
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
      usage: Object.fromEntries(
        COUNTS.map((key) => [key, sumCounts(asObject(earlier.usage)[key], asObject(later.usage)[key])]),
      ),
    }),
  },
};
