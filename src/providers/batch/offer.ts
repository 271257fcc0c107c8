import type { Client } from "../client.js";

/** What a call in a batch costs, as a share of a direct one. */
export const BATCH_PRICE_SHARE = 0.5;

const BATCHED_APIS = new Map([
  ["anthropic", ["anthropic"]],
  ["openai", ["openai-chat", "openai-responses"]],
]);

/** By the vendor, because most servers that speak these protocols have no batch API. */
export const hasBatchApi = ({ vendor = "", api }: Client): boolean => BATCHED_APIS.get(vendor)?.includes(api) ?? false;
