/** The forms that an assertion's `value` takes. */
import { UserError } from "../../core/errors.js";
import { isJsonObject, type Json, type JsonObject, jsonText, stringifyJson } from "../../core/json.js";
import { unspell } from "../../formats/spelled.js";
import { parseYaml } from "../../formats/yaml/read.js";
import { Unsupported } from "./source.js";

/** Commas part the items, except inside double quotes. */
export const itemsIn = (list: string): string[] =>
  [...list.matchAll(/\s*(?:"((?:\\.|""|[^"\\])*)"|([^,\s][^,]*))/g)].map(
    ([, quoted, bare = ""]) => quoted?.replace(/\\(["\\])|"(")/g, "$1$2") ?? bare.trim(),
  );

export function schemaIn(written: Json): JsonObject {
  try {
    const schema = typeof written === "string" ? unspell(parseYaml(written, "schema").value, "value") : written;
    if (isJsonObject(schema)) return schema;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
  throw new Unsupported("a schema that cannot be read");
}

/** promptfoo tries the objects in a reply, also those in a list. A list alone would fit a schema that names no type. */
export function forObjects(schema: JsonObject): JsonObject {
  const object = { type: "object", ...schema };
  // A reference starts from the root, so such a schema cannot move.
  const isMovable = object.type === "object" && !/"\$(ref|schema|id)"/.test(stringifyJson(schema));
  return isMovable ? { anyOf: [object, { type: "array", contains: object }] } : object;
}

export function isWordLimit(value: Json | undefined): boolean {
  if (!isJsonObject(value)) return /^\d+$/.test(jsonText(value ?? null));
  const limits = [value.min, value.max].filter((limit) => limit !== undefined);
  return limits.length > 0 && limits.every((limit) => typeof limit === "number");
}
