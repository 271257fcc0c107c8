import { roundCost } from "../core/figures.js";
import { own } from "../core/json.js";
import { type ModelRef, modelLabel, type Reply } from "../core/model.js";
import type { Usage } from "../core/usage.js";
import { dictionary, number, type Parsed, struct } from "../formats/shape.js";
import { quirksOf } from "./model/quirks.js";

const dollars = number({ min: 0 });

/** US dollars for a million tokens or a thousand searches, by `model` or `client:model`. */
export const pricesShape = dictionary(
  struct({ input: dollars }, { output: dollars, cachedInput: dollars, cacheWrite: dollars, webSearch: dollars }),
);
export type Prices = Parsed<typeof pricesShape>;

/** Every vendor that counts the tokens written to its cache charges this much for them. */
const WRITE_PREMIUM = 1.25;
const LONG_WRITE_PREMIUM = 2;
/** For a thousand, at Anthropic and OpenAI. */
const USUAL_SEARCH_PRICE = 10;

export function configuredCost(prices: Prices, ref: ModelRef, usage: Usage | undefined): number | undefined {
  const price = own(prices, modelLabel(ref)) ?? own(prices, ref.model);
  if (price === undefined || usage?.inputTokens === undefined) return undefined;
  const { inputTokens, outputTokens = 0, cacheReadTokens: cached = 0, cacheWriteTokens: written = 0 } = usage;
  const reading =
    cached && cached * (price.cachedInput ?? price.input * quirksOf(undefined, undefined, ref.model).cachedShare);
  const { longCacheWriteTokens: long = 0, searches = 0 } = usage;
  const writing =
    (written - long) * (price.cacheWrite ?? price.input * WRITE_PREMIUM) + long * price.input * LONG_WRITE_PREMIUM;
  const searching = (searches * (price.webSearch ?? USUAL_SEARCH_PRICE)) / 1000;
  const input = Math.max(0, inputTokens - cached - written) * price.input + reading + writing;
  return roundCost((input + outputTokens * (price.output ?? price.input)) / 1e6 + searching);
}

export const searchesLeftOut = (model: string): string =>
  `The cost of ${model} leaves out its web searches, and so do --budget and maxCost.`;

/** Searching the whole table for a model that is not in it takes longer than a call to a local server. */
const unlisted = new Set<string>();

/** From the table that ships with llmtest. It is never fetched. */
export async function listedCost(
  vendor: string | undefined,
  model: string,
  usage: Usage | undefined,
  warn?: (message: string) => void,
): Promise<number | undefined> {
  const { priceList = vendor } = quirksOf(undefined, vendor, model);
  if (usage?.inputTokens === undefined || priceList === null || unlisted.has(`${vendor}:${model}`)) return undefined;
  const { calcPrice } = await import("@pydantic/genai-prices");
  const counts = {
    input_tokens: usage.inputTokens,
    output_tokens: usage.outputTokens ?? 0,
    cache_read_tokens: usage.cacheReadTokens ?? 0,
    cache_write_tokens: usage.cacheWriteTokens ?? 0,
    cache_write_1h_tokens: usage.longCacheWriteTokens ?? 0,
    web_searches: usage.searches ?? 0,
  };
  try {
    const price = calcPrice(counts, model, priceList ? { providerId: priceList } : {});
    if (!price) unlisted.add(`${vendor}:${model}`);
    else if (usage.searches && !price.model_price.web_searches_kcount) warn?.(searchesLeftOut(model));
    return price ? roundCost(price.total_price) : undefined;
  } catch {
    // It refuses counts that contradict each other.
    return undefined;
  }
}

export interface CacheSaving {
  /** The input tokens that were read from the vendor's cache. */
  tokens: number;
  /** Below zero for a call that only wrote to it. Undefined without a price. */
  usd: number | undefined;
}

/** It is worked out as a share of what was paid, which may be a vendor's own figure or a reduced one. */
export async function cacheSaving(
  prices: Prices,
  vendor: string | undefined,
  ref: ModelRef,
  { usage = {}, costUsd }: Pick<Reply, "usage" | "costUsd">,
): Promise<CacheSaving | undefined> {
  const { cacheReadTokens: tokens = 0, cacheWriteTokens, longCacheWriteTokens: _long, ...uncached } = usage;
  if (!tokens && !cacheWriteTokens) return undefined;
  const costOf = async (counts: Usage): Promise<number | undefined> =>
    configuredCost(prices, ref, counts) ?? (await listedCost(vendor, ref.model, counts));
  const [cached, plain] = [await costOf(usage), await costOf(uncached)];
  if (cached === undefined || plain === undefined || costUsd === undefined) return { tokens, usd: undefined };
  return { tokens, usd: roundCost((plain - cached) * (cached > 0 ? costUsd / cached : 1)) };
}
