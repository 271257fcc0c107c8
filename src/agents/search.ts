import { findFiles } from "../core/glob.js";
import { ignoredUnder } from "../formats/gitignore.js";

const PATTERNS = ["**/*.agent", "**/*.chatmode", ".github/agents/*", ".claude/agents/**/*"].map(
  (start) => `${start}.{md,MD}`,
);

/** The project's agent files, leaving out what its `.gitignore` files do. */
export function findAgentFiles(root: string): string[] {
  const isIgnored = ignoredUnder(root);
  return findFiles(root, PATTERNS, true).filter((file) => !isIgnored(file));
}
