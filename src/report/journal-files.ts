/** Where runs are noted, in `.llmtest/`. */

import { join } from "node:path";
import { readIfPresent } from "../core/files.js";
import { asList, asText, parseJson } from "../core/json.js";
import type { CaseResult } from "../scoring/results.js";

const AS_BEFORE = "system, as before";

/** Each of the two gives a function that is called for one case after another. */
export function withoutRepeatedInstructions(): (result: CaseResult) => CaseResult {
  let last: string | undefined;
  return (result) => {
    const [first, ...rest] = result.conversation;
    if (first?.role !== "system") return result;
    if (first.text === last) return { ...result, conversation: [{ role: AS_BEFORE, text: "" }, ...rest] };
    last = first.text;
    return result;
  };
}

export function withRepeatedInstructions(): (result: CaseResult) => CaseResult {
  let last = "";
  return (result) => {
    const [first, ...rest] = result.conversation;
    if (first?.role === "system") last = first.text;
    return first?.role === AS_BEFORE ? { ...result, conversation: [{ role: "system", text: last }, ...rest] } : result;
  };
}

export const lastReportFile = (root: string): string => join(root, ".llmtest", "last-report.json");
export const journalFolder = (root: string): string => join(root, ".llmtest", "runs");
export const failedFile = (root: string): string => join(root, ".llmtest", "failed.json");

/** The cases whose latest run failed or errored, or undefined if none has been noted. */
export function readFailed(root: string): Set<string> | undefined {
  const source = readIfPresent(failedFile(root));
  return source === undefined ? undefined : new Set(asList(parseJson(source)).map(asText));
}

/** The history keeps each note's name, so the name can carry the commit in a format that earlier releases read. */
export const noteName = (commit: string | undefined): string =>
  `${Date.now()}-${process.pid}${commit ? `-${commit}` : ""}.json`;
export const commitOfNote = (name: string): string | undefined => /^\d+-\d+-([\da-f]+)\.json$/.exec(name)?.[1];
