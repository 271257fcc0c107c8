import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { codeOf, messageOf, UserError } from "../../core/errors.js";
import { posixRelative, readIfPresent, shownPath, stateFolder, writeAtomically } from "../../core/files.js";
import {
  asObject,
  asText,
  digest,
  isJsonObject,
  type JsonObject,
  parseJson,
  sha256,
  stringifyJson,
  toJsonObject,
} from "../../core/json.js";
import { slug } from "../../core/text.js";
import { readText } from "../decode.js";
import { allSchemas, mapSchemas, mapSubschemas, resolvePointer } from "./walk.js";

interface Generated {
  schema: JsonObject;
  /** The project's source files that the type was read from. */
  sources: string[];
}

async function loadGenerator(): Promise<typeof import("ts-json-schema-generator")> {
  try {
    return await import("ts-json-schema-generator");
  } catch (error) {
    if (!codeOf(error)?.includes("MODULE_NOT_FOUND")) throw error;
    throw new UserError({
      what: "Schemas from TypeScript types need the package ts-json-schema-generator.",
      next: "Run npm install --save-dev ts-json-schema-generator.",
    });
  }
}

/** Writes definitions out where they are used. Those that refer to themselves have to stay. */
function flatten(root: JsonObject): JsonObject {
  const kept = new Set<string>();
  function expand(schema: JsonObject, trail: string[]): JsonObject {
    const { $ref, ...rest } = schema;
    const own = mapSubschemas(rest, (subschema) => expand(subschema, trail));
    if (typeof $ref !== "string") return own;
    if ($ref !== "#" && !trail.includes($ref))
      return { ...expand(resolvePointer(root, $ref), [...trail, $ref]), ...own };
    if ($ref !== "#") kept.add($ref);
    return schema;
  }
  const { definitions: _definitions, ...top } = root;
  const flat = expand(top, []);
  const definitions: JsonObject = {};
  for (const reference of kept) {
    definitions[decodeURIComponent(reference.split("/").at(-1) ?? "")] = expand(resolvePointer(root, reference), [
      reference,
    ]);
  }
  return kept.size === 0 ? flat : { ...flat, definitions };
}

/** APIs want an object at the root, not a reference to one. */
function hoistRoot(generated: JsonObject): JsonObject {
  const { $ref, definitions, ...rest } = generated;
  if (typeof $ref !== "string") return generated;
  const top = resolvePointer(generated, $ref);
  const others = Object.entries(asObject(definitions)).filter(([, definition]) => definition !== top);
  const hoisted = { ...rest, ...top, ...(others.length > 0 && { definitions: Object.fromEntries(others) }) };
  return mapSchemas(hoisted, (each) => (each.$ref === $ref ? { ...each, $ref: "#" } : each));
}

export async function schemaOfType(file: string, name: string | undefined, inline = false): Promise<Generated> {
  if (name === undefined)
    throw new UserError({ what: "No type is named.", next: `Write ${shownPath(file)}#TypeName.` });
  readText(file);
  const { createFormatter, createParser, createProgram, DEFAULT_CONFIG, SchemaGenerator } = await loadGenerator();
  // The generator reads its path as a glob.
  const path = file.replaceAll("\\", "/").replace(/[[\]*?{}()]/g, "[$&]");
  const config = { ...DEFAULT_CONFIG, path, type: name, skipTypeCheck: true };
  try {
    const program = createProgram(config);
    const generator = new SchemaGenerator(program, createParser(program, config), createFormatter(config), config);
    const schema = hoistRoot(toJsonObject(generator.createSchema(name)));
    const sources = program.getSourceFiles().map((source) => resolve(source.fileName));
    const hasReferences = allSchemas(schema).some((each) => each.$ref !== undefined);
    return {
      schema: inline && hasReferences ? flatten(schema) : schema,
      sources: sources.filter((source) => source === file || !source.includes("node_modules")),
    };
  } catch (error) {
    const what = `Cannot make a schema from ${shownPath(file)}#${name}: ${messageOf(error).split("\n")[0]}.`;
    throw new UserError({ what, next: "Check that the file exports a type or interface of that name." });
  }
}

/** Generating loads the TypeScript compiler, so the result is kept until one of its sources changes. */
export async function cachedSchemaOfType(
  file: string,
  name: string | undefined,
  { root, uses }: { root: string; uses(file: string): void },
): Promise<JsonObject> {
  const cacheName = `${slug(name ?? "")}_${digest([posixRelative(root, file), name]).slice(0, 12)}.json`;
  const hashOf = (source: string): string => {
    uses(source);
    return existsSync(source) ? sha256(readText(source)) : "";
  };
  const cached = asObject(parseJson(readIfPresent(join(root, ".llmtest", "schemas", cacheName)) ?? ""));
  const isFresh = Object.entries(asObject(cached.sources)).every(
    ([source, hash]) => hashOf(resolve(root, source)) === asText(hash),
  );
  if (isFresh && isJsonObject(cached.schema)) return cached.schema;

  const { schema, sources } = await schemaOfType(file, name);
  const hashes = Object.fromEntries(sources.map((source) => [posixRelative(root, source), hashOf(source)]));
  try {
    writeAtomically(join(stateFolder(root, "schemas"), cacheName), stringifyJson({ sources: hashes, schema }));
  } catch {
    // A read-only checkout generates it each time.
  }
  return schema;
}
