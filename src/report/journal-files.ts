/** Where runs are noted, in `.llmtest/`. */

import { join } from "node:path";
import { readIfPresent } from "../core/files.js";
import { asList, asText, parseJson } from "../core/json.js";

export const lastReportFile = (root: string): string => join(root, ".llmtest", "last-report.json");
export const journalFolder = (root: string): string => join(root, ".llmtest", "runs");
export const failedFile = (root: string): string => join(root, ".llmtest", "failed.json");

/** The cases whose latest run failed or errored, or undefined if none has been noted. */
export function readFailed(root: string): Set<string> | undefined {
  const source = readIfPresent(failedFile(root));
  return source === undefined ? undefined : new Set(asList(parseJson(source)).map(asText));
}
