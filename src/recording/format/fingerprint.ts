/** What decides a reply and is not in its request. It is stored beside the key, and a difference is a miss. */

import { isUtf8 } from "node:buffer";
import { type Stats, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { UserError } from "../../core/errors.js";
import { posixRelative, readBytes } from "../../core/files.js";
import { findFiles } from "../../core/glob.js";
import { asObject, canonical, digest, type JsonObject, own, sha256, unlessEmpty } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { remembered } from "../../core/remembered.js";
import { ignoredUnder } from "../../formats/gitignore.js";
import { allSchemas } from "../../formats/json-schema/walk.js";

/** PART OF THE SNAPSHOT FORMAT. Hashes by a file's path from the project's root, or by the name of a fact, in parentheses. */
export type Marks = Record<string, string>;

export interface Fingerprint {
  marks: Marks;
  /** Files that a command names. Any that it turns out to write to are its output, and are not stored. */
  named?: string[];
  /** The name of the client, if it is a command or an application. */
  program?: string;
  /** Facts that cannot be known here, as when a replay has no endpoint. */
  unknown?: string[];
}

const FACTS = {
  "(command)": "the client's command changed",
  "(application)": "the client's route, headers, body or reply changed",
  "(deployment)": "the deployment changed",
  "(schema order)": "the order of the output's properties changed",
  "(evidence)": "the files, passages or calls behind the reply changed",
};

const isFact = (name: string): boolean => /^\([^/]+\)$/.test(name);
const short = (hash: string): string => hash.slice(0, 16);
export const markOf = (value: unknown): string => short(digest(value));

/** Which definition gave a tool's result: two of them can look the same to a model. */
export const TOOL = "(tool)";
/** A case's own result is a miss once `origin` differs. Another case takes it for sure only if `version` is the same too. */
export const toolMarks = (origin: string, version: string | undefined): Marks => ({ [TOOL]: `${origin} ${version}` });
const withoutHash = (mark: string | undefined): string | undefined => mark?.replace(/ \w+$/, "");

/** Whether a newer call takes the place of an older one with its key. What an older one does not say is no difference. */
export function isSameFingerprint(older: Marks = {}, newer: Marks = {}): boolean {
  const [{ [TOOL]: oldTool, ...was }, { [TOOL]: newTool, ...now }] = [older, newer];
  const isSameTool = oldTool === undefined || withoutHash(oldTool) === withoutHash(newTool);
  return isSameTool && (unlessEmpty(was) === undefined || canonical(was) === canonical(now));
}

function statOf(file: string): Stats | undefined {
  try {
    return statSync(file);
  } catch {
    // An argument may be anything, such as text too long for a path.
    return undefined;
  }
}

/** Undefined unless it is a file. Line ends and a byte-order mark do not count, because git changes them. */
function hashOfFile(file: string): string | undefined {
  const stat = statOf(file);
  if (!stat?.isFile()) return undefined;
  if (stat.size > LIMITS.fileBytes) return `${stat.size} bytes`;
  const bytes = readBytes(file, LIMITS.fileBytes);
  const isText = isUtf8(bytes) && !bytes.includes(0);
  return short(sha256(isText ? bytes.toString().replace(/^\ufeff|\r(?=\n)/g, "") : bytes));
}

export const withMarks = (fingerprint: Fingerprint, marks: Marks): Fingerprint => ({
  ...fingerprint,
  marks: { ...fingerprint.marks, ...marks },
});

/** A key ignores the order of a schema's properties, but models write in that order. */
export function schemaMarks(schema: JsonObject): Marks {
  const orders = allSchemas(schema).map(({ properties }) => Object.keys(asObject(properties)));
  const telling = orders.filter(({ length }) => length > 1).map(String);
  return telling.length > 0 ? { "(schema order)": markOf(telling.sort()) } : {};
}

export const evidenceMarks = (evidence: unknown): Marks | undefined =>
  evidence === undefined ? undefined : { "(evidence)": markOf(evidence) };

/** Takes and compares the fingerprints of one run. Each file is read once. */
export class Fingerprinter {
  private readonly hashes = new Map<string, string | undefined>();
  private readonly modules = new Map<string, Marks>();
  private readonly taken = new Map<object, Fingerprint>();
  private readonly isIgnored: (file: string) => boolean;

  constructor(
    readonly root: string,
    private readonly warn?: (message: string) => void,
  ) {
    this.isIgnored = ignoredUnder(root);
  }

  /** macOS may spell a name decomposed, where git commits it composed. Names are stored composed. */
  private hashOnDisk(name: string): string | undefined {
    return hashOfFile(resolve(this.root, name)) ?? hashOfFile(resolve(this.root, name.normalize("NFD")));
  }

  hashOf(name: string): string | undefined {
    if (!this.hashes.has(name)) this.hashes.set(name, this.hashOnDisk(name));
    return this.hashes.get(name);
  }

  ofFiles(files: string[]): Marks {
    const names = files.map((file) => posixRelative(this.root, file).normalize("NFC"));
    return Object.fromEntries(names.map((name) => [name, this.hashOf(name) ?? ""]));
  }

  /** Takes the fingerprint of a client at the first asking. */
  once(owner: object, take: () => Fingerprint): Fingerprint {
    return remembered(this.taken, owner, take);
  }

  ofModule(file: string, exported = "default"): Marks {
    return remembered(this.modules, `${file}#${exported}`, () => {
      const name = posixRelative(this.root, file).normalize("NFC");
      return toolMarks(`${name}#${exported}`, this.hashOf(name));
    });
  }

  /** What is stored once the call has been made. */
  settle({ marks, named = [], program }: Fingerprint): Marks | undefined {
    const unwritten = named.filter((name) => this.hashOnDisk(name) === this.hashOf(name));
    const entries = Object.entries({ ...marks, ...this.ofFiles(unwritten.map((name) => resolve(this.root, name))) });
    if (program !== undefined && entries.every(([name]) => isFact(name)))
      this.warn?.(
        `${"(command)" in marks ? "The command of the" : "The"} client "${program}" names no file of the project, so its recordings will replay after its code changes. List that code under the client's sources.`,
      );
    return entries.length === 0 ? undefined : Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  private difference(name: string, was: string | undefined, { marks, unknown }: Fingerprint): string | undefined {
    const fact = isFact(name) && (own(FACTS, name) ?? `the ${name.slice(1, -1)} changed`);
    const now = fact ? marks[name] : this.hashOf(name);
    if (now === was || unknown?.includes(name)) return undefined;
    if (name === "(deployment)") return `${fact} from ${was ?? "none"} to ${now ?? "none"}`;
    if (fact) return fact;
    if (now !== undefined) return `${name} ${was === undefined ? "is new" : "changed"}`;
    // A checkout that has not been built lacks such a file, and must still replay.
    return this.isIgnored(resolve(this.root, name)) ? undefined : `${name} is gone`;
  }

  private isSameTool(was: string, now = ""): boolean {
    if (withoutHash(was) === withoutHash(now)) return true;
    const [then, today] = [was, now].map((mark) => /^(?<file>.*)#(?<exported>.*) (?<hash>\w+)$/.exec(mark)?.groups);
    // A module has moved if its file is gone, and one with the same text or name takes its place.
    if (!then?.file || !today?.file || then.exported !== today.exported || this.hashOf(then.file)) return false;
    return then.hash === today.hash || basename(then.file) === basename(today.file);
  }

  /** In words. A call that was stored with no fingerprint has none. */
  differences(stored: Marks | undefined, fingerprint: Fingerprint = { marks: {} }): string[] {
    if (stored === undefined) return [];
    const { [TOOL]: tool, ...others } = stored;
    if (tool !== undefined && !this.isSameTool(tool, fingerprint.marks[TOOL]))
      return ["the tool now comes from another module or server"];
    if (unlessEmpty(others) === undefined) return [];
    const names = new Set([...Object.keys(others), ...Object.keys(fingerprint.marks)]);
    names.delete(TOOL);
    return [...names].flatMap((name) => this.difference(name, own(stored, name), fingerprint) ?? []);
  }
}

/** A glob that matches nothing would guard nothing. Caches and builds that git ignores match only if they are named. */
export function filesMatching(folder: string, globs: string[], owner: string): string[] {
  const excluded = globs.filter((glob) => glob.startsWith("!"));
  const isIgnored = ignoredUnder(folder);
  return globs
    .filter((glob) => !excluded.includes(glob))
    .flatMap((glob) => {
      const found = findFiles(folder, [glob, ...excluded]);
      const kept = found.filter((file) => !/[\\/]__pycache__[\\/]/.test(file) && !isIgnored(file));
      if (found.length > 0) return kept.length > 0 ? kept : found;
      const what = `"${glob}", in the sources of ${owner}, matches no file.`;
      throw new UserError({ what, next: "Write the path relative to the file that lists it." });
    });
}
