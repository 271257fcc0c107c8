import { isRecord, type Json, parseIfJson } from "../core/json.js";

/** A scalar whose value would lose how it was typed: `1.10` is text to a prompt and a number to an option. */
export class Spelled {
  constructor(
    readonly text: string,
    readonly value: Json,
  ) {}

  toJSON(): Json {
    return this.value;
  }
}

/** A table's cell or a variable, which may stand for text or for the JSON that it spells. */
export function spell(text: string): Spelled | string {
  const value = parseIfJson(/^(true|false)$/i.test(text) ? text.toLowerCase() : text);
  return value === undefined ? text : new Spelled(text, value);
}

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && !(value instanceof Spelled) && !(value instanceof Date);

const writtenOrders = new WeakMap<object, string[]>();

/** An object lists the keys that look like numbers first, so the order of those is noted beside it. */
export function mappingOf(members: Map<string, unknown>): Record<string, unknown> {
  const mapping = Object.fromEntries(members);
  const keys = [...members.keys()];
  if (keys.some((key) => /^\d+$/.test(key))) writtenOrders.set(mapping, keys);
  return mapping;
}

export const keysAsWritten = (mapping: object): string[] => [...(writtenOrders.get(mapping) ?? Object.keys(mapping))];

/** Plain JSON from parsed input, with each spelled scalar taken as its text or as its value. */
export function unspell(value: unknown, side: "text" | "value"): Json {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return value;
  if (typeof value === "bigint") return value;
  if (value instanceof Spelled) return value[side];
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map((item) => unspell(item, side));
  if (!isRecord(value)) return null;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unspell(item, side)]));
}
