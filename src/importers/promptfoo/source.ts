/** A promptfoo config, and the files that it refers to. */
import { existsSync } from "node:fs";
import { extname } from "node:path";
import { posixRelative } from "../../core/files.js";
import { findFiles } from "../../core/glob.js";
import { isJsonObject, type Json, type JsonObject } from "../../core/json.js";
import { readDataFile } from "../../formats/data-file.js";
import { readText } from "../../formats/decode.js";
import type { Place } from "../../formats/place.js";
import { unspell } from "../../formats/spelled.js";

/** For text that is only shown, but goes into a suite. */
export const withoutUrlCredentials = (text: string): string => text.replace(/:\/\/(?:[^/\s]*@)?([^?\s]*)\S*/g, "://$1");

/** Something that has no equal in llmtest. Its case is skipped, never weakened. */
export class Unsupported extends Error {
  constructor(reason: string) {
    super(withoutUrlCredentials(reason));
  }
}

export const isFileReference = (value: Json | undefined): value is `file://${string}` =>
  typeof value === "string" && value.startsWith("file://");

export const isProgram = (path: string): boolean => /\.(py|[cm]?[jt]s|rb|sh|go)(:[\w.]+)?$/.test(path);
export const isDataFile = (path: string): boolean => /\.(ya?ml|json)$/i.test(path);

export class Source {
  /** Differences that do not stop a case from running. */
  readonly notes = new Set<string>();
  /** The files whose text went into the suites. */
  readonly copied = new Set<string>();

  /** `folder` is where the suites go. */
  constructor(
    public config: JsonObject,
    readonly place: Place,
    readonly root: string,
    readonly folder: string,
  ) {}

  fromSuites(file: string): string {
    return posixRelative(this.folder, file);
  }

  /** The files that a path or a glob names. */
  find(reference: string): string[] {
    const path = reference.replace(/^file:\/\//, "");
    if (/^[a-z]+:\/\//.test(path)) throw new Unsupported(`${path} is not a local file`);
    const exact = this.place.resolve(path);
    if (existsSync(exact)) return [exact];
    const found = /[*{?[]/.test(path) ? findFiles(this.place.resolve("."), [path]) : [];
    if (found.length === 0) throw new Unsupported(`${path} does not exist`);
    return found;
  }

  files(reference: string): string[] {
    if (isProgram(reference)) throw new Unsupported(`${reference.replace(/^file:\/\//, "")} is a program`);
    return this.find(reference);
  }

  text(file: string): string {
    if (/\.(png|jpe?g|gif|webp|bmp|svg|pdf|mp[34]|wav|ogg|webm|xlsx?)$/i.test(file))
      throw new Unsupported(`${extname(file)} files are not carried over`);
    return readText(file);
  }

  /** Data files are parsed; any other is text. */
  async read(file: string): Promise<Json> {
    this.copied.add(file);
    return isDataFile(file) ? unspell((await readDataFile(file)).value, "value") : this.text(file).trim();
  }

  /** Follows a `file://` to what it stands for. */
  async expand(value: Json | undefined): Promise<Json | undefined> {
    if (!isFileReference(value)) return value;
    const contents = await Promise.all(this.files(value).map((file) => this.read(file)));
    return contents.length === 1 ? contents[0] : contents.flat();
  }

  /** Follows each `file://` in a value. */
  expandAll(value: Json): Promise<Json> {
    return replaced(value, async (each) => (isFileReference(each) ? this.expand(each) : undefined));
  }

  noteVariable(name: string): void {
    this.notes.add(
      `The config gives the variable ${name}. If a client or your code reads it, set it in the environment.`,
    );
  }

  noteIgnored(what: string, keys: string[]): void {
    for (const key of keys) this.notes.add(`The ${what} ${key} is not carried over.`);
  }
}

/** A copy in which each part that `replace` has something for is that. */
export async function replaced(value: Json, replace: (part: Json) => Promise<Json | undefined>): Promise<Json> {
  const found = await replace(value);
  if (found !== undefined) return found;
  if (Array.isArray(value)) return Promise.all(value.map((item) => replaced(item, replace)));
  if (!isJsonObject(value)) return value;
  const entries = Object.entries(value).map(async ([key, item]) => [key, item && (await replaced(item, replace))]);
  return Object.fromEntries(await Promise.all(entries));
}

export const listOf = (value: Json | undefined): Json[] =>
  value === undefined || value === null ? [] : Array.isArray(value) ? value : [value];

export const keysBeyond = (object: JsonObject, known: string[]): string[] =>
  Object.keys(object).filter((key) => object[key] !== undefined && !known.includes(key));

export function unique(name: string, isTaken: (name: string) => boolean): string {
  let candidate = name;
  for (let copy = 2; isTaken(candidate); copy++) candidate = `${name}-${copy}`;
  return candidate;
}

/** The result, or the reason why there is none. */
export async function attempt<T>(convert: () => T | Promise<T>): Promise<{ value: T } | { reason: string }> {
  try {
    return { value: await convert() };
  } catch (error) {
    if (error instanceof Unsupported) return { reason: error.message };
    throw error;
  }
}

/** Gathers everything that stands in a case's way, so that the rest of it is still converted. */
export class Obstacles {
  readonly reasons = new Set<string>();

  async around<T>(convert: () => T | Promise<T>): Promise<T | undefined> {
    const result = await attempt(convert);
    if ("value" in result) return result.value;
    this.reasons.add(result.reason);
    return undefined;
  }
}
