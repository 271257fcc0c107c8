import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { codeOf, messageOf, UserError } from "./errors.js";
import { megabytes } from "./limits.js";

export const posixRelative = (from: string, to: string): string => relative(from, to).replaceAll(sep, "/");

/** A folder counts as inside itself. */
export function isInside(folder: string, path: string): boolean {
  const way = posixRelative(folder, path);
  return way.split("/")[0] !== ".." && !isAbsolute(way);
}

/** A path as the user would type it here. */
export const shownPath = (path: string): string =>
  isAbsolute(path) ? posixRelative(process.cwd(), path) || "." : path;

export const at = (path: string, line?: number): string => `${shownPath(path)}${line ? `:${line}` : ""}`;

const CAUSES: Record<string, string> = {
  ENOENT: "it does not exist",
  EISDIR: "it is a folder",
  ENOTDIR: "a file stands where a folder is needed",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
};

export function fileError(verb: "read" | "write", path: string, error: unknown): UserError {
  return new UserError({
    what: `Cannot ${verb} ${shownPath(path)}: ${CAUSES[codeOf(error) ?? ""] ?? messageOf(error)}.`,
    next: verb === "read" ? "Check the path." : "Nothing was changed. Fix the cause and run the command again.",
  });
}

export function readBytes(path: string, limit: number): Buffer {
  try {
    if (statSync(path).size <= limit) return readFileSync(path);
  } catch (error) {
    throw fileError("read", path, error);
  }
  throw new UserError({ what: `The file is larger than ${megabytes(limit)}.`, where: at(path), next: "Split it up." });
}

/** One of llmtest's own files, or undefined if there is none. */
export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, { encoding: "utf8" });
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw fileError("read", path, error);
  }
}

/** Every `.json` file under a folder, as sorted paths relative to it. Links are not followed. */
export function listJsonFiles(folder: string): string[] {
  const found: string[] = [];
  function visit(prefix: string): void {
    for (const entry of readdirSync(join(folder, prefix), { withFileTypes: true })) {
      if (entry.isDirectory()) visit(`${prefix}${entry.name}/`);
      else if (entry.isFile() && entry.name.endsWith(".json")) found.push(prefix + entry.name);
    }
  }
  if (existsSync(folder)) visit("");
  return found.sort();
}

/** Elsewhere such a refusal is seldom a passing one. */
const LONGEST_PAUSE_MS = process.platform === "win32" ? 6000 : 700;

// Random too, because threads and containers can share a process id.
export const temporaryName = (): string => `.${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;

/** On Windows, a virus scanner or an indexer that has a file open makes others fail for a moment. */
export function whileHeld<T>(act: () => T): T {
  for (let pause = 10; ; pause *= 2) {
    try {
      return act();
    } catch (error) {
      if (pause > LONGEST_PAUSE_MS || !["EPERM", "EACCES", "EBUSY"].includes(codeOf(error) ?? "")) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    }
  }
}

/** A reader sees the old file or the new one, never a part. `scratch` holds the part meanwhile, which write-file-atomic cannot do. */
export function writeAtomically(path: string, text: string, scratch: string = dirname(path)): void {
  const temporary = join(scratch, temporaryName());
  try {
    for (const folder of [scratch, dirname(path)]) if (!existsSync(folder)) mkdirSync(folder, { recursive: true });
    writeFileSync(temporary, text);
    whileHeld(() => renameSync(temporary, path));
  } catch (error) {
    if (existsSync(temporary)) rmSync(temporary);
    if (scratch === dirname(path)) throw fileError("write", path, error);
    // The scratch folder may lie on another device.
    writeAtomically(path, text);
  }
}

let isStateForbidden = false;

/** For a command that promises to write nothing: from now on the project is as a read-only checkout. */
export function forbidState(): void {
  isStateForbidden = true;
}

/** A folder for what is never committed. It is made, with its own .gitignore, at the first use. */
export function stateFolder(root: string, ...inside: string[]): string {
  const folder = join(root, ".llmtest", ...inside);
  if (isStateForbidden) throw fileError("write", folder, "this is a dry run");
  try {
    mkdirSync(folder, { recursive: true });
    const ignoreFile = join(root, ".llmtest", ".gitignore");
    if (!existsSync(ignoreFile)) writeFileSync(ignoreFile, "*\n");
  } catch (error) {
    throw fileError("write", folder, error);
  }
  return folder;
}
