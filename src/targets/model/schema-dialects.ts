/** Each API takes a part of JSON Schema. What is left out of a request here is still validated on the reply. */

import { asList, asObject, asText, type JsonObject, stringifyJson } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { allSchemas, mapSchemas } from "../../formats/json-schema/walk.js";
import type { Quirks } from "./quirk-kinds.js";

const STRUCTURE = ["type", "properties", "required", "items", "enum", "anyOf", "$ref", "$defs", "description", "title"];
const FORMATS = ["date-time", "time", "date", "duration", "email", "hostname", "ipv4", "ipv6", "uuid"];

const isObjectSchema = (schema: JsonObject): boolean =>
  [schema.type].flat().includes("object") || "properties" in schema;
const hasShape = (schema: JsonObject): boolean =>
  ["type", "enum", "const", "anyOf", "oneOf", "$ref"].some((key) => key in schema);

function typeOfValues(values: unknown[]): string | undefined {
  const types = new Set(values.map((value) => (value === null ? "null" : typeof value)));
  return types.size === 1 ? [...types][0] : undefined;
}

const CONSTRAINTS: Record<string, string> = {
  minimum: "at least",
  maximum: "at most",
  exclusiveMinimum: "above",
  exclusiveMaximum: "below",
  multipleOf: "a multiple of",
  minLength: "fewest characters:",
  maxLength: "most characters:",
  minItems: "fewest items:",
  maxItems: "most items:",
  pattern: "matching",
};

/** Constraints that cannot be sent are put in words, or the model could only learn them through repairs. */
function describe(schema: JsonObject, sent: string[]): string | undefined {
  const unsent = Object.entries(CONSTRAINTS).filter(
    ([keyword]) => schema[keyword] !== undefined && !sent.includes(keyword),
  );
  const note = unsent.map(([keyword, words]) => `${words} ${schema[keyword]}`).join("; ");
  return [asText(schema.description), note && `(${note})`].filter(Boolean).join(" ") || undefined;
}

export const listsObjects = (root: JsonObject): boolean =>
  allSchemas(root).some((schema) =>
    [...asList(schema.enum), schema.const].some((value) => typeof value === "object" && value !== null),
  );

/** Every verdict of a run has the same schema. */
const narrowed = new Map<string, JsonObject>();

const narrow = (root: JsonObject, keywords: string[], closeObjects: boolean): JsonObject =>
  remembered(narrowed, stringifyJson([root, keywords, closeObjects]), () => narrowAnew(root, keywords, closeObjects));

function narrowAnew(root: JsonObject, keywords: string[], closeObjects: boolean): JsonObject {
  return mapSchemas(root, (schema) => {
    const values = schema.const === undefined ? schema.enum : [schema.const];
    const respelled: JsonObject = {
      ...schema,
      type: schema.type ?? (values && typeOfValues(asList(values))),
      enum: values,
      description: describe(schema, keywords),
      anyOf: schema.anyOf ?? schema.oneOf,
      format: FORMATS.includes(asText(schema.format)) ? schema.format : undefined,
      $defs: schema.definitions ? { ...asObject(schema.definitions), ...asObject(schema.$defs) } : schema.$defs,
      $ref: schema.$ref && asText(schema.$ref).replaceAll("/definitions/", "/$defs/"),
    };
    // A reference may have no neighbours.
    const allowed = respelled.$ref ? ["$ref", "$defs"] : [...STRUCTURE, ...keywords];
    const kept = Object.entries(respelled).filter(([key, value]) => value !== undefined && allowed.includes(key));
    return {
      ...Object.fromEntries(kept),
      ...(closeObjects && isObjectSchema(schema) && { additionalProperties: false }),
    };
  });
}

/** Whether forbidding unlisted properties still lets the model give everything that the schema asks for. */
export function canClose(root: JsonObject): boolean {
  if (listsObjects(root)) return false;
  return allSchemas(root).every((schema) => {
    if (!hasShape(schema) || schema.allOf || schema.patternProperties || schema.prefixItems) return false;
    if (schema.type === "array" && !schema.items) return false;
    if (!isObjectSchema(schema)) return true;
    const listed = asObject(schema.properties);
    return (
      "properties" in schema &&
      !schema.additionalProperties &&
      asList(schema.required).every((name) => asText(name) in listed)
    );
  });
}

const requiresAll = (schema: JsonObject): boolean =>
  Object.keys(asObject(schema.properties)).every((name) => asList(schema.required).includes(name));

/** Strict mode makes every property required, so a schema with optional ones goes without it. */
export function openaiSchema(root: JsonObject, quirks: Quirks): { schema: JsonObject; strict: boolean } {
  const { $schema: _dialect, ...schema } = root;
  if (!canClose(root) || !allSchemas(root).every(requiresAll)) return { schema, strict: false };
  const lengths = quirks.takesTextLengths ? ["minLength", "maxLength"] : [];
  return {
    schema: narrow(root, ["format", "minimum", "maximum", "minItems", "maxItems", ...lengths], true),
    strict: true,
  };
}

export const anthropicSchema = (root: JsonObject): JsonObject => narrow(root, ["format"], true);

export const geminiSchema = (root: JsonObject): JsonObject =>
  narrow(root, ["format", "minimum", "maximum", "minItems", "maxItems", "prefixItems", "additionalProperties"], false);
