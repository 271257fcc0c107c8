/** Keeps the spelling of a value, such as 1.10, on its way through Liquid. */
import { Drop, toValue } from "liquidjs";
import { type Json, stringifyJson, verbatim } from "../../core/json.js";
import { isMapping, Spelled, unspell } from "../../formats/spelled.js";

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** `False`, `~` or `1.10` in a template: inserted as it was typed, and false, nothing or a number to conditions and JSON. */
class TypedValue extends Drop {
  readonly #text: string;
  readonly #value: Json;

  constructor({ text, value }: Spelled) {
    super();
    this.#text = text;
    this.#value = value;
  }

  get size(): number {
    return this.#text.length;
  }

  /** What conditions test. A number stays text, from which arithmetic takes the number. */
  override valueOf(): Json {
    return typeof this.#value === "boolean" || this.#value === null ? this.#value : this.#text;
  }

  override toString(): string {
    return this.#text;
  }

  toJSON(): Json {
    if (JSON_NUMBER.test(this.#text)) return verbatim(this.#text);
    return typeof this.#value === "number" && !Number.isFinite(this.#value) ? this.#text : this.#value;
  }

  // Liquid compares through these five.
  equals(other: unknown): boolean {
    return toValue(other) === this.#text || toValue(other) === this.#value;
  }

  gt(other: unknown): boolean {
    return Number(this.#text) > Number(toValue(other));
  }

  geq(other: unknown): boolean {
    return Number(this.#text) >= Number(toValue(other));
  }

  lt(other: unknown): boolean {
    return Number(this.#text) < Number(toValue(other));
  }

  leq(other: unknown): boolean {
    return Number(this.#text) <= Number(toValue(other));
  }
}

/** A variable as Liquid gets it. Equal spellings are one object, so that `uniq` finds them. */
export function forLiquid(value: unknown, seen = new Map<string, TypedValue>()): unknown {
  if (typeof value === "bigint") return forLiquid(new Spelled(String(value), value), seen);
  if (value instanceof Spelled) {
    if (!seen.has(value.text)) seen.set(value.text, new TypedValue(value));
    return seen.get(value.text);
  }
  if (Array.isArray(value)) return value.map((item) => forLiquid(item, seen));
  if (!isMapping(value)) return value === undefined ? value : unspell(value, "text");
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, forLiquid(item, seen)]));
}

export const asTyped = (value: unknown): unknown => (value instanceof TypedValue ? String(value) : value);

/** The text that a value of Liquid's puts in a template. */
export function inserted(value: unknown): string {
  const plain: unknown = toValue(asTyped(value));
  return typeof plain === "object" && plain !== null ? stringifyJson(plain) : String(plain ?? "");
}
