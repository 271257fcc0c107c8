/** Liquid counts in doubles, which change the last digits of a long id. */
import { own } from "../../core/json.js";

const same = (a: bigint): bigint => a;

const EXACT: Record<string, (a: bigint, b: bigint) => bigint> = {
  plus: (a, b) => a + b,
  minus: (a, b) => a - b,
  times: (a, b) => a * b,
  modulo: (a, b) => ((a % b) + b) % b,
  abs: (a) => (a < 0n ? -a : a),
  at_least: (a, b) => (a - b > 0n ? a : b),
  at_most: (a, b) => (a - b < 0n ? a : b),
  ...{ ceil: same, floor: same, round: same, to_integer: same },
};

const isInteger = (value: unknown): boolean => /^-?\d+$/.test(String(value));
const isLong = (value: unknown): boolean => isInteger(value) && !Number.isSafeInteger(Number(value));

/** What a filter should give, where doubles would give something else. Undefined where Liquid's own result is right. */
export function exactResult(filter: string, value: unknown, other: unknown = 0): number | bigint | undefined {
  const exact = own(EXACT, filter);
  if (exact === undefined && filter !== "divided_by" && filter !== "sum") return undefined;
  const long = [value, other].flat().find(isLong);
  if (exact && isInteger(value) && isInteger(other) && (filter !== "modulo" || Number(other) !== 0)) {
    const result = exact(BigInt(String(value)), BigInt(String(other)));
    return isLong(result) ? result : long === undefined ? undefined : Number(result);
  }
  if (long !== undefined) throw new Error(`${filter} would change the digits of ${long}`);
  return undefined;
}

/** Liquid rounds such a number as it reads the template. */
export function refuseLongLiterals(tag: string): void {
  const long = tag
    .replace(/"[^"]*"|'[^']*'/g, "")
    .match(/(?<![\w.])\d{16,}(?![\w.])/g)
    ?.find(isLong);
  if (long !== undefined) throw new Error(`${long} would lose its last digits, so write it in quotes`);
}
