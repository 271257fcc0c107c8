import { asObject, isJsonObject, type Json, type JsonObject } from "../../core/json.js";

const MAPS = ["properties", "patternProperties", "$defs", "definitions", "dependentSchemas", "dependencies"];
const SCHEMAS = [
  ...["items", "prefixItems", "additionalItems", "unevaluatedItems", "contains"],
  ...["additionalProperties", "unevaluatedProperties", "propertyNames"],
  ...["allOf", "anyOf", "oneOf", "not", "if", "then", "else"],
];

/** A copy with each direct subschema replaced. Data under `const`, `enum` and `default` is left alone. */
export function mapSubschemas(schema: JsonObject, change: (subschema: JsonObject) => JsonObject): JsonObject {
  const visit = (value: Json | undefined): Json =>
    Array.isArray(value) ? value.map(visit) : isJsonObject(value) ? change(value) : (value ?? null);
  return Object.fromEntries(
    Object.entries(schema).map(([keyword, value]) => {
      if (value === undefined) return [keyword, value];
      if (SCHEMAS.includes(keyword)) return [keyword, visit(value)];
      if (!MAPS.includes(keyword) || !isJsonObject(value)) return [keyword, value];
      return [keyword, Object.fromEntries(Object.entries(asObject(value)).map(([name, item]) => [name, visit(item)]))];
    }),
  );
}

/** A copy with `change` applied to every schema, innermost first. */
export function mapSchemas(schema: JsonObject, change: (schema: JsonObject) => JsonObject): JsonObject {
  return change(mapSubschemas(schema, (subschema) => mapSchemas(subschema, change)));
}

export function allSchemas(schema: JsonObject): JsonObject[] {
  const found: JsonObject[] = [];
  mapSchemas(schema, (each) => {
    found.push(each);
    return each;
  });
  return found;
}

/** A schema as it must read once it stands at `pointer` inside another. */
export function relocate(schema: JsonObject, pointer: string): JsonObject {
  const { $schema: _dialect, $id: _id, ...rest } = schema;
  return mapSchemas(rest, (each) =>
    typeof each.$ref === "string" && /^#(\/|$)/.test(each.$ref)
      ? { ...each, $ref: pointer + each.$ref.slice(1) }
      : each,
  );
}

/** What a local `$ref` points to. */
export function resolvePointer(root: JsonObject, reference: string): JsonObject {
  const steps = decodeURIComponent(reference).split("/").slice(1);
  return steps.reduce((node, step) => asObject(node[step.replaceAll("~1", "/").replaceAll("~0", "~")]), root);
}
