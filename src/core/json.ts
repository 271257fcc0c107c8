import { hash } from "node:crypto";
import { UserError } from "./errors.js";
import { LIMITS } from "./limits.js";
import { isBeyondDoubles, marked, reviveMarked, unmarked, withLongIntegersMarked } from "./long-integers.js";
import { forRecentTexts } from "./remembered.js";

/** A bigint is an integer whose digits a double would change. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json | undefined;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return isRecord(value);
}

// Vendors leave fields out freely, so these readers give an empty value for anything of another type.
export const asObject = (value: Json | undefined): JsonObject => (isJsonObject(value) ? value : {});
export const asList = (value: Json | undefined): Json[] => (Array.isArray(value) ? value : []);
export const asObjects = (value: Json | undefined): JsonObject[] => asList(value).filter(isJsonObject);
export const asText = (value: Json | undefined): string => (typeof value === "string" ? value : "");
export const asNumber = (value: Json | undefined): number | undefined =>
  typeof value === "number" || typeof value === "bigint" ? Number(value) : undefined;

export class TooDeepError extends UserError {
  constructor() {
    super({ what: `The JSON nests more than ${LIMITS.nesting} levels deep.`, next: "Have it flattened." });
  }
}

/** Bodies, snapshots and reports wrap the values that the limit is for. Any walk of this depth fits the stack. */
const DEEPEST_WRAPPED = 10 * LIMITS.nesting;

/** Whether a parsed value holds a number that may have been rounded. Throws if it nests deeper than `room`. */
function mayBeRounded(value: unknown, room: number): boolean {
  if (typeof value !== "object" || value === null) return isBeyondDoubles(value);
  if (room === 0) throw new TooDeepError();
  let found = false;
  for (const item of Array.isArray(value) ? value : Object.values(value))
    if (typeof item !== "string") found = mayBeRounded(item, room - 1) || found;
  return found;
}

export const refuseDeep = (value: Json): void => void mayBeRounded(value, LIMITS.nesting);

/** The value that the text spells, or undefined if it is not JSON. Throws if it nests too deep. */
export function parseJson(text: string, deepest: number = DEEPEST_WRAPPED): Json | undefined {
  let value: Json;
  try {
    value = JSON.parse(text);
  } catch {
    return undefined;
  }
  return mayBeRounded(value, deepest) ? JSON.parse(withLongIntegersMarked(text), reviveMarked) : value;
}

/** For text that may well be prose, where JSON that nests too deep is just more text. */
export function parseIfJson(text: string): Json | undefined {
  try {
    return parseJson(text, LIMITS.nesting);
  } catch (error) {
    if (error instanceof TooDeepError) return undefined;
    throw error;
  }
}

/** How many numbers the `stringifyJson` under way has marked. */
let marks: number | undefined;

/** For a `toJSON`: a number that `stringifyJson` writes with these very digits. `JSON.stringify` gets the nearest double. */
export function verbatim(digits: string): Json {
  if (marks === undefined) return Number(digits);
  marks++;
  return marked(digits);
}

const markLong = (_key: string, value: unknown): unknown =>
  typeof value === "bigint" ? verbatim(String(value)) : value;

/** A replacer makes the native writer several times slower, and only a bigint needs one. */
function withAnyNumbers(value: unknown, space?: number | string): string | undefined {
  try {
    return JSON.stringify(value, undefined, space);
  } catch {
    return JSON.stringify(value, markLong, space);
  }
}

/** `JSON.stringify`, but numbers keep their digits. */
export function stringifyJson(value: unknown, space?: number | string): string {
  const outer = marks;
  marks = 0;
  try {
    const text = withAnyNumbers(value, space) ?? "null";
    return marks > 0 ? unmarked(text) : text;
  } catch (error) {
    throw /call stack/.test(String(error)) ? new TooDeepError() : error;
  } finally {
    marks = outer;
  }
}

/** What is left of a value after a trip through JSON. */
export const toJson = (value: unknown): Json => parseJson(stringifyJson(value)) ?? null;

/** A copy with each long integer replaced, for code that knows no bigint. */
export function mapLongIntegers(value: Json, change: (long: bigint) => Json): Json {
  if (typeof value === "bigint") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapLongIntegers(item, change));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, item && mapLongIntegers(item, change)]));
}

export const rounded = (value: Json): Json => mapLongIntegers(value, Number);

export const toJsonObject = (value: object): JsonObject => asObject(toJson(value));

/** Text as it is, anything else as JSON. */
export const jsonText = (value: unknown): string => (typeof value === "string" ? value : stringifyJson(value));

const LONG_TEXT = 1000;

/** An agent's instructions stand in the key of every answer and verdict, and are escaped once. */
const escapedOnce = forRecentTexts((text) => JSON.stringify(text).slice(1, -1));
const escaped = (text: string): string =>
  text.length < LONG_TEXT ? JSON.stringify(text).slice(1, -1) : escapedOnce(text);

const spellings = new WeakMap<object, string>();

/** Promises that a value never changes, so that keys need not sort it again. */
export function constant<T extends object>(value: T): T {
  const spelling = canonical(value);
  // Keys differ in how they spell a long integer.
  if (!/\d{16}/.test(spelling)) spellings.set(value, spelling);
  return value;
}

/** In a key, it stands for its pieces as one text. No piece may end in the middle of a character. */
export class JoinedText {
  constructor(readonly pieces: string[]) {}
}

function sorted(value: unknown, spellLong: (long: bigint) => string): string {
  if (typeof value === "string") return value.length < LONG_TEXT ? JSON.stringify(value) : `"${escapedOnce(value)}"`;
  if (Array.isArray(value)) return `[${value.map((item) => sorted(item, spellLong)).join(",")}]`;
  if (!isRecord(value)) return typeof value === "bigint" ? spellLong(value) : (JSON.stringify(value) ?? "null");
  let text = "";
  if (value instanceof JoinedText) {
    for (const piece of value.pieces) text += escaped(piece);
    return `"${text}"`;
  }
  const known = spellings.get(value);
  if (known !== undefined) return known;
  for (const key of Object.keys(value).sort()) {
    const member = value[key];
    if (member !== undefined) text += `${text && ","}${JSON.stringify(key)}:${sorted(member, spellLong)}`;
  }
  return `{${text}}`;
}

/** JSON with sorted keys and no white space: equal values give equal text. Keys rest on it, so no library may change it. */
export const canonical = (value: unknown): string => sorted(value, String);

export const sha256 = (data: string | Uint8Array): string => hash("sha256", data);
/** PART OF THE SNAPSHOT FORMAT: long integers count as the first release read them, rounded. */
export const digest = (value: unknown): string => sha256(sorted(value, (long) => String(Number(long))));
/** For values that come from a reply, which that release stored already rounded. */
export const exactDigest = (value: unknown): string => sha256(canonical(value));

/** A copy with every string replaced. `key` is the name of the member that holds it. */
export function mapStrings(value: Json, change: (text: string, key: string) => Json, key = ""): Json {
  if (typeof value === "string") return change(value, key);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change, key));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, item === undefined ? item : mapStrings(item, change, name)]),
  );
}

/** Objects merge member by member; anything else is replaced. Libraries join lists, or let undefined win. */
export function mergeDeep(base: JsonObject, over: JsonObject): JsonObject {
  const merged = Object.entries(over)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]): [string, Json | undefined] => {
      const earlier = own(base, key);
      return [key, isJsonObject(earlier) && isJsonObject(value) ? mergeDeep(earlier, value) : value];
    });
  return { ...base, ...Object.fromEntries(merged) };
}

/** A lookup by a user's name that cannot land on `constructor` or `__proto__`. */
export function own<T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return table !== undefined && Object.hasOwn(table, name) ? table[name] : undefined;
}

/** Undefined for an empty list or object, so that it stays out of requests, keys and files. */
export function unlessEmpty<T extends object>(value: T | undefined): T | undefined {
  for (const key in value) if (value[key] !== undefined) return value;
  return undefined;
}
