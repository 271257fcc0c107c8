import type { EmbeddingCreateParams } from "openai/resources/embeddings";
import { roundCost } from "../../core/figures.js";
import { asNumber, asObject, asObjects, type JsonObject } from "../../core/json.js";
import type { Usage } from "../../core/usage.js";
import { type Adapter, modelIds, type ServedModel, sumCounts } from "./adapter.js";

/** What Chat Completions and Responses share. */
export const openaiCommon: Omit<Adapter, "routeOf" | "path" | "body" | "read" | "assembler"> = {
  homeVendor: "openai",
  versionPath: () => "",
  keyHeader: "authorization",
  headers: () => ({}),
  models: { path: "/models", read: modelIds },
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
      costUsd: statedCost(asObject(body.usage)),
    }),
  },
};

/** Left to itself, OpenAI writes an entry for every request, at a quarter above the price. */
export const cacheOptions = ({ quirks, marks }: ServedModel): { mode: "explicit" } | undefined =>
  quirks.cacheMarks === "breakpoint" && marks && !marks.goesOn ? { mode: "explicit" } : undefined;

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
    cacheWriteTokens: asNumber(details.cache_write_tokens),
  };
}

const TICKS_PER_DOLLAR = 1e10;

/** What OpenRouter, Perplexity or xAI says that it charged. */
export function statedCost(usage: JsonObject): number | undefined {
  // With the user's own key for the upstream vendor, OpenRouter states only its fee as the cost.
  const upstream = usage.is_byok ? asNumber(asObject(usage.cost_details).upstream_inference_cost) : undefined;
  const dollars = sumCounts(asNumber(usage.cost) ?? asObject(usage.cost).total_cost, upstream);
  // Azure passes xAI's field on as 0, and bills by itself.
  const cost = dollars ?? ((asNumber(usage.cost_in_usd_ticks) ?? 0) / TICKS_PER_DOLLAR || undefined);
  return cost !== undefined && cost >= 0 ? roundCost(cost) : undefined;
}
