import type { Project } from "../../config/project.js";
import { combine, isStdoutForPrograms, openReporters } from "../../report/reporters.js";
import { styleFor } from "../../report/terminal/style.js";
import { Totals } from "../../scoring/totals.js";
import { type Filter, refuseLeftoverOnly, type Selection } from "../../suites/selection.js";
import { outputStyle, print } from "../setup.js";
import { dryRunLines, dueSentence, NOTHING_DONE } from "./dry-run-lines.js";
import { type DryRunSettings, dryRun } from "./due-calls.js";

/** In the reports that are asked for every case is skipped, so that none of them reads as a run that passed. */
export async function reportDryRun(
  project: Project,
  selection: Selection,
  settings: DryRunSettings & { filter: Filter },
  reporters: string[],
): Promise<number> {
  refuseLeftoverOnly(project, selection, settings.filter);
  const asked = reporters.filter((name) => name !== "plain" && name !== "ink");
  // GitHub's reporter, which is otherwise added unasked, writes the job's summary.
  const context = { root: project.root, env: { ...project.env, GITHUB_ACTIONS: undefined } };
  const report = combine(await openReporters(asked, context, { addsTerminal: false }));
  const due = await dryRun(project, selection, settings);
  const totals = new Totals((result) => report({ kind: "case-finished", result }));
  await report({ kind: "run-started", total: due.cases.length, mode: "replay" });
  for (const { result } of due.cases) await totals.add(result);
  const { summary } = await totals.finish([]);
  const outcome = { summary, notes: [NOTHING_DONE, dueSentence(due.dryRun)], dryRun: due.dryRun };
  await report({ kind: "run-finished", outcome, durationMs: null });
  if (isStdoutForPrograms(asked))
    process.stderr.write(`${dryRunLines(due, styleFor(process.stderr, process.env)).join("\n")}\n`);
  else print(dryRunLines(due, outputStyle()));
  return 0;
}
