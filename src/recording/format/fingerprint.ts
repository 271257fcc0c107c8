/** What decides a reply and is not in its request. It is stored beside the key, and a difference is a miss. */
import { isUtf8 } from "node:buffer";
import { type Stats, statSync } from "node:fs";
import { basename, isAbsolute, resolve } from "node:path";
import { UserError } from "../../core/errors.js";
import { posixRelative, readBytes } from "../../core/files.js";
import { findFiles } from "../../core/glob.js";
import { asObject, digest, type JsonObject, own, sha256 } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { ignoredUnder } from "../../formats/gitignore.js";
import { allSchemas } from "../../formats/json-schema/walk.js";
import type { Client } from "../../targets/client.js";
import { pathsNamedBy } from "../../targets/command.js";

/** PART OF THE SNAPSHOT FORMAT. Hashes by a file's path from the project's root, or by one of the names in `FACTS`. */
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

/** These differ from one machine to the next. */
const NOT_SOURCE = /(^|\/)(node_modules|\.?venv)\/|(^|\/)\.env(\.[^/]*)?$/;
const short = (hash: string): string => hash.slice(0, 16);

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
export function schemaMarks(schema: JsonObject | undefined): Marks {
  const orders = (schema ? allSchemas(schema) : []).map(({ properties }) => Object.keys(asObject(properties)));
  const telling = orders.filter(({ length }) => length > 1).map(String);
  return telling.length > 0 ? { "(schema order)": short(digest(telling.sort())) } : {};
}

export const evidenceMarks = (evidence: unknown): Marks =>
  evidence === undefined ? {} : { "(evidence)": short(digest(evidence)) };

/** Takes and compares the fingerprints of one run. Each file is read once. */
export class Fingerprinter {
  private readonly hashes = new Map<string, string | undefined>();
  private readonly clients = new Map<Client, Fingerprint>();
  private readonly isIgnored: (file: string) => boolean;

  constructor(
    private readonly root: string,
    private readonly warn?: (message: string) => void,
  ) {
    this.isIgnored = ignoredUnder(root);
  }

  hashOf(name: string): string | undefined {
    if (!this.hashes.has(name)) this.hashes.set(name, hashOfFile(resolve(this.root, name)));
    return this.hashes.get(name);
  }

  ofFiles(files: string[]): Marks {
    const names = files.map((file) => posixRelative(this.root, file));
    return Object.fromEntries(names.map((name) => [name, this.hashOf(name) ?? ""]));
  }

  /** The machine's own paths stay out: only the program's name counts, and paths inside the project. */
  private commandOf({ name: client, command, folder }: Client): Fingerprint {
    const portable = (word: string): string => word.replaceAll(`${this.root}/`, "");
    const [program = "", ...args] = command;
    const named = pathsNamedBy(command)
      .map((path) => ({ path, name: posixRelative(this.root, resolve(folder, path)) }))
      .filter(({ path, name }) => !(isAbsolute(path) && name.startsWith("..")) && !NOT_SOURCE.test(name))
      .map(({ name }) => name)
      .filter((name) => this.hashOf(name) !== undefined);
    return {
      marks: { "(command)": short(digest([basename(program), ...args.map(portable)])) },
      named,
      program: client,
    };
  }

  private takeOf(client: Client): Fingerprint {
    const sources = this.ofFiles(filesMatching(client.folder, client.sources, `the client "${client.name}"`));
    if (client.api === "command") return withMarks(this.commandOf(client), sources);
    if (client.application)
      return { marks: { "(application)": client.application.mark, ...sources }, program: client.name };
    const deployment = /\/deployments\/([^/?]+)/.exec(client.endpoint)?.[1];
    if (deployment) return { marks: { "(deployment)": deployment, ...sources } };
    return { marks: sources, unknown: client.missingVariable ? ["(deployment)"] : [] };
  }

  ofClient(client: Client | undefined): Fingerprint {
    if (client === undefined) return { marks: {} };
    const fingerprint = this.clients.get(client) ?? this.takeOf(client);
    this.clients.set(client, fingerprint);
    return fingerprint;
  }

  /** What is stored once the call has been made. */
  settle({ marks, named = [], program }: Fingerprint): Marks | undefined {
    const unwritten = named.filter((name) => hashOfFile(resolve(this.root, name)) === this.hashOf(name));
    const entries = Object.entries({ ...marks, ...this.ofFiles(unwritten.map((name) => resolve(this.root, name))) });
    if (program !== undefined && entries.every(([name]) => own(FACTS, name)))
      this.warn?.(
        `${"(command)" in marks ? "The command of the" : "The"} client "${program}" names no file of the project, so its recordings will replay after its code changes. List that code under the client's sources.`,
      );
    return entries.length === 0 ? undefined : Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  private difference(name: string, was: string | undefined, { marks, unknown }: Fingerprint): string | undefined {
    const fact = own(FACTS, name);
    const now = fact ? marks[name] : this.hashOf(name);
    if (now === was || unknown?.includes(name)) return undefined;
    if (name === "(deployment)") return `${fact} from ${was ?? "none"} to ${now ?? "none"}`;
    if (fact) return fact;
    if (now !== undefined) return `${name} ${was === undefined ? "is new" : "changed"}`;
    // A checkout that has not been built lacks such a file, and must still replay.
    return this.isIgnored(resolve(this.root, name)) ? undefined : `${name} is gone`;
  }

  /** In words. A call that was stored with no fingerprint has none. */
  differences(stored: Marks | undefined, fingerprint: Fingerprint = { marks: {} }): string[] {
    if (stored === undefined) return [];
    const names = new Set([...Object.keys(stored), ...Object.keys(fingerprint.marks)]);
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
      throw new UserError({ what, next: "Write it relative to the file that it stands in." });
    });
}
