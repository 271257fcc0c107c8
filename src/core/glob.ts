import { resolve } from "node:path";
import { globSync } from "tinyglobby";

const NEVER_SEARCHED = ["**/node_modules/**", "**/.git/**", "**/.llm-cache/**", "**/.llmtest/**"];

/** Full paths, sorted. The folder is never part of a pattern, so its name may hold brackets or backslashes. */
export function findFiles(folder: string, patterns: string[], dot = false): string[] {
  const found = globSync(patterns, { cwd: folder, ignore: NEVER_SEARCHED, dot, followSymbolicLinks: true });
  return found.sort().map((path) => resolve(folder, path));
}
