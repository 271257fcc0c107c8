import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import ignore, { type Ignore } from "ignore";
import { readText } from "../core/decode.js";
import { posixRelative } from "../core/files.js";
import { findFiles } from "../core/glob.js";

const PATTERNS = ["**/*.agent", "**/*.chatmode", ".github/agents/*", ".claude/agents/**/*"].map(
  (start) => `${start}.{md,MD}`,
);

/** The project's agent files, leaving out what its `.gitignore` files do. */
export function findAgentFiles(root: string): string[] {
  const rules = new Map<string, Ignore>();
  function rulesOf(folder: string): Ignore {
    const file = join(folder, ".gitignore");
    const found = rules.get(folder) ?? ignore().add(existsSync(file) ? readText(file) : "");
    rules.set(folder, found);
    return found;
  }
  function isIgnored(file: string): boolean {
    for (let folder = dirname(file); ; folder = dirname(folder)) {
      const { ignored, unignored } = rulesOf(folder).test(posixRelative(folder, file));
      if (ignored || unignored || folder === root || folder === dirname(folder)) return ignored;
    }
  }
  return findFiles(root, PATTERNS, true).filter((file) => !isIgnored(file));
}
