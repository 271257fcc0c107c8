/** Reads a promptfoo config's `file://` references. */
import { extname } from "node:path";
import { findFiles } from "../../core/glob.js";
import { isJsonObject, type Json, type JsonObject } from "../../core/json.js";
import { readDataFile } from "../../formats/data-file.js";
import { readText } from "../../formats/decode.js";
import { resolvePointer } from "../../formats/json-schema/walk.js";
import type { Place } from "../../formats/place.js";
import { unspell } from "../../formats/spelled.js";

/** Something that has no equal in llmtest. Its case is skipped, never weakened. */
export class Unsupported extends Error {}

export const isFileReference = (value: Json | undefined): value is `file://${string}` =>
  typeof value === "string" && value.startsWith("file://");

/** A promptfoo config, and the files that it refers to. */
export class Source {
  /** Differences that do not stop a case from running. */
  readonly notes = new Set<string>();

  constructor(
    readonly config: JsonObject,
    readonly place: Place,
  ) {}

  files(reference: string): string[] {
    const path = reference.replace(/^file:\/\//, "");
    if (/^[a-z]+:\/\//.test(path)) throw new Unsupported(`${path} is not a local file`);
    if (/\.(py|[cm]?[jt]s|rb|sh|go)(:\w+)?$/.test(path)) throw new Unsupported(`${path} is a program`);
    const found = path.includes("*") ? findFiles(this.place.resolve("."), [path]) : [this.place.resolve(path)];
    if (found.length === 0) throw this.place.error(`No file matches ${path}.`, "Check the path.");
    return found;
  }

  /** Data files are parsed; any other is text. */
  async read(file: string): Promise<Json> {
    if (/\.(png|jpe?g|gif|webp|pdf|mp[34]|wav|xlsx?)$/i.test(file))
      throw new Unsupported(`${extname(file)} files are not carried over`);
    return /\.(ya?ml|json)$/i.test(file) ? unspell((await readDataFile(file)).value, "value") : readText(file).trim();
  }

  /** Follows a `file://` or a `$ref` to what it stands for. */
  async expand(value: Json | undefined): Promise<Json | undefined> {
    if (isJsonObject(value) && typeof value.$ref === "string") {
      if (!value.$ref.startsWith("#/")) throw new Unsupported(`the reference ${value.$ref} leads to another file`);
      return resolvePointer(this.config, value.$ref);
    }
    if (!isFileReference(value)) return value;
    const contents = await Promise.all(this.files(value).map((file) => this.read(file)));
    return contents.length === 1 ? contents[0] : contents.flat();
  }
}

export const listOf = (value: Json | undefined): Json[] =>
  value === undefined || value === null ? [] : Array.isArray(value) ? value : [value];

/** The result, or the reason why there is none. */
export async function attempt<T>(convert: () => T | Promise<T>): Promise<{ value: T } | { reason: string }> {
  try {
    return { value: await convert() };
  } catch (error) {
    if (error instanceof Unsupported) return { reason: error.message };
    throw error;
  }
}
