import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { UserError } from "../core/errors.js";
import { shownPath, stateFolder } from "../core/files.js";
import { expandedPaths } from "../core/glob.js";
import { lastReportFile } from "../report/journal-files.js";
import { refuseIncompleteShards, replayReports } from "../report/merge.js";
import { readReport } from "../report/read-report.js";
import { combine, openReporters } from "../report/reporters.js";
import { exitCodeOf } from "../scoring/outcome.js";
import type { ProjectFlags } from "./flags.js";
import { openProject, print, warn } from "./setup.js";

type ReportFlags = ProjectFlags & { reporter?: string[]; out?: string };

export async function merge(files: string[], flags: ReportFlags): Promise<number> {
  const reports = await Promise.all(expandedPaths(files).map((file) => readReport(resolve(file))));
  refuseIncompleteShards(reports);
  const outcome = await replayReports(
    reports,
    combine(await openReporters(flags.reporter ?? [], await openProject(flags))),
  );
  if (outcome.refusal !== undefined) warn(outcome.refusal);
  return exitCodeOf(outcome);
}

/** Succeeds when the report is written, whatever it says: the run has had its own exit code. */
export async function report(given: string | undefined, flags: ReportFlags): Promise<number> {
  const { root } = await openProject(flags);
  if (given === undefined && !existsSync(lastReportFile(root))) {
    throw new UserError({
      what: "There is no last run to report on.",
      next: "Run llmtest run first, or name a JSON report.",
    });
  }
  const stored = await readReport(given === undefined ? lastReportFile(root) : resolve(given));
  const page = flags.out ?? (flags.reporter ? undefined : join(stateFolder(root), "report.html"));
  const requests = [...(flags.reporter ?? []), ...(page ? [`html=${page}`] : [])];
  // The run annotated the pull request already.
  const env = { ...process.env, GITHUB_ACTIONS: undefined };
  await replayReports(
    [stored],
    combine(await openReporters(requests, { root, env }, { addsTerminal: false })),
    stored.shard,
  );
  if (page && !flags.reporter) print([`Wrote ${shownPath(page)}`]);
  return 0;
}
