import type { Client } from "../../client.js";
import { vendorAt } from "../vendors.js";

/** What a call in a batch costs, as a share of a direct one. */
export const BATCH_PRICE_SHARE = 0.5;

const BATCHED_APIS = new Map([
  ["anthropic", ["anthropic"]],
  ["openai", ["openai-chat", "openai-responses"]],
]);

/** The other known vendors and the clouds have none, or another. An unknown server may be a gateway, and so is tried. */
export function mayHaveBatchApi({ vendor, endpoint, api }: Client): boolean {
  const host = URL.canParse(endpoint) ? vendorAt(new URL(endpoint).hostname) : undefined;
  if (vendor !== undefined && !BATCHED_APIS.has(vendor)) return false;
  const apis = host === undefined ? [...BATCHED_APIS.values()].flat() : BATCHED_APIS.get(host);
  return apis?.includes(api) ?? false;
}

/** The server turned out to have none. Nothing was created, so the request can be made directly. */
export class NoBatchApiError extends Error {
  override name = "NoBatchApiError";
}
