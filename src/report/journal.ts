import { rmSync } from "node:fs";
import { join } from "node:path";
import { currentCommit } from "../core/commit.js";
import { listJsonFiles, stateFolder, writeAtomically } from "../core/files.js";
import { type Json, stringifyJson } from "../core/json.js";
import { caseId } from "../suites/selection.js";
import {
  failedFile,
  journalFolder,
  lastReportFile,
  noteName,
  readFailed,
  withoutRepeatedInstructions,
} from "./journal-files.js";
import { jsonReporter } from "./json.js";
import type { Subscriber } from "./reporters.js";
import { fileSink } from "./sink.js";
import { isProblem } from "./words.js";

/** Runs that wait to be taken into the database. Past this many, the oldest are dropped. */
const MOST_WAITING = 100;

/**
 * Keeps the last report, the failed cases and a note of the run. They are plain files, so that a replay need not
 * load SQLite; `history` takes the notes into its database. Nothing here may fail a run.
 */
export function journal(root: string): Subscriber | undefined {
  try {
    stateFolder(root, "runs");
    const sink = fileSink(lastReportFile(root));
    const lastReport = jsonReporter(sink, stringifyJson);
    const failedBefore = readFailed(root) ?? new Set();
    const failedNow = new Set<string>();
    const cases: Json[] = [];
    const shortened = withoutRepeatedInstructions();
    let header = "";
    return {
      report(event) {
        lastReport(event.kind === "case-finished" ? { ...event, result: shortened(event.result) } : event);
        if (event.kind === "run-finished")
          header = JSON.stringify({ version: 1, at: new Date().toISOString(), ...event.outcome.summary });
        if (event.kind !== "case-finished" || event.result.status === "skipped") return;
        const { result } = event;
        const isMixed =
          result.status !== "errored" &&
          result.samples !== undefined &&
          result.samples.passed % result.samples.total !== 0;
        cases.push([
          result.suite,
          result.name,
          result.model,
          result.status,
          result.calls.spentUsd,
          isMixed,
          result.variant ?? null,
        ]);
        if (isProblem(result)) failedNow.add(caseId(result));
        else if (failedBefore.size > 0) failedBefore.delete(caseId(result));
      },
      close() {
        try {
          sink.close();
          writeAtomically(failedFile(root), JSON.stringify([...new Set([...failedBefore, ...failedNow])]));
          const folder = journalFolder(root);
          writeAtomically(
            join(folder, noteName(currentCommit(root))),
            `{"run":${header},"cases":${JSON.stringify(cases)}}`,
          );
          for (const name of listJsonFiles(folder).slice(0, -MOST_WAITING)) rmSync(join(folder, name), { force: true });
        } catch {
          // A full disk costs the history, not the run.
        }
      },
    };
  } catch {
    // A read-only checkout has no history.
    return undefined;
  }
}
