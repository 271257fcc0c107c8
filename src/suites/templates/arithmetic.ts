/** Liquid counts in doubles, which change the last digits of a long id. */

const EXACT: Record<string, (a: bigint, b: bigint) => bigint> = {
  plus: (a, b) => a + b,
  minus: (a, b) => a - b,
  times: (a, b) => a * b,
  modulo: (a, b) => a % b,
  abs: (a) => (a < 0n ? -a : a),
  at_least: (a, b) => (a - b > 0n ? a : b),
  at_most: (a, b) => (a - b < 0n ? a : b),
  ceil: (a) => a,
  floor: (a) => a,
  round: (a) => a,
};

const isInteger = (value: unknown): boolean => /^-?\d+$/.test(String(value));
const isLong = (value: unknown): boolean => isInteger(value) && !Number.isSafeInteger(Number(value));

/** The digits that a filter should give, where doubles would give others. Undefined where Liquid's own result is right. */
export function exactResult(filter: string, value: unknown, other: unknown = 0): string | undefined {
  const exact = Object.hasOwn(EXACT, filter) ? EXACT[filter] : undefined;
  if (exact === undefined && filter !== "divided_by") return undefined;
  const isOfLong = isLong(value) || isLong(other);
  if (exact && isInteger(value) && isInteger(other) && (filter !== "modulo" || Number(other) !== 0)) {
    const result = exact(BigInt(String(value)), BigInt(String(other)));
    return isOfLong || isLong(result) ? String(result) : undefined;
  }
  if (isOfLong) throw new Error(`${filter} would change the digits of ${isLong(value) ? value : other}`);
  return undefined;
}
