/**
 * One definition of a format gives its type, its reader and its JSON Schema. General validators do not
 * serve here: keys match in any letter case, and a scalar is read as whatever its key calls for.
 */
import { type Json, type JsonObject, own } from "../core/json.js";
import { quote, suggest } from "../core/text.js";
import { isMapping, Spelled, unspell } from "./spelled.js";

export type Path = readonly (string | number)[];

export interface Shape<T> {
  parse(value: unknown): T;
  schema(): JsonObject;
}
export type Parsed<S> = S extends Shape<infer T> ? T : never;

export class ShapeError extends Error {
  constructor(
    message: string,
    readonly next?: string,
    readonly path: Path = [],
  ) {
    super(message);
  }
}

export function mismatch(wanted: string, value: unknown): ShapeError {
  const found = Array.isArray(value) ? "a list" : isMapping(value) ? "a mapping" : quote(value ?? undefined, 60);
  const next = isMapping(value)
    ? 'Put quotes around text that starts with "{" or holds ": ".'
    : `Write ${wanted} here.`;
  return new ShapeError(`Expected ${wanted}, found ${found}.`, next);
}

/** Parses a member, adding its key to the path of any error. */
export function member<T>(key: string | number, shape: Pick<Shape<T>, "parse">, value: unknown): T {
  try {
    return shape.parse(value);
  } catch (error) {
    throw error instanceof ShapeError ? new ShapeError(error.message, error.next, [key, ...error.path]) : error;
  }
}

export const text: Shape<string> = {
  parse(value) {
    if (typeof value === "string") return value;
    if (value instanceof Spelled) return value.text;
    if (typeof value === "number" || typeof value === "bigint" || typeof value === "boolean") return String(value);
    throw mismatch("text", value);
  },
  schema: () => ({ type: ["string", "number", "boolean"] }),
};

export function number(range: { min?: number; max?: number; whole?: boolean } = {}): Shape<number> {
  const { min = Number.NEGATIVE_INFINITY, max = Number.POSITIVE_INFINITY, whole = false } = range;
  const bounds = `${range.min === undefined ? "" : ` from ${min}`}${range.max === undefined ? "" : ` to ${max}`}`;
  return {
    parse(value) {
      const plain = value instanceof Spelled ? value.value : value;
      const found =
        typeof plain === "bigint" || (typeof plain === "string" && plain.trim() !== "") ? Number(plain) : plain;
      const isNumber = typeof found === "number" && (whole ? Number.isInteger(found) : Number.isFinite(found));
      if (isNumber && found >= min && found <= max) return found;
      throw mismatch(`a ${whole ? "whole " : ""}number${bounds}`, value);
    },
    schema: () => ({ type: whole ? "integer" : "number", minimum: range.min, maximum: range.max }),
  };
}

export const count = number({ min: 0, whole: true });
export const positive = number({ min: 1, whole: true });
export const share = number({ min: 0, max: 1 });

export const flag: Shape<boolean> = {
  parse(value) {
    const word = String(value instanceof Spelled ? value.text : value).toLowerCase();
    if (word === "true" || word === "yes") return true;
    if (word === "false" || word === "no") return false;
    throw mismatch("true or false", value);
  },
  schema: () => ({ type: "boolean" }),
};

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000 };

/** `500ms`, `30s`, `2m`, or a bare number of milliseconds. */
export const duration: Shape<number> = {
  parse(value) {
    const [, amount, unit] = /^(\d+(?:\.\d+)?) *(ms|s|m)?$/i.exec(text.parse(value).trim()) ?? [];
    const time = Number(amount) * (MILLISECONDS[unit?.toLowerCase() ?? "ms"] ?? 1);
    // Node's timers fire at once when given more than 2^31 milliseconds.
    if (time < 2 ** 31) return time;
    throw mismatch("a duration such as 500ms, 30s or 2m", value);
  },
  schema: () => ({ type: ["string", "number"] }),
};

export function oneOf<const T extends string>(...choices: T[]): Shape<T> {
  return {
    parse(value) {
      const word = text.parse(value);
      const found = choices.find((choice) => choice.toLowerCase() === word.toLowerCase());
      if (found !== undefined) return found;
      throw new ShapeError(`Unknown value ${quote(word)}.`, suggest(word, choices, "values"));
    },
    schema: () => ({ enum: choices }),
  };
}

export const json: Shape<Json> = { parse: (value) => unspell(value, "value"), schema: () => ({}) };

/** Left as parsed, to be read later. */
export const raw = (schema: () => JsonObject = () => ({})): Shape<unknown> => ({ parse: (value) => value, schema });

/** A list; a single item stands for a list of one. */
export function list<T>(item: Shape<T>): Shape<T[]> {
  return {
    parse: (value) =>
      Array.isArray(value) ? value.map((entry, index) => member(index, item, entry)) : [item.parse(value)],
    schema: () => ({ anyOf: [{ type: "array", items: item.schema() }, item.schema()] }),
  };
}

/** A list of names, or one comma-separated string of them. */
export const names: Shape<string[]> = refine(list(text), (items, given) =>
  (Array.isArray(given) ? items : items.flatMap((item) => item.split(","))).map((item) => item.trim()).filter(Boolean),
);

export function dictionary<T>(item: Shape<T>): Shape<Record<string, T>> {
  return {
    parse(value) {
      if (!isMapping(value)) throw mismatch("a mapping of names to values", value);
      return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, member(key, item, entry)]));
    },
    schema: () => ({ type: "object", additionalProperties: item.schema() }),
  };
}

export const jsonObject: Shape<JsonObject> = dictionary(json);

export function refine<T, U>(shape: Shape<T>, convert: (parsed: T, given: unknown) => U): Shape<U> {
  return { parse: (value) => convert(shape.parse(value), value), schema: () => shape.schema() };
}

/** A mapping is read by `long`, anything else by `short`. */
export function either<A, B>(short: Shape<A>, long: Shape<B>): Shape<A | B> {
  return {
    parse: (value) => (isMapping(value) ? long.parse(value) : short.parse(value)),
    schema: () => ({ anyOf: [short.schema(), long.schema()] }),
  };
}

/** A mapping, or the bare value of its main key. */
export function shorthand<T>(key: string, long: Shape<T>, short: Shape<unknown> = text): Shape<T> {
  const expanded = refine(short, (_parsed, given) => long.parse({ [key]: given }));
  return either(expanded, long);
}

type Fields = Record<string, Shape<unknown>>;
type Struct<R extends Fields, O extends Fields> = { [K in keyof R]: Parsed<R[K]> } & { [K in keyof O]?: Parsed<O[K]> };

interface StructRules {
  synonyms?: Record<string, string>;
  /** For files that other tools read too. */
  ignoreUnknown?: boolean;
}

export function struct<R extends Fields, O extends Fields>(
  required: R,
  optional: O,
  { synonyms = {}, ignoreUnknown = false }: StructRules = {},
): Shape<Struct<R, O>> {
  const fields: Fields = { ...required, ...optional };
  const requiredKeys = Object.keys(required);
  const spellings = [...Object.keys(fields), ...Object.keys(synonyms)];
  const keys = new Map(
    spellings.flatMap((key) => [key, key.toLowerCase()].map((spelling) => [spelling, own(synonyms, key) ?? key])),
  );
  const isComplete = (result: Record<string, unknown>): result is Struct<R, O> =>
    requiredKeys.every((key) => key in result);
  return {
    parse(value) {
      if (!isMapping(value)) throw mismatch("a mapping of keys to values", value);
      const result: Record<string, unknown> = {};
      for (const written of Object.keys(value)) {
        const key = keys.get(written) ?? keys.get(written.toLowerCase());
        const shape = key === undefined ? undefined : fields[key];
        if (key === undefined || shape === undefined) {
          if (ignoreUnknown || written === "$schema") continue;
          throw new ShapeError(`Unknown key "${written}".`, suggest(written, Object.keys(fields), "keys"), [written]);
        }
        if (key in result) throw new ShapeError(`"${key}" is given twice.`, "Keep one of them.", [written]);
        const given = value[written];
        if (given !== undefined && (given !== null || shape === json)) result[key] = member(written, shape, given);
      }
      if (isComplete(result)) return result;
      const missing = requiredKeys.find((key) => !(key in result));
      throw new ShapeError(`"${missing}" is missing.`, `Add "${missing}".`);
    },
    schema: () => ({
      type: "object",
      properties: Object.fromEntries(spellings.map((key) => [key, fields[own(synonyms, key) ?? key]?.schema()])),
      patternProperties: { "^\\$schema$": {} },
      required: requiredKeys.length > 0 ? requiredKeys : undefined,
      additionalProperties: ignoreUnknown,
    }),
  };
}

/** A member of a mapping, in any letter case. */
export function field(value: unknown, key: string): unknown {
  if (!isMapping(value)) return undefined;
  const written = Object.keys(value).find((name) => name.toLowerCase() === key.toLowerCase());
  return written === undefined ? undefined : value[written];
}
