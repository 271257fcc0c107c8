import {
  asList,
  asObject,
  asText,
  isJsonObject,
  type Json,
  type JsonObject,
  jsonText,
  own,
  stringifyJson,
} from "../../core/json.js";
import { exactNumber } from "../../core/long-integers.js";
import { resolvePointer } from "../../formats/json-schema/walk.js";
import { ToolError } from "../source.js";
import type { Field, FieldType } from "./settings.js";
import { PROBLEMS } from "./wording.js";

export type SqlValue = string | number | bigint | null;

const typeOf = (value: Json | undefined): FieldType =>
  Array.isArray(value)
    ? "array"
    : typeof value === "number" || typeof value === "bigint"
      ? "number"
      : typeof value === "boolean"
        ? "boolean"
        : "string";

/** Each value that is not an object, with the path that leads to it. */
export function leavesOf(document: JsonObject, prefix: string[] = []): [string[], Json][] {
  return Object.entries(document).flatMap(([key, value]): [string[], Json][] =>
    isJsonObject(value) ? leavesOf(value, [...prefix, key]) : [[[...prefix, key], value ?? null]],
  );
}

type Found = Omit<Field, "column" | "type"> & { type: FieldType | undefined };

export function declaredFields(schema: JsonObject, root: JsonObject, prefix: string[], trail: JsonObject[]): Found[] {
  return Object.entries(asObject(schema.properties)).flatMap(([key, written]): Found[] => {
    const stated = asObject(written);
    const property = stated.$ref ? resolvePointer(root, asText(stated.$ref)) : stated;
    const path = [...prefix, key];
    if (property.properties)
      return trail.includes(property) ? [] : declaredFields(property, root, path, [...trail, property]);
    const named = [property.type].flat().find((type) => type !== "null");
    const type =
      named === "integer"
        ? "number"
        : (["string", "number", "boolean", "array"] as const).find((each) => each === named);
    const choices = property.enum && `One of ${asList(property.enum).map(jsonText).join(", ")}.`;
    const description = [stated.description ?? property.description, choices].filter(Boolean).join(" ") || undefined;
    return [{ name: path.join("."), path, type, description }];
  });
}

/** Types come from the schema where it states them, else from the data. Mixed values count as text. */
export function inferFields(documents: JsonObject[], schema: JsonObject | undefined): Field[] {
  const declared = schema ? declaredFields(schema, schema, [], [schema]) : [];
  const stated = new Set(declared.filter(({ type }) => type).map(({ name }) => name));
  const found = new Map(declared.map((field) => [field.name, field]));
  for (const document of documents) {
    for (const [path, value] of leavesOf(document)) {
      const name = path.join(".");
      const field = found.get(name) ?? { name, path, type: undefined };
      found.set(name, field);
      if (value !== null && !stated.has(name))
        field.type = (field.type ?? typeOf(value)) === typeOf(value) ? typeOf(value) : "string";
    }
  }
  const names = [...found.keys()];
  return [...found.values()]
    .filter(({ name }) => !names.some((other) => other.startsWith(`${name}.`)))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map((field, index) => ({ ...field, type: field.type ?? "string", column: `c${index}` }));
}

export function valueAt(document: JsonObject, path: string[]): Json {
  return path.reduce<Json>((node, key) => own(asObject(node), key) ?? null, document);
}

export function withValueAt(document: JsonObject, [key = "", ...rest]: string[], value: Json): JsonObject {
  return { ...document, [key]: rest.length === 0 ? value : withValueAt(asObject(own(document, key)), rest, value) };
}

/** A value as the field's type. Models often write numbers and booleans as text. */
export function coerce(field: Field, value: Json | undefined): Json {
  if (value === null || (value !== undefined && !isJsonObject(value) && typeOf(value) === field.type)) return value;
  if (field.type === "string" && (typeOf(value) === "number" || typeof value === "boolean")) return String(value);
  if (field.type === "number" && typeof value === "string" && /^-?\d+(\.\d+)?$/.test(value)) return exactNumber(value);
  if (field.type === "boolean" && typeof value === "string" && /^(true|false)$/i.test(value)) return /^t/i.test(value);
  throw new ToolError(PROBLEMS.wrongType(field.name, field.type));
}

/** SQLite's integers have 64 bits. A longer one is compared by its digits, as text. */
export function sqlNumber(value: number | bigint | string | null): SqlValue {
  if (!/^-?\d{16,}$/.test(String(value))) return value;
  const long = BigInt(String(value));
  return BigInt.asIntN(64, long) === long ? long : String(long);
}

export function sqlValue(field: Field, value: Json): SqlValue {
  if (value === null) return null;
  if (field.type === "array") return stringifyJson(value);
  return field.type === "string" || typeof value === "object"
    ? jsonText(value)
    : typeof value === "boolean"
      ? Number(value)
      : sqlNumber(value);
}

export function fieldNamed(fields: Field[], name: Json | undefined): Field {
  const field = fields.find((each) => each.name === name);
  if (field) return field;
  const known = fields.map((each) => each.name);
  throw new ToolError(PROBLEMS.unknownField(jsonText(name ?? ""), known));
}
