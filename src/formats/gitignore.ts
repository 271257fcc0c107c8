import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import ignore, { type Ignore } from "ignore";
import { posixRelative } from "../core/files.js";
import { remembered } from "../core/remembered.js";
import { readText } from "./decode.js";

/** Tells whether the `.gitignore` files at and below `root` leave a file out. */
export function ignoredUnder(root: string): (file: string) => boolean {
  const rules = new Map<string, Ignore>();
  function rulesOf(folder: string): Ignore {
    const file = join(folder, ".gitignore");
    return remembered(rules, folder, () => ignore().add(existsSync(file) ? readText(file) : ""));
  }
  return (file) => {
    for (let folder = dirname(file); ; folder = dirname(folder)) {
      const { ignored, unignored } = rulesOf(folder).test(posixRelative(folder, file));
      if (ignored || unignored || folder === root || folder === dirname(folder)) return ignored;
    }
  };
}
