import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

const textOf = (path: string): string => (existsSync(path) ? readFileSync(path, "utf8").trim() : "");

function gitFolderOf(folder: string): string | undefined {
  const path = join(folder, ".git");
  const found = statSync(path, { throwIfNoEntry: false });
  if (found) return found.isFile() ? resolve(folder, textOf(path).replace(/^gitdir: /, "")) : path;
  return dirname(folder) === folder ? undefined : gitFolderOf(dirname(folder));
}

/** The short id of the commit that is checked out. It reads git's files, since starting git would slow every replay. */
export function currentCommit(folder: string): string | undefined {
  try {
    const own = gitFolderOf(folder);
    if (own === undefined) return undefined;
    const [head, common] = [textOf(join(own, "HEAD")), resolve(own, textOf(join(own, "commondir")))];
    const ref = /^ref: (.+)$/.exec(head)?.[1];
    const packed = (): string | undefined =>
      textOf(join(common, "packed-refs"))
        .split("\n")
        .find((line) => line.endsWith(` ${ref}`));
    return /^[\da-f]{7}/.exec(ref === undefined ? head : textOf(join(common, ref)) || (packed() ?? ""))?.[0];
  } catch {
    return undefined;
  }
}
