import { posixRelative } from "../core/files.js";
import { findFiles } from "../core/glob.js";
import { ignoredUnder } from "../formats/gitignore.js";

const PATTERNS = ["**/*.agent", "**/*.chatmode", ".github/agents/*", ".claude/agents/**/*"].map(
  (start) => `${start}.{md,MD}`,
);

/** skill-creator keeps a skill's last version here while it improves it. */
const OLD_COPY = /-workspace\/skill-snapshot\//;

/** Leaves out what the project's `.gitignore` files do, and an old copy of a skill unless `folder` leads into it. */
export function findDefinitions(root: string, patterns: string[], folder = root): string[] {
  const isIgnored = ignoredUnder(root);
  return findFiles(folder, patterns, true).filter(
    (file) => !isIgnored(file) && !OLD_COPY.test(posixRelative(folder, file)),
  );
}

export const findAgentFiles = (root: string): string[] => findDefinitions(root, PATTERNS);
export const findPromptFiles = (root: string): string[] => findDefinitions(root, ["**/*.prompt.{md,MD}"]);
export const findSkillFiles = (root: string): string[] => findDefinitions(root, ["**/{SKILL,skill,Skill}.{md,MD}"]);
