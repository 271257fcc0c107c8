export interface Interval {
  value: number;
  low: number;
  high: number;
}

export interface SampleStatistics {
  passed: number;
  total: number;
  /** The 95% Wilson interval of the pass rate. */
  low: number;
  high: number;
  /** For k = 1, 2, …: the chance that at least one of k samples passes, and that all k do. */
  passAtK: number[];
  passAllK: number[];
}

/** For 95% intervals. */
const Z = 1.959963984540054;
const MOST_K = 10;

export const rounded = (value: number): number => Number(value.toFixed(3)) + 0;
export const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

export function wilson(successes: number, total: number): Interval {
  if (total === 0) return { value: 0, low: 0, high: 1 };
  const value = successes / total;
  const centre = (successes + Z ** 2 / 2) / (total + Z ** 2);
  const spread = (Z / (total + Z ** 2)) * Math.sqrt(total * value * (1 - value) + Z ** 2 / 4);
  return { value, low: Math.max(0, centre - spread), high: Math.min(1, centre + spread) };
}

export const roundedInterval = ({ value, low, high }: Interval): Interval => ({
  value: rounded(value),
  low: rounded(low),
  high: rounded(high),
});

/** The chance that k draws, none put back, all come from a part of the whole. */
function allDrawnFrom(part: number, whole: number, k: number): number {
  let chance = 1;
  for (let drawn = 0; drawn < k; drawn++) chance *= Math.max(0, part - drawn) / (whole - drawn);
  return chance;
}

export function sampleStatistics(passed: number, total: number): SampleStatistics {
  const { low, high } = roundedInterval(wilson(passed, total));
  const ks = Array.from({ length: Math.min(total, MOST_K) }, (_unused, index) => index + 1);
  return {
    ...{ passed, total, low, high },
    passAtK: ks.map((k) => rounded(1 - allDrawnFrom(total - passed, total, k))),
    passAllK: ks.map((k) => rounded(allDrawnFrom(passed, total, k))),
  };
}

/**
 * The mean of paired differences from -1 to 1. As Bonett and Price do, the interval adds one made-up win for each
 * side: without that, three cases that all differ alike would have no spread, and would claim certainty.
 */
export function pairedDifference(differences: number[]): Interval {
  const padded = [...differences, 1, -1];
  const centre = mean(padded);
  const spread = Z * Math.sqrt(mean(padded.map((value) => (value - centre) ** 2)) / padded.length);
  return { value: mean(differences), low: Math.max(-1, centre - spread), high: Math.min(1, centre + spread) };
}

/** Whether the data can tell a difference from none. */
export const isClear = ({ low, high }: Interval): boolean => low > 0 || high < 0;

/** Null where none of the values is known. */
export function meanOfKnown(values: (number | null | undefined)[]): number | null {
  const known = values.filter((value) => typeof value === "number");
  return known.length === 0 ? null : mean(known);
}

/** The margin lets 0.7 of 10 mean seven, whatever floating point makes of it. */
export const reaches = (value: number, least: number): boolean => value >= least - 1e-9;
