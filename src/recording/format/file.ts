import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import {
  asText,
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  parseJson,
  sha256,
  stringifyJson,
} from "../../core/json.js";
import { slug } from "../../core/text.js";

export const FORMAT_VERSION = 2;
export const CACHE_FOLDER = ".llm-cache";

/** Whose file it is. Files with an `owner` come from code, not from a suite, so `prune` cannot judge them. */
export interface Identity {
  owner?: string;
  suite: string;
  name: string;
  /** Only where `models` or `--model` chose it. */
  model?: string;
  /** Not for the variant that is the suite itself. */
  variant?: string;
}

export type CallKind = "answer" | "user" | "verdict" | "embedding" | "tool" | "toolList" | "http" | "check";

export interface StoredCall {
  kind: string;
  key: string;
  /** The key of the call whose conversation this one goes on with. `request` then holds only what is new. */
  continues?: string;
  fingerprint?: Record<string, string>;
  /** For people and for explaining a miss. Only `key` and `fingerprint` are compared. */
  request: JsonObject;
  reply: JsonObject;
  /** The case has stopped making it. It still serves any case that asks, until a recording or `prune` drops it. */
  isUnused?: boolean;
}

export interface SnapshotFile {
  identity: Identity;
  /** Hashes of what the case itself gave, by which a comparison knows that two files answer one question. */
  input?: Record<string, string>;
  calls: StoredCall[];
}

/** Names that Windows reserves or trims, and the leading `_` of llmtest's own folders, are stepped around. */
function folderName(part: string): string {
  const safe = part
    .replace(/[^\w.-]+/g, "-")
    .replace(/^[._]+|\.+$/g, "-")
    .slice(0, 60);
  return /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(safe) || safe === "" ? `-${safe}` : safe;
}

/** PART OF THE SNAPSHOT FORMAT. The folder of a suite's files, relative to the cache folder. */
export const suiteFolder = ({ owner, suite }: Pick<Identity, "owner" | "suite">): string =>
  `${owner ? `_${owner}/` : ""}${suite.split("/").map(folderName).join("/")}`;

/** PART OF THE SNAPSHOT FORMAT. The path is relative to the cache folder. */
export function snapshotPath(identity: Identity, folder: string = suiteFolder(identity)): string {
  const { suite, name, model, variant } = identity;
  const hash = sha256(stringifyJson([suite, name, model ?? null, ...(variant ? [variant] : [])])).slice(0, 12);
  return `${folder}/${slug(name)}${variant ? `.${slug(variant)}` : ""}_${hash}.json`;
}

/** A copy that someone keeps under another name is theirs, and is neither read nor changed. */
export const belongsAt = ({ identity }: SnapshotFile, path: string): boolean =>
  snapshotPath(identity).toLowerCase() === path.toLowerCase();

export const isSameCase = (a: Identity, b: Identity): boolean => a.suite === b.suite && a.name === b.name;

/**
 * Never read. Git joins changes to lines that are far apart, such as one branch's new key and another's new reply. With
 * this on the line after the key, they conflict. A verdict needs none: its key changes with the answer's.
 */
const markOf = ({ latencyMs: _latency, ...reply }: JsonObject): string => sha256(stringifyJson(reply)).slice(0, 8);

/** The same for two recordings of a call that differ only in how long it took. */
export const contentOf = ({ key, reply }: StoredCall): string => canonical([key, { ...reply, latencyMs: undefined }]);

export function formatSnapshot({ identity, input, calls }: SnapshotFile): string {
  const { owner, suite, name, model, variant } = identity;
  const ordered = calls.map(({ kind, key, isUnused, continues, fingerprint, request, reply }) => ({
    kind,
    key,
    mark: kind === "verdict" ? undefined : markOf(reply),
    unused: isUnused || undefined,
    continues,
    fingerprint,
    request,
    reply,
  }));
  const file = { llmtest: FORMAT_VERSION, owner, suite, case: name, model, variant, calls: ordered, input };
  return `${stringifyJson(file, 2)}\n`;
}

export function damaged(path: string, why: string, line?: number): UserError {
  return new UserError({
    what: `The snapshot is damaged: ${why}.`,
    where: at(path, line),
    next: "Restore it with git checkout, or record it again with llmtest record --force.",
  });
}

/** The line of the first marker that git left in the text, counted from 1. Around a rename, git's markers are longer. */
export function mergeMarkerIn(text: string | undefined): number | undefined {
  const index = text?.split("\n").findIndex((line) => /^(<{7,}|>{7,})(\s|$)/.test(line)) ?? -1;
  return index === -1 ? undefined : index + 1;
}

function unparsable(text: string, path: string): UserError {
  const marker = mergeMarkerIn(text);
  if (marker === undefined) return damaged(path, "it is cut short or is not JSON", text.split("\n").length);
  const { problem } = damaged(path, "it holds merge markers", marker);
  return new UserError({ ...problem, next: `${problem.next} During a merge, run llmtest resolve instead.` });
}

function readHashes(written: Json | undefined): Record<string, string> | undefined {
  if (!isJsonObject(written)) return undefined;
  const hashes = Object.entries(written).map(([name, hash]) => [name.normalize("NFC"), asText(hash).normalize("NFC")]);
  return hashes.length > 0 ? Object.fromEntries(hashes) : undefined;
}

function readCall(call: Json, path: string): StoredCall {
  if (isJsonObject(call)) {
    const { kind, key, continues, request, reply } = call;
    if (typeof kind === "string" && typeof key === "string" && isJsonObject(request) && isJsonObject(reply)) {
      const [fingerprint, isUnused] = [readHashes(call.fingerprint), call.unused === true || undefined];
      return { kind, key, continues: asText(continues) || undefined, fingerprint, request, reply, isUnused };
    }
  }
  throw damaged(path, "a call lacks its kind, key, request or reply");
}

/** Format 1 is format 2 with no part cut out. References to shared parts stay as they are written. */
export function parseSnapshot(text: string, path: string): SnapshotFile & { version: number } {
  const file = parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  if (!isJsonObject(file)) throw unparsable(text, path);
  const { llmtest: version, owner, suite, case: name, model, variant, calls } = file;
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new UserError({
      what: `The snapshot has format ${version}, which is newer than this llmtest's ${FORMAT_VERSION}.`,
      where: at(path),
      next: "Upgrade llmtest.",
    });
  }
  if (
    (version !== 1 && version !== FORMAT_VERSION) ||
    typeof suite !== "string" ||
    typeof name !== "string" ||
    !Array.isArray(calls)
  ) {
    throw damaged(path, "it lacks its format version, its case or its calls");
  }
  return {
    version,
    identity: {
      owner: asText(owner) || undefined,
      suite,
      name,
      model: asText(model) || undefined,
      variant: asText(variant) || undefined,
    },
    input: readHashes(file.input),
    calls: calls.map((call) => readCall(call, path)),
  };
}

/** Undefined for anything that is not a whole snapshot in a known format. */
export function tryParseSnapshot(text: string | undefined): SnapshotFile | undefined {
  try {
    return text === undefined ? undefined : parseSnapshot(text, "");
  } catch {
    return undefined;
  }
}
