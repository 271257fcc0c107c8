import { findFiles } from "../core/glob.js";
import { ignoredUnder } from "../formats/gitignore.js";

const PATTERNS = ["**/*.agent", "**/*.chatmode", ".github/agents/*", ".claude/agents/**/*"].map(
  (start) => `${start}.{md,MD}`,
);

/** Leaves out what the project's `.gitignore` files do. */
export function findDefinitions(root: string, patterns: string[], folder = root): string[] {
  const isIgnored = ignoredUnder(root);
  return findFiles(folder, patterns, true).filter((file) => !isIgnored(file));
}

export const findAgentFiles = (root: string): string[] => findDefinitions(root, PATTERNS);
export const findPromptFiles = (root: string): string[] => findDefinitions(root, ["**/*.prompt.{md,MD}"]);
export const findSkillFiles = (root: string): string[] => findDefinitions(root, ["**/{SKILL,skill,Skill}.{md,MD}"]);
