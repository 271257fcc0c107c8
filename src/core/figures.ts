/** The sum of a figure over items. It is unknown if there are none, or if any one of them is. */
export function sumOf<T>(items: T[], figureOf: (item: T) => number | null | undefined): number | null {
  let sum: number | null = items.length === 0 ? null : 0;
  for (const item of items) sum = plus(sum, figureOf(item));
  return sum;
}

export const plus = (a: number | null, b: number | null | undefined): number | null =>
  a === null || b === null || b === undefined ? null : a + b;

/** Sums of floats would otherwise put 0.30000000000000004 in snapshots and reports. */
export const roundCost = (usd: number): number => Number(usd.toFixed(10));
