import { inertJson } from "../../report/json.js";
import { replayReports } from "../../report/merge.js";
import { combine, openReporters } from "../../report/reporters.js";
import { gateLines } from "../../report/terminal/standings.js";
import { exitCodeOf } from "../../scoring/outcome.js";
import type { CaseResult } from "../../scoring/results.js";
import { selectCases } from "../../suites/selection.js";
import type { SelectionFlags } from "../flags.js";
import { callSettings, filterOf, interruptSignal, openProject, outputStyle, print } from "../setup.js";
import { type Drift, driftSelection } from "./drift.js";
import { declineNote, driftLines, driftSummaryLines } from "./lines.js";

interface DriftFlags extends SelectionFlags {
  compare?: boolean;
  confirm?: number;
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
  const drifts: Drift[] = [];
  const shownErrors = new Set<string | null>();
  await driftSelection(
    project,
    selection,
    { ...(await callSettings(flags)), filter, signal, compare: flags.compare, confirm: flags.confirm },
    (each) => {
      drifts.push(each);
      // One bad key or a spent budget gives every case the same error.
      const isRepeat = each.kind === "errored" && shownErrors.has(each.result.message);
      if (each.kind === "errored") shownErrors.add(each.result.message);
      if (isForPeople && !isRepeat) print(driftLines(each, style));
    },
  );

  const kinds = drifts.map(({ kind }) => kind);
  const shard = filter.shard && { ...filter.shard, selection: selection.hash() };
  const results = drifts.map(({ kind, comparison, result }) => ({ ...result, drift: kind, comparison }));
  const report = combine(reporters);
  const cases: CaseResult[] = [];
  const outcome = await replayReports(
    [{ cases: results, notes: [...selection.sharedParts.notes, ...declineNote(kinds)], interrupted: signal.aborted }],
    (event) => {
      if (event.kind === "case-finished") cases.push(event.result);
      return report(event);
    },
    shard,
  );
  const { summary, gates } = outcome;
  if (flags.json) print([inertJson({ summary, gates, cases })]);
  if (isForPeople) print([...driftSummaryLines(kinds, summary, style), ...gateLines({ gates }, style)]);
  return exitCodeOf(outcome);
}
