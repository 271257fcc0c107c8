/** One skill is often copied into the folders of several tools, such as .claude/skills and .agents/skills. */
import { readFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { findFiles } from "../core/glob.js";

const pathsIn = (folder: string): string[] => findFiles(folder, ["**"]).map((file) => relative(folder, file));

function areCopies(a: string, b: string): boolean {
  if (a === b || basename(a) !== basename(b)) return false;
  const paths = pathsIn(a);
  return (
    paths.join("\n") === pathsIn(b).join("\n") &&
    paths.every((path) => readFileSync(join(a, path)).equals(readFileSync(join(b, path))))
  );
}

/** Without those whose folder is an exact copy of an earlier one's. */
export const withoutCopies = <T>(items: T[], folderOf: (item: T) => string): T[] =>
  items.filter((item, index) => !items.slice(0, index).some((earlier) => areCopies(folderOf(earlier), folderOf(item))));
