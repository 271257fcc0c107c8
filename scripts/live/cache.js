import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";

const CACHE = resolve(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "llmtest-live");

/**
 * Part of a folder's name, so that it is made again when a file that it was made from changes.
 * @param {string[]} files
 * @returns {string}
 */
export function fingerprint(files) {
  const hash = createHash("sha256");
  for (const file of files) hash.update(readFileSync(file));
  return hash.digest("hex").slice(0, 8);
}

/**
 * A folder that is filled once, and is either whole or absent. A conda or Python environment cannot be renamed, so the
 * folder stays where it was filled, and a link publishes it.
 * @param {string} name
 * @param {(folder: string) => void} fill
 * @returns {string}
 */
export function cachedFolder(name, fill) {
  const link = join(CACHE, name);
  if (existsSync(link)) return link;
  mkdirSync(CACHE, { recursive: true });
  // A link whose folder was deleted.
  rmSync(link, { force: true });
  const holder = mkdtempSync(`${link}.`);
  const folder = join(holder, "files");
  // Ctrl-C stops the program that fills the folder. This process must outlive it to clear up.
  const outlive = () => {};
  process.on("SIGINT", outlive);
  try {
    fill(folder);
    symlinkSync(folder, link);
  } catch (error) {
    rmSync(holder, { recursive: true, force: true });
    const hasAnotherRunMadeIt = existsSync(link);
    if (!hasAnotherRunMadeIt) throw error;
  } finally {
    process.off("SIGINT", outlive);
  }
  return link;
}
