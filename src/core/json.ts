import { hash } from "node:crypto";

export type Json = null | boolean | number | string | Json[] | JsonObject;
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
  typeof value === "number" ? value : undefined;

/** The value that the text spells, or undefined if it is not JSON. */
export function parseJson(text: string): Json | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Random, so that no text can pose as a number. */
const MARK = `number-${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");
let marks: number | undefined;

/** For a `toJSON`: a number that `stringifyJson` writes with these very digits. `JSON.stringify` gets the nearest double. */
export function verbatim(digits: string): Json {
  if (marks === undefined) return Number(digits);
  marks++;
  return MARK + digits;
}

/** `JSON.stringify`, but numbers keep their digits. Node 20 has no `JSON.rawJSON`. */
export function stringifyJson(value: unknown, space?: number | string): string {
  const outer = marks;
  marks = 0;
  try {
    const text = JSON.stringify(value, undefined, space) ?? "null";
    return marks > 0 ? text.replace(MARKED, "$1") : text;
  } finally {
    marks = outer;
  }
}

/** What is left of a value after a trip through JSON. */
export function toJson(value: unknown): Json {
  return JSON.parse(JSON.stringify(value) ?? "null");
}

export const toJsonObject = (value: object): JsonObject => asObject(toJson(value));

/** Text as it is, anything else as JSON. */
export const jsonText = (value: unknown): string =>
  typeof value === "string" ? value : (JSON.stringify(value) ?? "null");

/** JSON with sorted keys and no white space: equal values give equal text. */
export function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  if (!isRecord(value)) return JSON.stringify(value) ?? "null";
  let members = "";
  for (const key of Object.keys(value).sort()) {
    if (value[key] !== undefined) members += `${members && ","}${JSON.stringify(key)}:${canonical(value[key])}`;
  }
  return `{${members}}`;
}

export const sha256 = (data: string | Uint8Array): string => hash("sha256", data);
export const digest = (value: unknown): string => sha256(canonical(value));

/** A copy with every string replaced. `key` is the name of the member that holds it. */
export function mapStrings(value: Json, change: (text: string, key: string) => Json, key = ""): Json {
  if (typeof value === "string") return change(value, key);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change, key));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, item === undefined ? item : mapStrings(item, change, name)]),
  );
}

/** Objects merge member by member; anything else is replaced. */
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
