export interface Usage {
  /** Includes cached tokens. */
  inputTokens?: number;
  /** Includes reasoning tokens. */
  outputTokens?: number;
  cacheReadTokens?: number;
  cacheWriteTokens?: number;
  /** Those of them that are kept for an hour, at a higher price. */
  longCacheWriteTokens?: number;
  /** Web searches that the vendor ran, and bills one by one. */
  searches?: number;
}
