import { plus } from "../core/figures.js";
import type { Usage } from "../core/usage.js";

/** What a case's model calls came to, its judges included. A cost is null once any part of it is unknown. */
export interface Tally {
  live: number;
  replayed: number;
  inputTokens: number;
  outputTokens: number;
  spentUsd: number | null;
  savedUsd: number | null;
  /** These two are there once a live call has read from a vendor's prompt cache, or written to it. */
  cachedTokens?: number;
  cacheSavedUsd?: number | null;
}

export const emptyTally = (): Tally => ({
  live: 0,
  replayed: 0,
  inputTokens: 0,
  outputTokens: 0,
  spentUsd: 0,
  savedUsd: 0,
});

export function countCall(tally: Tally, isLive: boolean, usage: Usage | undefined, costUsd: number | undefined): void {
  tally[isLive ? "live" : "replayed"]++;
  tally.inputTokens += usage?.inputTokens ?? 0;
  tally.outputTokens += usage?.outputTokens ?? 0;
  const column = isLive ? "spentUsd" : "savedUsd";
  tally[column] = plus(tally[column], costUsd);
}

export function countCached(tally: Tally, { tokens, usd }: { tokens: number; usd?: number }): void {
  const { cachedTokens = 0, cacheSavedUsd = 0 } = tally;
  tally.cachedTokens = cachedTokens + tokens;
  tally.cacheSavedUsd = plus(cacheSavedUsd, usd);
}

export function addTally(total: Tally, part: Tally): void {
  total.live += part.live;
  total.replayed += part.replayed;
  total.inputTokens += part.inputTokens;
  total.outputTokens += part.outputTokens;
  total.spentUsd = plus(total.spentUsd, part.spentUsd);
  total.savedUsd = plus(total.savedUsd, part.savedUsd);
  if (part.cachedTokens !== undefined)
    countCached(total, { tokens: part.cachedTokens, usd: part.cacheSavedUsd ?? undefined });
}
