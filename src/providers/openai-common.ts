import type { EmbeddingCreateParams } from "openai/resources/embeddings";
import { asNumber, asObject, asObjects, type JsonObject } from "../core/json.js";
import type { Usage } from "../core/model.js";
import type { Adapter } from "./adapter.js";

/** What Chat Completions and Responses share. */
export const openaiCommon: Pick<Adapter, "versionPath" | "headers" | "takesSchema" | "errorBody" | "embeddings"> = {
  versionPath: () => "",
  headers(apiKey, vendor): Record<string, string> {
    if (!apiKey) return {};
    return vendor === "azure" ? { "api-key": apiKey } : { authorization: `Bearer ${apiKey}` };
  },
  takesSchema: (schema) => schema.type === "object",
  errorBody: (_status, message) => ({ error: { message, type: "invalid_request_error", param: null, code: null } }),
  embeddings: {
    path: () => "/embeddings",
    body: (texts, { model }): EmbeddingCreateParams => ({ model, input: texts }),
    read: (body) => ({
      vectors: asObjects(body.data)
        .sort((a, b) => (asNumber(a.index) ?? 0) - (asNumber(b.index) ?? 0))
        .map(({ embedding }) => embedding ?? null),
      inputTokens: asNumber(asObject(body.usage).prompt_tokens),
    }),
  },
};

export function openaiUsage(usage: JsonObject): Usage {
  const inputTokens = asNumber(usage.prompt_tokens ?? usage.input_tokens);
  const stated = asNumber(usage.completion_tokens ?? usage.output_tokens);
  const total = asNumber(usage.total_tokens);
  const details = asObject(usage.prompt_tokens_details ?? usage.input_tokens_details);
  return {
    inputTokens,
    // xAI and Google leave reasoning out of completion_tokens, but not out of the total.
    outputTokens: total && inputTokens !== undefined ? Math.max(total - inputTokens, stated ?? 0) : stated,
    cacheReadTokens: asNumber(details.cached_tokens ?? usage.prompt_cache_hit_tokens),
  };
}
