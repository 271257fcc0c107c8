import { mean } from "./intervals.js";

/** Null where chance alone would agree every time, as when both sides give one label throughout. */
export function cohensKappa(pairs: [string, string][]): number | null {
  const shareOf = (side: 0 | 1, label: string): number => mean(pairs.map((pair) => Number(pair[side] === label)));
  const chance = [...new Set(pairs.flat())].reduce((sum, label) => sum + shareOf(0, label) * shareOf(1, label), 0);
  const observed = mean(pairs.map(([a, b]) => Number(a === b)));
  return pairs.length === 0 || chance >= 1 ? null : (observed - chance) / (1 - chance);
}
