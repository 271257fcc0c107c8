import { inertJson } from "../report/json.js";
import { replayReports } from "../report/merge.js";
import { combine, openReporters } from "../report/reporters.js";
import { driftLines, driftSummaryLines } from "../report/terminal/drift.js";
import { exitCodeOf } from "../runner/outcome.js";
import { Totals } from "../runner/totals.js";
import { selectCases } from "../suites/selection.js";
import { type Drift, driftSelection } from "../workflows/drift/drift.js";
import type { SelectionFlags } from "./flags.js";
import { callSettings, filterOf, interruptSignal, openProject, outputStyle, print } from "./setup.js";

interface DriftFlags extends SelectionFlags {
  compare?: boolean;
  json?: boolean;
  reporter?: string[];
}

export async function drift(paths: string[], flags: DriftFlags): Promise<number> {
  const project = await openProject(flags);
  const filter = filterOf(paths, flags);
  const selection = await selectCases(project, filter);
  const requests = flags.reporter ?? [];
  const isForPeople = !flags.json && requests.every((request) => request.includes("=") || request === "github");
  const reporters = await openReporters(requests, project, { addsTerminal: false, isStdoutTaken: flags.json });
  const style = outputStyle();
  const signal = interruptSignal();
  const totals = new Totals();
  const drifts: Drift[] = [];
  const shownErrors = new Set<string | null>();
  await driftSelection(
    project,
    selection,
    { ...(await callSettings(flags)), filter, signal, compare: flags.compare },
    (each) => {
      drifts.push(each);
      totals.add(each.result);
      // One bad key or a spent budget gives every case the same error.
      const isRepeat = each.kind === "errored" && shownErrors.has(each.result.message);
      if (each.kind === "errored") shownErrors.add(each.result.message);
      if (isForPeople && !isRepeat) print(driftLines(each, style));
    },
  );

  const { summary } = totals.outcome([]);
  const kinds = drifts.map(({ kind }) => kind);
  const cases = drifts.map(({ kind, comparison, result }) => ({ ...result, drift: kind, comparison }));
  if (flags.json) print([inertJson({ summary, cases })]);
  if (isForPeople) print(driftSummaryLines(kinds, summary, style));
  const shard = filter.shard && { ...filter.shard, selection: selection.hash() };
  const outcome = await replayReports(
    [{ cases, notes: [...selection.sharedParts.notes], interrupted: signal.aborted }],
    combine(reporters),
    shard,
  );
  return exitCodeOf(outcome);
}
