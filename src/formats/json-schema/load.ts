import { basename, extname } from "node:path";
import type { Json } from "../../core/json.js";
import { asObject, asText, constant, type JsonObject } from "../../core/json.js";
import type { Masker } from "../../core/mask.js";
import { slug } from "../../core/text.js";
import { readDataFile } from "../data-file.js";
import type { Place } from "../place.js";
import { referenceOf } from "../place.js";
import { either, jsonObject, type Shape, text } from "../shape.js";
import { isPlainlyValid } from "./plain.js";
import type { Keywords, Validator } from "./validator.js";
import { allSchemas, mapSchemas, relocate } from "./walk.js";
import type { SchemaIssue } from "./wording.js";

/** Inline, a path, or `./types.ts#Order`. */
export type SchemaSource = string | JsonObject;
export const schemaSource: Shape<SchemaSource> = either(text, jsonObject);

export interface LoadedSchema {
  /** Self-contained: it refers to no other file, so no path reaches a request or a key. */
  schema: JsonObject;
  validate: Validator;
}

export interface SchemaContext {
  root: string;
  /** The interpreter for the Python modules that checks and tools name. */
  python?: string[];
  masker?: Masker;
  keywords?: Keywords;
  /** Told of each file that is read, for watch mode. */
  uses(file: string): void;
}

function fileReferences(schema: JsonObject): string[] {
  const schemas = allSchemas(schema);
  const ids = schemas.map((each) => asText(each.$id));
  return schemas
    .map((each) => asText(each.$ref).split("#")[0] ?? "")
    .filter((target) => target !== "" && !/^[a-z][a-z0-9+.-]+:/i.test(target) && !ids.includes(target));
}

/** Copies each referenced file under `$defs`, and points the references there. */
async function bundle(
  root: JsonObject,
  rootPlace: Place,
  rootFile: string,
  context: SchemaContext,
): Promise<JsonObject> {
  const pointers = new Map([[rootFile, "#"]]);
  const definitions: JsonObject = {};

  async function link(schema: JsonObject, place: Place): Promise<JsonObject> {
    const targets = new Map<string, string>();
    for (const target of fileReferences(schema)) {
      const file = place.resolve(decodeURIComponent(target));
      if (!pointers.has(file)) {
        const name = `${slug(basename(file, extname(file)))}-${pointers.size}`;
        pointers.set(file, `#/$defs/${name}`);
        context.uses(file);
        const document = await readDataFile(file);
        const moved = relocate(document.place.parse(jsonObject, document.value), `#/$defs/${name}`);
        definitions[name] = await link(moved, document.place);
      }
      targets.set(target, pointers.get(file) ?? "#");
    }
    return mapSchemas(schema, (each) => {
      const [target = "", fragment = ""] = asText(each.$ref).split("#");
      const pointer = targets.get(target);
      if (pointer === undefined) return each;
      return { ...each, $ref: /^[^/]/.test(fragment) ? `#${fragment}` : pointer + fragment };
    });
  }

  const linked = await link(root, rootPlace);
  return pointers.size === 1 ? linked : { ...linked, $defs: { ...asObject(linked.$defs), ...definitions } };
}

async function readSchema(source: SchemaSource, place: Place, context: SchemaContext): Promise<JsonObject> {
  if (typeof source !== "string") return bundle(source, place, "", context);
  const { file, name } = referenceOf(source, place);
  context.uses(file);
  if (/\.[cm]?tsx?$/.test(file)) return (await import("./from-types.js")).cachedSchemaOfType(file, name, context);
  const document = await readDataFile(file);
  return bundle(document.place.parse(jsonObject, document.value), document.place, file, context);
}

async function compiled(schema: JsonObject, { keywords }: SchemaContext): Promise<Validator> {
  return (await import("./validator.js")).compileSchema(schema, { keywords });
}

export function loadSchema(source: SchemaSource, place: Place, context: SchemaContext): Promise<LoadedSchema> {
  return place.blame(async () => {
    const schema = await readSchema(source, place, context);
    return { schema, validate: await compiled(schema, context) };
  });
}

/** Most of an agent's tools are never called in a case. A schema that could be invalid is still compiled at once. */
export function loadToolSchema(
  source: SchemaSource,
  place: Place,
  context: SchemaContext,
): Promise<{ parameters: JsonObject; validate(value: Json): Promise<SchemaIssue[]> }> {
  return place.blame(async () => {
    const parameters = constant(await readSchema(source, place, context));
    let validator = isPlainlyValid(parameters) && !context.keywords ? undefined : await compiled(parameters, context);
    async function validate(value: Json): Promise<SchemaIssue[]> {
      validator ??= await compiled(parameters, context);
      return validator(value);
    }
    return { parameters, validate };
  });
}
