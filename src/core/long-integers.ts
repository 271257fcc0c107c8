/**
 * An integer whose digits a double would change is a bigint. Node 20's JSON has no way to read or write one, so on the way
 * through the native parser and writer, such a number travels as a marked string.
 */

/** Random, so that no text can pose as a number. */
const MARK = `number-${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");
/** Beyond this a double is infinite, and arithmetic on digits is slow. */
const LONG_INTEGER = /^-?\d{16,308}$/;

export const marked = (digits: string | bigint): string => MARK + digits;
export const unmarked = (json: string): string => json.replace(MARKED, "$1");

/** A number as it was written: `rounded`, unless that would change an integer's digits. */
export const exactNumber = (written: string, rounded: number = Number(written)): number | bigint =>
  LONG_INTEGER.test(written) && String(rounded) !== written ? BigInt(written) : rounded;

export const isBeyondDoubles = (value: unknown): value is number | bigint =>
  typeof value === "bigint" || (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER);

/** Valid JSON with each long integer marked. */
export function withLongIntegersMarked(json: string): string {
  let isInString = false;
  return json.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') isInString = !isInString;
    return !isInString && typeof exactNumber(token) === "bigint" ? `"${marked(token)}"` : token;
  });
}

export const reviveMarked = (_key: string, value: unknown): unknown =>
  typeof value === "string" && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value;
